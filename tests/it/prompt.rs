//! `dart-dap debug` and `dart-dap attach`, from a pipe and in a real terminal.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::*;

const SHOP: &str = "import 'dart:io';
int price(int count) {
  final cents = count * 25;
  return cents + 1;
}
void main(List<String> args) {
  final cart = {'tea': [1, 2]};
  for (var i = 0; i < 4; i++) {
    print(price(i));
  }
  if (args.isEmpty) return;
  print('name?');
  print('hello ${stdin.readLineSync()}');
  while (cart.isNotEmpty) {
    exitCode++;
  }
}
";

struct Ran {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

fn run(folder: &Path, arguments: &[&str], input: &str) -> Ran {
    let output = Command::new(env!("CARGO_BIN_EXE_dart-dap"))
        .args(arguments)
        .current_dir(folder)
        .env("DART_DAP_CACHE", folder.join(".cache"))
        .env("DART", Vm::MAIN.path())
        .stdin(Stdio::from(std::fs::File::open(write_file(folder, ".input", input)).unwrap()))
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap().replace('\r', "").replace('\\', "/");
    Ran { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

fn shop() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_file(folder.path(), "bin/shop.dart", SHOP);
    folder
}

#[test]
fn from_a_pipe_each_command_ends_before_the_next_and_the_output_is_plain() {
    let input = "\u{feff}b shop.dart:3 if count == 2\r\nlp 4 {cents} cents\r\n\r\nc\nbt\nup\np -d 2 cart\ndown\nn\nlocals\nfin\nback\n\
                 clear all\nuntil 11\n:watch\nc\n";
    let ran = run(shop().path(), &["debug", "bin/shop.dart"], input);
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(0), ""));
    insta::assert_snapshot!(ran.stdout);
}

#[test]
fn a_bad_command_is_named_and_sets_the_exit_code_and_the_rest_still_run() {
    let input = "brake 3\nnext\nb nope.dart:1\nclear 9\ncatch sometimes\nb price\nc\np nope\nup 9\np count + 1\n";
    let ran = run(shop().path(), &["debug", "bin/shop.dart"], input);
    assert_eq!((ran.code, ran.stdout.lines().last()), (Some(2), Some("1")));
    for command in ["brake 3", "b nope.dart:1", "clear 9", "catch sometimes", "p nope"] {
        assert_has(&ran.stderr, &format!("`{command}` failed."));
    }
    assert_has(&ran.stderr, "Did you mean `break`?");
}

#[test]
fn json_has_one_object_for_each_answer_and_event_and_the_program_keeps_stdin() {
    let commands = ["b 14", "c", "p cart['tea']", "p cart.clear()", "p exitCode = 5", "wat", "c"];
    let mut arguments = vec!["debug", "bin/shop.dart", "--json"];
    arguments.extend(commands.iter().flat_map(|it| ["-x", it]).chain(["--", "ask"]));
    let ran = run(shop().path(), &arguments, "ann\n");
    let objects: Vec<Json> =
        ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let (output, rest): (Vec<_>, Vec<_>) =
        objects.into_iter().partition(|it| it["type"] == "output");
    assert_has(output.column("text").concat(), "hello ann");
    let expected = ["answer", "stopped", "answer", "answer", "answer", "error", "ended"];
    assert_eq!(rest.column("type"), expected);
    assert_eq!(
        (&rest[1]["frame"]["line"], &rest[2]["value"], &rest[6]["exitCode"], ran.code),
        (&json!(14), &json!("[1, 2]"), &json!(5), Some(2))
    );
}

