//! A generated program of many libraries, each with work for the compiler and for the VM.

use std::cell::Cell;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::adapter::Session;
use crate::compiler::Compiler;
use crate::{floor, timed, write};

const STOP: usize = 6;

/// Half of the libraries are the user's, and half a dependency's.
pub struct Large {
    folder: tempfile::TempDir,
    count: usize,
    edits: Cell<usize>,
}

impl Large {
    pub fn of(count: usize) -> Large {
        let large = Large { folder: tempfile::tempdir().unwrap(), count, edits: Cell::new(0) };
        let package = |name, root| json!({ "name": name, "rootUri": root, "packageUri": "lib/" });
        let packages = json!({ "configVersion": 2, "packages": [package("app", "../"), package("parts", "../../parts/")] });
        write(large.folder.path(), "app/.dart_tool/package_config.json", packages.to_string());
        write(large.folder.path(), "app/pubspec.yaml", "name: app\n".to_owned());
        (0..count).for_each(|n| drop(large.write_library(n, 0)));
        let main = "import 'dart:isolate';\nimport 'package:app/l0.dart';\nFuture<void> main() async {\n  \
            final order = Order0('first', [Line0('tea', 2, 350)]);\n  var sum = total0(1);\n  \
            sum += order.cents;\n  print('begin');\n  \
            for (var i = 0; i < 5; i++) sum += await Isolate.run(() => i);\n  \
            print('$sum end');\n}\n";
        write(large.folder.path(), "app/bin/main.dart", main.to_owned());
        large
    }

    fn package(&self, n: usize) -> &str {
        if n < self.count / 2 { "app" } else { "parts" }
    }

    /// The imports form a tree.
    fn write_library(&self, n: usize, constant: usize) -> PathBuf {
        let children = || (4 * n + 1..=4 * n + 4).filter(|&child| child < self.count);
        let imports: String = children()
            .map(|it| format!("import 'package:{}/l{it}.dart';\n", self.package(it)))
            .collect();
        let calls: String = children().map(|it| format!(" + total{it}(seed)")).collect();
        let body = include_str!("library.dart.in").replace("@N", &n.to_string());
        let body = body.replace("@REST", &format!("{constant}{calls}"));
        write(self.folder.path(), &format!("{}/lib/l{n}.dart", self.package(n)), imports + &body)
    }

    /// Changes a function deep in the user's code.
    pub fn edit(&self) -> PathBuf {
        self.edits.set(self.edits.get() + 1);
        self.write_library(self.count / 2 - 1, self.edits.get())
    }

    fn main(&self) -> PathBuf {
        self.folder.path().join("app/bin/main.dart")
    }

    pub fn stopped(&self, command: &[String]) -> Session {
        let just_my_code = json!({
            "cwd": self.folder.path().join("app"), "debugSdkLibraries": false, "debugExternalPackageLibraries": false,
        });
        let mut session = Session::launch_with(command, &self.main(), just_my_code, &[STOP]);
        session.stop();
        session
    }

    pub fn first_stop(&self, command: &[String]) -> Duration {
        let mut session = None;
        timed(|| session = Some(self.stopped(command)))
    }

    /// How long it takes to stop, then to open a value, to step, and to step off that line. The
    /// official adapter's step ends at the line's next call.
    pub fn first_minute(&self, command: &[String]) -> [Duration; 4] {
        let began = Instant::now();
        let (mut session, stop) = (self.stopped(command), began.elapsed());
        session.refresh();
        let (opening, mut steps) = (timed(|| session.open("order")), Vec::new());
        while session.frames(0, 1)[0]["line"] == STOP {
            steps.push(timed(|| session.step("next")));
            session.refresh();
        }
        [stop, opening, steps[0], steps.iter().sum()]
    }

    pub fn compiler(&self) -> Option<Compiler> {
        let packages = self.folder.path().join("app/.dart_tool/package_config.json");
        Compiler::of(&self.main(), Some(&packages))
    }

    pub fn floor_of_restart(&self, compiler: Option<&mut Compiler>) -> Duration {
        floor::restart(compiler, &self.edit(), &self.main(), STOP)
    }

    pub fn restart(&self, session: &mut Session) -> Duration {
        self.edit();
        timed(|| {
            session.request("restart", json!({}));
            session.stop();
        })
    }

    /// From the first stop, with or without a function breakpoint that is never hit.
    pub fn five_isolates(&self, session: &mut Session, function: Option<&str>) -> Duration {
        let breakpoints = Vec::from_iter(function.map(|name| json!({ "name": name })));
        let set = session.request("setFunctionBreakpoints", json!({ "breakpoints": breakpoints }));
        assert!(function.is_none() || set["breakpoints"][0]["verified"] == true, "{set}");
        session.go();
        session.time_output()
    }
}
