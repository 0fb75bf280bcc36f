use crate::io::read_back;
use crate::support::proxy::{self, Act, Proxy, Script};
use crate::support::*;

on_every_vm! {
    fn coverage_counts_all_isolates_and_what_never_ran(vm) {
        let folder = tempfile::tempdir().unwrap();
        let config = json!({ "cwd": folder.path(), "coverage": "lcov.info", "args": [if vm == Vm::MAIN { "exit" } else { "return" }] });
        let mut debug = Debug::launch_on(vm, "measured.dart", config).until("allocated");
        assert_has(debug.eval(":coverage early.info"), "measured.dart\nWrote ");
        debug.go();
        debug.finish();
        for (file, has_burnt) in [("early.info", 0), ("lcov.info", 1)] {
            let [report] = &list(&read_back("lcov", &folder.path().join(file)))[..] else { panic!("one file") };
            assert_eq!(report["file"], json!(debug.program));
            let hits = |marker| list(&report["lines"]["details"]).into_iter().find(|l| l["line"] == debug.line(marker)).unwrap()["hit"].take();
            assert_eq!(["elsewhere", "never-body", "burnt"].map(hits), [1, 0, has_burnt]);
            let functions = list(&report["functions"]["details"]);
            assert_eq!(["Unused.never", "hot"].map(|name| functions.named(name)["hit"].take()), [0, has_burnt]);
        }
    }

    fn a_profile_finds_the_hot_function(vm) {
        let folder = tempfile::tempdir().unwrap();
        let mut debug = Debug::launch_on(vm, "measured.dart", json!({ "cwd": folder.path() })).until("allocated");
        assert_has(debug.eval_error(":profile stop"), "Begin with `:profile start`");
        assert_has(debug.eval(":function hot"), "Usage            0 ");
        debug.eval(":profile start");
        debug.run_to("burnt");
        assert_has(debug.eval_error(":profile stop /dev/null/x"), "Cannot write /dev/null/x");
        let report = debug.eval(":profile stop cpu.cpuprofile");
        let hottest = report.split_once("by self time").unwrap().1.lines().nth(2).unwrap();
        assert!(hottest.contains(" hot ") && hottest.ends_with(&format!("measured.dart:{}", debug.line("hot"))), "{report}");
        let times = read_back("cpuprofile", &folder.path().join("cpu.cpuprofile"));
        let time = |name: &str, key: &str| times[name][key].as_f64().unwrap();
        assert!(time("hot", "self") > time("burn", "self") && time("main", "total") >= time("hot", "self"), "{times}");
        assert_has(debug.eval(":function hot"), "Deoptimizations  0");
    }

    fn the_heap_shows_counts_instances_and_retainers(vm) {
        let mut debug = Debug::stopped_on(vm, "measured.dart", "allocated");
        let leaks = |debug: &mut Debug| debug.eval(":heap leak").lines().nth(1).unwrap().split_whitespace().map(String::from).collect::<Vec<_>>();
        debug.eval("List.generate(50, Leak.new).length + [Leak(9)].length");
        debug.value("Leak(9)");
        debug.step("next");
        assert_eq!(leaks(&mut debug)[0], "2", "what the debugger made and let go of is not counted");
        debug.run_to("burnt");
        assert_eq!(leaks(&mut debug)[..2], ["5", "+3"]);
        let instances = debug.value(":instances Leak");
        assert_eq!(instances["result"], "5 live instances of Leak");
        let first = debug.open(&instances).remove(0);
        assert_eq!(debug.open(&first).column("name"), ["n"]);

        let chain = debug.eval(":retainers Registry.cache['k']![1].item");
        let steps: Vec<_> = chain.lines().skip(1).map(|line| line.split(" of ").next().unwrap().trim()).collect();
        assert_eq!(steps[..3], ["held by .item", "held by [1]", "held by [\"k\"]"]);
        assert!(steps[3].starts_with("held by static field Registry.cache"), "{chain}");
        assert!(debug.eval(":retainers held.item").ends_with("held by local variable held in main"));
        assert_has(debug.eval(":retainers list[1]"), "held by local variable list in main");
        assert_has(debug.eval_error(":instances Nope"), "No class named Nope");
    }

    fn a_frames_code_disassembles(vm) {
        let mut debug = Debug::stopped_on(vm, "basic.dart", "square");
        let here = debug.frames()[1]["instructionPointerReference"].take();
        let arguments = json!({ "memoryReference": here, "instructionOffset": -2000, "instructionCount": 4000 });
        let rows = list(&debug.request("disassemble", arguments)["instructions"]);
        assert_eq!((rows.len(), &rows[2000]["symbol"], &rows[1999]["symbol"]), (4000, &json!("main"), &json!("main")));
        assert!(text(&rows[2000]["instruction"]).starts_with("call"), "a caller stands at a call: {}", rows[2000]);
        assert!(rows[0]["presentationHint"] == "invalid" && rows[3999]["presentationHint"] == "invalid");
        assert!(rows.column("instruction").iter().any(|text| text.starts_with("ret")));
    }
}

/// Drops the older samples from each fetch but the first, as a full buffer would.
struct Forgetful(usize);

