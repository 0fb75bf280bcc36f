//! JSON-RPC over the socket: many calls in flight, and a stream of events.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::LocalBoxFuture;
use futures_util::{SinkExt, StreamExt};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio_tungstenite::tungstenite::{Bytes, Message, Utf8Bytes};

use super::offers::Handler;
use super::reply::{Sent, plain_notification, rpc_error, split_plain_result};
use super::rpc::{GetVersion, Rpc, StreamCancel, StreamListen, Verbatim, Version};
use super::socket::{self, Socket};
use super::turnstile::{Access, Ticket, Turnstile};
use super::{Address, Error, Event, EventKind, Result, parse_json};

pub struct Vm {
    address: RefCell<Address>,
    version: Cell<(u32, u32)>,
    pub(super) is_web: Cell<bool>,
    /// The RPCs that it has said it lacks. They are not asked for again.
    lacking: RefCell<BTreeSet<String>>,
    /// `None` once the connection has closed.
    outgoing: RefCell<Option<mpsc::UnboundedSender<Utf8Bytes>>>,
    last_id: Cell<u64>,
    pending: RefCell<BTreeMap<u64, Pending>>,
    turnstile: RefCell<Turnstile>,
    queue_formed: Notify,
    streams: RefCell<BTreeSet<&'static str>>,
    services: RefCell<BTreeMap<String, String>>,
    pub(super) offers: RefCell<BTreeMap<&'static str, Handler>>,
    tap: RefCell<Option<Tap>>,
}

/// The answer to a call that has been sent.
pub type Reply<T> = LocalBoxFuture<'static, Result<T>>;

type Tap = Box<dyn Fn(&str, &str)>;

struct Pending {
    method: String,
    ticket: Ticket,
    request: Utf8Bytes,
    reply: oneshot::Sender<Result<Bytes>>,
}

/// What an old VM would ignore or get wrong in silence. A missing RPC needs no entry: calling it
/// tells.
#[derive(Clone, Copy)]
pub enum Feature {
    EvaluationScope,
    StackLimit,
    /// A step sees each `await`, and two calls of one function can wait under one without a crash.
    SoundAwaitSteps,
    InstancesOfSubtypes,
    /// A retaining path never leads through a `WeakReference`.
    PathsPastWeakReferences,
    /// An evaluation gets the right locals, though one is `late` and has an initializer.
    EvaluationBesideLateLocals,
    /// An isolate that has paused after `Isolate.exit` ends when it is resumed.
    ExitAfterPause,
    ExtensionTypes,
    PackageHttpProfile,
    /// `evaluateInFrame` survives a local whose type mentions its class's type parameter.
    EvaluationInGenericClasses,
    /// `evaluateInFrame` survives a method's closure that has not captured `this`.
    EvaluationWithoutThis,
    /// An object id keeps its object alive.
    StrongIds,
    /// The program survives the deletion of an id zone. Asking would be to crash it.
    SafeIdZones,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    id: Option<Json>,
    method: Option<String>,
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    #[serde(borrow)]
    error: Option<&'a RawValue>,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
}

impl Vm {
    /// The channel of events closes when the connection does.
    pub async fn connect(address: Address) -> Result<(Rc<Vm>, mpsc::Receiver<Event>)> {
        let (socket, address) = socket::open(address).await?;
        let (outgoing, requests) = mpsc::unbounded_channel();
        let (event_sender, events) = mpsc::channel(64);
        let vm = Rc::new(Vm {
            address: RefCell::new(address.clone()),
            version: Cell::default(),
            is_web: Cell::default(),
            lacking: RefCell::default(),
            outgoing: RefCell::new(Some(outgoing)),
            last_id: Cell::new(0),
            pending: RefCell::default(),
            turnstile: RefCell::default(),
            queue_formed: Notify::new(),
            streams: RefCell::default(),
            services: RefCell::default(),
            offers: RefCell::default(),
            tap: RefCell::default(),
        });
        tokio::task::spawn_local(vm.clone().pump(socket, requests, event_sender));

        let version = vm.call(GetVersion {});
        let reason = match tokio::time::timeout(socket::HANDSHAKE_LIMIT, version).await {
            Ok(Ok(Version { major, minor })) if major >= 3 => {
                vm.version.set((major, minor));
                return Ok((vm, events));
            }
            Ok(Ok(Version { major, minor })) => format!(
                "the VM speaks service protocol {major}.{minor}, and dart-dap needs 3 or later. \
                 Run the program with a newer Dart SDK."
            ),
            _ => socket::NOT_A_VM.to_owned(),
        };
        vm.close();
        Err(socket::refusal(&address, &reason))
    }

