//! The RPCs about time and memory.

use serde::Deserialize;
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::Done;
use crate::vm::{ClassRef, FunctionRef, Value};

rpcs! {
    "getVMTimelineMicros" GetVmTimelineMicros {} -> Timestamp;
    "getVMTimelineFlags" GetVmTimelineFlags {} -> TimelineFlags;
    "setVMTimelineFlags" SetVmTimelineFlags { recorded_streams: Vec<String> } -> Done;
    "getVMTimeline" GetVmTimeline { time_origin_micros: i64, time_extent_micros: i64 } -> Done;
    "getCpuSamples" GetCpuSamples { time_origin_micros: i64, time_extent_micros: i64 } -> CpuSamples;

    "getMemoryUsage" GetMemoryUsage {} -> MemoryUsage;
    "getAllocationProfile" GetAllocationProfile { gc: Option<bool> } -> AllocationProfile;
    "getInstances" GetInstances<'a> {
        object_id: &'a str,
        limit: usize,
        include_subclasses: bool,
        include_implementers: bool,
    } -> InstanceSet;
    "getInstancesAsList" GetInstancesAsList<'a> { object_id: &'a str, include_subclasses: bool } -> Value;
    "getRetainingPath" GetRetainingPath<'a> { target_id: &'a str, limit: usize } -> RetainingPath;
}

#[derive(Deserialize)]
pub struct Timestamp {
    pub timestamp: i64,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct TimelineFlags {
    pub recorded_streams: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct CpuSamples {
    pub sample_period: i64,
    pub functions: Vec<SampledFunction>,
    pub samples: Vec<CpuSample>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct SampledFunction {
    pub function: FunctionRef,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct CpuSample {
    pub timestamp: i64,
    pub stack: Vec<usize>,
    pub truncated: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct MemoryUsage {
    pub heap_usage: i64,
}

#[derive(Deserialize)]
pub struct AllocationProfile {
    pub members: Vec<ClassStats>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ClassStats {
    pub class: ClassRef,
    pub instances_current: Option<i64>,
    pub bytes_current: i64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct InstanceSet {
    pub total_count: u64,
    pub instances: Vec<Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RetainingPath {
    pub length: usize,
    pub gc_root_type: Option<String>,
    pub elements: Vec<RetainingObject>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RetainingObject {
    /// An instance, a field or one of the VM's own objects.
    pub value: Box<RawValue>,
    #[serde(default)]
    pub parent_field: Json,
    pub parent_list_index: Option<i64>,
    pub parent_map_key: Option<Value>,
}
