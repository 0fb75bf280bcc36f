//! Console lines that start with `:`. One table drives dispatch, help and completion.

mod commands;
mod control;
mod flutter;
mod framework;
mod heap;
mod http;
mod io;
mod io_scope;
mod performance;
mod profile;
mod results;
mod sdk;
mod state;
mod steps;
mod suggestion;
mod table;
mod tasks;
mod vm;
mod watch;
mod widgets;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use commands::Needs;
pub use commands::{complete, split};
pub use io_scope::io_tree;
pub use profile::last_profile_report;
pub use suggestion::nearest;

use crate::config::LiveSettings;
use crate::error::{Result, bail, error};
use crate::eval::Scope;
use crate::insight::Insight;
use crate::isolates::{Thread, Threads};
use crate::launch::Process;
use crate::sources::Locator;
use crate::testing::{Rerun, Results};
use crate::variables::Children;
use crate::vm::Vm;

/// What the session lets a command do and see.
pub trait Host {
    fn settings(&self) -> &LiveSettings;
    fn locator(&self) -> &Locator;
    fn target(&self) -> Result<Target>;
    fn process(&self) -> Option<Rc<Process>>;
    fn apply_settings(&self);
    fn reload(&self) -> LocalBoxFuture<'_, Result<String>>;
    fn devtools(&self) -> LocalBoxFuture<'_, Result<String>>;
    fn tests(&self) -> Result<Rc<Results>>;
    /// With any selection, only those tests run.
    fn restart(self: Rc<Self>, rerun: Rerun) -> LocalBoxFuture<'static, Result<()>>;
}

/// The program being debugged.
#[derive(Clone)]
pub struct Target {
    pub vm: Rc<Vm>,
    pub threads: Rc<Threads>,
    pub insight: Rc<Insight>,
}

pub struct Call {
    host: Rc<dyn Host>,
    /// The frame that the editor has selected.
    frame: Option<Scope>,
    /// All after the command's name and one space.
    verbatim: String,
    usage: String,
}

pub struct Answer {
    pub text: String,
    /// Values that open beneath the text.
    pub values: Option<(Scope, Children)>,
}

impl<T: Into<String>> From<T> for Answer {
    fn from(text: T) -> Answer {
        Answer { text: text.into(), values: None }
    }
}

/// `is_in_past` says that the editor shows an earlier stop.
pub async fn run(
    host: Rc<dyn Host>,
    frame: Option<Scope>,
    is_in_past: bool,
    line: &str,
) -> Result<Answer> {
    let (name, verbatim) = split(line);
    let command = commands::find(name)?;
    if is_in_past && command.needs != Needs::Nothing {
        bail!(
            ":{name} is about the present, and an earlier stop is shown. Step forward to the present first."
        );
    }
    let target = host.target();
    let call = Call { host, frame, verbatim: verbatim.to_owned(), usage: command.usage() };
    match target {
        Ok(target) if command.needs == Needs::NativeVm && target.vm.is_web() => bail!(
            ":{name} does not work in a web app, which has no Dart VM. Use the browser's own tools."
        ),
        Ok(target) if command.needs != Needs::Nothing => {
            target.threads.explaining_delay((command.run)(call)).await
        }
        _ => (command.run)(call).await,
    }
}

impl Call {
    fn argument(&self) -> &str {
        self.verbatim.trim()
    }

    /// The first word, and the rest.
    fn subcommand(&self) -> (&str, &str) {
        let (word, rest) =
            self.argument().split_once(char::is_whitespace).unwrap_or((self.argument(), ""));
        (word, rest.trim())
    }

    fn misuse(&self) -> crate::error::Error {
        error!("Usage: {}", self.usage)
    }

    fn required_argument(&self) -> Result<&str> {
        Some(self.argument()).filter(|argument| !argument.is_empty()).ok_or_else(|| self.misuse())
    }

    async fn scope(&self) -> Result<Scope> {
        match &self.frame {
            Some(scope) => Ok(scope.clone()),
            None => Scope::innermost(&self.host.target()?.threads.current()?.view()).await,
        }
    }

    /// That of the selected frame, or else a stopped one.
    fn thread(&self) -> Result<Rc<Thread>> {
        let threads = self.host.target()?.threads;
        let selected =
            self.frame.as_ref().and_then(|it| threads.of_isolate(&it.stop.program.isolate.id));
        selected.map_or_else(|| threads.current(), Ok)
    }

    /// A file's name needs no quotes, but may have them.
    fn path(&self, name: &str) -> PathBuf {
        let unquoted = ['"', '\'']
            .iter()
            .find_map(|&quote| name.strip_prefix(quote)?.strip_suffix(quote))
            .unwrap_or(name);
        let home =
            unquoted.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
        home.unwrap_or_else(|| self.host.locator().absolute(unquoted))
    }
}

/// Writes a report, and says where.
fn save(path: &Path, contents: &[u8]) -> Result<String> {
    crate::insight::files::write_whole(path, contents)?;
    Ok(format!("Wrote {}", path.display()))
}

fn switch(word: &str) -> Option<bool> {
    match word {
        "on" | "true" => Some(true),
        "off" | "false" => Some(false),
        _ => None,
    }
}
