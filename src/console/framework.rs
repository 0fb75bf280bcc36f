//! The isolate that has Flutter's widgets, and its service extensions.

use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::{Call, Target};
use crate::error::{Error, Result, bail, error};
use crate::os::Os;
use crate::sources::{Locator, paths};
use crate::vm::{self, rpc};

pub struct Framework {
    pub target: Target,
    pub isolate_id: String,
    pub is_paused: bool,
}

impl Framework {
    pub async fn find(call: &Call) -> Result<Framework> {
        let target = call.host.target()?;
        for isolate in target.vm.info().await?.isolates {
            let info = target.vm.call(rpc::GetIsolateById { isolate_id: &isolate.id }).await?;
            if info.extension_rpcs.iter().any(|name| name.starts_with("ext.flutter.")) {
                let thread = target.threads.of_isolate(&isolate.id);
                let is_paused =
                    thread.map_or(info.pause_event.kind.is_pause(), |it| it.stop().is_some());
                return Ok(Framework { target, isolate_id: isolate.id, is_paused });
            }
        }
        bail!("This program is no Flutter app, or has not reached `runApp` yet.")
    }

    pub async fn call(&self, name: &str, values: &[(&str, &str)]) -> vm::Result<Json> {
        let answer = self.call_unparsed(name, values).await?;
        vm::parse_json(answer.get().as_bytes()).map_err(|cause| vm::Error::Malformed {
            method: name.to_owned(),
            cause: cause.to_string(),
        })
    }

    /// For an answer that may nest without limit.
    pub async fn call_unparsed(
        &self,
        name: &str,
        values: &[(&str, &str)],
    ) -> vm::Result<Box<RawValue>> {
        let values = values.iter().copied().collect();
        self.target
            .vm
            .call(rpc::FlutterExtension { name, isolate_id: &self.isolate_id, values })
            .await
    }

    /// Without this, the inspector cannot tell the user's widgets from the framework's.
    pub async fn mark_users_code(&self, locator: &Locator) {
        // The inspector reads each as a URI, and so would take `C:` for a scheme.
        let folders = locator.user_folders().into_iter().enumerate();
        let arguments: Vec<_> = folders
            .map(|(at, it)| (format!("arg{at}"), paths::to_uri(Os::HOST, &it.to_string_lossy())))
            .collect();
        let arguments: Vec<_> =
            arguments.iter().map(|(key, uri)| (key.as_str(), uri.as_str())).collect();
        if let Err(error) = self.call("inspector.addPubRootDirectories", &arguments).await {
            tracing::debug!("the inspector is not told of the user's folders: {error}");
        }
    }
}

pub fn explained(error: vm::Error) -> Error {
    match error {
        vm::Error::Unsupported(name) => {
            error!("This build of the app has no `{name}`. Run it with `flutterMode` debug.")
        }
        error => error.into(),
    }
}
