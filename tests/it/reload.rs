use std::path::{Path, PathBuf};

use crate::support::*;

fn save(folder: &Path, padding: usize, answer: &str) -> PathBuf {
    let source = format!(
        "import 'dart:io';\n{}String answer() {{\n  return {answer}; // @answer\n}}\n\
         void main() {{\n  print('ready');\n  stdin.listen((_) {{\n    print(answer()); // @ask\n  }});\n}}\n",
        "\n".repeat(padding)
    );
    write_newer(folder, source)
}

fn write_newer(folder: &Path, source: String) -> PathBuf {
    let path = write_file(folder, "main.dart", source);
    // The VM reloads only what is newer than its last load, and may compare whole seconds.
    let later = std::time::SystemTime::now() + std::time::Duration::from_secs(2);
    std::fs::File::open(&path).unwrap().set_modified(later).unwrap();
    path
}

fn ready(vm: Vm, folder: &Path, config: Json) -> Debug {
    let mut debug = Debug::launch_on(vm, save(folder, 0, "'old'"), config);
    debug.configure();
    debug.await_output("stdout", "ready");
    debug.assume_running();
    debug
}

on_every_vm! {
    fn breakpoints_follow_into_reloaded_code(vm) {
        let folder = tempfile::tempdir().unwrap();
        let mut debug = ready(vm, folder.path(), json!({}));
        save(folder.path(), 0, "'old' +");
        assert_has(debug.refusal("hotReload", Json::Null), "goes on with its old code.\n");
        debug.eval(":stdin");
        debug.await_output("stdout", "old");

        save(folder.path(), 3, "'new'");
        debug.break_at(&["answer"]);
        debug.request("hotReload", json!({ "reason": "manual" }));
        debug.eval(":stdin");
        debug.stop();
        debug.assert_at("answer");
        debug.go();
        debug.await_output("stdout", "new");
        assert_eq!(debug.events("stopped").len(), 1);
    }
}

#[test]
fn a_stopped_program_reloads_and_stays_stopped() {
    let folder = tempfile::tempdir().unwrap();
    let mut debug = ready(Vm::MAIN, folder.path(), json!({}));
    debug.break_at(&["ask", "answer"]);
    debug.eval(":stdin");
    debug.stop();
    save(folder.path(), 0, "nope");
    assert_has(debug.eval_error(":reload"), "Undefined name 'nope'");
    save(folder.path(), 0, "'newer'");
    assert_has(debug.eval(":reload"), "Reloaded in");
    assert_eq!(debug.eval("answer()"), "\"newer\"");
    debug.walk(&[("continue", "answer")]);
}

on_oldest_and_newest_vm! {
    fn a_frame_in_the_old_code_keeps_its_breakpoints(vm) {
        let folder = tempfile::tempdir().unwrap();
        let source = std::fs::read_to_string(fixture("basic.dart")).unwrap();
        let mut debug = Debug::launch_on(vm, write_file(folder.path(), "main.dart", &source), json!({}));
        debug.break_at(&["loop"]);
        debug.start();
        write_newer(folder.path(), source.replace("n * n", "n * n * 2"));
        debug.eval(":reload");
        debug.resume();
        assert_eq!((debug.eval("i"), debug.eval("sum")), ("2".into(), "2".into()));
    }
}

#[test]
fn saving_reloads() {
    let folder = tempfile::tempdir().unwrap();
    let mut debug = ready(Vm::MAIN, folder.path(), json!({ "hotReloadOnSave": true }));
    save(folder.path(), 0, "'saved'");
    while debug.eval("answer()") != "\"saved\"" {
        debug.event_where("output", |body| body["category"] == "console");
    }
}

#[test]
fn restart_runs_anew_with_the_same_breakpoints_in_the_same_session() {
    let mut debug = Debug::launch("basic.dart", json!({}));
    debug.break_with(&[("loop", json!({ "hitCondition": "2" }))]);
    debug.start();
    let (old_pid, old_frame) = (debug.pid(), debug.top());
    debug.eval(":restart");
    debug.stop();
    assert_eq!((debug.eval("i"), debug.eval("args")), ("2".into(), "[]".into()));
    assert!(!is_alive(&old_pid));
    assert_has(debug.refusal("scopes", json!({ "frameId": old_frame["id"] })), "earlier stop");

    let config =
        json!({ "program": debug.program, "dartSdkPath": Vm::MAIN.path(), "args": ["again"] });
    debug.request("restart", json!({ "arguments": config }));
    debug.stop();
    assert_eq!(debug.eval("args"), "[\"again\"]");
    assert!(debug.events("terminated").is_empty() && debug.events("exited").is_empty());
    assert_eq!(list(&debug.request("threads", Json::Null)["threads"]).len(), 1);
}

