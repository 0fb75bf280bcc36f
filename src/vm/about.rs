//! What the VM says of itself, and its flags.

use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::{Error, IsolateRef, Result, Vm};

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct VmInfo {
    pub name: String,
    pub version: String,
    pub pid: u32,
    pub start_time: i64,
    pub isolates: Vec<IsolateRef>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Flag {
    pub name: String,
    pub comment: String,
    pub modified: bool,
    pub value_as_string: String,
}

impl Vm {
    pub async fn info(&self) -> Result<VmInfo> {
        self.call("getVM", json!({})).await
    }

    pub async fn flags(&self) -> Result<Vec<Flag>> {
        #[derive(Deserialize)]
        struct FlagList {
            flags: Vec<Flag>,
        }
        Ok(self.call::<FlagList>("getFlagList", json!({})).await?.flags)
    }

    pub async fn is_flag_on(&self, name: &str) -> Result<bool> {
        Ok(self
            .flags()
            .await?
            .iter()
            .any(|flag| flag.name == name && flag.value_as_string == "true"))
    }

    pub async fn set_flag(&self, name: &str, value: &str) -> Result<()> {
        // A refusal is a result of type `Error`, not an RPC error.
        let result: Json = self.call("setFlag", json!({ "name": name, "value": value })).await?;
        match result["message"].as_str() {
            Some(details) => Err(Error::Rpc { code: 0, details: details.to_owned() }),
            None => Ok(()),
        }
    }
}
