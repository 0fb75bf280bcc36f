//! What a killed VM would leave behind, outside its own processes and our scratch folder.

use std::path::PathBuf;
use std::time::Duration;

use tokio::time::timeout;

use crate::error::Result;
use crate::session::debuggee::Debuggee;
use crate::vm::rpc;

const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Leftovers {
    /// DDS is no child of the VM. It ends when it sees the VM go, unless it is frozen.
    frozen_dds: Option<u32>,
    folders: Vec<PathBuf>,
}

impl Leftovers {
    /// To be asked just before the kill.
    pub async fn of(debuggee: &Debuggee) -> Leftovers {
        let (vm, services) = (&debuggee.vm, &debuggee.threads.services);
        if services.is_behind_dds.get()
            && timeout(PATIENCE, vm.command(rpc::GetDdsVersion {})).await.is_err()
        {
            return Leftovers { frozen_dds: dart_listening_at(debuggee), folders: Vec::new() };
        }
        if !services.policy.runs_tests {
            return Leftovers::default();
        }
        let folders = timeout(PATIENCE, runners_folders(debuggee)).await.ok().and_then(Result::ok);
        if folders.is_none() {
            tracing::debug!("the test runner does not tell its temporary folders");
        }
        Leftovers { frozen_dds: None, folders: folders.unwrap_or_default() }
    }

    pub fn remove(self) {
        self.frozen_dds.into_iter().for_each(crate::os::kill_stranger);
        for folder in self.folders.iter().filter(|it| it.exists()) {
            if let Err(cause) = std::fs::remove_dir_all(folder) {
                tracing::warn!("cannot remove {}: {cause}", folder.display());
            }
        }
    }
}

fn dart_listening_at(debuggee: &Debuggee) -> Option<u32> {
    let address = Some(debuggee.vm.address()).filter(|it| it.is_loopback())?;
    let port = url::Url::parse(address.websocket()).ok()?.port()?;
    let owner = listeners::get_process_by_port(port, listeners::Protocol::TCP);
    let owner =
        owner.inspect_err(|cause| tracing::warn!("a frozen DDS cannot be found: {cause}")).ok()?;
    let program = PathBuf::from(owner.path);
    program.file_name()?.to_string_lossy().starts_with("dart").then_some(owner.pid)
}

/// Those that the runner's own heap holds, since other runs have folders of the same kind.
async fn runners_folders(debuggee: &Debuggee) -> Result<Vec<PathBuf>> {
    let Some(runner) = debuggee.threads.all().into_iter().next() else { return Ok(Vec::new()) };
    let (program, mut folders) = (&runner.program, Vec::new());
    let Some(io) = program.catalog().await?.library("dart:io").cloned() else { return Ok(folders) };
    for class in program.library(&io.id).await?.classes.iter().filter(|it| it.name == "Directory") {
        let query = rpc::GetInstances {
            object_id: &class.id,
            limit: 200,
            include_subclasses: true,
            include_implementers: true,
        };
        for folder in program.isolate.call(query).await?.instances {
            let path = program.isolate.invoke(&folder.id, "get:path", &[]).await?;
            folders.push(PathBuf::from(&*path.text()));
        }
    }
    let is_runners = |it: &PathBuf| {
        it.parent() == Some(&std::env::temp_dir())
            && it.file_name().is_some_and(|name| name.to_string_lossy().starts_with("dart_test."))
    };
    folders.retain(is_runners);
    Ok(folders)
}