impl Script for Forgetful {
    fn reply(&mut self, mut message: Json) -> Vec<Act> {
        if let Some(samples) = message
            .pointer_mut("/result/samples")
            .and_then(Json::as_array_mut)
            .filter(|s| s.len() > 100)
        {
            self.0 += 1;
            samples.sort_by_key(|sample| sample["timestamp"].as_i64());
            samples.drain(..if self.0 > 1 { 50 } else { 0 });
        }
        vec![Act::ToAdapter(message)]
    }
}

#[test]
fn a_long_profile_is_fetched_as_it_goes_and_loss_is_reported() {
    let program =
        Running::start(Vm::MAIN, "measured.dart", &["--pause-isolates-on-start", "-Dlong=true"]);
    let proxy = Proxy::start(&program.uri, Forgetful(0));
    let mut debug = Debug::attach(&proxy.uri, "measured.dart", json!({})).until("allocated");
    debug.eval(":profile start");
    debug.run_to("burnt");
    assert_has(debug.eval(":profile stop"), "may be missing: the VM's buffer filled");
    assert!(proxy.calls("getCpuSamples").len() > 2);
}

#[test]
fn a_profile_outlasts_its_program() {
    let folder = tempfile::tempdir().unwrap();
    for ending in ["return", "exit", "stop", "crash"] {
        let config = json!({ "cwd": folder.path(), "args": [ending] });
        let mut debug = Debug::launch("measured.dart", config).until("allocated");
        debug.eval(&format!(":profile start {ending}.cpuprofile"));
        debug.run_to("burnt");
        match ending {
            "stop" => drop(debug.request("terminate", json!({}))),
            "crash" => kill(debug.pid()),
            _ => debug.go(),
        }
        debug.finish();
        let (report, file) =
            (debug.output("console"), folder.path().join(format!("{ending}.cpuprofile")));
        assert_eq!(report.contains("The last 2 s may be missing"), ending == "crash", "{report}");
        if ending != "crash" {
            assert_has(report, " hot ");
            assert!(read_back("cpuprofile", &file)["hot"]["self"].as_f64() > Some(0.0));
        }
    }
}

#[test]
fn a_profile_without_samples_replaces_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = write_file(folder.path(), "cpu.cpuprofile", "earlier");
    let mut debug = Debug::stopped_at("measured.dart", "allocated");
    debug.eval(":profile start");
    assert_has(debug.eval(&format!(":profile stop {}", file.display())), "was not written");
    assert_eq!(std::fs::read_to_string(file).unwrap(), "earlier");
}

#[test]
fn a_vm_that_lacks_a_feature_says_so_in_one_line() {
    let program = Running::paused(Vm::MAIN, "measured.dart");
    let proxy = Proxy::start(&program.uri, |request: Json| {
        match request["method"] == "getAllocationProfile" {
            true => vec![proxy::not_found(&request)],
            false => proxy::pass(request),
        }
    });
    let mut debug = Debug::attach(&proxy.uri, "measured.dart", json!({})).until("allocated");
    assert_eq!(
        debug.eval_error(":heap"),
        "This Dart VM cannot do that: it has no `getAllocationProfile`."
    );
}

#[test]
fn subtypes_weak_links_and_mixins_are_told_as_they_are() {
    let folder = tempfile::tempdir().unwrap();
    let mut debug = Debug::launch("oddities.dart", json!({ "cwd": folder.path() })).until("ready");
    assert_eq!(debug.eval(":instances Shape"), "1 live instance of Shape and its subtypes");
    let lists = debug.value(":instances List");
    assert_eq!(debug.open(&lists).len(), 100);
    assert_has(debug.eval_error(":instances Box<int>"), "`:instances Box`");
    let chain = debug.eval(":retainers notes[square]");
    assert!(chain.contains("of WeakProperty(Square()") && chain.contains("weak link"), "{chain}");

    assert!(!debug.eval(":coverage lcov.info").contains("reload"));
    let lcov = std::fs::read_to_string(folder.path().join("lcov.info")).unwrap();
    assert_has(lcov, ",Cornered.corners\n");
    let source = write_file(folder.path(), "mine.dart", "precious");
    assert_has(debug.eval_error(":coverage mine.dart"), "must not replace Dart source");
    assert_eq!(std::fs::read_to_string(source).unwrap(), "precious");
}

#[test]
fn a_command_says_that_it_waits_for_a_blocked_isolate() {
    let mut debug = Debug::launch("blocked.dart", json!({}));
    debug.break_at(&["read"]);
    debug.configure();
    debug.await_output("stdout", "reading");
    debug.assume_running();
    eventually(|| debug.eval(":isolates").contains("blocked").then_some(()));
    let heap = debug.send("evaluate", json!({ "expression": ":heap", "context": "repl" }));
    debug.await_output("console", "Waiting for isolate main.");
    debug.eval(":stdin");
    assert_has(text(&debug.response(heap)["body"]["result"]), "Instances");
}

#[test]
fn coverage_without_the_debugger_says_that_there_is_none() {
    let mut debug =
        Debug::launch("basic.dart", json!({ "noDebug": true, "coverage": "lcov.info" }));
    debug.run_to_end();
    assert_has(debug.output("console"), "No coverage was written");
}