#[test]
fn the_end_of_input_ends_a_launched_program_and_releases_an_attached_one() {
    let folder = shop();
    let ran = run(folder.path(), &["debug", "bin/shop.dart"], "b 3\nc\nrestart\nc\np pid\n");
    assert!(!is_alive(&ran.stdout.lines().last().unwrap().parse().unwrap()));

    let source = "import 'dart:io';\nFuture<void> listen() async {\n  print('ready');\n  await stdin.first;\n}\n\
                  void main() async {\n  await listen();\n  print('bye');\n}\n";
    let mut program = Running::start(Vm::MAIN, write_file(folder.path(), "a.dart", source), &[]);
    program.await_line("ready");
    let ran = run(folder.path(), &["attach", &program.uri], "b a.dart:8\n:tasks\n");
    assert_eq!(ran.code, Some(0), "{}", ran.stderr);
    assert_has(ran.stdout, "a.dart:4:3");
    program.send_line("go");
    program.await_line("bye");
    assert_eq!(program.await_exit(), Some(0));
}

#[test]
fn trace_takes_the_same_breakpoints_and_prints_expressions() {
    let arguments = ["trace", "bin/shop.dart", "-b", "price if count == 3", "--print", "count * 2"];
    let ran = run(shop().path(), &arguments, "");
    assert_eq!(ran.stdout.matches("Stopped").count(), 1);
    assert_has(ran.stdout, "count * 2 = 6");
}

/// A tmux server of the test's own.
#[cfg(unix)]
struct Terminal(tempfile::TempDir);

#[cfg(unix)]
impl Terminal {
    fn tmux(&self, arguments: &[&str]) -> String {
        let output = Command::new("tmux")
            .args(["-f", "/dev/null", "-S", "tmux"])
            .args(arguments)
            .current_dir(self.0.path())
            .env("DART_DAP_CACHE", self.0.path().join(".cache"))
            .env("DART", Vm::MAIN.path())
            .env_remove("NO_COLOR")
            .output()
            .expect("tmux is installed");
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    /// Presses the keys, and waits for the screen to end with these lines.
    #[track_caller]
    fn press(&self, keys: &[&str], expected: &[&str]) {
        self.tmux(&[&["send-keys"], keys].concat());
        let mut shown = String::new();
        eventually(|| {
            let screen = self.tmux(&["capture-pane", "-p"]);
            if screen != shown {
                println!("{}\n=====", screen.trim_end());
            }
            shown = screen;
            let (last, before) = expected.split_last()?;
            (shown.trim_end().ends_with(last) && before.iter().all(|it| shown.contains(it)))
                .then_some(())
        })
    }
}

#[cfg(unix)]
impl Drop for Terminal {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

#[cfg(unix)]
#[test]
fn at_a_terminal_it_completes_repeats_remembers_passes_input_and_pauses() {
    let terminal = Terminal(shop());
    let command = [env!("CARGO_BIN_EXE_dart-dap"), "debug", "bin/shop.dart", "--", "ask"];
    terminal.tmux(&[&["new-session", "-d", "-x", "120", "-y", "120"], &command[..]].concat());
    terminal.press(&[], &["waits before `main`", "(dart)"]);
    terminal.press(&["bre", "Tab"], &["(dart) break"]);
    terminal.press(&[" 7", "Enter"], &["Breakpoint 1 at bin/shop.dart:7", "(dart)"]);
    terminal.press(&["c", "Enter"], &[">   7 |", "   8 |   for", "(dart)"]);
    assert_has(terminal.tmux(&["capture-pane", "-p", "-e"]), "\x1b[35mfinal");
    terminal.press(&["n", "Enter"], &[">   8 |", "(dart)"]);
    terminal.press(&["Enter"], &[">   9 |", "(dart)"]);
    terminal.press(&["p cart.leng", "Tab"], &["(dart) p cart.length"]);
    terminal.press(&["Enter"], &["length\n1\n", "(dart)"]);
    terminal.press(&["Up"], &["(dart) p cart.length"]);
    terminal.press(&["C-u", "c", "Enter"], &["name?"]);
    terminal.press(&["ann", "Enter"], &["hello ann"]);
    terminal.press(&["C-c"], &["Paused in", "(dart)"]);
}
