//! `flutter test`. The runner is inside the tool, and each suite gets a VM of its own.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use tokio::sync::SetOnce;

use super::messages::{split_message, start_in};
use super::tool::{Arguments, invocation};
use crate::config::Config;
use crate::error::{Result, error};
use crate::launch::control::ByRunner;
use crate::launch::suites::{self, Suites, runner_arguments};
use crate::launch::{Context, Launcher, Policy, Process};
use crate::output::{ByLines, Channel, LineSink};
use crate::testing::{Reporter, Selection};
use crate::vm::Address;

#[derive(Default)]
pub struct FlutterTest {
    vm_uri: Rc<SetOnce<String>>,
}

struct Stdout {
    reporter: Reporter,
    vm_uri: Rc<SetOnce<String>>,
}

impl LineSink for Stdout {
    fn may_begin_message(&self, start: &str) -> Option<usize> {
        start_in(start).into_iter().chain(self.reporter.may_begin_message(start)).min()
    }

    fn line(&mut self, line: &str) {
        match split_message(line) {
            Some(("", message)) if message.event == "test.startedProcess" => {
                let uri = message.params["vmServiceUri"]
                    .as_str()
                    .or(message.params["observatoryUri"].as_str());
                drop(uri.map(|uri| self.vm_uri.set(uri.to_owned())));
            }
            // The tool puts one in front of each of its own events.
            _ if line.trim().is_empty() => {}
            _ => self.reporter.line(line),
        }
    }
}

impl Launcher for FlutterTest {
    fn policy(&self, config: &Config) -> Policy {
        Policy::of_tests(config)
    }

    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>> {
        Box::pin(async {
            let (config, suites) = (&context.config, Suites::resolve(context)?);
            let folder = &suites.pubspec.folder;
            let is_debugged = !config.no_debug && is_one_file(&suites);
            if !is_debugged && !config.no_debug {
                context.editor.say("Flutter debugs one test file at a time, so these run without the debugger. Set `program` to a file to stop in it.");
            }
            let mut arguments = Arguments::new(context, "test");
            if is_debugged {
                arguments.offer(&["--start-paused"], None);
            }
            arguments.end_of_ours();
            arguments.add(Vec::from_iter(context.rerun.name_filter()));
            arguments.add(runner_arguments(context, &config.tool_args));
            arguments.add(selection_words(&suites.selections));
            arguments.add(runner_arguments(context, &config.args));

            let invocation = invocation(
                context,
                folder,
                suites.selections.first().map_or(folder, |it| &it.path).clone(),
            )?;
            let process =
                Process::spawn(&invocation, &arguments.finish(), config, &*context.scratch()?)?;
            process.takes_its_group_along.set(true);
            context.control.replace(Rc::new(ByRunner));
            context.adopt(&process);
            context
                .announce_launch(invocation.program.to_string_lossy().into_owned(), process.pid());
            let mut stdout = Stdout {
                reporter: suites::reporter(context, &suites),
                vm_uri: self.vm_uri.clone(),
            };
            stdout.reporter.is_debugged = is_debugged;
            process.send_output_to(
                &context.output,
                ByLines::new(stdout),
                context.output.writer(Channel::Stderr),
            );
            tokio::select! {
                uri = self.vm_uri.wait(), if is_debugged => {
                    Address::parse(uri).map(Some).map_err(|cause| error!("Flutter's tool gave a bad address: {cause}"))
                }
                () = process.exited(), if is_debugged => Ok(None),
                else => Ok(None),
            }
        })
    }

    fn ended(&self, context: &Context) {
        suites::explain_end(context);
    }
}

fn is_one_file(suites: &Suites) -> bool {
    let mut unvisited: Vec<_> = suites.selections.iter().map(|it| it.path.clone()).collect();
    let mut files: BTreeSet<PathBuf> =
        unvisited.iter().filter(|path| path.is_file()).cloned().collect();
    unvisited.extend(unvisited.is_empty().then(|| suites.pubspec.folder.join("test")));
    while let Some(folder) = unvisited.pop().filter(|_| files.len() < 2) {
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|it| it.is_dir()) {
                unvisited.push(entry.path());
            } else if entry.file_name().to_string_lossy().ends_with("_test.dart") {
                files.insert(entry.path());
            }
        }
    }
    files.len() < 2
}

/// Flutter takes each selection for a file of its own, so several names become one pattern.
fn selection_words(selections: &[Selection]) -> Vec<String> {
    let path = |path: &Path| path.to_string_lossy().into_owned();
    if let [only] = selections {
        return vec![only.after(path(&only.path))];
    }
    let files: BTreeSet<_> = selections.iter().map(|it| path(&it.path)).collect();
    let patterns: Option<Vec<_>> = selections.iter().map(Selection::pattern).collect();
    let name =
        patterns.filter(|all| !all.is_empty()).map(|all| format!("--name={}", all.join("|")));
    name.into_iter().chain(files).collect()
}
