//! From launch arguments to a command line.

use std::path::{Path, PathBuf};

use crate::config::Config;
use crate::error::{Result, bail, error};
use crate::os::Os;
use crate::sources::{Locator, paths};

pub struct Invocation {
    pub tool: PathBuf,
    pub program: PathBuf,
    pub cwd: PathBuf,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// Straight to the VM, which is how the adapter is tested.
    Direct,
    /// As `dart` does by default, with DDS in front of the VM.
    Ordinary,
}

const DIRECT_FLAGS: [&str; 2] = ["--disable-dart-dev", "--no-dds"];

impl Route {
    pub fn of(config: &Config) -> Route {
        if config.dds || config.no_debug { Route::Ordinary } else { Route::Direct }
    }

    /// Whether this is a `dart` complaining of the flags of the direct route.
    pub fn is_refusal(stderr: &str) -> bool {
        let stderr = stderr.replace('_', "-");
        DIRECT_FLAGS
            .iter()
            .any(|flag| stderr.contains(flag.trim_start_matches("--").trim_start_matches("no-")))
    }
}

impl Invocation {
    /// Also tells `locator` where the SDK is.
    pub fn resolve(config: &Config, locator: &Locator) -> Result<Invocation> {
        let Some(program) = config.program.as_deref().filter(|program| !program.is_empty()) else {
            bail!(
                "`program` is missing. Set it to the Dart file that has `main`, such as \"bin/main.dart\"."
            );
        };
        let cwd = locator.cwd();
        if !cwd.is_dir() {
            bail!("Cannot start in {}: there is no such folder. Correct `cwd`.", cwd.display());
        }
        let program = locator.absolute(program);
        if !program.is_file() {
            bail!(
                "Cannot launch {}: there is no such file. Correct `program`; a relative path starts at `cwd`.",
                program.display()
            );
        }
        if config.custom_tool.is_none() && is_flutter_app(&program) {
            bail!(
                "{} is a Flutter app, which `dart` cannot run. Start it with `flutter run`, then attach \
                 with the VM service URI that it prints as `vmServiceUri`.",
                program.display()
            );
        }
        let tool = match &config.custom_tool {
            Some(tool) => which::which_in(tool, search_path(config), &cwd)
                .map_err(|_| error!("Cannot find the `customTool` {tool}. Give its full path."))?,
            None => find_dart(config, &cwd)?,
        };
        let invocation = Invocation { tool, program, cwd };
        locator.use_sdk(invocation.sdk());
        Ok(invocation)
    }

    /// The folder above `bin`, which holds the SDK's sources in a full SDK.
    pub fn sdk(&self) -> Option<PathBuf> {
        Some(dunce::canonicalize(&self.tool).ok()?.parent()?.parent()?.to_owned())
    }

    pub fn arguments(&self, config: &Config, route: Route, info_file: &Path) -> Vec<String> {
        let mut arguments = config.vm_additional_args.clone();
        if route == Route::Direct {
            arguments.extend(DIRECT_FLAGS.map(String::from));
        }
        if !config.no_debug {
            arguments.extend([
                format!("--enable-vm-service={}", config.vm_service_port),
                "--pause-isolates-on-start".to_owned(),
                format!(
                    "--write-service-info={}",
                    paths::to_uri(Os::HOST, &info_file.to_string_lossy())
                ),
                "-DSILENT_VM_SERVICE=true".to_owned(),
                "-DSILENT_OBSERVATORY=true".to_owned(),
            ]);
            // Up to Dart 3.4, lines that run after a hot loop would be reported as missed.
            arguments.extend(config.coverage.as_ref().map(|_| "--no-use-osr".to_owned()));
        }
        arguments.extend(config.tool_args.iter().cloned());
        // `dart` reads these characters in a path as it would in a URI.
        let program = self.program.to_string_lossy();
        arguments.push(if program.contains(['#', '?', '%']) {
            paths::to_uri(Os::HOST, &program)
        } else {
            program.into_owned()
        });
        arguments.extend(config.args.iter().cloned());
        if config.custom_tool.is_some() {
            arguments.drain(..config.custom_tool_replaces_args.min(arguments.len()));
        }
        arguments
    }
}

fn search_path(config: &Config) -> Option<std::ffi::OsString> {
    let given = config.env.get("PATH").cloned().flatten();
    given.map(Into::into).or_else(|| std::env::var_os("PATH"))
}

fn find_dart(config: &Config, cwd: &Path) -> Result<PathBuf> {
    let Some(sdk) = config.dart_sdk_path.as_ref().filter(|sdk| !sdk.as_os_str().is_empty()) else {
        return which::which_in("dart", search_path(config), cwd).map_err(|_| {
            error!("Cannot find `dart` on PATH. Install the Dart SDK (https://dart.dev/get-dart), or set `dartSdkPath` to its folder.")
        });
    };
    let sdk = cwd.join(sdk);
    let candidates = [sdk.join("bin").join("dart"), sdk.join("dart"), sdk.clone()];
    candidates.iter().find_map(|candidate| which::which(candidate).ok()).ok_or_else(|| {
        error!(
            "Cannot find `dart` in {}. Set `dartSdkPath` to the folder that holds `bin/dart`.",
            sdk.display()
        )
    })
}

/// A Flutter package can also hold plain programs, in `bin` or `tool`.
fn is_flutter_app(program: &Path) -> bool {
    let has_line = |file: &Path, is_it: &dyn Fn(&str) -> bool| {
        std::fs::read_to_string(file).is_ok_and(|text| text.lines().map(str::trim).any(is_it))
    };
    let imports_flutter = |line: &str| {
        line.starts_with("import ")
            && line.get(8..).is_some_and(|uri| uri.starts_with("package:flutter/"))
    };
    let package = program.parent().filter(|folder| folder.ends_with("lib")).and_then(Path::parent);
    has_line(program, &imports_flutter)
        || package.is_some_and(|package| {
            has_line(&package.join("pubspec.yaml"), &|line| line == "sdk: flutter")
        })
}
