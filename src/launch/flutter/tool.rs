//! Finding Flutter's tool, and writing its command line.

use std::path::{Path, PathBuf};

use crate::config::Config;
use crate::error::{Result, bail, error};
use crate::launch::Context;
use crate::launch::command::Invocation;
use crate::launch::sdk::{find_tool, search_path};
use crate::os::Os;

/// With this name, Rust quotes each argument for cmd.exe, and refuses one that it cannot.
fn executable(root: &Path, os: Os) -> PathBuf {
    root.join("bin").join(if os == Os::Windows { "flutter.bat" } else { "flutter" })
}

pub fn find_root(config: &Config, project: &Path) -> Result<PathBuf> {
    let is_root = |root: &PathBuf| executable(root, Os::HOST).is_file();
    if let Some(given) = config.flutter_sdk_path.as_ref().filter(|it| !it.as_os_str().is_empty()) {
        return Some(project.join(given)).filter(is_root).ok_or_else(|| {
            error!(
                "Cannot find `bin/flutter` in {}. Set `flutterSdkPath` to Flutter's folder.",
                given.display()
            )
        });
    }
    let fvm = project.ancestors().map(|folder| folder.join(".fvm").join("flutter_sdk"));
    let variable = config.env.get("FLUTTER_ROOT").cloned().flatten().map(PathBuf::from);
    let variable = variable.or_else(|| std::env::var_os("FLUTTER_ROOT").map(PathBuf::from));
    let on_path = || {
        let tool =
            dunce::canonicalize(which::which_in("flutter", search_path(config), project).ok()?)
                .ok()?;
        Some(tool.parent()?.parent()?.to_owned())
    };
    fvm.chain(variable).find(is_root).or_else(|| on_path().filter(is_root)).ok_or_else(|| {
        error!(
            "Cannot find Flutter in `.fvm`, in FLUTTER_ROOT or on PATH. Set `flutterSdkPath` to its \
             folder, or `\"flutter\": false` to run the program on the Dart VM."
        )
    })
}

/// Also tells the locator where Flutter is.
pub fn invocation(context: &Context, project: &Path, program: PathBuf) -> Result<Invocation> {
    let config = &context.config;
    let root = find_root(config, project).inspect(|root| context.locator.use_flutter(root));
    // A shim, such as snap's or mise's, is in no Flutter folder.
    let shim = || {
        which::which_in("flutter", search_path(config), project)
            .ok()
            .filter(|_| config.flutter_sdk_path.is_none())
    };
    let tool = match root {
        _ if config.custom_tool.is_some() => find_tool(config, project)?,
        Ok(root) => executable(&root, Os::HOST),
        Err(error) => shim().ok_or(error)?,
    };
    context.locator.work_in(project);
    Invocation::of(context, tool, program, project.to_owned())
}

/// Our own flags give way to the user's, so that none is given twice.
pub struct Arguments<'a> {
    config: &'a Config,
    words: Vec<String>,
}

impl<'a> Arguments<'a> {
    pub fn new(context: &'a Context, command: &str) -> Arguments<'a> {
        let mut arguments = Arguments { config: &context.config, words: vec![command.to_owned()] };
        arguments.offer(&["--machine"], None);
        if context.flags.no_dds {
            arguments.offer(&["--no-dds", "--dds"], None);
        }
        arguments
    }

    /// Adds the flag that has these names, by its first.
    pub fn offer(&mut self, names: &[&str], value: Option<&str>) {
        if !has_flag(self.config, names) {
            self.words.extend(names.iter().take(1).copied().chain(value).map(str::to_owned));
        }
    }

    pub fn add(&mut self, words: impl IntoIterator<Item = String>) {
        self.words.extend(words);
    }

    /// All so far is what `customToolReplacesArgs` counts.
    pub fn end_of_ours(&mut self) {
        let replaced =
            self.config.custom_tool.as_ref().map_or(0, |_| self.config.custom_tool_replaces_args);
        self.words.drain(..replaced.min(self.words.len()));
        if let Some(device) = self.config.device_id.as_deref().filter(|it| !it.is_empty()) {
            self.offer(&["-d", "--device-id"], Some(device));
        }
    }

    pub fn offer_mode(&mut self) -> Result<()> {
        match self.config.flutter_mode.as_deref().map(str::to_lowercase).as_deref() {
            None | Some("" | "debug") => {}
            Some("profile") => self.offer(&["--profile", "--release", "--debug"], None),
            Some("release") => self.offer(&["--release", "--profile", "--debug"], None),
            Some(other) => {
                bail!("`flutterMode` is {other:?}, but has to be debug, profile or release.")
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Vec<String> {
        self.words
    }
}

/// Some plug-ins put the tool's flags in `args`.
fn has_flag(config: &Config, names: &[&str]) -> bool {
    config.tool_args.iter().chain(&config.args).any(|word| {
        let rests = names.iter().filter_map(|name| Some((name, word.strip_prefix(name)?)));
        rests
            .into_iter()
            .any(|(name, rest)| rest.is_empty() || rest.starts_with('=') || name.len() == 2)
    })
}

/// Only such a build has a debugger.
pub fn is_debug_build(config: &Config) -> bool {
    let is_other = config
        .flutter_mode
        .as_ref()
        .is_some_and(|it| matches!(&*it.to_lowercase(), "profile" | "release"));
    !has_flag(config, &["--profile", "--release"]) && (!is_other || has_flag(config, &["--debug"]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_windows_goes_through_a_batch_file() {
        let names = [Os::Linux, Os::Mac, Os::Windows].map(|os| executable(Path::new("f"), os));
        assert_eq!(
            names.each_ref().map(|it| it.file_name().unwrap()),
            ["flutter", "flutter", "flutter.bat"]
        );
    }

    #[test]
    fn a_flag_is_known_in_each_of_its_forms() {
        let has = |word: &str| {
            has_flag(
                &Config { args: vec![word.to_owned()], ..Config::default() },
                &["-d", "--device-id"],
            )
        };
        assert_eq!(
            ["-d", "-dchrome", "--device-id=a", "--device-idle", "--debug"].map(has),
            [true, true, true, false, false]
        );
    }
}
