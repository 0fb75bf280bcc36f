//! Envelopes of incoming messages. Those of `dapts` lack `type` and `seq`.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::error::{Result, error};

#[derive(Debug)]
pub enum Incoming {
    Request(RawRequest),
    /// The editor's answer to a request of ours.
    Response {
        request_seq: u64,
        outcome: Result<Value, String>,
    },
    /// A whole frame that holds no message. `seq` and `command` are what could be made out.
    Unreadable {
        seq: Option<u64>,
        command: String,
        reason: String,
    },
}

#[derive(Debug)]
pub struct RawRequest {
    pub seq: u64,
    pub command: String,
    arguments: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum MessageType {
    Request,
    Response,
}

#[derive(Deserialize)]
struct Envelope {
    seq: u64,
    #[serde(rename = "type")]
    message_type: MessageType,
    command: String,
    arguments: Option<Box<RawValue>>,
    #[serde(default)]
    request_seq: u64,
    #[serde(default)]
    success: bool,
    message: Option<String>,
    #[serde(default)]
    body: Value,
}

impl Incoming {
    pub fn parse(frame: &[u8]) -> Incoming {
        let text = std::str::from_utf8(frame).map_err(serde::de::Error::custom);
        let envelope: Envelope = match text.and_then(serde_json::from_str) {
            Ok(envelope) => envelope,
            Err(cause) => return Incoming::unreadable(&String::from_utf8_lossy(frame), &cause),
        };
        let Envelope { seq, command, arguments, request_seq, success, message, body, .. } =
            envelope;
        match envelope.message_type {
            MessageType::Request => Incoming::Request(RawRequest { seq, command, arguments }),
            MessageType::Response => Incoming::Response {
                request_seq,
                outcome: if success { Ok(body) } else { Err(message.unwrap_or_default()) },
            },
        }
    }

    /// Digs out the request's number, so that the editor is not left waiting for an answer.
    fn unreadable(text: &str, cause: &serde_json::Error) -> Incoming {
        let word_after = |key: &str| {
            let (_, rest) = text.split_once(key)?;
            let rest = rest.trim_start_matches([' ', ':', '"']);
            rest.split(|c: char| !c.is_ascii_alphanumeric()).next()
        };
        Incoming::Unreadable {
            seq: word_after("\"seq\"").and_then(|seq| seq.parse().ok()).filter(|&seq| seq > 0),
            command: word_after("\"command\"").unwrap_or_default().to_owned(),
            reason: format!("The editor sent a message that is not valid DAP: {cause}."),
        }
    }
}

impl RawRequest {
    pub fn arguments<T: DeserializeOwned>(&self) -> Result<T> {
        let text = self.arguments.as_deref().map_or("{}", RawValue::get);
        let value = serde_json::from_str(text)
            .map_err(|cause| error!("Cannot read the arguments of `{}`: {cause}.", self.command))?;
        parse_arguments(&self.command, value)
    }
}

/// Reads `null` as "not given", as editors mean it, and names the argument that is wrong.
pub fn parse_arguments<T: DeserializeOwned>(command: &str, mut value: Value) -> Result<T> {
    if let Some(arguments) = value.as_object_mut() {
        arguments.retain(|_, value| !value.is_null());
    }
    serde_path_to_error::deserialize(value).map_err(|cause| match cause.path().to_string() {
        path if path == "." => error!("Bad arguments for `{command}`: {}.", cause.inner()),
        path => error!("Bad value for `{path}` in `{command}`: {}.", cause.inner()),
    })
}
