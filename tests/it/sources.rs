use std::path::PathBuf;

use crate::support::*;

const TWO_FILES: [(&str, &str); 2] = [
    ("main.dart", "import 'other.dart';\nvoid main() {\n  other(); // @main\n}\n"),
    ("other.dart", "void other() {\n  print(1); // @other\n}\n"),
];

on_oldest_and_newest_vm! {
    fn a_file_is_the_same_however_its_path_is_spelled(vm) {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("réal #1 日本 100%"), folder.path().join("link"));
        for (name, source) in TWO_FILES {
            write_file(&real, name, source);
        }
                #[cfg(unix)]
        std::os::unix::fs::symlink(&real, &link).unwrap();
        let link = if cfg!(unix) { link } else { PathBuf::from(real.to_string_lossy().to_lowercase()) };
        let mut debug = Debug::launch_on(vm, real.join("main.dart"), json!({}));
        debug.break_in(link.join("other.dart"), json!([{ "line": 2 }]));
        debug.start();
        assert_eq!(debug.top()["source"]["path"], json!(link.join("other.dart")));
    }

    fn a_script_without_a_file_can_be_read_and_take_a_breakpoint(vm) {
        // An attach has no SDK to take the file from.
        let program = Running::paused(vm, "app/bin/main.dart");
        let mut debug = Debug::attach(&program.uri, "app/bin/main.dart", json!({ "debugSdkLibraries": true })).until("sdk");
        debug.step("stepIn");
        let source = debug.top()["source"].take();
        assert_eq!((&source["name"], &source["path"]), (&json!("dart:core/print.dart"), &Json::Null));
        let content = text(&debug.request("source", json!({ "sourceReference": source["sourceReference"] }))["content"]);
        let line = content.lines().position(|line| line.contains("printToConsole(line)")).unwrap() + 1;

        debug.request("updateDebugOptions", json!({ "debugSdkLibraries": false }));
        let as_nvim_sends_it = json!({ "path": format!("dap-src://1/{}/", source["sourceReference"]) });
        debug.request("setBreakpoints", json!({ "source": as_nvim_sends_it, "breakpoints": [{ "line": line }] }));
        assert_eq!(debug.resume()["reason"], "breakpoint");
        assert_eq!(debug.top()["line"], line);
    }
}

#[test]
#[cfg(unix)]
fn frames_follow_the_editors_spelling_of_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let (real, link) = (folder.path().join("real"), folder.path().join("link"));
    for (name, source) in TWO_FILES {
        write_file(&real, name, source);
    }
    std::os::unix::fs::symlink(&real, &link).unwrap();
    let mut debug = Debug::launch(link.join("main.dart"), json!({}));
    debug.break_in(real.join("main.dart"), json!([{ "line": 3 }]));
    debug.start();
    assert_eq!(debug.top()["source"]["path"], json!(real.join("main.dart")));
    debug.step("stepIn");
    assert_eq!(debug.top()["source"]["path"], json!(link.join("other.dart")));
}

#[test]
fn zero_based_positions_and_uris_are_honoured() {
    let client = Client::initialized(
        json!({ "linesStartAt1": false, "columnsStartAt1": false, "pathFormat": "uri" }),
    );
    let uri = url::Url::from_file_path(fixture("basic.dart")).unwrap().to_string();
    let mut debug = Debug::launch_with(client, Vm::MAIN, "basic.dart", json!({ "program": uri }));
    let line = debug.line("print") - 1;
    debug.request(
        "setBreakpoints",
        json!({ "source": { "path": uri }, "breakpoints": [{ "line": line, "column": 2 }] }),
    );
    debug.start();
    let top = debug.top();
    assert_eq!(
        (&top["source"]["path"], &top["line"], &top["column"]),
        (&json!(uri), &json!(line), &json!(2))
    );
}

#[test]
fn a_bom_crlf_tabs_and_wide_characters_give_the_right_positions() {
    let folder = tempfile::tempdir().unwrap();
    let source = "\u{feff}void main() { print(0);\r\n\r\n\tvar s = '😀😀'; print(s);\r\n}\r\n";
    let mut debug = Debug::launch(write_file(folder.path(), "main.dart", source), json!({}));
    let program = debug.program.clone();
    debug.break_in(program, json!([{ "line": 1, "column": 15 }, { "line": 3, "column": 18 }]));
    debug.start();
    assert_eq!((&debug.top()["line"], &debug.top()["column"]), (&json!(1), &json!(15)));
    debug.resume();
    assert_eq!((&debug.top()["line"], &debug.top()["column"]), (&json!(3), &json!(18)));
}

#[test]
#[cfg(unix)]
fn a_full_sdks_own_files_are_used() {
    let sdk = tempfile::tempdir().unwrap();
    let print = write_file(sdk.path(), "lib/core/print.dart", "");
    write_script(sdk.path(), "bin/dart", &format!("exec '{}' \"$@\"", Vm::MAIN.path().display()));
    let mut debug = Debug::launch(
        "app/bin/main.dart",
        json!({ "dartSdkPath": sdk.path(), "debugSdkLibraries": true }),
    )
    .until("sdk");
    debug.step("stepIn");
    assert_eq!(debug.top()["source"]["path"], json!(print));
}

#[test]
fn sources_and_modules_are_listed() {
    let mut debug = Debug::stopped_at("app/bin/main.dart", "own");
    let sources = list(&debug.request("loadedSources", Json::Null)["sources"]);
    assert_eq!(sources.named("shape.dart")["path"], json!(fixture("app/lib/src/shape.dart")));
    assert_eq!(sources.named("package:vendor/vendor.dart")["origin"], "from an external package");
    let modules = list(&debug.request("modules", json!({}))["modules"]);
    let is_users = |name| modules.named(name)["isUserCode"] == true;
    assert_eq!(
        ["package:app/app.dart", "package:vendor/vendor.dart", "dart:core"].map(is_users),
        [true, false, false]
    );
    let page = debug.request("modules", json!({ "startModule": 1, "moduleCount": 1 }));
    assert_eq!(
        (&page["modules"], &page["totalModules"]),
        (&json!([modules[1]]), &json!(modules.len()))
    );
}
