//! The RPCs that read an isolate's code and objects, or evaluate in it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Done, Rpc};
use crate::vm::{ClassRef, IsolateInfo, ScriptRef, SourceReport, Stack, Value};

/// Extra names for object ids.
pub type Bindings<'a> = BTreeMap<&'a str, &'a str>;

#[derive(Clone, Copy, Serialize)]
pub enum Report {
    Coverage,
    PossibleBreakpoints,
}

rpcs! {
    "getIsolate" GetIsolate {} -> IsolateInfo;
    "getStack" [ReadsStack] GetStack { limit: Option<usize> } -> Stack;
    "getPorts" GetPorts {} -> PortList;
 "getScripts" GetScripts {} -> ScriptList;
    "getClassList" GetClassList {} -> ClassList;
    "lookupResolvedPackageUris" LookupResolvedPackageUris<'a> { uris: &'a [&'a str] } -> UriList;
    "getSourceReport" GetSourceReport<'a> {
        reports: &'a [Report],
        script_id: &'a str,
        token_pos: Option<i64>,
        end_token_pos: Option<i64>,
        force_compile: bool,
    } -> SourceReport;

    "evaluate" Evaluate<'a> {
        target_id: &'a str,
        expression: &'a str,
        scope: Option<Bindings<'a>>,
        disable_breakpoints: bool,
    } -> Value;
    "evaluateInFrame" EvaluateInFrame<'a> {
        frame_index: usize,
        expression: &'a str,
        scope: Option<Bindings<'a>>,
        disable_breakpoints: bool,
    } -> Value;
    "createIdZone" CreateIdZone { backing_buffer_kind: &'static str, id_assignment_policy: &'static str } -> IdZone;
    "deleteIdZone" DeleteIdZone<'a> { id_zone_id: &'a str } -> Done;
    /// Gives an id of the zone to an object that has another.
    "getObject" GetObjectInZone<'a> { object_id: &'a str, count: u64, id_zone_id: &'a str } -> Value;
    "_evaluateCompiledExpression" EvaluateCompiled<'a> {
        target_id: &'a str,
        expression: &'a str,
        kernel_bytes: &'a str,
        disable_breakpoints: bool,
    } -> Value;
    "invoke" Invoke<'a> {
        target_id: &'a str,
        selector: &'a str,
        argument_ids: &'a [String],
        disable_breakpoints: bool,
    } -> Value;
}

/// Hands the parameters of a `compileExpression` to the VM's own compiler.
#[derive(Serialize)]
pub struct CompileInVm(pub serde_json::Value);

impl Rpc for CompileInVm {
    type Reply = serde_json::Value;

    fn method(&self) -> Cow<'_, str> {
        "_compileExpression".into()
    }
}

/// The caller knows what kind of object the id names, and so chooses the reply.
#[derive(Serialize)]
#[serde(rename_all = "camelCase", bound = "")]
pub struct GetObject<'a, T> {
    object_id: &'a str,
    offset: Option<u64>,
    count: Option<u64>,
    #[serde(skip)]
    reply: PhantomData<T>,
}

impl<'a, T> GetObject<'a, T> {
    pub fn whole(object_id: &'a str) -> Self {
        GetObject { object_id, offset: None, count: None, reply: PhantomData }
    }

    pub fn part(object_id: &'a str, offset: u64, count: u64) -> Self {
        // The VM takes a count of 0 to mean everything.
        GetObject { offset: Some(offset), count: Some(count.max(1)), ..Self::whole(object_id) }
    }
}

impl<T: DeserializeOwned + 'static> Rpc for GetObject<'_, T> {
    type Reply = T;

    fn method(&self) -> Cow<'_, str> {
        "getObject".into()
    }
}

#[derive(Deserialize)]
pub struct ScriptList {
    pub scripts: Vec<ScriptRef>,
}

#[derive(Deserialize)]
pub struct ClassList {
    pub classes: Vec<ClassRef>,
}

#[derive(Deserialize)]
pub struct UriList {
    pub uris: Vec<Option<String>>,
}

#[derive(Deserialize)]
pub struct PortList {
    pub ports: Vec<Port>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Port {
    pub debug_name: String,
    /// The stack that opened it.
    pub allocation_location: Value,
}

#[derive(Deserialize)]
pub struct IdZone {
    pub id: String,
}
