//! One test file through the incremental compiler, with no `dart test` in front of it.
//!
//! The file runs in the main isolate (`suite.dart`). package:test's own runner drives it from a
//! second one (`runner.dart`), so the results are that runner's. What this route cannot honour is
//! found by trying: either file may fail to compile, and the runner may decline. `dart test` runs then.

pub mod snapshot;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use futures_util::FutureExt;
use xxhash_rust::xxh3::xxh3_64;

use super::banner::Banner;
use super::child;
use super::command::{Invocation, NO_DDS, NO_TOOLS, service_flags};
use super::context::Context;
use super::service_info::await_info_file;
use super::suites::{self, Suites};
use crate::config::Config;
use crate::error::Result;
use crate::os::Os;
use crate::output::ByLines;
use crate::sources::{PackageConfig, paths};
use crate::syntax::lexical::string_literal;
use crate::testing::Selection;
use crate::vm::Address;
use snapshot::Snapshot;

/// The isolate of `runner.dart`, which is not the user's to debug.
pub const RUNNER_ISOLATE: &str = "dart-dap test runner";

pub struct Direct {
    invocation: Invocation,
    packages: PathBuf,
    runner: PathBuf,
}

impl Direct {
    /// `None` leaves the tests to `dart test`.
    pub async fn prepare(
        context: &Context,
        suites: &Suites,
        invocation: &Invocation,
    ) -> Option<Direct> {
        let config = &context.config;
        let file = only_file(suites).filter(|_| !context.rerun.needs_runner)?;
        let obstacles = [
            (
                config.incremental_compiler == Some(false) || config.no_debug,
                "the compiler is not wanted",
            ),
            // `dart test` does not pass a `-D` or an experiment on to its compiler as the VM would.
            (
                config.custom_tool.is_some() || !config.vm_additional_args.is_empty(),
                "the VM has flags of the user's",
            ),
            (invocation.runs_hooks, "the package has build hooks"),
            (file.starts_with(suites.pubspec.folder.join("lib")), "the file has a `package:` URI"),
        ];
        if let Some((_, why)) = obstacles.iter().find(|(applies, _)| *applies) {
            tracing::debug!("`dart test` runs the tests, since {why}");
            return None;
        }
        let packages = PackageConfig::file_above(&suites.pubspec.folder)?;
        let snapshot = Snapshot {
            dart: invocation.tool.clone(),
            packages: packages.clone(),
            flags: super::command::code_flags(config, &invocation.tool),
        };
        let Some(runner) = context.compiler.test_runner(&snapshot) else {
            tracing::debug!(
                "`dart test` runs the tests, since the cache has no runner under {:032x}",
                snapshot.key()
            );
            snapshot.make_once(suites::results(context).began.wait());
            return None;
        };
        let program = write_entry(&packages, file)
            .inspect_err(|cause| {
                tracing::warn!(
                    "`dart test` runs the tests, since their entry cannot be written: {cause}"
                )
            })
            .ok()?;
        // Under `dart test`, the user's arguments are the runner's, and asserts are on.
        let for_compiler =
            Config { tool_args: Vec::new(), enable_asserts: true, ..(**config).clone() };
        let entry = Invocation { program, ..invocation.clone() };
        let (kernel, runner) =
            tokio::join!(context.compiler.compile(context, &for_compiler, &entry), runner);
        if runner.is_none() {
            context.control.replace(Rc::new(super::control::ByRunner));
        }
        Some(Direct {
            invocation: Invocation { kernel: Some(kernel?), ..invocation.clone() },
            packages,
            runner: runner?,
        })
    }

    pub async fn start(self, context: &Context, mut suites: Suites) -> Result<Option<Address>> {
        let (config, text) = (&context.config, |path: &Path| path.to_string_lossy().into_owned());
        let [service, silence, info_file, pause] = service_flags(context, &self.invocation.tool)?;
        let mut arguments = match config.dds {
            true => [silence, info_file].concat(),
            false => vec![NO_TOOLS.to_owned(), NO_DDS.to_owned()],
        };
        arguments.extend(service.into_iter().chain(pause));
        arguments.extend([
            "--enable-asserts".to_owned(),
            format!("--packages={}", paths::to_uri(Os::HOST, &text(&self.packages))),
        ]);
        arguments
            .extend(self.invocation.kernel.iter().map(|it| paths::to_uri(Os::HOST, &text(it))));
        arguments.push(text(&self.runner));
        arguments.extend(config.coverage.as_ref().map(|_| "--pause-after-tests".to_owned()));
        if let [Selection { query, calls, .. }] = &mut suites.selections[..]
            && !calls.is_empty()
        {
            arguments.push(format!(
                "--around={}",
                calls.drain(..).map(|line| line.to_string()).collect::<Vec<_>>().join(",")
            ));
            *query = None;
        }
        arguments.extend(["--", "-r", "json"].map(str::to_owned));
        arguments.extend(super::dart_test::runner_words(context, &suites));
        let (stdout, start_up) = (ByLines::new(suites::reporter(context, &suites)), Rc::default());
        if config.dds {
            return child::start(
                context,
                &self.invocation,
                &arguments,
                stdout,
                &start_up,
                await_info_file(context),
            )
            .await;
        }
        let (stdout, address) = Banner::before(stdout);
        child::start(context, &self.invocation, &arguments, stdout, &start_up, address.map(Ok))
            .await
    }
}

fn only_file(suites: &Suites) -> Option<&Path> {
    let file = &suites.selections.first()?.path;
    (file.is_file() && suites.selections.iter().all(|it| it.path == *file)).then_some(file)
}

/// Beside the package config, where the compiler finds that, and under a name that keys the cache.
fn write_entry(packages: &Path, file: &Path) -> std::io::Result<PathBuf> {
    let uri = paths::to_uri(Os::HOST, &file.to_string_lossy());
    let text = include_str!("suite.dart").replace("SUITE", &string_literal(&uri));
    let folder = packages.with_file_name("dart_dap");
    let entry = folder.join(format!("{:016x}.dart", xxh3_64(text.as_bytes())));
    if std::fs::read(&entry).ok().is_none_or(|known| known != text.as_bytes()) {
        std::fs::create_dir_all(&folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        std::io::Write::write_all(&mut draft, text.as_bytes())?;
        draft.persist(&entry)?;
    }
    Ok(entry)
}
