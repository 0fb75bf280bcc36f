//! Asking an isolate about dart:io.
//!
//! The public extensions are answered by the isolate's event loop, so not while it is paused or
//! busy. Then the same records are read by evaluating the SDK's private names.

use std::time::Duration;

use futures_util::future::try_join_all;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::http::Exchange;
use crate::error::{Error, Result, error};
use crate::isolates::Thread;
use crate::sdk::{Template, templates};
use crate::values::quoted;
use crate::vm::rpc::dart_io;
use crate::vm::{self, parse_json};

/// An event loop that takes longer than this is taken to be busy.
const EVENT_LOOP_PATIENCE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq)]
pub enum Recorder {
    Http,
    Sockets,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Resource {
    Files,
    Processes,
}

pub struct Source<'a> {
    thread: &'a Thread,
    is_paused: bool,
}

impl<'a> Source<'a> {
    pub fn of(thread: &'a Thread) -> Source<'a> {
        Source { thread, is_paused: thread.stop().is_some() }
    }

    /// For the pauses that the editor does not see.
    pub fn paused(thread: &'a Thread) -> Source<'a> {
        Source { thread, is_paused: true }
    }

    pub async fn switch(&self, recorder: Recorder, on: bool) -> Result<()> {
        let template = match recorder {
            Recorder::Http => &templates::RECORD_HTTP,
            Recorder::Sockets => &templates::RECORD_SOCKETS,
        };
        let isolate = self.isolate();
        let public = async {
            let current = match recorder {
                Recorder::Http => isolate.call(dart_io::HttpEnableTimelineLogging { enabled: on }),
                Recorder::Sockets => isolate.call(dart_io::SocketProfilingEnabled { enabled: on }),
            };
            let old = match (current.await, recorder) {
                (Err(vm::Error::Unsupported(_)), Recorder::Http) => {
                    isolate.call(dart_io::SetHttpEnableTimelineLogging { enable: on })
                }
                (Err(vm::Error::Unsupported(_)), _) if on => {
                    isolate.call(dart_io::StartSocketProfiling {})
                }
                (Err(vm::Error::Unsupported(_)), _) => {
                    isolate.call(dart_io::PauseSocketProfiling {})
                }
                (outcome, _) => return outcome,
            };
            old.await
        };
        self.ask::<Json>(public, template, &on.to_string()).await.map(drop)
    }

    pub async fn clear(&self, recorder: Recorder) -> Result<()> {
        let template = match recorder {
            Recorder::Http => &templates::CLEAR_HTTP,
            Recorder::Sockets => &templates::CLEAR_SOCKETS,
        };
        let public = async {
            match recorder {
                Recorder::Http => self.isolate().call(dart_io::ClearHttpProfile {}).await,
                Recorder::Sockets => self.isolate().call(dart_io::ClearSocketProfile {}).await,
            }
        };
        self.ask::<Json>(public, template, "").await.map(drop)
    }

    /// The requests that changed at or after `since`, and the value to pass next time.
    pub async fn requests(&self, since: i64) -> Result<(Vec<Exchange>, i64)> {
        #[derive(serde::Deserialize)]
        struct Profile {
            r#type: Option<String>,
            timestamp: i64,
            requests: Vec<Exchange>,
        }
        let arguments = since.to_string();
        let public =
            async { self.isolate().call(dart_io::GetHttpProfile { updated_since: since }).await };
        let mut profile: Profile = self.ask(public, &templates::HTTP_REQUESTS, &arguments).await?;
        // The public answer has a `type`, and has these already.
        if profile.r#type.is_none() && self.isolate().vm.has(vm::Feature::PackageHttpProfile) {
            let more =
                self.evaluate::<Vec<Exchange>>(&templates::PACKAGE_HTTP_REQUESTS, &arguments);
            profile.requests.extend(more.await?);
        }
        Ok((profile.requests, profile.timestamp))
    }

    pub async fn request_with_bodies(&self, id: &Json) -> Result<Exchange> {
        let text = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
        let literal = quoted(&text.encode_utf16().collect::<Vec<_>>());
        let template = match text.starts_with("from_package/") {
            true => &templates::PACKAGE_HTTP_REQUEST,
            false => &templates::HTTP_REQUEST,
        };
        let public = async { self.isolate().call(dart_io::GetHttpProfileRequest { id }).await };
        self.ask(public, template, &literal).await
    }

    pub async fn sockets<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        #[derive(serde::Deserialize)]
        struct Profile<T> {
            sockets: Vec<T>,
        }
        let public = async { self.isolate().call(dart_io::GetSocketProfile {}).await };
        Ok(self.ask::<Profile<T>>(public, &templates::SOCKETS, "").await?.sockets)
    }

    pub async fn resources<T: DeserializeOwned>(&self, resource: Resource) -> Result<Vec<T>> {
        let (key, template) = match resource {
            Resource::Files => ("files", &templates::FILES),
            Resource::Processes => ("processes", &templates::PROCESSES),
        };
        let isolate = self.isolate();
        let public = async {
            let listed = match resource {
                Resource::Files => isolate.call(dart_io::GetOpenFiles {}),
                Resource::Processes => isolate.call(dart_io::GetSpawnedProcesses {}),
            };
            let listed = match listed.await {
                // These are registered only once the program has had a file or a process.
                Err(vm::Error::Unsupported(_)) => Json::Null,
                listed => listed?,
            };
            let ids = listed[key].as_array().into_iter().flatten().map(|entry| &entry["id"]);
            let details = ids.map(|id| match resource {
                Resource::Files => isolate.call(dart_io::GetOpenFileById { id }),
                Resource::Processes => isolate.call(dart_io::GetSpawnedProcessById { id }),
            });
            try_join_all(details).await.map(Json::Array)
        };
        self.ask(public, template, "").await
    }

    fn isolate(&self) -> &vm::Isolate {
        &self.thread.program.isolate
    }

    async fn ask<T: DeserializeOwned>(
        &self,
        public: impl Future<Output = vm::Result<Json>>,
        template: &Template,
        arguments: &str,
    ) -> Result<T> {
        if !self.is_paused {
            match tokio::time::timeout(EVENT_LOOP_PATIENCE, public).await {
                Ok(Err(vm::Error::Unsupported(_))) | Err(_) => {}
                Ok(record) => {
                    return serde_json::from_value(record?)
                        .map_err(|cause| error!("Cannot read a record of dart:io: {cause}."));
                }
            }
        }
        self.evaluate(template, arguments).await
    }

    async fn evaluate<T: DeserializeOwned>(
        &self,
        template: &Template,
        arguments: &str,
    ) -> Result<T> {
        let program = &self.thread.program;
        let unreadable =
            "This VM's dart:io records cannot be read while the isolate is stopped or busy";
        let text =
            program.run_template(template, arguments, &[]).await.map_err(|cause| match cause {
                Error::Vm(vm::Error::Busy(limit)) => {
                    error!("An isolate gave no answer in {limit:?}.")
                }
                Error::Vm(_) => {
                    error!("{unreadable}: {}", cause.to_string().lines().next().unwrap_or_default())
                }
                lack => lack,
            })?;
        let json = program.isolate.whole_text(&text).await?.to_string();
        parse_json(json.as_bytes()).map_err(|cause| error!("{unreadable}: {cause}."))
    }
}
