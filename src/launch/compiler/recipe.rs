//! All that decides a program's kernel, apart from its sources.

use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use super::verdict;
use super::verdict::Verdict;
use crate::config::Config;
use crate::launch::command::Invocation;
use crate::launch::sdk;
use crate::os::{self, Os};
use crate::sources::paths;

/// Why the VM has to compile for itself.
pub enum Obstacle {
    /// The user has chosen it, or can do nothing about it.
    Plain(&'static str),
    Notable(String),
    /// The self-check has yet to run on the SDK of this `dart`.
    Unchecked(PathBuf),
}

/// The VM answers these to its own compiler, and the incremental one has not heard of them.
const DEFINED_BY_VM: [&str; 5] = [
    "-Ddart.developer.timeline=true",
    "-Ddart.vm.asan=false",
    "-Ddart.vm.msan=false",
    "-Ddart.vm.product=false",
    "-Ddart.vm.tsan=false",
];

/// How the flags begin that are known to mean nothing to a compiler.
const RUNTIME_FLAGS: [&str; 16] = [
    "dds",
    "disable-dart-dev",
    "disable-service-",
    "enable-service-port-fallback",
    "enable-vm-service",
    "new-gen-",
    "observe",
    "old-gen-",
    "pause-isolates-on-",
    "profile",
    "prune-dead-locals",
    "root-certs-",
    "serve-",
    "timeline-",
    "use-osr",
    "warn-on-pause-",
];

#[derive(Clone)]
pub struct Recipe {
    pub runtime: PathBuf,
    pub arguments: Vec<String>,
    pub cwd: PathBuf,
    pub program: PathBuf,
    /// The program's URI.
    pub entry: String,
    pub packages: Option<PathBuf>,
    /// Differs if the same sources could give another kernel.
    pub key: u128,
    snapshot: PathBuf,
}

impl Recipe {
    pub fn of(config: &Config, invocation: &Invocation) -> Result<Recipe, Obstacle> {
        let Invocation { tool, program, cwd, .. } = invocation;
        let packages =
            program.ancestors().skip(1).map(|it| it.join(".dart_tool/package_config.json"));
        let packages = packages.into_iter().find(|file| file.is_file());
        let has_assets =
            packages.as_ref().is_some_and(|it| it.with_file_name("native_assets.yaml").exists());
        let obstacles = [
            (config.incremental_compiler == Some(false), "`incrementalCompiler` is false"),
            (config.no_debug, "only a debugger can tell a compiled program its path"),
            (config.custom_tool.is_some(), "a custom tool may add flags"),
            (program.extension().is_none_or(|it| it != "dart"), "the program is no .dart file"),
            (
                !std::fs::read(program)
                    .is_ok_and(|text| memchr::memmem::find(&text, b"main").is_some()),
                "the program may have no `main`",
            ),
        ];
        if let Some((_, why)) = obstacles.into_iter().find(|(applies, _)| *applies) {
            return Err(Obstacle::Plain(why));
        }
        let notable = |why: &str| Err(Obstacle::Notable(why.to_owned()));
        if os::is_script(tool) {
            return notable(
                "`dart` is a wrapper script, which may add flags. Set `dartSdkPath` to the SDK itself",
            );
        }
        if invocation.runs_hooks || has_assets {
            return notable("the package has native assets");
        }
        let sdk = sdk::folder_of(tool).ok_or(Obstacle::Plain("this is no full SDK"))?;
        let runtime = which::which(sdk.join("bin").join("dartaotruntime")).ok();
        let snapshot = sdk.join("bin/snapshots/frontend_server_aot.dart.snapshot");
        let runtime = runtime
            .filter(|_| snapshot.is_file())
            .ok_or(Obstacle::Plain("the SDK has no incremental compiler"))?;
        match Verdict::of(&sdk) {
            Verdict::Passed => {}
            Verdict::Failed(why) => {
                return notable(&format!("it failed its self-check on this SDK: {why}"));
            }
            Verdict::Unchecked => return Err(Obstacle::Unchecked(tool.clone())),
        }
        let platform = verdict::platform(&sdk);

        let uri = |path: &Path| paths::to_uri(Os::HOST, &path.to_string_lossy());
        let mut arguments = vec![
            snapshot.to_string_lossy().into_owned(),
            format!("--sdk-root={}", sdk.display()),
            format!("--platform={}", uri(&platform)),
            "--target=vm".to_owned(),
            "--incremental".to_owned(),
        ];
        arguments.extend(packages.iter().map(|file| format!("--packages={}", uri(file))));
        arguments.extend(DEFINED_BY_VM.map(str::to_owned));
        let asserts = config.enable_asserts.then(|| "--enable-asserts".to_owned());
        for flag in config.vm_additional_args.iter().chain(&asserts).chain(&config.tool_args) {
            arguments.extend(for_compiler(flag).map_err(Obstacle::Notable)?);
        }
        let mut recipe = Recipe {
            runtime,
            arguments,
            cwd: cwd.clone(),
            program: program.clone(),
            entry: uri(program),
            packages,
            key: 0,
            snapshot,
        };
        recipe.key = recipe.key_now();
        Ok(recipe)
    }

