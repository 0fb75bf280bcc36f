//! A hidden breakpoint in `exit()`.
//!
//! `exit()` ends the VM with no pause, which would cut off the last `log()` and the coverage.

use std::rc::Rc;

use crate::error::Result;
use crate::sources::{Opened, Program, debuggable};
use crate::syntax::Source;
use crate::vm::rpc;

pub struct ExitHook {
    _library: Option<Rc<Opened>>,
    pub breakpoint_id: String,
}

impl ExitHook {
    /// `None` if there is nothing that `exit()` could cut off.
    pub async fn set(program: &Program, has_work_at_exit: bool) -> Result<Option<ExitHook>> {
        let catalog = program.catalog().await?;
        let may_log = || {
            let files = catalog.user_scripts().map(|script| program.locator.path(&script.uri));
            let mut texts = files.map(|path| std::fs::read_to_string(path?).ok());
            texts.any(|text| text.is_none_or(|text| imports_developer(&text)))
        };
        let Some(io) = catalog
            .library("dart:io")
            .filter(|_| !program.isolate.vm.is_web() && (has_work_at_exit || may_log()))
        else {
            return Ok(None);
        };
        let library = program.library(&io.id).await?;
        let Some(exit) = library.functions.iter().find(|function| function.name == "exit") else {
            return Ok(None);
        };
        let _library = debuggable::open(program, io);
        let breakpoint =
            program.isolate.call(rpc::AddBreakpointAtEntry { function_id: &exit.id }).await?;
        Ok(Some(ExitHook { _library, breakpoint_id: breakpoint.id }))
    }
}

fn imports_developer(text: &str) -> bool {
    const URI: &str = "dart:developer";
    text.contains(URI)
        && Source::of_text(text).is_none_or(|it| it.imports().iter().any(|uri| uri == URI))
}
