//! The table of the prompt's commands.

use serde_json::json;

use super::Prompt;
use crate::client::{Result, items, text};
use crate::console::nearest;
use crate::syntax::is_name_char;

struct Command {
    /// The first is its own, and the rest are short forms.
    names: &'static [&'static str],
    arguments: &'static str,
    summary: &'static str,
    run: fn(&mut Prompt, &str) -> Result<()>,
}

macro_rules! commands {
    ($($($name:literal)|+, $arguments:literal $summary:literal => $run:expr,)*) => {
        &[$(Command { names: &[$($name),+], arguments: $arguments, summary: $summary, run: $run }),*]
    };
}

const COMMANDS: &[Command] = commands! {
    "break" | "b", "PLACE [if COND]" "Stop at LINE, FILE:LINE, package:URI:LINE or a function" => Prompt::add_breakpoint,
    "logpoint" | "lp", "PLACE MESSAGE" "Print there, with each {expression} filled in" => Prompt::add_logpoint,
    "breakpoints" | "bp", "" "List the breakpoints" => |prompt, _| prompt.list_breakpoints(),
    "clear" | "delete" | "d", "ID... | all" "Remove breakpoints" => Prompt::clear,
    "catch", "[FILTER] [TYPES | off]" "Stop at exceptions: all, unhandled, mycode, userunhandled, testfailures" => Prompt::catch,
    "continue" | "c" | "run" | "r", "" "Run to the next stop" => |prompt, _| prompt.resume(),
    "next" | "n", "[COUNT]" "Step to the next line" => |prompt, count| prompt.step("next", count),
    "step" | "s", "[COUNT]" "Step into a call" => |prompt, count| prompt.step("stepIn", count),
    "finish" | "fin" | "stepout" | "so", "[COUNT]" "Step out, and show what was returned" => |prompt, count| prompt.step("stepOut", count),
    "back", "[COUNT]" "Show the stop before this one" => |prompt, count| prompt.step("stepBack", count),
    "until" | "u", "PLACE" "Run to that place" => Prompt::until,
    "pause", "" "Stop a program that runs, as Ctrl-C does" => |prompt, _| prompt.pause(),
    "bt" | "backtrace" | "where" | "stack", "[COUNT]" "Show the stack" => Prompt::backtrace,
    "up", "[COUNT]" "Select the caller's frame" => |prompt, count| prompt.move_frame(count, 1),
    "down", "[COUNT]" "Select the callee's frame" => |prompt, count| prompt.move_frame(count, -1),
    "frame" | "f", "[NUMBER]" "Select a frame, or show the selected one" => Prompt::frame,
    "locals", "[-d DEPTH]" "Show the frame's variables" => Prompt::locals,
    "print" | "p", "[-d DEPTH] EXPR" "Evaluate, and show what is inside to that depth" => Prompt::print,
    "list" | "l", "[PLACE]" "Show the source, or more of it" => Prompt::list,
    "isolates" | "threads", "[ID]" "List the isolates, or select one" => Prompt::isolates,
    "restart", "" "Run the program anew, with the same breakpoints" => |prompt, _| prompt.restart(),
    "help" | "h" | "?", "[COMMAND]" "List the commands" => help,
    "quit" | "q" | "exit", "" "End a launched program, or release an attached one" => |prompt, _| { prompt.is_quitting = true; Ok(()) },
};

impl Command {
    fn usage(&self) -> String {
        format!("{} {}", self.names[0], self.arguments).trim_end().to_owned()
    }
}

pub(super) fn split(line: &str) -> (&str, &str) {
    line.split_once(char::is_whitespace).map_or((line, ""), |(name, rest)| (name, rest.trim()))
}

fn find(name: &str) -> Result<&'static Command> {
    COMMANDS.iter().find(|command| command.names.contains(&name)).ok_or_else(|| {
        let name: String = name.chars().take(40).collect();
        format!("There is no command `{name}`. Did you mean `{}`? `print` evaluates, and `help` lists them all.", nearest(&name, COMMANDS.iter().map(|it| it.names[0])))
    })
}

pub(super) fn run(prompt: &mut Prompt, line: &str) -> Result<()> {
    if line.starts_with(':') {
        return prompt.console_command(line);
    }
    let (name, argument) = split(line);
    let command = find(name)?;
    let is_required = !command
        .arguments
        .rsplit("] ")
        .next()
        .is_some_and(|it| it.is_empty() || it.starts_with('['));
    if (argument.is_empty() && is_required)
        || (!argument.is_empty() && command.arguments.is_empty())
    {
        return Err(format!("Usage: {}", command.usage()));
    }
    (command.run)(prompt, argument)
}

/// What an empty line does after this one.
pub(super) fn repetition(line: &str) -> String {
    let name = find(split(line).0).map(|command| command.names[0]).unwrap_or_default();
    match name {
        "next" | "step" | "finish" | "back" | "up" | "down" => line.to_owned(),
        "list" => name.to_owned(),
        _ => String::new(),
    }
}

fn help(prompt: &mut Prompt, name: &str) -> Result<()> {
    let is_consoles = name.starts_with(':') || (!name.is_empty() && find(name).is_err());
    if is_consoles {
        return prompt.console_command(&format!(":help {name}"));
    }
    let commands = if name.is_empty() { COMMANDS } else { std::slice::from_ref(find(name)?) };
    let row = |it: &Command| {
        let short = if it.names.len() > 1 {
            format!(" ({})", it.names[1..].join(", "))
        } else {
            String::new()
        };
        format!("{:30}{}{short}", it.usage(), it.summary)
    };
    let more = name
        .is_empty()
        .then(|| "`:help` lists the rest, such as :tasks, :watch and :reload.".to_owned());
    prompt
        .screen
        .answer(json!({}), &commands.iter().map(row).chain(more).collect::<Vec<_>>().join("\n"));
    Ok(())
}

impl Prompt {
    /// Where the word at the end of `line` starts, and what could stand there.
    pub(super) fn completions(&mut self, line: &str) -> (usize, Vec<String>) {
        let (name, argument) = split(line.trim_start());
        let start = |is_part: fn(char) -> bool| line.trim_end_matches(is_part).len();
        if !line.trim_start().contains(char::is_whitespace) && !name.starts_with(':') {
            let names = COMMANDS.iter().map(|it| it.names[0]).filter(|it| it.starts_with(name));
            return (line.len() - name.len(), names.map(|it| format!("{it} ")).collect());
        }
        let takes_place = find(name).is_ok_and(|it| it.arguments.contains("PLACE"));
        if takes_place && !argument.contains(' ') && !line.ends_with(&format!("{argument} "))
            || (takes_place && argument.is_empty())
        {
            let loaded = self.client.request("loadedSources", json!({})).unwrap_or_default();
            let own = items(&loaded["sources"])
                .iter()
                .filter(|it| it["origin"].is_null() || argument.contains(':'));
            return (
                line.len() - argument.len(),
                own.map(|it| format!("{}:", text(&it["name"])))
                    .filter(|it| it.starts_with(argument))
                    .collect(),
            );
        }
        let typed = if name.starts_with(':') {
            line
        } else {
            &line[line.find(name).unwrap_or(0) + name.len()..]
        };
        let arguments = json!({ "text": typed, "column": typed.encode_utf16().count() + 1, "frameId": self.frame_id() });
        let found = self.client.request("completions", arguments).unwrap_or_default();
        (
            start(is_name_char),
            items(&found["targets"]).iter().map(|it| text(&it["label"]).to_owned()).collect(),
        )
    }
}
