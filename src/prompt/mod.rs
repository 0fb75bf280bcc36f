//! `dart-dap debug` and `dart-dap attach`: a prompt in the manner of gdb and dlv. It is a client of
//! the adapter, and has no debugging logic of its own.

mod commands;
mod events;
mod keyboard;
mod listing;
mod looking;
mod running;
mod screen;
mod stops;

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::client::{Breakpoints, Client, Input, LaunchOptions, Log, Result, Settings, items};
use keyboard::Keyboard;
use screen::Screen;

/// The exit code after a command that failed, unless a person was there to see it.
const BAD_COMMAND: u8 = 2;

#[derive(clap::Args)]
pub struct Script {
    /// Run this command, and end after the last. May be given several times
    #[arg(short = 'x', long = "execute", value_name = "COMMAND")]
    commands: Vec<String>,

    /// Print one JSON object on a line for each answer and each event
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct DebugOptions {
    #[command(flatten)]
    script: Script,
    #[command(flatten)]
    launch: LaunchOptions,
}

#[derive(clap::Args)]
pub struct AttachOptions {
    /// The URI that the VM has printed, or the file that its --write-service-info has written
    uri: String,

    /// Where the program's files are here [default: the working folder]
    #[arg(long, value_name = "FOLDER", requires = "remote_root")]
    local_root: Option<String>,

    /// Where they are on the machine that runs it
    #[arg(long, value_name = "FOLDER")]
    remote_root: Option<String>,

    #[command(flatten)]
    script: Script,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Clone, Copy, PartialEq)]
enum Life {
    /// It waits before `main`.
    Held,
    Started,
    Ended,
}

struct Prompt {
    client: Client,
    screen: Screen,
    breakpoints: Breakpoints,
    life: Life,
    is_attached: bool,
    is_at_terminal: bool,
    /// The exception filters that are on, each with its types.
    filters: Vec<(&'static str, String)>,
    /// The isolates whose stop has been shown, and the stops that have yet to be.
    stopped: BTreeSet<u64>,
    unshown: VecDeque<Json>,
    thread: u64,
    /// Of that isolate, as far as they have been fetched, and which one is selected.
    frames: Vec<Json>,
    selected: usize,
    /// The source and the line at which `list` goes on.
    listed: Option<(Json, usize)>,
    exit_code: Option<i64>,
    is_quitting: bool,
}

pub fn debug(options: &DebugOptions, log: &Log) -> Result<ExitCode> {
    let mut prompt =
        Prompt::new(&options.script, log, Breakpoints::new(Some(&options.launch.program)))?;
    let configuration = options
        .launch
        .configuration(json!({ "allowAnsiColorOutput": prompt.screen.has_colour }))?;
    prompt.client.request("launch", configuration).inspect_err(|_| prompt.show_arrived())?;
    prompt.await_code()?;
    prompt.run(&options.script)
}

pub fn attach(options: &AttachOptions, log: &Log) -> Result<ExitCode> {
    let mut prompt = Prompt::new(&options.script, log, Breakpoints::new(None))?;
    let key = if options.uri.contains("://") || !std::path::Path::new(&options.uri).is_file() {
        "vmServiceUri"
    } else {
        "vmServiceInfoFile"
    };
    let configuration = json!({ key: options.uri, "localRoot": options.local_root, "remoteRoot": options.remote_root });
    prompt
        .client
        .request("attach", options.settings.add_to(configuration)?)
        .inspect_err(|_| prompt.show_arrived())?;
    prompt.is_attached = true;
    prompt.start()?;
    prompt.run(&options.script)
}

impl Prompt {
    fn new(script: &Script, log: &Log, breakpoints: Breakpoints) -> Result<Prompt> {
        let is_at_terminal = script.commands.is_empty()
            && !script.json
            && io::stdin().is_terminal()
            && io::stdout().is_terminal();
        Ok(Prompt {
            client: Client::start(log, is_at_terminal)?,
            screen: Screen::new(script.json, is_at_terminal),
            life: Life::Held,
            is_attached: false,
            filters: vec![("Unhandled", String::new()), ("TestFailures", String::new())],
            stopped: BTreeSet::new(),
            unshown: VecDeque::new(),
            thread: 0,
            frames: Vec::new(),
            selected: 0,
            listed: None,
            exit_code: None,
            is_quitting: false,
            breakpoints,
            is_at_terminal,
        })
    }

