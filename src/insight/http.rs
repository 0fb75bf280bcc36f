//! An HTTP request as dart:io records it.

use std::collections::BTreeMap;
use std::io::Read;

use serde::Deserialize;
use serde_json::Value as Json;

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Exchange {
    /// A number or a string, by the VM's version.
    pub id: Json,
    pub method: String,
    pub uri: String,
    pub start_time: i64,
    /// When the request had been sent.
    pub end_time: Option<i64>,
    events: Vec<Milestone>,
    pub request: Option<Message>,
    pub response: Option<Message>,
    pub request_body: Option<Vec<u8>>,
    pub response_body: Option<Vec<u8>>,
    /// Not in the VM's record. It stands for a body that has not been fetched.
    pub response_size: Option<i64>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Message {
    headers: Option<BTreeMap<String, Json>>,
    pub error: Option<String>,
    pub content_length: Option<i64>,
    pub connection_info: Json,
    pub status_code: Option<u16>,
    pub reason_phrase: Option<String>,
    pub redirects: Vec<Redirect>,
    pub start_time: Option<i64>,
    pub end_time: Option<i64>,
    /// Where VMs up to 3.1 keep them.
    events: Vec<Milestone>,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Redirect {
    pub location: String,
    pub status_code: u16,
}

#[derive(Debug, Default, Clone, Deserialize)]
#[serde(default)]
pub struct Milestone {
    pub event: String,
    pub timestamp: i64,
}

impl Message {
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter().flatten().flat_map(|(name, values)| {
            let values = values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice);
            values.iter().filter_map(move |value| Some((name.as_str(), value.as_str()?)))
        })
    }

    pub fn header(&self, wanted: &str) -> Option<&str> {
        self.headers().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value)
    }
}

impl Exchange {
    pub fn milestones(&self) -> impl Iterator<Item = &Milestone> {
        self.events.iter().chain(self.request.iter().flat_map(|request| &request.events))
    }

    pub fn error(&self) -> Option<&str> {
        self.request.iter().chain(&self.response).find_map(|message| message.error.as_deref())
    }

    pub fn status(&self) -> String {
        match (self.error(), self.response.as_ref().and_then(|response| response.status_code)) {
            (Some(_), _) => "failed".to_owned(),
            (None, Some(code)) => code.to_string(),
            (None, None) => "pending".to_owned(),
        }
    }

    /// To the end of the response, or to its headers if the program has not read it all.
    pub fn duration(&self) -> Option<i64> {
        let end = match &self.response {
            Some(response) => response.end_time.or(response.start_time),
            None => self.error().and(self.end_time),
        };
        Some(end?.saturating_sub(self.start_time))
    }

    pub fn size(&self) -> Option<i64> {
        let declared = self.response.as_ref()?.content_length.filter(|&length| length >= 0);
        declared
            .or(self.response_body.as_ref().map(|body| body.len() as i64))
            .or(self.response_size)
    }

    /// The bytes read and declared, if the body stops part way. dart:io records no error then.
    pub fn shortfall(&self) -> Option<(i64, i64)> {
        let response = self.response.as_ref().filter(|r| r.header("content-encoding").is_none())?;
        let (read, declared) =
            (self.response_body.as_ref()?.len() as i64, response.content_length?);
        (0 < read && read < declared).then_some((read, declared))
    }
}

pub enum Body {
    Text(String),
    Binary(Vec<u8>),
}

impl Body {
    /// Undoes gzip by its signature: the header stays even when dart:io has done so already.
    pub fn decode(bytes: &[u8], message: Option<&Message>) -> Body {
        const LARGEST_UNPACKED: u64 = 64 << 20;
        let mut plain = Vec::new();
        let is_unpacked =
            message.and_then(|m| m.header("content-encoding")).is_some_and(|e| e.contains("gzip"))
                && flate2::read::MultiGzDecoder::new(bytes)
                    .take(LARGEST_UNPACKED)
                    .read_to_end(&mut plain)
                    .is_ok_and(|n| (n as u64) < LARGEST_UNPACKED);
        match String::from_utf8(if is_unpacked { plain } else { bytes.to_vec() }) {
            Ok(text) if is_printable(&text) => Body::Text(text),
            Ok(text) => Body::Binary(text.into_bytes()),
            Err(error) => Body::Binary(error.into_bytes()),
        }
    }

    /// For text that is not UTF-8.
    pub fn in_charset_of(self, message: Option<&Message>) -> Body {
        let text = |bytes| {
            let (_, rest) = message?.header("content-type")?.split_once("charset=")?;
            let label = rest.split(';').next()?.trim_matches('"');
            let encoding = encoding_rs::Encoding::for_label(label.as_bytes())?;
            let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
            is_printable(&text).then(|| text.into_owned())
        };
        match &self {
            Body::Binary(bytes) => text(bytes).map_or(self, Body::Text),
            Body::Text(_) => self,
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Body::Text(text) => text.len(),
            Body::Binary(bytes) => bytes.len(),
        }
    }

    /// JSON is indented, and binary data summarised.
    pub fn readable(&self) -> String {
        match self {
            Body::Text(text) if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() => {
                indent_json(text)
            }
            Body::Text(text) => text.clone(),
            Body::Binary(bytes) => {
                let start: Vec<_> =
                    bytes.iter().take(16).map(|byte| format!("{byte:02x}")).collect();
                let more = if bytes.len() > start.len() { " …" } else { "" };
                format!(
                    "{} of binary data: {}{more}",
                    super::units::bytes(bytes.len() as i64),
                    start.join(" ")
                )
            }
        }
    }
}

fn is_printable(text: &str) -> bool {
    !text.contains(|c: char| c.is_control() && !c.is_whitespace())
}

/// Moves only white space. Parsing would round large numbers and drop repeated keys.
fn indent_json(json: &str) -> String {
    const DEEPEST_INDENT: usize = 40;
    let (mut indented, mut depth, mut in_string) = (String::new(), 0_usize, false);
    let new_line = |depth: usize| format!("\n{}", "  ".repeat(depth.min(DEEPEST_INDENT)));
    let mut characters = json.chars().peekable();
    while let Some(c) = characters.next() {
        match c {
            '\\' => indented.extend([c].into_iter().chain(characters.next())),
            '"' => {
                in_string = !in_string;
                indented.push(c);
            }
            _ if in_string => indented.push(c),
            '{' | '[' => match characters.next_if(|next| matches!(next, '}' | ']')) {
                Some(close) => indented.extend([c, close]),
                None => {
                    depth += 1;
                    indented += &format!("{c}{}", new_line(depth));
                }
            },
            '}' | ']' => {
                depth = depth.saturating_sub(1);
                indented += &format!("{}{c}", new_line(depth));
            }
            ',' => indented += &format!(",{}", new_line(depth)),
            ':' => indented += ": ",
            _ if c.is_whitespace() => {}
            _ => indented.push(c),
        }
    }
    indented
}

#[cfg(test)]
mod tests {
    #[test]
    fn indenting_keeps_every_token() {
        let indented = super::indent_json(r#"{"a":[],"a":[1.10,"\",{"]}"#);
        assert_eq!(indented, "{\n  \"a\": [],\n  \"a\": [\n    1.10,\n    \"\\\",{\"\n  ]\n}");
    }
}
