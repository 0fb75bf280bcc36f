//! A scripted stand-in in front of a real VM, for what no VM at hand does by itself.

use std::sync::{Arc, Mutex};

use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_tungstenite::tungstenite::Message;

use super::{Json, json};

/// What a script does with a message, or a test with a connection.
pub enum Act {
    ToVm(Json),
    ToAdapter(Json),
    RawToAdapter(String),
    HangUp,
}

pub trait Script: Send + 'static {
    fn request(&mut self, request: Json) -> Vec<Act> {
        vec![Act::ToVm(request)]
    }

    /// A response or an event.
    fn reply(&mut self, message: Json) -> Vec<Act> {
        vec![Act::ToAdapter(message)]
    }
}

impl<F: FnMut(Json) -> Vec<Act> + Send + 'static> Script for F {
    fn request(&mut self, request: Json) -> Vec<Act> {
        self(request)
    }
}

pub fn pass(request: Json) -> Vec<Act> {
    vec![Act::ToVm(request)]
}

pub fn result(request: &Json, result: Json) -> Act {
    Act::ToAdapter(json!({ "jsonrpc": "2.0", "id": request["id"], "result": result }))
}

pub fn failure(request: &Json, code: i64, message: &str) -> Act {
    Act::ToAdapter(
        json!({ "jsonrpc": "2.0", "id": request["id"], "error": { "code": code, "message": message } }),
    )
}

pub fn not_found(request: &Json) -> Act {
    failure(request, -32601, "Method not found")
}

pub fn event(stream: &str, event: Json) -> Act {
    Act::ToAdapter(
        json!({ "jsonrpc": "2.0", "method": "streamNotify", "params": { "streamId": stream, "event": event } }),
    )
}

/// Serves one client.
pub struct Proxy {
    pub uri: String,
    requests: Arc<Mutex<Vec<Json>>>,
    acts: mpsc::UnboundedSender<Act>,
}

impl Proxy {
    pub fn start(vm_uri: &str, mut script: impl Script) -> Proxy {
        let target = format!("{}ws", vm_uri.replacen("http", "ws", 1));
        let (acts, mut injected) = mpsc::unbounded_channel();
        let requests = Arc::<Mutex<Vec<Json>>>::default();
        let log = requests.clone();
        let uri = serve(async move |stream| {
            let mut adapter = tokio_tungstenite::accept_async(stream).await.unwrap();
            let (mut vm, _) =
                tokio_tungstenite::connect_async_with_config(target, None, true).await.unwrap();
            let parse = |message: Option<Result<Message, _>>| {
                serde_json::from_str::<Json>(message?.ok()?.to_text().ok()?).ok()
            };
            loop {
                let acts = tokio::select! {
                    request = adapter.next() => parse(request).map(|request| {
                        log.lock().unwrap().push(request.clone());
                        script.request(request)
                    }),
                    message = vm.next() => parse(message).map(|message| script.reply(message)),
                    act = injected.recv() => act.map(|act| vec![act]),
                };
                for act in acts.unwrap_or(vec![Act::HangUp]) {
                    let _ = match act {
                        Act::ToVm(message) => vm.send(message.to_string().into()).await,
                        Act::ToAdapter(message) => adapter.send(message.to_string().into()).await,
                        Act::RawToAdapter(text) => adapter.send(text.into()).await,
                        Act::HangUp => {
                            // Closing with requests unread would reset the connection, and lose what was sent.
                            let _ = adapter.get_mut().shutdown().await;
                            while let Some(Ok(_)) = adapter.next().await {}
                            return;
                        }
                    };
                }
            }
        });
        Proxy { uri, requests, acts }
    }

    pub fn act(&self, act: Act) {
        // The connection may be over already.
        let _ = self.acts.send(act);
    }

    /// The parameters of each call of `method` so far.
    pub fn calls(&self, method: &str) -> Vec<Json> {
        let requests = self.requests.lock().unwrap();
        requests
            .iter()
            .filter(|request| request["method"] == method)
            .map(|request| request["params"].clone())
            .collect()
    }

    pub fn methods(&self) -> Vec<String> {
        self.requests
            .lock()
            .unwrap()
            .iter()
            .map(|request| super::text(&request["method"]))
            .collect()
    }
}

/// The URI of a server that answers one HTTP request with this head.
pub fn http_server(head: String) -> String {
    serve(async move |mut stream| {
        let _ = stream.read(&mut [0; 4096]).await;
        let _ = stream
            .write_all(format!("HTTP/1.1 {head}\r\nContent-Length: 0\r\n\r\n").as_bytes())
            .await;
    })
}

fn serve(handle: impl AsyncFnOnce(TcpStream) + Send + 'static) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("http://{}/StandIn1234=/", listener.local_addr().unwrap());
    listener.set_nonblocking(true).unwrap();
    std::thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(
            async {
                let (stream, _) = TcpListener::from_std(listener).unwrap().accept().await.unwrap();
                stream.set_nodelay(true).unwrap();
                handle(stream).await;
            },
        );
    });
    uri
}
