//! The conversation with `flutter run --machine` or `flutter attach --machine`.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;

use serde_json::{Value as Json, json};
use tokio::sync::{SetOnce, mpsc, oneshot};

use super::messages::{Message, split_message, start_in};
use crate::dap::{Editor, Progress, dart};
use crate::error::{Result, bail, error};
use crate::latch::Latch;
use crate::launch::Context;
use crate::output::{Channel, LineSink, Writer};

/// Enough for a list of devices, or for the first errors of a compilation.
const MOST_REMEMBERED: usize = 16 << 10;

pub struct Daemon {
    editor: Editor,
    has_custom_progress: bool,
    stdin: Option<mpsc::Sender<String>>,
    last_id: Cell<u64>,
    pending: RefCell<HashMap<u64, oneshot::Sender<Message>>>,
    progress: RefCell<HashMap<String, Progress>>,
    console: Writer,
    stdout: Writer,
    stderr: Writer,
    is_connected: Cell<bool>,
    /// The parameters of `app.start`.
    pub app: OnceCell<Json>,
    pub vm_uri: SetOnce<String>,
    pub devtools_uri: RefCell<Option<String>>,
    pub started: Latch,
    /// What the tool has said in words, since someone last took it.
    pub words: RefCell<String>,
}

pub struct Stdout(pub Rc<Daemon>);
pub struct Stderr(pub Rc<Daemon>);

impl LineSink for Stdout {
    fn may_begin_message(&self, start: &str) -> Option<usize> {
        start_in(start)
    }

    fn line(&mut self, line: &str) {
        let daemon = &self.0;
        let (text, message) = match split_message(line) {
            Some((text, message)) if daemon.is_the_tools(&message) => (text, Some(message)),
            _ => (line, None),
        };
        if !daemon.started.is_set() {
            daemon.remember(text);
            daemon.console.print(text);
        // The tool says this even of a restart that has failed.
        } else if daemon.pending.borrow().is_empty()
            || !text.starts_with("Restarted application in")
        {
            daemon.stdout.print(text);
        }
        message.into_iter().for_each(|message| daemon.receive(message));
    }
}

impl LineSink for Stderr {
    fn may_begin_message(&self, _: &str) -> Option<usize> {
        None
    }

    fn line(&mut self, line: &str) {
        self.0.remember(line);
        self.0.stderr.print(line);
    }
}

impl Daemon {
    pub fn new(context: &Context, stdin: Option<mpsc::Sender<String>>) -> Daemon {
        Daemon {
            editor: context.editor.clone(),
            has_custom_progress: context.config.send_custom_progress_events,
            stdin,
            // An app that prints what looks like an answer will not guess these.
            last_id: Cell::new(RandomState::new().hash_one(()) >> 34),
            pending: RefCell::default(),
            progress: RefCell::default(),
            console: context.output.writer(Channel::Console),
            stdout: context.output.writer(Channel::Stdout),
            stderr: context.output.writer(Channel::Stderr),
            is_connected: Cell::default(),
            app: OnceCell::new(),
            vm_uri: SetOnce::new(),
            devtools_uri: RefCell::default(),
            started: Latch::default(),
            words: RefCell::default(),
        }
    }

    /// Asks something of the app, and gives the result.
    pub async fn request(&self, method: &str, mut params: Json) -> Result<Json> {
        let Some(app) = self.app.get() else {
            bail!("The app is still being built. Try again when it runs.")
        };
        let (id, (sender, answer)) = (self.last_id.get() + 1, oneshot::channel());
        self.last_id.set(id);
        params["appId"] = app["appId"].clone();
        self.write(json!({ "id": id, "method": method, "params": params }))?;
        self.pending.borrow_mut().insert(id, sender);
        match answer.await.map_err(|_| error!("Flutter's tool has ended."))? {
            Message { error: Json::Null, result, .. } => Ok(result),
            Message { error, .. } => bail!("Flutter's tool refused: {}", words_of(&error)),
        }
    }