    pub fn address(&self) -> Address {
        self.address.borrow().clone()
    }

    pub fn protocol(&self) -> (u32, u32) {
        self.version.get()
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.protocol()
            >= match feature {
                Feature::EvaluationScope => (3, 7),
                Feature::StackLimit => (3, 42),
                Feature::SoundAwaitSteps => (3, 62),
                Feature::InstancesOfSubtypes => (4, 1),
                Feature::PathsPastWeakReferences
                | Feature::EvaluationBesideLateLocals
                | Feature::ExitAfterPause => (4, 10),
                Feature::ExtensionTypes => (4, 11),
                Feature::PackageHttpProfile | Feature::EvaluationWithoutThis => (4, 15),
                Feature::StrongIds => (4, 16),
                // It worked, and then broke for a while.
                Feature::EvaluationInGenericClasses if self.protocol() < (4, 16) => (3, 0),
                Feature::EvaluationInGenericClasses | Feature::SafeIdZones => (4, 20),
            }
    }

    /// Shows each message, with an arrow for its direction, to `tap`.
    pub fn set_tap(&self, tap: Option<Tap>) {
        self.tap.replace(tap);
    }

    /// Sends at once, not when first polled, so an isolate gets its calls in the order made.
    pub fn call<R: Rpc>(&self, rpc: R) -> Reply<R::Reply> {
        self.send(None, &rpc).reply()
    }

    /// A call whose result says no more than that it worked.
    pub fn command(&self, rpc: impl Rpc) -> Reply<()> {
        self.send(None, &rpc).done()
    }

    /// As `call`, but a sentinel is a result like any other.
    pub async fn call_verbatim(&self, rpc: Verbatim) -> Result<Box<RawValue>> {
        self.send_json(rpc.method(), rpc.access(), json!(rpc)).verbatim().await
    }

    /// All that is compiled once for each RPC, so it only takes that apart.
    pub(super) fn send(&self, isolate: Option<&str>, rpc: &impl Rpc) -> Sent {
        self.send_json(rpc.method(), rpc.access(), parameters(json!(rpc), isolate))
    }

