//! `dart-dap doctor`: debugs a small program on the user's SDK, and tells what works.

mod compiler;
mod features;
mod session;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use crate::config::Config;
use crate::launch::{flutter, sdk};

type Result<T, E = String> = std::result::Result<T, E>;

#[derive(clap::Args)]
pub struct Options {
    /// The Dart SDK, or the `dart` executable [default: `dart` on PATH]
    #[arg(long, env = "DART", value_name = "PATH")]
    dart: Option<PathBuf>,

    /// Only run the incremental compiler's self-check, and store its verdict
    #[arg(long, hide = true)]
    only_compiler: bool,
}

pub fn run(options: &Options) -> Result<ExitCode> {
    let cwd = std::env::current_dir().unwrap_or_default();
    // A bare name means what it does in a shell.
    let dart_sdk_path =
        options.dart.as_ref().map(|it| which::which(it).unwrap_or_else(|_| it.clone()));
    let config = Config { dart_sdk_path, ..Config::default() };
    let dart = sdk::find_dart(&config, &cwd)
        .map_err(|cause| cause.to_string().replace("`dartSdkPath`", "--dart"))?;
    if options.only_compiler {
        return compiler::check(&dart).map(|()| ExitCode::SUCCESS);
    }
    let (os, arch) = (std::env::consts::OS, std::env::consts::ARCH);
    say(format!("dart-dap {} on {os} {arch}", env!("CARGO_PKG_VERSION")));
    say(format!("{}, at {}", dart_version(&dart), dart.display()));
    say(match flutter::find_root(&config, &cwd) {
        Ok(root) => format!("Flutter {}, at {}\n", flutter_version(&root), root.display()),
        Err(_) => "Flutter: none found\n".to_owned(),
    });
    let (can_debug, compiler) = std::thread::scope(|scope| {
        let compiler = scope.spawn(|| compiler::check(&dart));
        (
            features::check(&dart),
            compiler.join().unwrap_or_else(|_| Err("its check crashed".to_owned())),
        )
    });
    say(match compiler {
        Ok(()) => "Incremental compiler: works".to_owned(),
        Err(why) => format!(
            "Incremental compiler: works by a fallback: {why}, so the VM compiles for itself"
        ),
    });
    Ok(if can_debug { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn say(line: impl std::fmt::Display) {
    // A reader such as `head` may have gone.
    drop(writeln!(std::io::stdout(), "{line}"));
}

fn dart_version(dart: &Path) -> String {
    match Command::new(dart).arg("--version").output() {
        // Old VMs print it on stderr.
        Ok(said) => {
            String::from_utf8_lossy([said.stdout, said.stderr].concat().trim_ascii()).into_owned()
        }
        Err(cause) => format!("Dart does not run ({cause})"),
    }
}

/// Asking the tool would take seconds, and may start a download.
fn flutter_version(root: &Path) -> String {
    let read = |name: &str| std::fs::read_to_string(root.join(name)).ok();
    let cached = read("bin/cache/flutter.version.json").and_then(|text| {
        Some(
            serde_json::from_str::<serde_json::Value>(&text).ok()?["frameworkVersion"]
                .as_str()?
                .to_owned(),
        )
    });
    cached
        .or_else(|| read("version"))
        .map_or("of an unknown version".to_owned(), |it| it.trim().to_owned())
}