    pub fn write(&self, message: Json) -> Result<()> {
        let sent =
            self.stdin.as_ref().and_then(|stdin| stdin.try_send(format!("[{message}]\n")).ok());
        sent.ok_or_else(|| error!("Flutter's tool has ended, or no longer reads its requests."))
    }

    /// Ends all that waits for the tool.
    pub fn close(&self) {
        self.pending.take();
        self.progress.take();
    }

    fn remember(&self, text: &str) {
        let mut words = self.words.borrow_mut();
        if words.len() < MOST_REMEMBERED {
            words.push_str(text);
        }
    }

    /// The app's prints come on the same stream, but the app does not know its id.
    fn is_the_tools(&self, message: &Message) -> bool {
        let (params, is_early) = (&message.params, !self.started.is_set());
        match (&*message.event, self.app.get()) {
            ("", _) if message.method.is_empty() => {
                message.id.as_u64().is_some_and(|id| self.pending.borrow().contains_key(&id))
            }
            ("", _) => !message.id.is_null() && (is_early || message.method == "app.exposeUrl"),
            ("daemon.connected", _) => !self.is_connected.get(),
            ("app.start", None) => params["appId"].is_string(),
            ("app.webLaunchUrl", _) => is_early && params["url"].is_string(),
            ("daemon.logMessage" | "daemon.showMessage", _) => {
                is_early && params["message"].is_string()
            }
            ("app.warning", _) => params["warningId"].is_string(),
            (_, app) => app.is_some_and(|app| app["appId"] == params["appId"]),
        }
    }

    fn receive(&self, message: Message) {
        let text = |key: &str| message.params[key].as_str().map(str::to_owned);
        match &*message.event {
            "" if message.method.is_empty() => {
                let waiting =
                    message.id.as_u64().and_then(|id| self.pending.borrow_mut().remove(&id));
                if let Some(waiting) = waiting {
                    drop(waiting.send(message));
                }
            }
            "" if message.method == "app.exposeUrl" => {
                let Message { id, method, params, .. } = message;
                self.editor.send(dart::ForwardedRequest { id, method, params });
            }
            "" => drop(
                self.write(json!({ "id": message.id, "error": "dart-dap has no such request." })),
            ),
            "daemon.connected" => self.is_connected.set(true),
            "app.start" => {
                self.editor.send(dart::AppStart(self.app.get_or_init(|| message.params).clone()))
            }
            "app.debugPort" => drop(self.vm_uri.set(text("wsUri").unwrap_or_default())),
            "app.devTools" => drop(self.devtools_uri.replace(text("uri"))),
            "app.started" => self.started.set(),
            "app.progress" => self.show_progress(&message.params),
            "app.stop" if !message.params["error"].is_null() => {
                self.stderr.print(&format!("{}\n", words_of(&message.params["error"])));
            }
            "app.log" | "daemon.logMessage" | "daemon.showMessage" => {
                let is_error =
                    message.params["error"] == true || message.params["level"] == "error";
                let line = format!("{}\n", text("log").or(text("message")).unwrap_or_default());
                if is_error { &self.stderr } else { &self.console }.print(&line);
            }
            "app.webLaunchUrl" | "app.warning" => {
                let is_unopened = message.params["launched"] == false;
                let words = text("warning").or(text("url")
                    .filter(|_| is_unopened)
                    .map(|url| format!("Open {url} in a browser.")));
                words.into_iter().for_each(|words| self.editor.say(words));
                self.editor
                    .send(dart::ForwardedEvent { event: message.event, params: message.params });
            }
            _ => {}
        }
    }

    fn show_progress(&self, params: &Json) {
        let id = params["id"].to_string();
        match params["message"].as_str() {
            // A reload and a restart have theirs already.
            Some(title)
                if params["finished"] != true
                    && !words_of(&params["progressId"]).starts_with("hot.") =>
            {
                let progress = Progress::start(&self.editor, self.has_custom_progress, title);
                self.progress.borrow_mut().insert(id, progress);
            }
            _ => drop(self.progress.borrow_mut().remove(&id)),
        }
    }
}

fn words_of(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
