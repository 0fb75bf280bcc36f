//! The service extensions of Flutter's framework. Each takes its values as strings.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::RawValue;

use super::Rpc;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FlutterExtension<'a> {
    /// What follows `ext.flutter.`.
    #[serde(skip)]
    pub name: &'a str,
    pub isolate_id: &'a str,
    #[serde(flatten)]
    pub values: BTreeMap<&'a str, &'a str>,
}

impl Rpc for FlutterExtension<'_> {
    type Reply = Box<RawValue>;

    fn method(&self) -> Cow<'_, str> {
        format!("ext.flutter.{}", self.name).into()
    }
}
