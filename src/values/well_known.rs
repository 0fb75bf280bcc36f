//! Previews of enums and of the SDK's everyday classes, as people write them.

use super::literal::Format;
use super::node::{Node, type_name};
use super::preview::{Previewer, at_depth, brief};
use crate::error::Result;
use crate::sdk::has_expected_fields;
use crate::vm::{Instance, Value};

/// Classes whose fields are only machinery: each with its public name, and the getters that tell.
const BY_GETTERS: [(&str, &str, &[&str]); 13] = [
    ("_HttpServer", "HttpServer", &["address", "port"]),
    ("_HttpRequest", "HttpRequest", &["method", "uri"]),
    ("_HttpResponse", "HttpResponse", &["statusCode"]),
    ("_HttpClientRequest", "HttpClientRequest", &["method", "uri"]),
    ("_HttpClientResponse", "HttpClientResponse", &["statusCode", "reasonPhrase"]),
    ("_Cookie", "Cookie", &["name", "value"]),
    ("_Socket", "Socket", &["remoteAddress", "remotePort"]),
    ("_ServerSocket", "ServerSocket", &["address", "port"]),
    ("_ProcessImpl", "Process", &["pid"]),
    ("FileStat", "FileStat", &["size", "modified"]),
    ("_BytesBuilder", "BytesBuilder", &["length"]),
    ("_CopyingBytesBuilder", "BytesBuilder", &["length"]),
    ("_ControllerSubscription", "StreamSubscription", &["isPaused"]),
];

