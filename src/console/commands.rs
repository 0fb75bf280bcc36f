//! The table of commands.

use futures_util::future::LocalBoxFuture;

use super::suggestion::nearest;
use super::table::Table;
use super::{
    Answer, Call, control, flutter, http, io, performance, profile, results, state, steps, vm,
    watch,
};
use crate::error::{Result, bail};

pub struct Command {
    name: &'static str,
    arguments: &'static str,
    summary: &'static str,
    /// What completion offers for the first argument, and for the second.
    words: [&'static [&'static str]; 2],
    /// Whether it may have to wait for an isolate that is blocked.
    pub asks_isolates: bool,
    pub run: fn(Call) -> LocalBoxFuture<'static, Result<Answer>>,
}

macro_rules! commands {
    ($($name:literal $arguments:literal $summary:literal $words:expr, $asks_isolates:ident => $run:path,)*) => {
        &[$(Command { name: $name, arguments: $arguments, summary: $summary, words: $words, asks_isolates: $asks_isolates, run: |call| Box::pin($run(call)) }),*]
    };
}

const ASKS_ISOLATES: bool = true;
const AT_ONCE: bool = false;
const NONE: [&[&str]; 2] = [&[], &[]];
const ON_OFF: &[&str] = &["on", "off"];
const RECORDER: [&[&str]; 2] = [&["on", "off", "clear"], &[]];

const COMMANDS: &[Command] = commands! {
    "help" "[COMMAND]" "List the commands" NONE, AT_ONCE => help,
    "reload" "" "Hot reload the changed sources" NONE, ASKS_ISOLATES => control::reload,
    "restart" "[failed]" "Run the program anew, or only the tests that failed" [&["failed"], &[]], AT_ONCE => control::restart,
    "tests" "[FILTER]" "List the tests' results" NONE, AT_ONCE => results::tests,
    "pause" "all" "Pause every isolate" [&["all"], &[]], AT_ONCE => control::pause,
    "watch" "[--log] [FIELD [if TEST]]" "Stop when a field or variable changes, or list those" [&["--log"], &[]], ASKS_ISOLATES => watch::watch,
    "unwatch" "FIELD | ID | all" "Stop watching" [&["all"], &[]], AT_ONCE => watch::unwatch,
    "into" "[NAME]" "Step into one of this line's calls, or list them" NONE, ASKS_ISOLATES => steps::into,
    "trace" "LINES" "Step through this function by itself, to go back through it" NONE, ASKS_ISOLATES => steps::trace,
    "history" "NAME" "List a variable's values at the earlier stops" NONE, AT_ONCE => steps::history,
    "vars" "[clear [NAME]]" "List the console's variables, or clear them" [&["clear"], &[]], ASKS_ISOLATES => state::vars,
    "async" "" "List the ports, timers and microtasks that an isolate waits for" NONE, ASKS_ISOLATES => state::waits,
    "set" "[NAME VALUE]" "Show or change a setting" [&control::SETTINGS, ON_OFF], AT_ONCE => control::set,
    "stdin" "TEXT" "Send a line to the program" NONE, AT_ONCE => control::stdin,
    "eof" "" "Close the program's stdin" NONE, AT_ONCE => control::eof,
    "http" "[ID | on | off | clear]" "List HTTP requests, or show one" RECORDER, ASKS_ISOLATES => http::http,
    "har" "[--secrets] FILE" "Save the HTTP requests as HAR" [&["--secrets"], &[]], ASKS_ISOLATES => http::har,
    "sockets" "[on | off | clear]" "List sockets" RECORDER, ASKS_ISOLATES => io::sockets,
    "files" "[ID]" "List open files, or show one" NONE, ASKS_ISOLATES => io::files,
    "processes" "[ID]" "List child processes, or show one" NONE, ASKS_ISOLATES => io::processes,
    "widgets" "[FILTER]" "Show the tree of your Flutter widgets" NONE, ASKS_ISOLATES => flutter::widgets,
    "select" "[on | off]" "Go to the source of a widget that you tap" [ON_OFF, &[]], ASKS_ISOLATES => flutter::select,
    "flutter" "[SWITCH VALUE]" "Show or change debug paint and the like" [&flutter::SWITCHES, ON_OFF], ASKS_ISOLATES => flutter::flutter,
    "frames" "[HZ | clear]" "List Flutter's slow frames" [&["clear"], &[]], AT_ONCE => flutter::frames,
    "devtools" "" "Start DevTools for this program, and print its address" NONE, AT_ONCE => control::devtools,
    "vm" "" "Show the VM's version, process and uptime" NONE, AT_ONCE => vm::about,
    "isolates" "" "List isolates, with heap, ports and messages" NONE, AT_ONCE => vm::isolates,
    "flags" "[FILTER]" "List the VM's changed flags, or those that match" NONE, AT_ONCE => vm::flags,
    "name" "[vm] NAME" "Rename this isolate, or the VM" [&["vm"], &[]], ASKS_ISOLATES => vm::name,
    "events" "gc|timeline|extension on|off" "Print a stream of the VM's" [&["gc", "timeline", "extension"], ON_OFF], ASKS_ISOLATES => vm::events,
    "coverage" "[FILE]" "Show how much has run, and save LCOV to FILE" NONE, ASKS_ISOLATES => performance::coverage,
    "profile" "start|stop [FILE]" "Profile the CPU, and save a .cpuprofile" [&["start", "stop"], &[]], ASKS_ISOLATES => profile::profile,
    "heap" "[FILTER]" "Count live objects by class" NONE, ASKS_ISOLATES => performance::heap,
    "instances" "CLASS" "List a class's live objects" NONE, ASKS_ISOLATES => performance::instances,
    "retainers" "EXPRESSION" "Show what keeps an object alive" NONE, ASKS_ISOLATES => performance::retainers,
    "function" "NAME" "Show whether a function is optimized" NONE, ASKS_ISOLATES => performance::function,
};

