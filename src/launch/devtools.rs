//! DDS and DevTools, started for a VM that runs already.

use std::cell::RefCell;
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value as Json;
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::{Child, Command};
use url::Url;

use super::context::Context;
use super::sdk::find_dart;
use crate::error::{Result, error};
use crate::os::{self, ProcessId, Watchdog};
use crate::vm::Address;

const PATIENCE: Duration = Duration::from_secs(30);

/// Its processes end when it is dropped.
pub struct DevTools {
    pub uri: String,
    pub has_own_dds: bool,
    child: RefCell<Child>,
    _watchdog: Option<Watchdog>,
}

impl DevTools {
    /// A VM takes one DDS, so behind another's, only DevTools is started.
    pub async fn start(context: &Context, vm: &Address, has_dds: bool) -> Result<DevTools> {
        let dart = find_dart(&context.config, &context.locator.cwd())?;
        let mut command = Command::new(&dart);
        match has_dds {
            true => command
                .args(["devtools", "--machine", "--no-launch-browser", "--port=0"])
                .arg(vm.http()),
            false => command
                .args(["development-service", "--serve-devtools"])
                .arg(format!("--vm-service-uri={}", vm.http())),
        };
        os::lead_new_group(
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()),
        );
        let failed = |cause: &str| {
            error!(
                "{} could not start DevTools: {}\nIt takes a full Dart SDK, which `dartSdkPath` can name.",
                dart.display(),
                crate::logging::redact(cause.trim())
            )
        };
        let mut child = command.spawn().map_err(|cause| failed(&cause.to_string()))?;
        let (stdout, stderr, scratch) =
            (child.stdout.take(), child.stderr.take(), context.scratch()?);
        let _watchdog = group_of(&child).map(|group| Watchdog::guard(group, scratch.path()));
        let mut devtools = DevTools {
            uri: String::new(),
            has_own_dds: !has_dds,
            child: RefCell::new(child),
            _watchdog,
        };
        let report = async {
            // A report reads as an error here, since the first one ends the wait.
            let words = tokio::try_join!(words_before_report(stdout), words_before_report(stderr));
            match words {
                Ok((stdout, stderr)) => Err(stdout + &stderr),
                Err(report) => address_in(&report, vm).ok_or_else(|| {
                    report["error"].as_str().map_or_else(|| report.to_string(), str::to_owned)
                }),
            }
        };
        let report = tokio::time::timeout(PATIENCE, report).await;
        let report = report.unwrap_or_else(|_| Err(format!("it gave no address in {PATIENCE:?}.")));
        devtools.uri = report.map_err(|cause| failed(&cause))?;
        Ok(devtools)
    }

    pub fn is_running(&self) -> bool {
        matches!(self.child.borrow_mut().try_wait(), Ok(None))
    }
}

impl Drop for DevTools {
    fn drop(&mut self) {
        group_of(self.child.get_mut()).into_iter().for_each(os::kill);
    }
}

fn group_of(child: &Child) -> Option<ProcessId> {
    Some(ProcessId { pid: child.id()?, leads_group: true })
}

/// All that a pipe says, unless that holds the JSON object which tells how the start went.
/// The pipe is drained to its end even so, since a write to a closed one would end the tool.
async fn words_before_report(
    pipe: Option<impl AsyncRead + Unpin + 'static>,
) -> Result<String, Json> {
    let Some(mut pipe) = pipe else { return Ok(String::new()) };
    let (sender, report) = tokio::sync::oneshot::channel();
    tokio::task::spawn_local(async move {
        let mut bytes = Vec::new();
        let outcome = loop {
            let is_open = matches!(pipe.read_buf(&mut bytes).await, Ok(1..));
            let text = String::from_utf8_lossy(&bytes);
            let mut objects =
                text.lines().filter_map(|line| serde_json::from_str::<Json>(line).ok());
            match objects
                .find(|object| object["state"].is_string() || object["event"] == "server.started")
            {
                Some(report) => break Err(report),
                None if !is_open => break Ok(text.into_owned()),
                None => {}
            }
        };
        drop(sender.send(outcome));
        tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await
    });
    report.await.unwrap_or(Ok(String::new()))
}

fn address_in(report: &Json, vm: &Address) -> Option<String> {
    if let Some(uri) = report["devToolsUri"].as_str() {
        return Some(uri.to_owned());
    }
    let (host, port) = (report["params"]["host"].as_str()?, report["params"]["port"].as_u64()?);
    Url::parse(&format!("http://{host}:{port}/?uri={}", vm.websocket())).ok().map(String::from)
}