    fn send_json(&self, method: Cow<str>, access: Option<Access>, params: Json) -> Sent {
        let (id, method) = (self.last_id.get() + 1, method.into_owned());
        self.last_id.set(id);
        let ticket = Ticket::new(access, params["isolateId"].as_str().unwrap_or_default());
        let name = Json::from(&*method);
        let request = format!(r#"{{"jsonrpc":"2.0","id":{id},"method":{name},"params":{params}}}"#);
        let (reply, replied) = oneshot::channel();
        if self.lacking.borrow().contains(&method) {
            drop(reply.send(Err(Error::Unsupported(method.clone()))));
        } else {
            self.submit(
                id,
                Pending { method: method.clone(), ticket, request: request.into(), reply },
            );
        }
        Sent { method, replied }
    }

    /// The method under which another client, such as Flutter's tool, offers a service.
    pub fn service(&self, name: &str) -> Option<String> {
        self.services.borrow().get(name).cloned()
    }

    fn track_services(&self, event: &Event) {
        let Some((service, method)) = event.service.as_ref().zip(event.method.as_ref()) else {
            return;
        };
        let mut services = self.services.borrow_mut();
        match event.kind {
            EventKind::ServiceRegistered => drop(services.insert(service.clone(), method.clone())),
            _ => services.retain(|_, registered| registered != method),
        }
    }

    pub async fn listen(&self, stream: &'static str) -> Result<()> {
        self.streams.borrow_mut().insert(stream);
        let listening = self.command(StreamListen { stream_id: stream });
        let stuck = |_| {
            socket::refusal(
                &self.address(),
                "its service does not answer `streamListen`. Restart the program.",
            )
        };
        match tokio::time::timeout(socket::HANDSHAKE_LIMIT, listening).await.map_err(stuck)? {
            Err(error) if error.has_code(Error::ALREADY_SUBSCRIBED) => Ok(()),
            outcome => outcome,
        }
    }

    pub async fn stop_listening(&self, stream: &'static str) -> Result<()> {
        self.streams.borrow_mut().remove(stream);
        match self.command(StreamCancel { stream_id: stream }).await {
            Err(error) if error.has_code(Error::NOT_SUBSCRIBED) => Ok(()),
            outcome => outcome,
        }
    }

    /// For a VM that lives on. DDS cancels a closed client's streams all at once, and its lock never
    /// opens again if another client begins to listen just then. So they go one by one, before.
    pub async fn leave(&self) {
        const PATIENCE: Duration = Duration::from_secs(2);
        let cancelled = async {
            for stream in self.streams.take() {
                self.stop_listening(stream).await?;
            }
            Ok::<_, Error>(())
        };
        if let outcome @ (Err(_) | Ok(Err(_))) = tokio::time::timeout(PATIENCE, cancelled).await {
            tracing::debug!("streams are left open: {outcome:?}");
        }
        self.close();
    }

    /// Fails every pending call. Requests already queued still go out.
    pub fn close(&self) {
        self.transmit(self.turnstile.take().into_queue());
        self.outgoing.take();
        self.pending.take();
        self.offers.take();
    }

    fn submit(&self, id: u64, call: Pending) {
        if self.outgoing.borrow().is_some() {
            self.turnstile.borrow_mut().join(id, call.ticket.clone());
            self.pending.borrow_mut().insert(id, call);
            self.admit();
        }
    }

    fn admit(&self) {
        let admitted = self.turnstile.borrow_mut().admit(Instant::now());
        self.transmit(admitted);
        if self.turnstile.borrow().has_queue() {
            self.queue_formed.notify_one();
        }
    }

    fn transmit(&self, ids: Vec<u64>) {
        let pending = self.pending.borrow();
        ids.iter()
            .filter_map(|id| pending.get(id))
            .for_each(|call| self.write(call.request.clone()));
    }

    pub(super) fn write(&self, message: Utf8Bytes) {
        if let Some(outgoing) = &*self.outgoing.borrow() {
            self.trace("==>", &message);
            let _ = outgoing.send(message);
        }
    }

    fn answered(&self, id: u64) -> Option<Pending> {
        self.turnstile.borrow_mut().answered(id);
        self.admit();
        self.pending.borrow_mut().remove(&id)
    }

    fn trace(&self, arrow: &str, message: &str) {
        tracing::trace!("vm {arrow} {message}");
        if let Some(tap) = &*self.tap.borrow() {
            tap(arrow, message);
        }
    }

    async fn pump(
        self: Rc<Self>,
        mut socket: Socket,
        mut requests: mpsc::UnboundedReceiver<Utf8Bytes>,
        events: mpsc::Sender<Event>,
    ) {
        while let Some(dds_uri) = self.exchange(socket, &mut requests, &events).await {
            match self.hand_over(&dds_uri, &mut requests).await {
                Ok(reopened) => socket = reopened,
                Err(error) => {
                    tracing::warn!("{error}");
                    break;
                }
            }
            let _ = events.send(Event { kind: EventKind::Reconnected, ..Event::default() }).await;
        }
        self.close();
    }

    /// Runs until the socket ends, or until DDS takes over at the URI that this returns.
    async fn exchange(
        self: &Rc<Self>,
        socket: Socket,
        requests: &mut mpsc::UnboundedReceiver<Utf8Bytes>,
        events: &mpsc::Sender<Event>,
    ) -> Option<String> {
        let (mut sink, mut stream) = socket.split();
        let write = async {
            while let Some(request) = requests.recv().await {
                let mut sent = sink.feed(Message::Text(request)).await;
                if sent.is_ok() && requests.is_empty() {
                    sent = sink.flush().await;
                }
                if sent.is_err() {
                    // What the VM sent last is still to be read, and may be a hand-over.
                    return std::future::pending().await;
                }
            }
            let _ = sink.close().await;
        };
        let read = async {
            /// Replies that are not parsed in between pile up.
            const IN_A_ROW: u64 = 16;
            let mut count = 0;
            loop {
                count += 1;
                if count % IN_A_ROW == 0 {
                    tokio::task::yield_now().await;
                }
                let text = match stream.next().await? {
                    Ok(Message::Text(text)) => text,
                    Ok(_) => continue,
                    Err(tokio_tungstenite::tungstenite::Error::Capacity(cause)) => {
                        tracing::error!("the VM sent a message over the size limit: {cause}");
                        return None;
                    }
                    Err(_) => return None,
                };
                match self.receive(&text) {
                    Some(event) if event.kind == EventKind::DartDevelopmentServiceConnected => {
                        return event.uri;
                    }
                    // With nobody listening, replies must still be read.
                    Some(event) => drop(events.send(event).await),
                    None => {}
                }
            }
        };
        let end_overlong_turns = async {
            loop {
                self.queue_formed.notified().await;
                tokio::time::sleep(Duration::from_millis(100)).await;
                self.admit();
            }
        };
        tokio::select! {
            () = end_overlong_turns => None,
            () = write => None,
            dds_uri = read => dds_uri,
        }
    }

    async fn hand_over(
        &self,
        dds_uri: &str,
        requests: &mut mpsc::UnboundedReceiver<Utf8Bytes>,
    ) -> Result<Socket> {
        let (socket, address) = socket::open(socket::follow(&self.address(), dds_uri)?).await?;
        self.address.replace(address);
        while requests.try_recv().is_ok() {}
        self.turnstile.take();
        let unanswered = self.pending.take();
        self.offers.borrow().keys().for_each(|service| self.register(service));
        for stream in self.streams.borrow().iter() {
            drop(self.command(StreamListen { stream_id: stream }));
        }
        // The VM may have acted on these already, so only what is harmless twice is repeated.
        for (id, call) in unanswered {
            let harmless = ["get", "lookup", "set", "stream", "addBreakpoint", "removeBreakpoint"];
            if harmless.iter().any(|prefix| call.method.starts_with(prefix)) {
                self.submit(id, call);
            }
        }
        Ok(socket)
    }

    fn receive(self: &Rc<Self>, text: &Utf8Bytes) -> Option<Event> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Notification {
            stream_id: String,
            event: Event,
        }
        self.trace("<==", text);
        let ignore = |cause: &serde_json::Error| tracing::warn!("ignoring a VM message: {cause}");
        // A slice holds on to the socket's whole buffer, and makes it allocate another.
        let bytes = |part: &str| match part.len() < socket::READ_BUFFER {
            true => Bytes::copy_from_slice(part.as_bytes()),
            false => AsRef::<Bytes>::as_ref(text).slice_ref(part.as_bytes()),
        };
        if let Some((id, result)) = split_plain_result(text) {
            let call = self.answered(id)?;
            let _ = call.reply.send(Ok(bytes(result)));
            return None;
        }
        let notified = |Notification { stream_id, event }| {
            self.track_services(&event);
            Event { stream: stream_id, ..event }
        };
        if let Some(Ok(known)) = plain_notification(text).map(|it| parse_json(it.as_bytes())) {
            return Some(notified(known));
        }
        let envelope: Envelope = serde_json::from_str(text).inspect_err(ignore).ok()?;
        if let (Some(id), Some(method)) = (&envelope.id, &envelope.method) {
            let params = envelope.params.and_then(|it| parse_json(it.get().as_bytes()).ok());
            self.serve(id.clone(), method, params.unwrap_or_default());
            return None;
        }
        if let Some(params) = envelope.params {
            return parse_json(params.get().as_bytes()).inspect_err(ignore).ok().map(notified);
        }
        let id = envelope.id?;
        let id = id.as_u64().or_else(|| id.as_str()?.parse().ok())?;
        let call = self.answered(id)?;
        let _ = call.reply.send(match (envelope.error, envelope.result) {
            (Some(error), _) => Err(rpc_error(call.method, error)).inspect_err(|error| {
                // An extension or a service, whose name has a dot, may yet be registered.
                if let Error::Unsupported(method) = error
                    && self.is_web.get()
                    && !method.contains('.')
                {
                    self.lacking.borrow_mut().insert(method.clone());
                }
            }),
            (None, Some(result)) => Ok(bytes(result.get())),
            (None, None) => Ok(Bytes::from_static(b"null")),
        });
        None
    }
}

fn parameters(mut params: Json, isolate: Option<&str>) -> Json {
    if let Some(params) = params.as_object_mut() {
        params.retain(|_, value| !value.is_null());
        params.extend(isolate.map(|id| ("isolateId".to_owned(), id.into())));
    }
    params
}
