//! Opening the WebSocket, and saying why when that fails.

use std::io::ErrorKind;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::{self, protocol::WebSocketConfig};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

use super::{Address, Error, Result};

pub type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

/// A stack of 5,000 frames takes 27 MB.
const MAX_MESSAGE: usize = 512 << 20;
pub const READ_BUFFER: usize = 32 << 10;
const MAX_REDIRECTS: usize = 3;
pub const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
pub const NOT_A_VM: &str = "what answers there is not a Dart VM service. Start the program with \
                            `dart --enable-vm-service`, and use the URI that it prints.";

/// Follows the VM's redirect to DDS, and returns the address that answered.
pub async fn open(mut address: Address) -> Result<(Socket, Address)> {
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BUFFER)
        .max_message_size(Some(MAX_MESSAGE))
        .max_frame_size(Some(MAX_MESSAGE));
    for _ in 0..=MAX_REDIRECTS {
        let disable_nagle = true;
        let attempt = connect_async_with_config(address.websocket(), Some(config), disable_nagle);
        let failure = match tokio::time::timeout(HANDSHAKE_LIMIT, attempt).await {
            Ok(Ok((socket, _))) => return Ok((socket, address)),
            Ok(Err(failure)) => failure,
            Err(_) => return Err(refusal(&address, "no answer. Check the host and the port.")),
        };
        match redirect_target(&failure) {
            Some(target) => address = follow(&address, target)?,
            None => return Err(refusal(&address, &explain(&address, &failure))),
        }
    }
    Err(refusal(&address, "it redirects in a circle. Attach to the URI of DDS itself."))
}

/// The user chose a host; nothing that it sends may lead the adapter to another.
pub fn follow(from: &Address, to: &str) -> Result<Address> {
    let target = Address::parse(to).map_err(|cause| refusal(from, &cause))?;
    if !target.has_same_host(from) {
        let reason = format!(
            "it redirects to another host, {}. If you trust that host, attach to it directly.",
            target.origin()
        );
        return Err(refusal(from, &reason));
    }
    Ok(target)
}

pub fn refusal(address: &Address, reason: &str) -> Error {
    Error::Connect(format!("Cannot attach to {}: {reason}", address.origin()))
}

fn redirect_target(failure: &tungstenite::Error) -> Option<&str> {
    match failure {
        tungstenite::Error::Http(response) if response.status().is_redirection() => {
            response.headers().get("location")?.to_str().ok()
        }
        _ => None,
    }
}

fn explain(address: &Address, failure: &tungstenite::Error) -> String {
    let says = |body: &Option<Vec<u8>>, words| {
        String::from_utf8_lossy(body.as_deref().unwrap_or_default()).contains(words)
    };
    match failure {
        tungstenite::Error::Http(response) if says(response.body(), "forbidden host") => {
            "the VM answers only to `localhost` and to the address that it listens on. Forward its port, and attach to that.".to_owned()
        }
        tungstenite::Error::Http(response) if response.status() == 403 => {
            let cause = match address.has_token() {
                true => "the auth token is wrong; it changes with each run",
                false => "the VM wants its auth token",
            };
            let origin = address.origin();
            format!("{cause}.\nUse the whole URI that the VM printed, such as {origin}AbCd123=/.")
        }
        tungstenite::Error::Io(cause) if cause.kind() == ErrorKind::ConnectionRefused => {
            "the connection was refused. Check that the program still runs, and that it was \
             started with `--enable-vm-service` on this port."
                .to_owned()
        }
        tungstenite::Error::Io(cause) => format!("{cause}. Check the host and the port."),
        _ => NOT_A_VM.to_owned(),
    }
}
