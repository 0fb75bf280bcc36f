//! The command line.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing::level_filters::LevelFilter;

use crate::client::Log;
use crate::config::Flags;
use crate::insight::units::bytes;
use crate::launch::compiler::cache::{Cache, MOST_BYTES, MOST_ENTRIES};
use crate::launch::direct::snapshot::Snapshot;
use crate::syntax::Source;
use crate::{complain, doctor, logging, panics, prompt, session, trace};

/// A Debug Adapter Protocol server for Dart.
///
/// Without a command, it speaks DAP on stdin and stdout. That is how an editor starts it.
#[derive(Parser)]
#[command(version)]
struct Cli {
    /// Write the log here, and not to stderr
    #[arg(long, global = true, env = "DART_DAP_LOG_FILE", value_name = "FILE")]
    log_file: Option<PathBuf>,

    /// off, error, warn, debug (adds DAP messages) or trace (adds VM messages)
    /// [default: warn, or debug with --log-file]
    #[arg(long, global = true, env = "DART_DAP_LOG_LEVEL", value_name = "LEVEL")]
    log_level: Option<LevelFilter>,

    #[command(flatten)]
    flags: Flags,

    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Debug a program, tests or a Flutter app at a prompt
    Debug(prompt::DebugOptions),

    /// Debug a program that runs already, at a prompt
    Attach(prompt::AttachOptions),

    /// Run a program without an editor, and print the stack and locals at each stop
    Trace(trace::Options),

    /// Debug a small built-in program on your SDK, and tell which features work
    Doctor(doctor::Options),

    /// Show the cache of compiled programs, or clear it
    Cache { action: Option<CacheAction> },

    /// What editors pass to `dart`, so that replacing the command alone is enough
    #[command(name = "debug_adapter", alias = "debug-adapter", hide = true)]
    DebugAdapter(Flags),

    /// Print the line of each test and group in the Dart source on stdin, for an editor's buttons
    #[command(hide = true)]
    TestLines,

    /// Compile package:test's runner into the cache
    #[command(hide = true)]
    PrepareTests(Snapshot),

    /// Discard stdin, for a program that outlives its session
    #[command(hide = true)]
    Drain,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum CacheAction {
    Show,
    Clear,
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let log = Log { file: cli.log_file.as_deref(), level: cli.log_level };
    let outcome = match cli.command {
        Some(Command::Debug(options)) => prompt::debug(&options, &log),
        Some(Command::Attach(options)) => prompt::attach(&options, &log),
        Some(Command::Trace(options)) => trace::run(&options, &log),
        Some(Command::Doctor(options)) => doctor::run(&options),
        Some(Command::DebugAdapter(flags)) => serve(&cli, flags),
        Some(Command::Cache { action }) => {
            report_cache(action).map_err(|cause| format!("cannot use the cache: {cause}"))
        }
        Some(Command::Drain) => {
            crate::os::await_turn_to_drain();
            let drained = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            drained.map(|_| ExitCode::SUCCESS).map_err(|cause| cause.to_string())
        }
        Some(Command::PrepareTests(snapshot)) => {
            snapshot.make().map(|()| ExitCode::SUCCESS).map_err(|cause| cause.to_string())
        }
        Some(Command::TestLines) => print_test_lines().map_err(|cause| cause.to_string()),
        None => serve(&cli, cli.flags),
    };
    outcome.unwrap_or_else(|message| {
        complain(message);
        ExitCode::FAILURE
    })
}

fn report_cache(action: Option<CacheAction>) -> std::io::Result<ExitCode> {
    let cache = Cache::find()?;
    let entries = cache.entries()?;
    let size = bytes(entries.iter().map(|(_, file)| file.len() as i64).sum());
    let held = format!(
        "{} compiled program{}, {size}",
        entries.len(),
        if entries.len() == 1 { "" } else { "s" }
    );
    let summary = if action == Some(CacheAction::Clear) {
        cache.trim(0, 0)?;
        format!("Removed {held}.")
    } else {
        format!(
            "{held}. It keeps up to {MOST_ENTRIES} and {}; `dart-dap cache clear` empties it.",
            bytes(MOST_BYTES as i64)
        )
    };
    writeln!(std::io::stdout(), "{}\n{summary}", cache.folder.display())?;
    Ok(ExitCode::SUCCESS)
}

fn print_test_lines() -> std::io::Result<ExitCode> {
    let source = Source::of_text(&std::io::read_to_string(std::io::stdin())?);
    let lines = source.map(|source| source.test_lines()).unwrap_or_default();
    serde_json::to_writer(std::io::stdout(), &lines)?;
    Ok(ExitCode::SUCCESS)
}

fn serve(cli: &Cli, flags: Flags) -> Result<ExitCode, String> {
    logging::init(cli.log_file.as_deref(), cli.log_level).map_err(|cause| {
        format!(
            "cannot write the log to {}: {cause}",
            cli.log_file.clone().unwrap_or_default().display()
        )
    })?;
    panics::record();
    // The VM is the bottleneck, so one thread does, and state needs no locks.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|cause| format!("cannot start: {cause}"))?;
    let exit_code = tokio::task::LocalSet::new().block_on(&runtime, session::serve(flags));
    runtime.shutdown_background();
    Ok(exit_code)
}