    /// So that a breakpoint gets its verdict at once. No event tells when the code is loaded.
    fn await_code(&mut self) -> Result<()> {
        while self.life != Life::Ended
            && items(
                &self.client.request("loadedSources", json!({})).unwrap_or_default()["sources"],
            )
            .is_empty()
        {
            match self.client.input(Some(Duration::from_millis(20)))? {
                Some(Input::Interrupt) => return Err("interrupted.".to_owned()),
                Some(Input::Message(event)) => self.observe(event),
                _ => {}
            }
        }
        Ok(())
    }

    fn run(mut self, script: &Script) -> Result<ExitCode> {
        self.show_stops()?;
        let mut has_failed = false;
        if self.is_at_terminal {
            self.converse()?;
        } else {
            let lines: Box<dyn Iterator<Item = String>> = match script.commands.is_empty() {
                true => Box::new(
                    io::BufRead::split(io::stdin().lock(), b'\n')
                        .map_while(io::Result::ok)
                        .map(|it| String::from_utf8_lossy(&it).into_owned()),
                ),
                false => Box::new(script.commands.iter().cloned()),
            };
            if !script.commands.is_empty() && !self.is_attached {
                self.client.forward_stdin();
            }
            for line in lines {
                has_failed |= !self.obey(line.trim_start_matches('\u{feff}').trim());
                if self.is_quitting || self.screen.is_closed {
                    break;
                }
            }
        }
        let exit_code = self.exit_code.filter(|_| self.life == Life::Ended).unwrap_or(0);
        self.is_quitting = true;
        self.client.request("disconnect", json!({}))?;
        self.show_arrived();
        Ok(ExitCode::from(if has_failed {
            BAD_COMMAND
        } else {
            u8::try_from(exit_code).unwrap_or(u8::MAX)
        }))
    }

    fn converse(&mut self) -> Result<()> {
        let (keyboard, mut repeated) =
            (Keyboard::open(self.client.inputs(), &mut self.screen)?, String::new());
        match (self.life, self.is_attached) {
            (Life::Held, _) => self.screen.note("The program waits before `main`. Set a `break`, then `continue`. `help` lists the commands."),
            (Life::Started, true) if self.stopped.is_empty() => self.screen.note("Attached. The program runs on, and Ctrl-C pauses it. `help` lists the commands."),
            _ => {}
        }
        while !self.is_quitting {
            let Some(line) = self.read_line(&keyboard)? else { break };
            let line =
                if line.trim().is_empty() { repeated.clone() } else { line.trim().to_owned() };
            repeated = commands::repetition(&line);
            self.obey(&line);
        }
        Ok(())
    }

    /// Shows what happens meanwhile. `None` at the end of the input.
    fn read_line(&mut self, keyboard: &Keyboard) -> Result<Option<String>> {
        self.show_stops()?;
        keyboard.ask(&mut self.screen);
        loop {
            match self.client.input(None)? {
                Some(Input::Message(event)) => {
                    self.observe(event);
                    self.show_stops()?;
                }
                Some(Input::Complete { line, answer }) => {
                    drop(answer.send(self.completions(&line)))
                }
                Some(Input::Typed(typed)) => {
                    self.screen.is_at_prompt = false;
                    return Ok(typed);
                }
                Some(Input::Interrupt) => {
                    self.screen.is_at_prompt = false;
                    // A comment, so that no step is repeated.
                    return Ok(Some(
                        if self.life == Life::Started && self.stopped.is_empty() {
                            "pause"
                        } else {
                            "#"
                        }
                        .to_owned(),
                    ));
                }
                None => {}
            }
        }
    }

    /// False if it has failed.
    fn obey(&mut self, line: &str) -> bool {
        if line.is_empty() || line.starts_with('#') {
            return true;
        }
        self.show_arrived();
        line.clone_into(&mut self.screen.command);
        let outcome = commands::run(self, line);
        self.show_arrived();
        outcome.inspect_err(|why| self.screen.error(why)).is_ok()
    }
}
