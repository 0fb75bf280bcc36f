//! package:test's runner, compiled and warmed up once for all packages that have the same one.
//!
//! That takes some ten seconds, so a process of its own does it while `dart test` serves.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::xxh3_128;

use crate::launch::compiler::cache::Cache;
use crate::launch::sdk;
use crate::os::{self, Os};
use crate::sources::pubspec::Pubspec;
use crate::sources::{PackageConfig, paths};

const RUNNER: &str = include_str!("runner.dart");
/// How long an empty entry, which says that an attempt is under way or has failed, holds off the next.
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(15 * 60);

#[derive(clap::Args)]
pub struct Snapshot {
    #[arg(long)]
    pub dart: PathBuf,
    /// The package_config.json
    #[arg(long)]
    pub packages: PathBuf,
    /// The VM flags of the runs that are to load it
    #[arg(last = true)]
    pub flags: Vec<String>,
}

impl Snapshot {
    /// Differs whenever the runner's code, the SDK or the flags may.
    pub fn key(&self) -> u128 {
        let stamp = |file: &Path| {
            file.metadata().ok().map(|it| (it.len(), it.modified().ok(), os::changed_at(&it)))
        };
        let packages = PackageConfig::read(&self.packages).unwrap_or_default();
        let (mut unvisited, mut seen, mut code) =
            (vec!["test_core".to_owned()], BTreeSet::new(), Vec::new());
        while let Some(name) = unvisited.pop() {
            let Some(root) = packages.root_of(&name).filter(|_| seen.insert(name)) else {
                continue;
            };
            unvisited.extend(Pubspec::in_folder(&root).iter().flat_map(Pubspec::dependencies));
            let edited =
                if PackageConfig::is_hosted(&root) { None } else { last_change(&root.join("lib")) };
            code.push((edited, root));
        }
        let dart = dunce::canonicalize(&self.dart).ok();
        xxh3_128(
            format!("{:?}", (RUNNER, dart.as_deref().map(stamp), dart, &self.flags, code))
                .as_bytes(),
        )
    }

    /// Has it made once `moment` has come, so that it does not slow the start of the tests.
    pub fn make_once(self, moment: impl Future<Output = ()> + 'static) {
        let is_tried = |cache: Cache| {
            cache
                .stored_at(self.key())
                .is_some_and(|at| at.elapsed().is_ok_and(|age| age < BETWEEN_ATTEMPTS))
        };
        if sdk::folder_of(&self.dart).is_none() || Cache::open().map_or(true, is_tried) {
            return;
        }
        tokio::task::spawn_local(async move {
            moment.await;
            let mut arguments: Vec<OsString> = vec![
                "prepare-tests".into(),
                "--dart".into(),
                self.dart.into(),
                "--packages".into(),
                self.packages.into(),
                "--".into(),
            ];
            arguments.extend(self.flags.into_iter().map(Into::into));
            if let Err(cause) =
                os::run_self_detached(&Vec::from_iter(arguments.iter().map(AsRef::as_ref)))
            {
                tracing::warn!("the test runner cannot be prepared: {cause}");
            }
        });
    }

    pub fn make(&self) -> io::Result<()> {
        let (key, cache, scratch) =
            (self.key(), Cache::open()?, os::private(&mut tempfile::Builder::new()).tempdir()?);
        if cache.has(key) {
            return Ok(());
        }
        let [source, snapshot] =
            ["runner_test.dart", "runner.jit"].map(|name| scratch.path().join(name));
        std::fs::write(&source, RUNNER)?;
        std::fs::write(
            scratch.path().join("dart_test.yaml"),
            "tags: {rehearsed: {timeout: 2x}}\n",
        )?;
        std::fs::write(&snapshot, "")?;
        cache.store(key, &snapshot)?;
        let packages =
            format!("--packages={}", paths::to_uri(Os::HOST, &self.packages.to_string_lossy()));
        let rehearsal = Command::new(&self.dart)
            .args(["--disable-dart-dev", "--enable-asserts", &packages])
            .args(&self.flags)
            .args([
                "--snapshot-kind=app-jit",
                "--snapshot=runner.jit",
                "runner_test.dart",
                "--",
                "-r",
                "json",
                "runner_test.dart",
            ])
            .current_dir(scratch.path())
            .env("DART_TEST_CONFIG", scratch.path().join("none"))
            .stdin(Stdio::null())
            .output()?;
        let has_passed = rehearsal.status.success()
            && memchr::memmem::find(&rehearsal.stdout, b"group passes").is_some();
        if !has_passed {
            let said = [rehearsal.stdout, rehearsal.stderr].concat();
            return Err(io::Error::other(format!(
                "this package:test does not fit:\n{}",
                String::from_utf8_lossy(&said)
            )));
        }
        // An edit of the runner's code in the meantime would be stored under the old key.
        if key == self.key() { cache.store(key, &snapshot) } else { Ok(()) }
    }
}

fn last_change(path: &Path) -> Option<SystemTime> {
    let inside = std::fs::read_dir(path).into_iter().flatten().flatten();
    let inside = inside
        .filter(|it| it.file_type().is_ok_and(|it| !it.is_symlink()))
        .map(|it| last_change(&it.path()));
    inside.chain([path.metadata().ok().and_then(|it| os::changed_at(&it))]).max().flatten()
}
