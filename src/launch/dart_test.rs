//! `dart test`: one VM, in which the runner gives each suite an isolate.

use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use super::command::{Invocation, service_flags};
use super::context::Context;
use super::control::ByRunner;
use super::direct::Direct;
use super::launcher::{Launcher, Policy};
use super::service_info::await_info_file;
use super::suites::{self, Suites, runner_arguments};
use super::{child, packages, sdk};
use crate::config::Config;
use crate::error::{Result, bail};
use crate::os::Os;
use crate::output::ByLines;
use crate::sources::PackageConfig;
use crate::sources::pubspec::Pubspec;
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

pub struct DartTest;

impl Launcher for DartTest {
    fn policy(&self, config: &Config) -> Policy {
        Policy::of_tests(config)
    }

    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>> {
        Box::pin(async {
            let suites = Suites::resolve(context)?;
            check_platforms(&context.config)?;
            let cwd = suites.pubspec.folder.clone();
            let tool = sdk::find_tool(&context.config, &cwd)?;
            context.locator.use_sdk(sdk::folder_of(&tool));
            let program = suites.selections.first().map_or(&cwd, |first| &first.path).clone();
            let mut invocation = Invocation::of(context, tool, program, cwd)?;
            if suites.pubspec.depends_on("test") {
                packages::resolve(context, &invocation).await?;
            }
            invocation.runs_hooks = check_packages(&suites.pubspec)?.has_hooks();
            if let Some(direct) = Box::pin(Direct::prepare(context, &suites, &invocation)).await {
                return direct.start(context, suites).await;
            }
            let (arguments, stdout) = (
                arguments(context, &invocation, &suites)?,
                ByLines::new(suites::reporter(context, &suites)),
            );
            context.control.replace(Rc::new(ByRunner));
            child::start(
                context,
                &invocation,
                &arguments,
                stdout,
                &Rc::default(),
                await_info_file(context),
            )
            .await
        })
    }

    fn connected(&self, context: &Context, _: &Vm, info: &VmInfo) {
        context.process().inspect(|process| process.learn_vm_pid(info.pid()));
    }

    fn ended(&self, context: &Context) {
        suites::explain_end(context);
    }
}

fn arguments(context: &Context, invocation: &Invocation, suites: &Suites) -> Result<Vec<String>> {
    let config = &context.config;
    let words = |words: &[&str]| words.iter().map(|word| word.to_string()).collect::<Vec<_>>();
    // As in `Invocation::arguments`, a slot stands for one argument of the official adapter's.
    let mut slots: Vec<_> = config.vm_additional_args.iter().map(|arg| vec![arg.clone()]).collect();
    if !config.no_debug {
        let [mut service, silence, info_file, pause] = service_flags(context, &invocation.tool)?;
        service.extend((!config.dds).then(|| "--no-dds".to_owned()));
        slots.extend([service, pause, silence, info_file]);
    }
    slots.extend([Vec::new(), Vec::new(), words(&["test"]), words(&["-r"]), words(&["json"])]);
    let replaced = config.custom_tool.as_ref().map_or(0, |_| config.custom_tool_replaces_args);
    let mut arguments: Vec<_> = slots.into_iter().skip(replaced).flatten().collect();
    arguments.extend(runner_words(context, suites));
    Ok(arguments)
}

/// What follows `dart test -r json`.
pub(super) fn runner_words(context: &Context, suites: &Suites) -> Vec<String> {
    let config = &context.config;
    let has_no_limit = !config.no_debug && !config.keep_test_timeouts;
    let mut words = Vec::from_iter(has_no_limit.then(|| "--ignore-timeouts".to_owned()));
    words.extend(context.rerun.name_filter());
    words.extend(runner_arguments(context, &config.tool_args));
    words.extend(suites.selections.iter().map(|selection| selection.as_uri(Os::HOST)));
    words.extend(runner_arguments(context, &config.args));
    words
}

/// Left to itself, `dart test` would go to the network without a word.
fn check_packages(pubspec: &Pubspec) -> Result<PackageConfig> {
    let folder = pubspec.folder.display();
    match PackageConfig::above(&pubspec.folder) {
        Some(packages) if packages.get("test").is_some() => Ok(packages),
        _ if pubspec.depends_on("test") => {
            bail!("The packages of {folder} are not resolved. Run `dart pub get` there.")
        }
        _ => bail!(
            "package:test is not a dependency of {folder}. Run `dart pub add dev:test` there."
        ),
    }
}

fn check_platforms(config: &Config) -> Result<()> {
    let words: Vec<_> = config.tool_args.iter().chain(&config.args).map(String::as_str).collect();
    let values = |short: &str, long: &str| -> Vec<&str> {
        let value = |(at, word): (usize, &&str)| match word
            .strip_prefix(long)
            .or(word.strip_prefix(short))?
        {
            "" => words.get(at + 1).copied(),
            _ if word.starts_with(long) => words[at][long.len()..].strip_prefix('='),
            _ => Some(&words[at][short.len()..]),
        };
        words.iter().enumerate().filter_map(value).flat_map(|list| list.split(',')).collect()
    };
    let (platforms, compilers) = (values("-p", "--platform"), values("-c", "--compiler"));
    let beyond_reach = match platforms.first() {
        Some(other) if !platforms.contains(&"vm") => format!("on {other}"),
        _ if !compilers.is_empty() && compilers.iter().all(|it| it.ends_with("exe")) => {
            "compiled to `exe`".to_owned()
        }
        _ => return Ok(()),
    };
    if !config.no_debug {
        bail!(
            "Tests {beyond_reach} cannot be debugged, only those on the Dart VM. Remove that option, or set `noDebug`."
        );
    }
    Ok(())
}
