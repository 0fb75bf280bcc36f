//! Attaching to a program whose files are somewhere else.

use std::path::PathBuf;

use crate::support::*;

const MAIN: &str = "import 'package:shop/cart.dart';
void main() {
  print(total(2)); // @main
}
";
const CART: &str = "int total(int count) {
  final cents = count * 25; // @cents
  return cents;
}
";

struct Copies {
    program: Running,
    here: PathBuf,
    there: PathBuf,
    _folder: tempfile::TempDir,
}

/// What runs is gone from the disk, as it is for a program in a container.
fn copies() -> Copies {
    let folder = tempfile::tempdir().unwrap();
    let root = dunce::canonicalize(folder.path()).unwrap();
    let [here, there] = ["my shop", "srv"].map(|name| root.join(name));
    for root in [&here, &there] {
        let package = json!({ "name": "shop", "rootUri": "../", "packageUri": "lib/" });
        let config = json!({ "configVersion": 2, "packages": [package] });
        write_file(root, ".dart_tool/package_config.json", config.to_string());
        write_file(root, "bin/main.dart", MAIN);
        write_file(root, "lib/cart.dart", CART);
    }
    let program = Running::paused(Vm::MAIN, there.join("bin/main.dart"));
    eventually(|| {
        let isolate = program.client().call("getVM", json!({}))["isolates"][0].take();
        let is_loaded = isolate["name"] == "main"
            && program.call("getIsolate", json!({}))["pauseEvent"]["kind"] == "PauseStart";
        is_loaded.then_some(())
    });
    std::fs::remove_dir_all(&there).unwrap();
    Copies { program, here, there, _folder: folder }
}

impl Copies {
    fn attach(&self, config: Json) -> Debug {
        let config = merged(json!({ "cwd": self.here }), config);
        Debug::attach(&self.program.uri, self.here.join("bin/main.dart"), config)
    }
}

#[test]
fn a_package_library_is_the_local_file_and_a_pending_namesake_names_the_setting() {
    let copies = copies();
    let (mut debug, cart) = (copies.attach(json!({})), copies.here.join("lib/cart.dart"));
    let pending = debug.break_at(&["main"]).remove(0);
    debug.break_in(&cart, json!([{ "line": 2 }]));
    debug.start();
    assert_eq!(debug.top()["source"]["path"], json!(cart));
    let mut states = vec![pending.clone()];
    states.extend(debug.events("breakpoint").iter().map(|it| it["breakpoint"].clone()));
    let last = states.iter().rfind(|it| it["id"] == pending["id"]).unwrap();
    let there = copies.there.to_str().unwrap().replace('\\', "/");
    assert_has(text(&last["message"]), &format!(r#""remoteRoot": "{there}""#));
    debug.step("next");
    assert_eq!(debug.top()["line"], 3);
}

#[test]
fn mapped_files_hold_for_breakpoints_frames_steps_links_and_coverage() {
    for is_list in [false, true] {
        let copies = copies();
        let roots = json!({ "localRoot": copies.here, "remoteRoot": copies.there });
        let config = if is_list { json!({ "pathMappings": [roots] }) } else { roots };
        let mut debug = copies.attach(config).until("main");
        debug.step("stepIn");
        let paths: Vec<_> = debug.frames().iter().map(|it| it["source"]["path"].clone()).collect();
        let files = ["lib/cart.dart", "bin/main.dart"].map(|it| copies.here.join(it));
        assert_eq!(paths[..2], files.each_ref().map(|it| json!(it)));
        let coverage = debug.eval(":coverage");
        files.iter().for_each(|it| assert_has(&coverage, it.to_str().unwrap()));
        debug.eval("print(Uri.decodeFull(StackTrace.current.toString()))");
        debug.event_where("output", |it| it["source"]["path"] == json!(files[1]));
    }
}

#[test]
fn a_local_text_that_differs_from_what_runs_has_its_lines_mapped() {
    let copies = copies();
    let cart = write_file(&copies.here, "lib/cart.dart", format!("// One.\n// Two.\n{CART}"));
    let mut debug = copies.attach(json!({}));
    debug.break_in(&cart, json!([{ "line": 5 }]));
    debug.start();
    assert_eq!((debug.top()["line"].clone(), debug.eval("cents")), (json!(5), "50".to_owned()));
}

#[test]
fn a_mapping_that_cannot_work_is_refused_with_its_cure() {
    for (config, cure) in [
        (json!({ "localRoot": "." }), "needs a `remoteRoot`"),
        (json!({ "localRoot": "no/such", "remoteRoot": "/app" }), "Correct `localRoot`"),
    ] {
        let config = merged(json!({ "vmServiceUri": "http://127.0.0.1:1/" }), config);
        assert_has(Client::initialized(json!({})).refusal("attach", config), cure);
    }
}
