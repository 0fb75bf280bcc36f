//! The RPCs about the VM as a whole, and those that only DDS answers.

use std::time::{Duration, SystemTime};

use serde::Deserialize;

use super::Done;
use crate::vm::{IsolateInfo, IsolateRef};

rpcs! {
    "getVersion" GetVersion {} -> Version;
    "getVM" GetVm {} -> VmInfo;
    "getIsolate" GetIsolateById<'a> { isolate_id: &'a str } -> IsolateInfo;
    "setVMName" SetVmName<'a> { name: &'a str } -> Done;
    "getFlagList" GetFlagList {} -> FlagList;
    "setFlag" SetFlag<'a> { name: &'a str, value: &'a str } -> FlagOutcome;
    "streamListen" StreamListen<'a> { stream_id: &'a str } -> Done;
    "registerService" RegisterService<'a> { service: &'a str, alias: &'a str } -> Done;
    "streamCancel" StreamCancel<'a> { stream_id: &'a str } -> Done;

    "ext.test.pauseAfterTests" PauseAfterTests<'a> { isolate_id: &'a str } -> Done;

    "getDartDevelopmentServiceVersion" GetDdsVersion {} -> Done;
    "setClientName" SetClientName<'a> { name: &'a str } -> Done;
    "requirePermissionToResume" RequirePermissionToResume {
        on_pause_start: bool,
        on_pause_reload: bool,
        on_pause_exit: bool,
    } -> Done;
    "requireUserPermissionToResume" RequireUserPermissionToResume {
        on_pause_start: bool,
        on_pause_exit: bool,
    } -> Done;
    "readyToResume" ReadyToResume {} -> Done;
}

#[derive(Deserialize)]
pub struct Version {
    pub major: u32,
    pub minor: u32,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct VmInfo {
    pub name: String,
    pub version: String,
    /// A web app has none, and says -1.
    pid: i64,
    #[serde(rename = "targetCPU")]
    pub target_cpu: String,
    pub start_time: i64,
    pub isolates: Vec<IsolateRef>,
    pub system_isolates: Vec<IsolateRef>,
}

impl VmInfo {
    pub fn started(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(self.start_time.try_into().unwrap_or(0))
    }

    pub fn pid(&self) -> Option<u32> {
        u32::try_from(self.pid).ok().filter(|&pid| pid > 0)
    }
}

#[derive(Deserialize)]
pub struct FlagList {
    pub flags: Vec<Flag>,
}

impl FlagList {
    pub fn is_on(&self, name: &str) -> bool {
        self.flags.iter().any(|flag| flag.name == name && flag.value_as_string == "true")
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Flag {
    pub name: String,
    pub comment: String,
    pub modified: bool,
    pub value_as_string: String,
}

/// A refusal is a result with a message, not an RPC error.
#[derive(Deserialize)]
pub struct FlagOutcome {
    pub message: Option<String>,
}
