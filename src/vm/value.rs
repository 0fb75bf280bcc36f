//! Dart objects as the VM describes them.

use std::rc::Rc;

use serde::{Deserialize, Deserializer};

use super::{ClassRef, DartString, Field, FunctionRef, repeats};

/// Whatever can stand where a value does: an `@Instance`, a sentinel or an error.
#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Value {
    #[serde(rename = "type")]
    pub value_type: ValueType,
    pub id: String,
    pub kind: Kind,
    #[serde(deserialize_with = "repeats::class")]
    pub class: Rc<ClassRef>,
    pub identity_hash_code: i64,
    pub value_as_string: Option<DartString>,
    pub value_as_string_is_truncated: bool,
    pub length: Option<u64>,
    pub name: Option<String>,
    pub closure_function: Option<Box<FunctionRef>>,
    pub pattern: Option<Box<Value>>,
    /// Of a port or a user tag.
    #[serde(alias = "label")]
    pub debug_name: Option<String>,
    /// Of an error.
    pub message: Option<String>,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
pub enum ValueType {
    #[serde(alias = "@Instance", alias = "@Null", alias = "Null")]
    Instance,
    Sentinel,
    #[serde(alias = "@Error")]
    Error,
    /// One of the VM's own objects, such as a context or type arguments.
    #[default]
    #[serde(other)]
    Internal,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
pub enum Kind {
    Null,
    Bool,
    Int,
    Double,
    String,
    List,
    Map,
    Set,
    Record,
    #[serde(alias = "Float64x2", alias = "Int32x4", rename = "Float32x4")]
    Simd,
    Uint8ClampedList,
    Uint8List,
    Uint16List,
    Uint32List,
    Uint64List,
    Int8List,
    Int16List,
    Int32List,
    Int64List,
    Float32List,
    Float64List,
    Int32x4List,
    Float32x4List,
    Float64x2List,
    StackTrace,
    Closure,
    MirrorReference,
    RegExp,
    WeakProperty,
    WeakReference,
    #[serde(alias = "TypeParameter", alias = "TypeRef", alias = "BoundedType")]
    #[serde(alias = "FunctionType", alias = "RecordType")]
    Type,
    ReceivePort,
    UserTag,
    // The kinds of sentinel.
    NotInitialized,
    BeingInitialized,
    OptimizedOut,
    Expired,
    #[serde(alias = "Free")]
    Collected,
    #[default]
    #[serde(other)]
    PlainInstance,
}

impl Value {
    pub fn of_int(number: i64) -> Value {
        let value_as_string = Some(number.to_string().as_str().into());
        Value {
            value_type: ValueType::Instance,
            kind: Kind::Int,
            value_as_string,
            ..Value::default()
        }
    }

    pub fn is_instance(&self) -> bool {
        self.value_type == ValueType::Instance
    }

    pub fn is_null(&self) -> bool {
        self.kind == Kind::Null
    }

    pub fn text(&self) -> String {
        self.value_as_string.as_ref().map(DartString::to_string).unwrap_or_default()
    }

    pub fn as_int(&self) -> Option<i64> {
        // The web has only doubles, and writes the whole ones as ints.
        matches!(self.kind, Kind::Int | Kind::Double)
            .then(|| self.text().parse().ok().filter(|_| self.text() != "-0"))?
    }

    /// DWDS writes an infinity or NaN as JSON does.
    pub fn is_lost_number(&self) -> bool {
        self.kind == Kind::Double && self.text() == "null"
    }

    /// Whether the reference says all there is to say.
    pub fn is_scalar(&self) -> bool {
        matches!(self.kind, Kind::Null | Kind::Bool | Kind::Int | Kind::Double | Kind::String)
    }

    /// Dart 2.17 lists a set's elements but calls it a plain instance.
    pub fn is_set(&self) -> bool {
        self.kind == Kind::Set
            || (self.length.is_some()
                && self.class.is_from_sdk()
                && ["_CompactLinkedHashSet", "_CompactImmutableLinkedHashSet"]
                    .contains(&self.class.name.as_str()))
    }
}

/// An object's contents, or the part of them that was asked for.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Instance {
    pub id: String,
    pub length: Option<u64>,
    pub value_as_string: Option<DartString>,
    pub fields: Vec<BoundField>,
    pub elements: Vec<Value>,
    pub associations: Vec<Association>,
    /// Base64, for typed lists.
    pub bytes: Option<String>,
    #[serde(alias = "mirrorReferent")]
    pub target: Option<Value>,
    pub property_key: Option<Value>,
    pub property_value: Option<Value>,
    pub is_case_sensitive: Option<bool>,
    pub is_multi_line: bool,
}

impl Instance {
    pub fn field(&self, name: &str) -> Option<&Value> {
        self.fields.iter().rfind(|field| field.name() == name).map(|field| &field.value)
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Association {
    pub key: Value,
    pub value: Value,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct BoundField {
    /// A record's fields have none.
    #[serde(deserialize_with = "repeats::declaration")]
    pub decl: Option<Rc<Field>>,
    #[serde(deserialize_with = "field_name")]
    name: String,
    pub value: Value,
}

impl BoundField {
    pub fn name(&self) -> &str {
        self.decl.as_ref().map_or(&self.name, |decl| &decl.name)
    }
}

/// A record's positional fields are named by a number.
fn field_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::String(name) => name,
        position => format!("${position}"),
    })
}
