//! Asking an isolate about dart:io.
//!
//! The public extensions are answered by the isolate's event loop, so not while it is paused or
//! busy. Then the same records are read by evaluating the SDK's private names.

use std::time::Duration;

use futures_util::future::try_join_all;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::http::Exchange;
use crate::error::{Result, bail, error};
use crate::isolates::Thread;
use crate::values::quoted;
use crate::vm::rpc::dart_io;
use crate::vm::{self, Target, parse_json};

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
        let statement = match (recorder, on) {
            (Recorder::Http, _) => format!("HttpClient.enableTimelineLogging = {on}"),
            (Recorder::Sockets, true) => "_SocketProfile.start()".to_owned(),
            (Recorder::Sockets, false) => "_SocketProfile.pause()".to_owned(),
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
        self.ask::<Json>(public, "dart:io", &effect(&statement)).await.map(drop)
    }

    pub async fn clear(&self, recorder: Recorder) -> Result<()> {
        let (library, statement) = match recorder {
            Recorder::Http => ("dart:_http", "HttpProfiler.clear()"),
            Recorder::Sockets => ("dart:io", "_SocketProfile.clear()"),
        };
        let public = async {
            match recorder {
                Recorder::Http => self.isolate().call(dart_io::ClearHttpProfile {}).await,
                Recorder::Sockets => self.isolate().call(dart_io::ClearSocketProfile {}).await,
            }
        };
        self.ask::<Json>(public, library, &effect(statement)).await.map(drop)
    }

    /// The requests that changed at or after `since`, and the value to pass next time.
    pub async fn requests(&self, since: i64) -> Result<(Vec<Exchange>, i64)> {
        #[derive(serde::Deserialize)]
        struct Profile {
            r#type: Option<String>,
            timestamp: i64,
            requests: Vec<Exchange>,
        }
        let private = format!(
            "json.encode({{'timestamp': HttpProfiler._profile.values.fold<int>({since}, (t, e) => e.lastUpdateTime > t ? e.lastUpdateTime : t), \
             'requests': [for (final e in HttpProfiler._profile.values) if (e.lastUpdateTime >= {since}) \
             {{...e.toJson(ref: true), 'responseSize': e.responseBody.length}}]}})"
        );
        let public =
            async { self.isolate().call(dart_io::GetHttpProfile { updated_since: since }).await };
        let mut profile: Profile = self.ask(public, "dart:_http", &private).await?;
        // Clients such as cronet_http record through package:http_profile, into another list. The
        // public answer has a `type`, and has those already.
        if profile.r#type.is_none() && self.isolate().vm.has(vm::Feature::PackageHttpProfile) {
            let private = format!(
                "json.encode([for (final e in getHttpClientProfilingData()) \
                 if ((e['_lastUpdateTime'] as int) >= {since}) \
                 _createHttpProfileRequestFromProfileMap(e, ref: true)])"
            );
            profile.requests.extend(self.evaluate::<Vec<Exchange>>("dart:io", &private).await?);
        }
        Ok((profile.requests, profile.timestamp))
    }

    pub async fn request_with_bodies(&self, id: &Json) -> Result<Exchange> {
        let text = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
        let literal = quoted(&text.encode_utf16().collect::<Vec<_>>());
        let (library, private) = match text.starts_with("from_package/") {
            true => ("dart:io", format!("_getHttpProfileRequest({{'id': {literal}}})")),
            false => (
                "dart:_http",
                format!(
                    "json.encode(HttpProfiler._profile.values.firstWhere((e) => e.id.toString() == {literal}).toJson(ref: false))"
                ),
            ),
        };
        let public = async { self.isolate().call(dart_io::GetHttpProfileRequest { id }).await };
        self.ask(public, library, &private).await
    }

    pub async fn sockets<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        #[derive(serde::Deserialize)]
        struct Profile<T> {
            sockets: Vec<T>,
        }
        let public = async { self.isolate().call(dart_io::GetSocketProfile {}).await };
        Ok(self.ask::<Profile<T>>(public, "dart:io", "_SocketProfile.toJson()").await?.sockets)
    }

    pub async fn resources<T: DeserializeOwned>(&self, resource: Resource) -> Result<Vec<T>> {
        let (key, table) = match resource {
            Resource::Files => ("files", "_FileResourceInfo.openFiles"),
            Resource::Processes => ("processes", "_SpawnedProcessResourceInfo.startedProcesses"),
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
        self.ask(
            public,
            "dart:io",
            &format!("json.encode([for (final e in {table}.values) e.fullValueMap])"),
        )
        .await
    }

    fn isolate(&self) -> &vm::Isolate {
        &self.thread.program.isolate
    }

    /// `private` must evaluate to a string of JSON.
    async fn ask<T: DeserializeOwned>(
        &self,
        public: impl Future<Output = vm::Result<Json>>,
        library: &str,
        private: &str,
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
        self.evaluate(library, private).await
    }

    async fn evaluate<T: DeserializeOwned>(&self, library: &str, private: &str) -> Result<T> {
        let (program, unreadable) = (
            &self.thread.program,
            "This VM's dart:io records cannot be read while the isolate is stopped or busy",
        );
        let catalog = program.catalog().await?;
        let Some(library) = catalog.library(library) else {
            bail!("This VM cannot do that: it has no {library}.")
        };
        let evaluate = || program.isolate.evaluate(Target::Object(&library.id), private, &[]);
        let outcome = match evaluate().await {
            // Up to Dart 3.4, the first evaluation in dart:_http fails, whatever it is.
            Err(vm::Error::Compile(_)) => evaluate().await,
            outcome => outcome,
        };
        let text = outcome.map_err(|cause| match cause {
            vm::Error::Busy(limit) => error!("An isolate gave no answer in {limit:?}."),
            _ => error!("{unreadable}: {}", cause.to_string().lines().next().unwrap_or_default()),
        })?;
        let json = program.isolate.whole_text(&text).await?.to_string();
        parse_json(json.as_bytes()).map_err(|cause| error!("{unreadable}: {cause}."))
    }
}

fn effect(statement: &str) -> String {
    format!("() {{ {statement}; return 'null'; }}()")
}
