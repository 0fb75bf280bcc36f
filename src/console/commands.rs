//! The table of commands.

use futures_util::future::LocalBoxFuture;

use super::suggestion::nearest;
use super::table::Table;
use super::{
    Answer, Call, control, flutter, heap, http, io, performance, profile, results, sdk, state,
    steps, tasks, vm, watch, widgets,
};
use crate::error::{Result, bail};

pub struct Command {
    name: &'static str,
    arguments: &'static str,
    summary: &'static str,
    /// What completion offers for the first argument, and for the second.
    words: [&'static [&'static str]; 2],
    pub needs: Needs,
    pub run: fn(Call) -> LocalBoxFuture<'static, Result<Answer>>,
}

#[derive(PartialEq)]
pub enum Needs {
    Nothing,
    /// So it may have to wait for one that is blocked.
    Isolates,
    /// Isolates, and what the web does not have.
    NativeVm,
}

macro_rules! commands {
    ($($name:literal $arguments:literal $summary:literal $words:expr, $needs:ident => $run:path,)*) => {
        &[$(Command { name: $name, arguments: $arguments, summary: $summary, words: $words, needs: Needs::$needs, run: |call| Box::pin($run(call)) }),*]
    };
}

const NONE: [&[&str]; 2] = [&[], &[]];
const ON_OFF: &[&str] = &["on", "off"];
const RECORDER: [&[&str]; 2] = [&["on", "off", "clear"], &[]];

const COMMANDS: &[Command] = commands! {
    "help" "[COMMAND]" "List the commands" NONE, Nothing => help,
    "reload" "" "Hot reload the changed sources" NONE, Isolates => control::reload,
    "restart" "[failed]" "Run the program anew, or only the tests that failed" [&["failed"], &[]], Nothing => control::restart,
    "tests" "[FILTER]" "List the tests' results" NONE, Nothing => results::tests,
    "pause" "all" "Pause every isolate" [&["all"], &[]], Nothing => control::pause,
    "watch" "[--log] [FIELD [if TEST]]" "Stop when a field or variable changes, or list those" [&["--log"], &[]], Isolates => watch::watch,
    "unwatch" "FIELD | ID | all" "Stop watching" [&["all"], &[]], Nothing => watch::unwatch,
    "into" "[NAME]" "Step into one of this line's calls, or list them" NONE, Isolates => steps::into,
    "trace" "LINES" "Step through this function by itself, to go back through it" NONE, Isolates => steps::trace,
    "history" "NAME" "List a variable's values at the earlier stops" NONE, Nothing => steps::history,
    "vars" "[clear [NAME]]" "List the console's variables, or clear them" [&["clear"], &[]], Isolates => state::vars,
    "tasks" "[FILTER | all]" "Show each async call that waits, under those that await it" [&["all"], &[]], NativeVm => tasks::tasks,
    "async" "" "List the ports, timers and microtasks that an isolate waits for" NONE, NativeVm => state::waits,
    "sdk" "" "List the features that lean on the SDK's insides, and whether each works" NONE, NativeVm => sdk::sdk,
    "set" "[NAME VALUE]" "Show or change a setting" [&control::SETTINGS, ON_OFF], Nothing => control::set,
    "stdin" "TEXT" "Send a line to the program" NONE, Nothing => control::stdin,
    "eof" "" "Close the program's stdin" NONE, Nothing => control::eof,
    "http" "[ID | on | off | clear]" "List HTTP requests, or show one" RECORDER, NativeVm => http::http,
    "har" "[--secrets] FILE" "Save the HTTP requests as HAR" [&["--secrets"], &[]], NativeVm => http::har,
    "sockets" "[on | off | clear]" "List sockets" RECORDER, NativeVm => io::sockets,
    "files" "[ID]" "List open files, or show one" NONE, NativeVm => io::files,
    "processes" "[ID]" "List child processes, or show one" NONE, NativeVm => io::processes,
    "widgets" "[FILTER]" "Show the tree of your Flutter widgets" NONE, Isolates => widgets::widgets,
    "select" "[on | off]" "Go to the source of a widget that you tap" [ON_OFF, &[]], Isolates => flutter::select,
    "flutter" "[SWITCH VALUE]" "Show or change debug paint and the like" [&flutter::SWITCHES, ON_OFF], Isolates => flutter::flutter,
    "frames" "[HZ | clear]" "List Flutter's slow frames" [&["clear"], &[]], Nothing => flutter::frames,
    "devtools" "" "Start DevTools for this program, and print its address" NONE, Nothing => control::devtools,
    "vm" "" "Show the VM's version, process and uptime" NONE, Nothing => vm::about,
    "isolates" "" "List isolates, with heap, ports and messages" NONE, Nothing => vm::isolates,
    "flags" "[FILTER]" "List the VM's changed flags, or those that match" NONE, Nothing => vm::flags,
    "name" "[vm] NAME" "Rename this isolate, or the VM" [&["vm"], &[]], Isolates => vm::name,
    "events" "gc|timeline|extension on|off" "Print a stream of the VM's" [&["gc", "timeline", "extension"], ON_OFF], Isolates => vm::events,
    "coverage" "[FILE]" "Show how much has run, and save LCOV to FILE" NONE, NativeVm => performance::coverage,
    "profile" "start|stop [FILE]" "Profile the CPU, and save a .cpuprofile" [&["start", "stop"], &[]], NativeVm => profile::profile,
    "heap" "[FILTER]" "Count live objects by class, yours and those that grew first" NONE, NativeVm => heap::heap,
    "instances" "CLASS" "List a class's live objects" NONE, NativeVm => heap::instances,
    "retainers" "EXPRESSION | CLASS" "Show what keeps an object alive, or a class's objects" NONE, NativeVm => heap::retainers,
    "function" "NAME" "Show whether a function is optimized" NONE, NativeVm => performance::function,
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
    let name = call.argument().trim_start_matches(':');
    let commands = if name.is_empty() { COMMANDS } else { std::slice::from_ref(find(name)?) };
    let rows = commands.iter().map(|command| [command.usage(), command.summary.to_owned()]);
    let table = Table::new(["Command", "What it does"], rows);
    Ok(example(name).map_or(table.to_string(), |example| format!("{table}\n\n{example}")).into())
}

/// Its paragraph of examples.txt, which begins with a line that uses it.
fn example(name: &str) -> Option<String> {
    let all = include_str!("examples.txt").replace('\r', "");
    all.split("\n\n")
        .find(|it| !name.is_empty() && split(it).0 == name)
        .map(|it| it.trim_end().to_owned())
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_command_has_an_example() {
        for command in super::COMMANDS {
            assert!(super::example(command.name).is_some(), "{}", command.name);
        }
    }
}
