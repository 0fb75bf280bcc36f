//! Where a VM Service listens, read from whatever people paste or tools write.

use serde::Deserialize;
use url::{Host, Url};

/// Held in its WebSocket form, `ws://host:port/token=/ws`.
#[derive(Debug, Clone, PartialEq)]
pub struct Address(Url);

impl Address {
    /// Takes an http or ws URI, alone or in the VM's banner line, or a DevTools link.
    pub fn parse(pasted: &str) -> Result<Address, String> {
        let not_a_uri = || {
            format!(
                "{:?} is not a VM service URI. Use the one that the VM printed, such as \
                 http://127.0.0.1:8181/AbCd123=/.",
                pasted.trim()
            )
        };
        let mut url = find_url(pasted).ok_or_else(not_a_uri)?;
        if let Some(inner) = devtools_target(&url) {
            url = find_url(&inner).ok_or_else(not_a_uri)?;
        }
        if matches!(url.scheme(), "https" | "wss") {
            return Err("dart-dap does not speak TLS. Forward the VM's port to this machine, \
                        for example with `ssh -L`, and attach to its http URI."
                .to_owned());
        }
        url.set_scheme("ws").map_err(|()| not_a_uri())?;
        let path = url.path().replace("%3D", "=").replace("%3d", "=");
        let mut base = path.trim_end_matches('/');
        while let Some(shorter) = base.strip_suffix("/ws") {
            base = shorter.trim_end_matches('/');
        }
        url.set_path(&format!("{base}/ws"));
        url.set_query(None);
        url.set_fragment(None);
        Ok(Address(url))
    }

    /// Reads a `--write-service-info` file, also after an editor or a shell has re-encoded it.
    pub fn from_info_file(bytes: &[u8]) -> Result<Address, String> {
        #[derive(Deserialize)]
        struct Info {
            uri: String,
        }
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        match serde_json::from_str::<Info>(text.trim()) {
            Ok(info) => Address::parse(&info.uri),
            Err(cause) => {
                Err(format!("it is not JSON such as {{\"uri\":\"http://…\"}} ({cause})."))
            }
        }
    }

    pub fn websocket(&self) -> &str {
        self.0.as_str()
    }

    pub fn http(&self) -> String {
        format!("http://{}{}", self.0.authority(), self.0.path().strip_suffix("ws").unwrap_or("/"))
    }

    /// For messages: the http form, without the token.
    pub fn origin(&self) -> String {
        format!("http://{}/", self.0.authority())
    }

    pub fn has_token(&self) -> bool {
        self.0.path() != "/ws"
    }

    pub fn is_loopback(&self) -> bool {
        match self.0.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        }
    }

    pub fn has_same_host(&self, other: &Address) -> bool {
        self.0.host() == other.0.host() || (self.is_loopback() && other.is_loopback())
    }
}

fn find_url(text: &str) -> Option<Url> {
    let lower = text.to_ascii_lowercase();
    let start =
        ["http://", "https://", "ws://", "wss://"].iter().filter_map(|s| lower.find(s)).min();
    let is_end =
        |c: char| c.is_whitespace() || c.is_control() || "\"'`<>“”\u{feff}\u{200b}".contains(c);
    let word = match start {
        Some(start) => text[start..].split(is_end).next()?,
        None => text.trim_matches(is_end),
    };
    let word = word.trim_end_matches(['.', ',', ';', ')']);
    match start {
        Some(_) => Url::parse(word).ok(),
        None => Url::parse(&format!("http://{word}")).ok().filter(|url| url.port().is_some()),
    }
}

/// DevTools carries the VM's URI in its query, which older versions put behind the `#`.
fn devtools_target(url: &Url) -> Option<String> {
    let query = url.query().or_else(|| Some(url.fragment()?.split_once('?')?.1))?;
    let mut pairs = url::form_urlencoded::parse(query.as_bytes());
    pairs.find(|(key, _)| key == "uri").map(|(_, uri)| uri.into_owned())
}

#[cfg(test)]
mod tests {
    use super::Address;

    #[test]
    fn every_way_to_paste_a_uri_gives_the_same_address() {
        for pasted in [
            "http://127.0.0.1:8181/Ab-d_12=/",
            "http://127.0.0.1:8181/Ab-d_12=",
            "ws://127.0.0.1:8181/Ab-d_12=/ws",
            "ws://127.0.0.1:8181/Ab-d_12=/ws/",
            "127.0.0.1:8181/Ab-d_12=/",
            "\u{feff}  \"http://127.0.0.1:8181/Ab-d_12=/\"\r\n",
            "The Dart VM service is listening on http://127.0.0.1:8181/Ab-d_12=/",
            "Observatory listening on http://127.0.0.1:8181/Ab-d_12=/#/vm",
            "http://127.0.0.1:9100/devtools/?uri=ws://127.0.0.1:8181/Ab-d_12=/ws",
            "http://127.0.0.1:9100/#/?uri=ws%3A%2F%2F127.0.0.1%3A8181%2FAb-d_12%3D%2Fws",
        ] {
            let address = Address::parse(pasted).unwrap();
            assert_eq!(address.websocket(), "ws://127.0.0.1:8181/Ab-d_12=/ws", "{pasted}");
        }
    }

    #[test]
    fn other_text_is_refused() {
        for pasted in ["", "main.dart", "file:///a.dart", "https://example.com/", "http://"] {
            assert!(Address::parse(pasted).is_err(), "{pasted}");
        }
    }

    #[test]
    fn info_files_may_have_a_byte_order_mark_or_be_utf16() {
        let text = "\u{feff}{ \"uri\": \" http://[::1]:1/t=/ \" }\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            assert_eq!(Address::from_info_file(bytes).unwrap().websocket(), "ws://[::1]:1/t=/ws");
        }
    }
}
