//! What the VM says of itself, and its flags.

use super::rpc::{GetFlagList, GetVm, SetFlag, VmInfo};
use super::{Error, Result, Vm};

impl Vm {
    pub async fn info(&self) -> Result<VmInfo> {
        let info = self.call(GetVm {}).await?;
        self.is_web.set(info.target_cpu == "Web");
        Ok(info)
    }

    /// Whether DWDS answers, for an app in a browser. That is known from the first `info` on.
    pub fn is_web(&self) -> bool {
        self.is_web.get()
    }

    pub async fn is_flag_on(&self, name: &str) -> Result<bool> {
        Ok(self.call(GetFlagList {}).await?.is_on(name))
    }

    pub async fn set_flag(&self, name: &str, value: &str) -> Result<()> {
        match self.call(SetFlag { name, value }).await?.message {
            Some(details) => Err(Error::Rpc { code: 0, details }),
            None => Ok(()),
        }
    }
}
