//! Flutter: on stand-ins for its tool, its framework and DWDS, and on the SDK in `FLUTTER_ROOT`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::support::*;

/// Runs a test on each of these targets.
macro_rules! on_targets {
    (@tests [$($test:ident: $sdk:ident $device:literal),*]) => {$(
        #[test] fn $test() { check(Project { device: $device, ..Project::new(Sdk::$sdk, "lib/shop.dart") }) }
    )*};
    ($targets:tt $(fn $name:ident($project:ident) $body:block)*) => {$(
        mod $name {
            use super::*;
            fn check($project: Project) $body
            on_targets!(@tests $targets);
        }
    )*};
}

mod app;
mod tool;

#[derive(Clone, Copy, PartialEq)]
enum Sdk {
    StandIn,
    Real,
}

impl Sdk {
    fn root(self) -> PathBuf {
        match self {
            Sdk::StandIn => fixture("stand_in_flutter"),
            Sdk::Real => {
                std::env::var_os("FLUTTER_ROOT").expect("FLUTTER_ROOT names an SDK").into()
            }
        }
    }
}

/// A copy of the fixture `flutter_app`.
struct Project {
    sdk: Sdk,
    device: &'static str,
    folder: PathBuf,
    program: PathBuf,
    _parent: tempfile::TempDir,
}

impl Project {
    fn new(sdk: Sdk, program: &str) -> Project {
        let parent = tempfile::tempdir().unwrap();
        let folder = copy_of("flutter_app", parent.path());
        // The real tool resolves the packages itself.
        if sdk == Sdk::StandIn {
            let stand_ins = ["stand_in_flutter/packages", "stand_in_runner"].map(fixture);
            let roots =
                stand_ins.iter().flat_map(|it| it.read_dir().unwrap()).map(|it| it.unwrap().path());
            let package = |name: &str, root: &Path| json!({ "name": name, "rootUri": url::Url::from_file_path(root).unwrap().as_str(), "packageUri": "lib/" });
            let mut packages: Vec<_> = roots
                .filter(|it| it.is_dir())
                .map(|it| package(it.file_name().unwrap().to_str().unwrap(), &it))
                .collect();
            packages.push(package("shop", &folder));
            let config = json!({ "configVersion": 2, "packages": packages });
            write_file(&folder, ".dart_tool/package_config.json", config.to_string());
        }
        Project { sdk, device: "", program: folder.join(program), folder, _parent: parent }
    }

    fn is_web(&self) -> bool {
        self.device == "chrome"
    }

    fn start(&self, request: &str, mut config: Json) -> Debug {
        let mut client = Client::initialized(json!({ "supportsProgressReporting": true }));
        config["env"]["STAND_IN_DART"] = json!(Vm::MAIN.path());
        if self.sdk == Sdk::Real {
            // A first build says nothing for minutes, and needs the user's own pub cache.
            client.patience = Duration::from_secs(120);
            config["env"]["PUB_CACHE"] = json!(crate::suites::pub_cache());
            config["env"]["FLUTTER_SUPPRESS_ANALYTICS"] = json!("true");
        }
        let mut debug = Debug::new(client, &self.program);
        debug.request(
            request,
            merged(json!({ "cwd": self.folder, "flutterSdkPath": self.sdk.root() }), config),
        );
        debug
    }

    fn launch(&self, config: Json) -> Debug {
        let tool_args = Vec::from_iter(self.is_web().then_some("--web-run-headless"));
        self.start(
            "launch",
            merged(
                json!({ "program": self.program, "deviceId": self.device, "toolArgs": tool_args }),
                config,
            ),
        )
    }

    fn edit(&self, from: &str, to: &str) {
        let text = std::fs::read_to_string(&self.program).unwrap();
        std::fs::write(&self.program, text.replace(from, to)).unwrap();
    }
}
