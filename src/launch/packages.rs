//! Resolving a program's packages first, as `dart run` does.

use std::path::Path;
use std::process::{Output, Stdio};

use tokio::process::Command;

use super::command::Invocation;
use super::context::Context;
use crate::error::{Result, bail};
use crate::os;
use crate::sources::PackageConfig;
use crate::sources::pubspec::Pubspec;

/// Runs `dart pub get` if the package's config is missing or out of date.
pub async fn resolve(context: &Context, invocation: &Invocation) -> Result<()> {
    let config = &context.config;
    let is_users_job = config.custom_tool.is_some() || config.has_vm_flag("--packages");
    let Some(pubspec) = Pubspec::above(&invocation.program).filter(|_| !is_users_job) else {
        return Ok(());
    };
    let Some(name) = pubspec.name() else { return Ok(()) };
    let (folder, packages) = (&pubspec.folder, PackageConfig::above(&pubspec.folder));
    // One that pub has written for another package, further up, is of no use.
    let packages = packages.filter(|it| it.get(name).is_some() || !it.is_by_pub());
    if let Some(packages) = &packages {
        let is_suspect = packages.is_by_pub_before(&folder.join("pubspec.yaml"));
        // An old pub has no such command, and so is taken to say no.
        if !is_suspect || run_pub(invocation, folder, "check-resolution-up-to-date").await.is_ok() {
            return Ok(());
        }
    } else if !may_need_packages(&invocation.program) {
        return Ok(());
    }
    // Some editors complain of a `launch` that has no answer for long.
    context.report_started();
    let _progress = context.progress("Resolving packages");
    context.editor.say(format!("Running `dart pub get` in {}.", folder.display()));
    match run_pub(invocation, folder, "get").await {
        Ok(()) => {}
        Err(words) if packages.is_some() => context.editor.say(format!(
            "`dart pub get` failed, so the program runs with the packages resolved before.\n{words}"
        )),
        Err(words) => bail!(
            "Cannot resolve the packages of {}. `dart pub get` says:\n{words}",
            folder.display()
        ),
    }
    Ok(())
}

/// A script that uses only the SDK runs as it is, with no network.
fn may_need_packages(program: &Path) -> bool {
    std::fs::read(program).ok().is_none_or(|text| {
        let found = crate::syntax::TopLevel::scan(&text);
        found.imported.iter().chain(&found.included).any(|uri| !uri.starts_with("dart:"))
    })
}

/// The error is pub's own words.
async fn run_pub(invocation: &Invocation, folder: &Path, subcommand: &str) -> Result<(), String> {
    let mut command = Command::new(&invocation.tool);
    invocation.set_environment(command.args(["pub", subcommand]).current_dir(folder));
    os::lead_new_group(command.stdin(Stdio::null()).kill_on_drop(true));
    let Output { status, stdout, stderr } =
        command.output().await.map_err(|cause| cause.to_string())?;
    let words = if stderr.trim_ascii().is_empty() { stdout } else { stderr };
    if status.success() {
        Ok(())
    } else {
        Err(String::from_utf8_lossy(words.trim_ascii()).into_owned())
    }
}