    /// Whether the package config and the SDK are as they were when this was made.
    pub fn still_holds(&self) -> bool {
        self.key == self.key_now()
    }

    fn key_now(&self) -> u128 {
        let stamp = self
            .snapshot
            .metadata()
            .ok()
            .map(|it| (it.len(), it.modified().ok(), os::changed_at(&it)));
        let settings = (env!("CARGO_PKG_VERSION"), &self.arguments, &self.cwd, &self.entry, stamp);
        let mut hasher = Xxh3::new();
        hasher.update(format!("{settings:?}").as_bytes());
        hasher.update(
            &self.packages.as_ref().and_then(|it| std::fs::read(it).ok()).unwrap_or_default(),
        );
        hasher.digest128()
    }
}

/// What the compiler needs to hear of one of the user's VM flags.
fn for_compiler(flag: &str) -> Result<Option<String>, String> {
    let unknown =
        || Err(format!("the effect of {} is not known", flag.split('=').next().unwrap_or(flag)));
    if let Some(define) = flag.strip_prefix("-D").or(flag.strip_prefix("--define=")) {
        // The VM and `dart run` differ on commas, and the VM has the last word on `dart.`.
        let is_plain = define.find('=').is_some_and(|at| at > 0)
            && !define.contains(',')
            && !define.starts_with("dart.");
        return if is_plain { Ok(Some(format!("--define={define}"))) } else { unknown() };
    }
    let (name, value) = flag.split_at(flag.find('=').unwrap_or(flag.len()));
    let name = name.replace('_', "-");
    let bare = name.strip_prefix("--no-").or(name.strip_prefix("--")).unwrap_or_default();
    match (&*name, value) {
        ("--enable-asserts" | "--no-enable-asserts", "") => Ok(Some(name)),
        ("--enable-experiment", _) if value.len() > 1 => Ok(Some(name + value)),
        _ if RUNTIME_FLAGS.iter().any(|known| bare.starts_with(known)) => Ok(None),
        _ => unknown(),
    }
}

#[cfg(test)]
mod tests {
    use super::for_compiler;

    #[test]
    fn a_flag_is_passed_on_or_left_out_or_rules_the_compiler_out() {
        let passed = |flag| for_compiler(flag).map(Option::unwrap_or_default).ok();
        assert_eq!(passed("-Da_b=c d").unwrap(), "--define=a_b=c d");
        assert_eq!(passed("--enable_experiment=a-b").unwrap(), "--enable-experiment=a-b");
        assert_eq!(passed("--no-pause_isolates_on_exit").unwrap(), "");
        for flag in ["-Da=1,b=2", "-Da", "-Ddart.vm.product=true", "--packages=p", "run", "--new"] {
            assert_eq!(passed(flag), None, "{flag}");
        }
    }
}