impl Previewer<'_> {
    pub(super) async fn well_known(
        &self,
        value: &Value,
        instance: &Instance,
    ) -> Result<Option<String>> {
        let name = type_name(value);
        let is_enum_field = |f: &&crate::vm::BoundField| {
            f.name() == "_name" && f.decl.as_ref().is_some_and(|decl| decl.owner.name == "_Enum")
        };
        if let Some(field) = instance.fields.iter().find(is_enum_field) {
            return Ok(Some(format!("{name}.{}", field.value.text())));
        }
        let is_fixnum =
            value.class.library.as_ref().is_some_and(|it| it.uri.starts_with("package:fixnum/"));
        if is_fixnum && ["Int32", "Int64"].contains(&name) {
            return Ok(Some(format!("{name}({})", self.sdk_text().await?)));
        }
        if !value.class.is_from_sdk() {
            return Ok(None);
        }

        if let Some((_, shown, getters)) = BY_GETTERS.iter().find(|it| it.0 == value.class.name) {
            return Ok(self.by_getters(shown, getters).await);
        }
        let inner = async |field: &str, depth| self.named_field(instance, field, depth).await;
        let int = |field| instance.field(field).and_then(Value::as_int).unwrap_or_default();
        Ok(match name {
            _ if !has_expected_fields(name, |field| instance.field(field).is_some()) => None,

            "Future" => {
                const HAS_VALUE: i64 = 8;
                const HAS_ERROR: i64 = 16;
                match int("_state") {
                    state if state & (HAS_VALUE | HAS_ERROR) == 0 => {
                        Some("Future(pending)".to_owned())
                    }
                    state if state & HAS_ERROR != 0 => inner("_resultOrListeners", self.depth)
                        .await
                        .map(|error| format!("Future({error})")),
                    _ => inner("_resultOrListeners", self.depth + 1)
                        .await
                        .map(|v| format!("Future(value: {v})")),
                }
            }
            "AsyncError" => {
                inner("error", self.depth + 1).await.map(|error| format!("error: {error}"))
            }
            "StringStackTrace" => {
                inner("_stackTrace", self.depth + 1).await.map(|text| format!("StackTrace({text})"))
            }
            "Symbol" => instance.field("_name").map(|name| format!("#{}", name.text())),
            "MapEntry" => inner("key", self.depth + 1)
                .await
                .zip(inner("value", self.depth + 1).await)
                .map(|(key, value)| format!("MapEntry({key}: {value})")),
            "AsyncCompleter" | "SyncCompleter" => inner("future", self.depth)
                .await
                .map(|future| future.replacen("Future", "Completer", 1)),
            "File" | "Directory" | "Link" => {
                inner("_path", self.depth).await.map(|path| format!("{name}({path})"))
            }
            "InternetAddress" => {
                inner("address", self.depth).await.map(|address| format!("{name}({address})"))
            }
            "Stopwatch" => {
                let elapsed =
                    Node::kept(&self.node.stop, self.node.invoke("get:elapsed", &[]).await?, None);
                let state = if instance.field("_stop").is_some_and(Value::is_null) {
                    "running"
                } else {
                    "stopped"
                };
                Some(format!(
                    "{name}({}, {state})",
                    at_depth(elapsed, self.format, self.depth).await
                ))
            }
            "Timer" => Some(match instance.field("_callback").is_none_or(Value::is_null) {
                true => "Timer(over)".to_owned(),
                false => {
                    let repeats =
                        instance.field("_repeating").is_some_and(|it| it.text() == "true");
                    format!(
                        "Timer({}{} ms)",
                        if repeats { "every " } else { "" },
                        int("_milliSeconds")
                    )
                }
            }),
            _ if name.ends_with("StreamController") => {
                let is = async |getter| {
                    self.node.invoke(getter, &[]).await.map(|it| it.text() == "true")
                };
                let state = match (is("get:isClosed").await?, is("get:hasListener").await?) {
                    (true, _) => "closed",
                    (_, false) => "no listener",
                    _ if is("get:isPaused").await? => "paused",
                    _ => "listened to",
                };
                Some(format!("StreamController({state})"))
            }
            "RegExpMatch" | "StringMatch" => {
                let text = self.node.invoke("group", &[0]).await?;
                Some(format!(
                    "Match({} at {})",
                    brief(&text, Format::default(), self.level),
                    self.node.invoke("get:start", &[]).await?.text()
                ))
            }
            "StringBuffer" => {
                let text = self.node.invoke("toString", &[]).await?;
                Some(format!("{name}({})", brief(&text, Format::default(), self.level)))
            }
            "SendPort" | "Capability" | "ReceivePort" => Some(name.to_owned()),
            // Printing takes quadratic time.
            "BigInt" if int("_used") > 256 => {
                Some(format!("BigInt(about {} bits)", int("_used") * 32))
            }
            "FileMode" => ["read", "write", "append", "writeOnly", "writeOnlyAppend"]
                .get(int("_mode") as usize)
                .map(|mode| format!("FileMode.{mode}")),
            "ContentType" => Some(format!("{name}({})", self.sdk_text().await?)),
            "DateTime" | "Duration" | "Uri" | "BigInt" => Some(self.sdk_text().await?),
            _ if (name.ends_with("Error") || name.ends_with("Exception"))
                && instance.fields.iter().all(|field| prints_without_user_code(&field.value)) =>
            {
                Some(self.sdk_text().await?)
            }
            _ => None,
        })
    }

    /// `None` if one throws, as those of a closed socket do.
    async fn by_getters(&self, name: &str, getters: &[&str]) -> Option<String> {
        let mut parts = Vec::new();
        for getter in getters {
            let value = self.node.invoke(&format!("get:{getter}"), &[]).await.ok()?;
            let node = Node::kept(&self.node.stop, value, None);
            parts.push(format!("{getter}: {}", at_depth(node, self.format, self.depth + 1).await));
        }
        Some(format!("{name}({})", parts.join(", ")))
    }

    /// The first line of the SDK's own `toString`, which knows the program's time zone.
    async fn sdk_text(&self) -> Result<String> {
        let result = self.node.invoke("toString", &[]).await?;
        let text = result.text();
        let line = text.lines().next().unwrap_or_default();
        let is_cut = result.value_as_string_is_truncated || line.len() < text.trim_end().len();
        Ok(format!("{line}{}", if is_cut { "…" } else { "" }))
    }
}

/// An SDK error's `toString` interpolates its fields, and so would call the user's.
fn prints_without_user_code(field: &Value) -> bool {
    const PLAIN: [&str; 5] = ["StackTrace", "OSError", "InternetAddress", "Uri", "Duration"];
    field.is_scalar() || (field.class.is_from_sdk() && PLAIN.contains(&type_name(field)))
}