impl Command {
    pub fn usage(&self) -> String {
        format!(":{} {}", self.name, self.arguments).trim_end().to_owned()
    }
}

/// A line's command name, and all after the space that ends it.
pub fn split(line: &str) -> (&str, &str) {
    let line = line.trim_start().trim_start_matches(':');
    line.split_once(char::is_whitespace).unwrap_or((line, ""))
}

pub fn find(name: &str) -> Result<&'static Command> {
    let name: String = if name.is_empty() { "help" } else { name }.chars().take(40).collect();
    match COMMANDS.iter().find(|command| command.name == name) {
        Some(command) => Ok(command),
        None => {
            let nearest = nearest(&name, COMMANDS.iter().map(|command| command.name));
            bail!("There is no command :{name}. Did you mean :{nearest}? `:help` lists them all.")
        }
    }
}

/// The word at the end of `line`, and what could replace it, each with a description.
pub fn complete(line: &str) -> (&str, Vec<(&'static str, &'static str)>) {
    let (name, arguments) = split(line);
    let (word, mut options): (_, Vec<_>) = if !line.trim_start().contains(char::is_whitespace) {
        (name, COMMANDS.iter().map(|command| (command.name, command.summary)).collect())
    } else {
        let word = arguments.rsplit(char::is_whitespace).next().unwrap_or_default();
        let position = arguments[..arguments.len() - word.len()].split_whitespace().count();
        let words = find(name).ok().and_then(|command| command.words.get(position).copied());
        (word, words.unwrap_or_default().iter().map(|word| (*word, "")).collect())
    };
    options.retain(|(option, _)| option.starts_with(word));
    (word, options)
}

async fn help(call: Call) -> Result<Answer> {
    let commands = match call.argument().trim_start_matches(':') {
        "" => COMMANDS,
        name => std::slice::from_ref(find(name)?),
    };
    let rows = commands.iter().map(|command| [command.usage(), command.summary.to_owned()]);
    Ok(Table::new(["Command", "What it does"], rows).to_string().into())
}
