//! A hidden breakpoint in `exit()`.
//!
//! `exit()` ends the VM with no pause, which would cut off the last `log()` and the coverage.

use std::rc::Rc;

use crate::error::Result;
use crate::sources::{Opened, Program, debuggable};
use crate::syntax::TopLevel;
use crate::vm::rpc;

pub struct ExitHook {
    _library: Option<Rc<Opened>>,
    pub breakpoint_id: String,
}

impl ExitHook {
    /// `None` if there is nothing that `exit()` could cut off.
    pub async fn set(program: &Program, has_work_at_exit: bool) -> Result<Option<ExitHook>> {
        let catalog = program.catalog().await?;
        let Some(io) = catalog.library("dart:io").filter(|_| !program.isolate.vm.is_web()) else {
            return Ok(None);
        };
        if !has_work_at_exit && !program.may_have_text(imports_developer).await? {
            return Ok(None);
        }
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
    let names_it =
        |found: TopLevel| found.imported.iter().chain(&found.included).any(|uri| uri == URI);
    text.contains(URI) && names_it(TopLevel::scan(text.as_bytes()))
}
