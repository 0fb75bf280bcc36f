//! The program's structure as the VM describes it: isolates, libraries, classes and frames.

use serde::Deserialize;

use super::{DartString, Event, Value};

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct IsolateRef {
    pub id: String,
    pub name: String,
    pub is_system_isolate: bool,
    pub isolate_group_id: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct IsolateInfo {
    pub name: String,
    pub runnable: Option<bool>,
    pub pause_event: Event,
    pub pause_on_exit: bool,
    pub live_ports: u64,
    /// What ended the isolate.
    pub error: Option<Value>,
    pub root_lib: Option<LibraryRef>,
    pub libraries: Vec<LibraryRef>,
    #[serde(rename = "extensionRPCs")]
    pub extension_rpcs: Vec<String>,
}

impl IsolateInfo {
    /// Whether it has ended by `Isolate.exit`.
    pub fn has_called_exit(&self) -> bool {
        let message = self.error.as_ref().and_then(|error| error.message.as_ref());
        message.is_some_and(|text| text.starts_with("isolate terminated by"))
    }
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default)]
pub struct LibraryRef {
    pub id: String,
    pub uri: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Library {
    pub dependencies: Vec<Dependency>,
    pub scripts: Vec<ScriptRef>,
    pub variables: Vec<Field>,
    pub functions: Vec<FunctionRef>,
    pub classes: Vec<ClassRef>,
}

impl Library {
    /// That of an extension's method has the method's place, and is named like a getter.
    pub fn is_tear_off(&self, function: &FunctionRef) -> bool {
        function.id.split_once("%7Cget%23").is_some_and(|(extension, name)| {
            let method = format!("{extension}%7C{name}");
            self.functions.iter().any(|other| other.id == method)
        })
    }
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Dependency {
    pub is_import: bool,
    pub prefix: Option<String>,
    pub target: LibraryRef,
    pub shows: Option<Vec<String>>,
    pub hides: Vec<String>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct ScriptRef {
    pub id: String,
    pub uri: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Script {
    pub uri: String,
    pub library: LibraryRef,
    pub source: Option<DartString>,
    /// Each row is a line number, then pairs of token position and column.
    pub token_pos_table: Vec<Vec<i64>>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Location {
    pub script: ScriptRef,
    pub token_pos: i64,
    pub end_token_pos: Option<i64>,
    pub line: Option<i64>,
    pub column: Option<i64>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct ClassRef {
    pub id: String,
    pub name: String,
    pub library: Option<LibraryRef>,
    /// The name with the type arguments of one object, which only DWDS gives.
    #[serde(skip)]
    pub instantiated: Option<String>,
}

impl ClassRef {
    /// Flutter's engine adds that library to the SDK.
    pub fn is_from_dart_ui(&self) -> bool {
        self.library.as_ref().is_some_and(|library| library.uri == "dart:ui")
    }

    pub fn is_from_sdk(&self) -> bool {
        self.library.as_ref().is_some_and(|library| library.uri.starts_with("dart:"))
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Class {
    pub id: String,
    pub name: String,
    pub library: LibraryRef,
    #[serde(rename = "super")]
    pub superclass: Option<ClassRef>,
    pub interfaces: Vec<TypeRef>,
    pub fields: Vec<Field>,
    pub functions: Vec<FunctionRef>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct TypeRef {
    pub name: String,
    pub type_class: Option<ClassRef>,
}

/// The library, class or function that a declaration stands in.
#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct Owner {
    #[serde(rename = "type")]
    owner_type: OwnerType,
    pub id: String,
    pub name: String,
    uri: Option<String>,
    library: Option<LibraryRef>,
    owner: Option<Box<Owner>>,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
enum OwnerType {
    #[serde(rename = "@Class")]
    Class,
    #[serde(rename = "@Function")]
    Function,
    #[default]
    #[serde(other)]
    Library,
}

impl Owner {
    pub fn of_class(class: &ClassRef) -> Owner {
        let ClassRef { id, name, library, .. } = class.clone();
        Owner { owner_type: OwnerType::Class, id, name, library, ..Owner::default() }
    }

    fn outwards(&self) -> impl Iterator<Item = &Owner> {
        std::iter::successors(Some(self), |owner| owner.owner.as_deref())
    }

    pub fn class(&self) -> Option<&Owner> {
        self.outwards().find(|owner| owner.owner_type == OwnerType::Class)
    }

    /// `None` on VMs whose class references do not name their library.
    pub fn library(&self) -> Option<LibraryRef> {
        self.outwards().find_map(|owner| match &owner.uri {
            Some(uri) => Some(LibraryRef { id: owner.id.clone(), uri: uri.clone() }),
            None => owner.library.clone(),
        })
    }
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Field {
    pub id: String,
    pub name: String,
    pub owner: Owner,
    pub declared_type: TypeRef,
    #[serde(rename = "static")]
    pub is_static: bool,
    #[serde(rename = "final")]
    pub is_final: bool,
    #[serde(rename = "const")]
    pub is_const: bool,
    /// Known only from the source.
    #[serde(skip)]
    pub is_late: bool,
    pub static_value: Option<Box<Value>>,
    pub location: Option<Location>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct FunctionRef {
    pub id: String,
    pub name: String,
    pub owner: Owner,
    #[serde(rename = "static")]
    pub is_static: bool,
    #[serde(rename = "abstract")]
    pub is_abstract: bool,
    pub implicit: bool,
    #[serde(rename = "isGetter")]
    pub is_declared_getter: bool,
    pub location: Option<Location>,
    /// The VM's own spelling, such as `get:_size@123`, where it differs from `name`.
    #[serde(rename = "_vmName")]
    pub vm_name: Option<String>,
    #[serde(rename = "_kind")]
    kind: FunctionKind,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
enum FunctionKind {
    GetterFunction,
    Constructor,
    #[serde(alias = "ImplicitSetter", alias = "ImplicitStaticGetter", alias = "ImplicitGetter")]
    #[serde(alias = "MethodExtractor", alias = "FieldInitializer")]
    #[serde(alias = "DynamicInvocationForwarder", alias = "NoSuchMethodDispatcher")]
    #[serde(rename = "InvokeFieldDispatcher")]
    Generated,
    #[default]
    #[serde(other)]
    Written,
}

impl FunctionRef {
    pub fn member(
        name: &str,
        owner: Owner,
        is_static: bool,
        is_declared_getter: bool,
    ) -> FunctionRef {
        FunctionRef {
            name: name.to_owned(),
            owner,
            is_static,
            is_declared_getter,
            ..FunctionRef::default()
        }
    }

    pub fn is_getter(&self) -> bool {
        self.kind == FunctionKind::GetterFunction
            || (self.is_declared_getter && self.kind == FunctionKind::Written)
    }

    /// A constructor that is no factory.
    pub fn is_generative(&self) -> bool {
        self.kind == FunctionKind::Constructor && !self.is_static
    }

    /// Made by the VM, as a field's accessors are.
    pub fn is_generated(&self) -> bool {
        self.kind == FunctionKind::Generated
    }

    pub fn is_closure(&self) -> bool {
        self.owner.owner_type == OwnerType::Function
    }

    /// Its own, or for a closure that of the function around it.
    pub fn outermost_name(&self) -> &str {
        let functions =
            self.owner.outwards().filter(|owner| owner.owner_type == OwnerType::Function);
        functions.last().map_or(&self.name, |owner| &owner.name)
    }

    /// As a stack trace has it: `Cart.total.<anonymous closure>`.
    pub fn qualified_name(&self) -> String {
        let owners = self.owner.outwards().filter(|owner| owner.owner_type != OwnerType::Library);
        let mut parts = vec![self.name.as_str()];
        for owner in owners {
            // A constructor's name starts with its class, and a tear-off belongs to its method.
            let is_repeated = !owner.name.starts_with('<')
                && parts.last().is_some_and(|inner| inner.split('.').next() == Some(&owner.name));
            if !is_repeated {
                parts.push(&owner.name);
            }
        }
        parts.retain(|part| !is_rewritten_body(part));
        parts.reverse();
        // DWDS knows no closure's owner.
        parts.retain(|part| *part != "Unknown" || !self.owner.id.contains('|'));
        let written: Vec<_> =
            parts.into_iter().map(as_written).filter(|it| !it.is_empty()).collect();
        written.join(".")
    }
}

/// Undoes the compiler's names for a class with a mixin, and for an extension with no name.
fn as_written(name: &str) -> &str {
    match name.split_once('.') {
        Some((extension, member)) if extension.contains('#') => member,
        _ if name.starts_with('_') && name.contains('&') => name.rsplit('&').next().unwrap_or(name),
        _ => name,
    }
}

/// Dart 2.17 moves the body of an async function or a generator into a closure.
fn is_rewritten_body(name: &str) -> bool {
    matches!(name, "async_op" | "sync_op" | "sync_op_gen")
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Stack {
    pub frames: Vec<Frame>,
    pub async_causal_frames: Option<Vec<Frame>>,
    pub messages: Vec<serde::de::IgnoredAny>,
    pub truncated: bool,
    /// The limit that it was fetched with.
    #[serde(skip)]
    pub depth_asked: usize,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct Frame {
    pub kind: FrameKind,
    pub function: Option<FunctionRef>,
    pub code: Option<CodeRef>,
    pub location: Option<Location>,
    pub vars: Vec<Variable>,
}

impl Frame {
    /// DWDS names only a frame's code.
    pub fn name(&self) -> &str {
        let of_function = self.function.as_ref().map(|it| &it.name);
        of_function.or(self.code.as_ref().map(|it| &it.name)).map_or("", String::as_str)
    }

    /// Tells one function from another. Its id does not, since that may be new at each pause.
    pub fn function_key(&self) -> String {
        match &self.function {
            Some(FunctionRef { location: Some(at), name, .. }) => {
                format!("{name} {} {}", at.script.uri, at.token_pos)
            }
            Some(function) => function.id.clone(),
            None => format!(
                "{} {}",
                self.name(),
                self.location.as_ref().map_or("", |at| &at.script.uri)
            ),
        }
    }
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
pub enum FrameKind {
    #[default]
    Regular,
    AsyncSuspensionMarker,
    /// One of the adapter's own, named by its code.
    #[serde(skip)]
    Label,
    /// A function that awaits the one above it, and is not on the real stack.
    #[serde(other)]
    Awaiting,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct CodeRef {
    pub id: String,
    pub name: String,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Variable {
    pub name: String,
    pub value: Value,
    pub declaration_token_pos: Option<i64>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct Breakpoint {
    pub id: String,
    pub resolved: bool,
    pub location: Location,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct SourceReport {
    pub ranges: Vec<SourceRange>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SourceRange {
    pub start_pos: i64,
    pub end_pos: i64,
    pub possible_breakpoints: Vec<i64>,
    pub coverage: Coverage,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Coverage {
    pub hits: Vec<i64>,
    pub misses: Vec<i64>,
}
