//! The HTTP Archive format, version 1.2.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value as Json, json};
use url::Url;

use super::http::{Body, Exchange, Message};
use super::units;

const SECRET_HEADERS: [&str; 4] = ["authorization", "proxy-authorization", "cookie", "set-cookie"];
const MASK: &str = "(masked)";

/// Each exchange comes with its start in microseconds since the epoch.
pub fn archive(exchanges: &[(i64, Exchange)], keeps_secrets: bool) -> Json {
    let entries: Vec<_> = exchanges
        .iter()
        .map(|(started, exchange)| entry(*started, exchange, keeps_secrets))
        .collect();
    let creator = json!({ "name": "dart-dap", "version": env!("CARGO_PKG_VERSION") });
    json!({ "log": { "version": "1.2", "creator": creator, "entries": entries } })
}

fn entry(started: i64, exchange: &Exchange, keeps_secrets: bool) -> Json {
    let (request, response) = (exchange.request.as_ref(), exchange.response.as_ref());
    let mut url = Url::parse(&exchange.uri).ok();
    let query: Vec<_> = url
        .iter()
        .flat_map(Url::query_pairs)
        .map(|(name, value)| json!({ "name": name, "value": value }))
        .collect();
    if let Some(url) = url.as_mut().filter(|_| !keeps_secrets) {
        let _ = (url.set_password(None), url.set_username(""));
    }
    let common = |message: Option<&Message>, body: &Option<Vec<u8>>| {
        let header = |(name, value): (&str, &str)| {
            let is_masked =
                !keeps_secrets && SECRET_HEADERS.contains(&name.to_ascii_lowercase().as_str());
            json!({ "name": name, "value": if is_masked { MASK } else { value } })
        };
        let headers: Vec<_> = message.into_iter().flat_map(Message::headers).map(header).collect();
        let size = body.as_ref().map_or(-1, |body| body.len() as i64);
        json!({ "httpVersion": "HTTP/1.1", "cookies": [], "headers": headers, "headersSize": -1, "bodySize": size })
    };

    let mut sent = common(request, &exchange.request_body);
    sent["method"] = json!(exchange.method);
    sent["url"] = json!(url.map_or_else(|| exchange.uri.clone(), String::from));
    sent["queryString"] = json!(query);
    if exchange.request_body.as_ref().is_some_and(|body| !body.is_empty()) {
        sent["postData"] = content(request, &exchange.request_body, "_");
    }

    let mut received = common(response, &exchange.response_body);
    received["status"] = json!(response.and_then(|r| r.status_code).unwrap_or(0));
    received["statusText"] =
        json!(response.and_then(|r| r.reason_phrase.as_deref()).unwrap_or_default());
    received["redirectURL"] =
        json!(response.and_then(|r| r.header("location")).unwrap_or_default());
    received["content"] = content(response, &exchange.response_body, "");
    if let Some(error) = exchange.error() {
        received["_error"] = json!(error);
    }

    let (time, timings) = timings(exchange);
    json!({
        "startedDateTime": units::instant(started), "time": time, "timings": timings,
        "request": sent, "response": received, "cache": {},
    })
}

/// HAR gives a request's body no size or encoding, so there they take the `_` of custom fields.
fn content(message: Option<&Message>, bytes: &Option<Vec<u8>>, prefix: &str) -> Json {
    let body = Body::decode(bytes.as_deref().unwrap_or_default(), message);
    let mime_type =
        message.and_then(|m| m.header("content-type")).unwrap_or("application/octet-stream");
    let mut content = json!({ "mimeType": mime_type });
    content[format!("{prefix}size")] = json!(body.len());
    match body {
        Body::Text(text) => content["text"] = json!(text),
        Body::Binary(bytes) => {
            content["text"] = json!(BASE64_STANDARD.encode(bytes));
            content[format!("{prefix}encoding")] = json!("base64");
        }
    }
    content
}

/// The total and its phases, in milliseconds.
fn timings(exchange: &Exchange) -> (f64, Json) {
    let response = exchange.response.as_ref();
    let connected =
        exchange.milestones().find(|milestone| milestone.event == "Connection established");
    let ends = [
        connected.map(|c| c.timestamp),
        exchange.end_time,
        response.and_then(|r| r.start_time),
        response.and_then(|r| r.end_time),
    ];
    let mut reached = exchange.start_time;
    let [connect, send, wait, receive] = ends.map(|end| {
        let start = reached;
        reached = end.unwrap_or(start).max(start);
        reached.saturating_sub(start) as f64 / 1e3
    });
    (
        connect + send + wait + receive,
        json!({ "connect": connect, "send": send, "wait": wait, "receive": receive }),
    )
}
