//! Reading the answer to a call.

use futures_util::{FutureExt, TryFutureExt};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use serde_json::value::RawValue;
use tokio::sync::oneshot;
use tokio_tungstenite::tungstenite::Bytes;

use super::rpc::Done;
use super::{Error, Reply, Result, parse_json, web};

/// A call that is on its way.
pub(super) struct Sent {
    pub method: String,
    pub replied: oneshot::Receiver<Result<Bytes>>,
}

impl Sent {
    pub fn reply<T: DeserializeOwned + 'static>(self) -> Reply<T> {
        Box::pin(async move {
            let result = self.replied.await.map_err(|_| Error::Closed)??;
            refuse_sentinel(&result)?;
            decode(self.method, &result)
        })
    }

    pub fn done(self) -> Reply<()> {
        self.reply::<Done>().map_ok(drop).boxed_local()
    }

    pub async fn verbatim(self) -> Result<Box<RawValue>> {
        decode(self.method, &self.replied.await.map_err(|_| Error::Closed)??)
    }
}

/// The VM always frames a result in the same way, which spares a pass over its megabytes.
pub(super) fn split_plain_result(text: &str) -> Option<(u64, &str)> {
    let rest = text.strip_prefix(r#"{"jsonrpc":"2.0","#)?.trim_start();
    let rest = rest.strip_prefix(r#""result":"#)?.strip_suffix('}')?;
    let before_id = rest.trim_end_matches(|c: char| c.is_ascii_digit());
    Some((rest[before_id.len()..].parse().ok()?, before_id.strip_suffix(r#","id":"#)?))
}

/// As for a result, with an event's parameters.
pub(super) fn plain_notification(text: &str) -> Option<&str> {
    text.strip_prefix(r#"{"jsonrpc":"2.0","method":"streamNotify","params":"#)?.strip_suffix('}')
}

pub(super) fn rpc_error(method: String, error: &RawValue) -> Error {
    let error: Json = parse_json(error.get().as_bytes()).unwrap_or_default();
    let details = error["data"]["details"].as_str().or(error["message"].as_str());
    match error["code"].as_i64().unwrap_or_default() {
        Error::METHOD_NOT_FOUND => Error::Unsupported(method),
        // DDS has lost the VM, and is about to end.
        _ if details.is_some_and(|it| {
            it.contains("Service connection disposed")
                || it.contains("client closed with pending request")
        }) =>
        {
            Error::Closed
        }
        code => {
            let details = details.unwrap_or("The VM refused.");
            Error::Rpc {
                code,
                details: web::plain_error(details).unwrap_or_else(|| details.to_owned()),
            }
        }
    }
}

fn refuse_sentinel(result: &[u8]) -> Result<()> {
    #[derive(Deserialize)]
    struct Head<'a> {
        r#type: &'a str,
        kind: &'a str,
    }
    // Sentinels are tiny, so large results are spared a second parse.
    if result.len() < 512 {
        match serde_json::from_str(std::str::from_utf8(result).unwrap_or_default()) {
            Ok(Head { r#type: "Sentinel", kind: "Expired" }) => return Err(Error::Expired),
            Ok(Head { r#type: "Sentinel", kind: "Collected" }) => return Err(Error::Collected),
            _ => {}
        }
    }
    Ok(())
}

fn decode<T: DeserializeOwned>(method: String, result: &[u8]) -> Result<T> {
    parse_json(result).map_err(|cause| Error::Malformed { method, cause: cause.to_string() })
}
