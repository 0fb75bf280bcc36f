//! Steps and exceptions follow the program across `await`, `throw`, `finally` and generators.

use crate::support::*;

const FAILING: &str = "\u{feff}void risky() => throw StateError('sync');
Future<int> base() async { await null; return 1; }
Future<int> load() async => await base(); // @tail
Future<int> gives() async {
  await null;
  return 2; // @return
}
Future<int> fails() async {
  await Future.delayed(Duration(milliseconds: 5));
  throw StateError('no'); // @throw
}
Future<void> calls() async {
  await null;
  risky(); // @call
  print('not reached');
}
Future<void> between() async { await calls(); }
Iterable<int> numbers() sync* {
  yield 1; // @yield

}
void main() async {
  await load();
  print(1); // @loaded
  await gives();
  print(2); // @given
  try { await fails(); } catch (e) {
    print(e); // @caught
  }
  try { await between(); } on StateError {
    print('again'); // @caught-again
  }
  await Future.wait([gives(), base()]);
  print(3); // @gathered
  for (final n in numbers()) {
    print(n); // @consumed
  }
}
";

/// Steps until the marker, which may be one stop away: the rest of the line that made the call.
fn next_reaches(debug: &mut Debug, marker: &str) {
    debug.step("next");
    if debug.top()["line"] != debug.line(marker) {
        debug.step("next");
    }
    debug.assert_at(marker);
}

/// The top frame's line at each stop, until the end.
fn exception_stops(mut debug: Debug, filters: &[&str]) -> Vec<Json> {
    debug.request("setExceptionBreakpoints", json!({ "filters": filters }));
    debug.configure();
    let mut lines = Vec::new();
    while let Some(thread) = debug
        .take(|it| it["event"] == "stopped" || it["event"] == "terminated")["body"]
        .get("threadId")
    {
        debug.focus(thread);
        let frames = debug.frames();
        assert!(frames.iter().all(|it| it["source"].is_null() || it["line"] != 0), "{frames:?}");
        let is_own = |it: &&Json| it["source"]["path"] == json!(debug.program);
        lines.push(frames.iter().find(is_own).map_or(Json::Null, |it| it["line"].clone()));
        debug.go();
    }
    lines
}

on_every_vm! {
    fn next_goes_on_in_whoever_awaits(vm) {
        let mut debug = Debug::of_source(vm, FAILING, json!({})).until("tail");
        next_reaches(&mut debug, "loaded");
        for (from, to) in [("return", "given"), ("throw", "caught"), ("call", "caught-again")] {
            debug.run_to(from);
            next_reaches(&mut debug, to);
        }
        if vm == Vm::MAIN {
            debug.run_to("return");
            next_reaches(&mut debug, "gathered");
        }
        debug.run_to("yield");
        next_reaches(&mut debug, "consumed");
    }

    fn one_exception_is_one_stop(vm) {
        let source = "const same = FormatException('same');
            void risky() { throw same; }
            Future<void> inner() async {
              await null;
              try { risky(); } catch (_) { rethrow; } finally { print('tidy'); }
            }
            Stream<int> stream() async* { await inner(); }
            Future<void> outer() async { await for (final _ in stream()) {} }
            void main() async {
              for (var i = 0; i < 2; i++) { try { await outer(); } catch (_) {} }
              try { await outer(); } finally { print('last'); }
            }";
        assert_eq!(exception_stops(Debug::of_source(vm, source, json!({})), &["All"]), [2, 2, 2]);
        let source = "void risky() { throw StateError('no'); }
            Future<void> inner() async { await null; try { risky(); } finally { print('tidy'); } }
            void main() async { try { await inner(); } finally { print('last'); } }";
        assert_eq!(exception_stops(Debug::of_source(vm, source, json!({})), &["Unhandled"]), [1]);
    }

    fn my_code_stops_at_what_the_user_throws_or_receives(vm) {
        let source = "import 'package:dep/dep.dart';
            void main() async {
              quiet();
              await quietLater();
              try { throw 'own'; } catch (_) {}
              try { loud(); } catch (_) {}
              try { await loudLater(); } catch (_) {}
              try { int.parse('x'); } catch (_) {}
            }";
        let dependency = "void fail() => throw StateError('dep');
            void quiet() { try { fail(); } on Error {} }
            void loud() { try { fail(); } on FormatException {} finally { print('tidy'); } }
            Future<void> loudLater() async { await null; fail(); }
            Future<void> quietLater() async { await loudLater().catchError((_) {}); try { await loudLater(); } catch (_) {} }";
        let packages = json!({ "configVersion": 2, "packages": [{ "name": "dep", "rootUri": "../../dep" }] }).to_string();
        let files = [("app/main.dart", source), ("dep/dep.dart", dependency), ("app/.dart_tool/package_config.json", &packages)];
        let debug = Debug::of_files(vm, &files, json!({}));
        assert_eq!(exception_stops(debug, &["MyCode"]), [5, 6, 7, 8]);
    }
}

#[test]
fn the_members_of_a_workspace_are_the_users_code() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: &str| write_file(folder.path(), name, text);
    write("pubspec.yaml", "name: root\nworkspace: [pkgs/app, pkgs/core]\n");
    write("pkgs/app/pubspec.yaml", "\u{feff}name: app\r\nresolution: 'workspace' # shared\r\n");
    write("pkgs/core/lib/core.dart", "int answer() => 42; // @answer\n");
    let packages = json!([{ "name": "core", "rootUri": "../pkgs/core", "packageUri": "lib/" }]);
    write(
        ".dart_tool/package_config.json",
        &json!({ "configVersion": 2, "packages": packages }).to_string(),
    );
    let main = write(
        "pkgs/app/bin/main.dart",
        "import 'package:core/core.dart';\nvoid main() {\nanswer(); // @call\n}",
    );
    let mut debug =
        Debug::launch(main, json!({ "cwd": folder.path().join("pkgs/app") })).until("call");
    debug.walk(&[("stepIn", "answer")]);
}