#[test]
fn coverage_keeps_what_ran_before_a_reload_and_warns_of_the_rest() {
    let folder = tempfile::tempdir().unwrap();
    let other = write_file(folder.path(), "other.dart", "void once() => print('once');\n");
    let source = "import 'other.dart';\nvoid main() {\n  once();\n  print('end'); // @end\n}\n";
    let config = json!({ "cwd": folder.path(), "coverage": "lcov.info" });
    let mut debug =
        Debug::launch(write_file(folder.path(), "main.dart", source), config).until("end");
    write_newer(folder.path(), format!("{source}// edited\n"));
    debug.eval(":reload");
    debug.go();
    debug.finish();
    assert_has(debug.output("console"), "forgets coverage at a hot reload");
    let lcov = std::fs::read_to_string(folder.path().join("lcov.info")).unwrap();
    assert_has(lcov, &format!("SF:{}\nFN:1,once\nFNDA:1,once\n", other.display()));
}

#[test]
fn a_save_and_a_request_together_reload_once() {
    let folder = tempfile::tempdir().unwrap();
    let mut debug = ready(Vm::MAIN, folder.path(), json!({ "hotReloadOnSave": true }));
    let source = std::fs::read_to_string(&debug.program).unwrap();
    write_file(folder.path(), "main.dart", source.replace("'old'", "'new'"));
    debug.request("hotReload", Json::Null);
    // Saves are taken in order, so the first has had its turn when this one fails.
    save(folder.path(), 0, "nope");
    debug.await_output("console", "Undefined name 'nope'");
    assert_eq!(debug.output("console").matches("Reloaded in").count(), 1);
}

on_every_vm! {
    fn breakpoints_hold_through_the_reloads_of_another_client(vm) {
        let folder = tempfile::tempdir().unwrap();
        let source = |word: &str| format!(
            "import 'dart:async';\nString word() => '{word}';\nclass A {{\n  void add() {{\n    word().length; // @add\n  }}\n}}\n\
             void main() {{ final a = A(); Timer.periodic(Duration(milliseconds: 20), (_) => a.add()); }}\n"
        );
        let path = write_newer(folder.path(), source("one"));
        let program = Running::start(vm, &path, &[]);
        let mut debug = Debug::attach(&program.uri, &path, json!({})).until("add");
        for word in ["two", "three", "four"] {
            debug.break_with(&[("add", json!({ "condition": format!("word() == '{word}'") }))]);
            debug.go();
            write_newer(folder.path(), source(word));
            assert_eq!(program.call("reloadSources", json!({}))["success"], true);
            debug.stop();
            debug.assert_at("add");
        }
    }
}

#[test]
fn saving_reloads_after_a_folder_is_made_anew() {
    let folder = tempfile::tempdir().unwrap();
    let save = |word: &str| {
        let path =
            write_file(folder.path(), "lib/src/word.dart", format!("String word() => '{word}';"));
        let later = std::time::SystemTime::now() + std::time::Duration::from_secs(60);
        std::fs::File::options().write(true).open(path).unwrap().set_modified(later).unwrap();
    };
    save("old");
    let main = "import 'lib/src/word.dart';\nvoid main() {\n  word(); // @stop\n}\n";
    let program = write_file(folder.path(), "main.dart", main);
    let mut debug = Debug::launch(program, json!({ "hotReloadOnSave": true })).until("stop");
    for word in ["saved", "back", "again"] {
        if word == "back" {
            std::fs::remove_dir_all(folder.path().join("lib")).unwrap();
        }
        save(word);
        while debug.eval("word()") != format!("{word:?}") {
            debug.event_where("output", |body| body["category"] == "console");
        }
    }
}
