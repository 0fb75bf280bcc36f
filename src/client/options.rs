//! The launch arguments, as options of the command line.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use tracing::level_filters::LevelFilter;

use super::Result;
use crate::config::Config;
use crate::sources::PackageConfig;

/// Where the adapter is to log.
pub struct Log<'a> {
    pub file: Option<&'a Path>,
    pub level: Option<LevelFilter>,
}

#[derive(clap::Args)]
pub struct LaunchOptions {
    /// The Dart file that has `main`, or tests: a _test.dart file, a folder, or FILE?line=N
    pub program: PathBuf,

    /// Run it as tests whatever its name is, and stop at each failure
    #[arg(long)]
    test: bool,

    /// The Dart SDK, or the `dart` executable [default: `dart` on PATH]
    #[arg(long, env = "DART", value_name = "PATH")]
    dart: Option<PathBuf>,

    /// The device for a Flutter app, as `flutter devices` names it
    #[arg(long, short, value_name = "ID")]
    device: Option<String>,

    /// Check `assert` statements
    #[arg(long)]
    enable_asserts: bool,

    /// Add to the program's environment. May be given several times
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    env: Vec<(String, String)>,

    #[command(flatten)]
    settings: Settings,

    /// Arguments for the program
    #[arg(last = true)]
    args: Vec<String>,
}

#[derive(clap::Args)]
pub struct Settings {
    /// The program's working folder, whose code is yours
    #[arg(long, value_name = "FOLDER")]
    cwd: Option<PathBuf>,

    /// Any argument of a launch configuration, with JSON or plain text as its value
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = pair)]
    others: Vec<(String, String)>,
}

fn pair(text: &str) -> Result<(String, String)> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn whole(path: &Path) -> String {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).to_string_lossy().into_owned()
}

impl LaunchOptions {
    /// The arguments of `launch`, on top of `defaults`.
    pub fn configuration(&self, mut defaults: Json) -> Result<Json> {
        // A bare name means what it does in a shell.
        let dart = self
            .dart
            .as_ref()
            .map(|dart| whole(&which::which(dart).unwrap_or_else(|_| dart.clone())));
        let env: serde_json::Map<_, _> =
            self.env.iter().map(|(name, value)| (name.clone(), json!(value))).collect();
        let own = json!({
            "program": whole(&self.program), "args": self.args, "dartSdkPath": dart, "env": env, "deviceId": self.device,
            "test": self.test || names_tests(&self.program), "enableAsserts": self.enable_asserts,
        });
        own.as_object()
            .into_iter()
            .flatten()
            .for_each(|(name, value)| defaults[name] = value.clone());
        self.settings.add_to(defaults)
    }
}

impl Settings {
    pub fn add_to(&self, mut configuration: Json) -> Result<Json> {
        let known = json!(Config::default());
        configuration["cwd"] = json!(self.cwd.as_deref().map(whole));
        for (name, value) in &self.others {
            // The adapter ignores a name that it does not know, since editors add their own.
            if known.get(name).is_none() {
                let names = known.as_object().into_iter().flatten().map(|(name, _)| name.as_str());
                return Err(format!(
                    "there is no launch argument `{name}`. Did you mean {}?",
                    crate::console::nearest(name, names)
                ));
            }
            configuration[name] = serde_json::from_str(value).unwrap_or_else(|_| json!(value));
        }
        Ok(configuration)
    }
}

/// A test file in a package without package:test is a program like any other.
fn names_tests(program: &Path) -> bool {
    let packages = std::path::absolute(program).ok().and_then(|path| PackageConfig::above(&path));
    let is_file_of_tests =
        program.to_string_lossy().split('?').next().is_some_and(|it| it.ends_with("_test.dart"));
    program.is_dir()
        || (is_file_of_tests
            && packages.is_some_and(|it| it.get("test").or(it.get("flutter_test")).is_some()))
}
