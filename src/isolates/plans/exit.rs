//! A hidden breakpoint in `exit()`.
//!
//! `exit()` ends the VM with no pause, which would cut off the last `log()` and the coverage.

use std::rc::Rc;
use std::time::Duration;

use futures_util::future::join_all;

use super::{Context, Plan, Work};
use crate::breakpoints::Owner;
use crate::error::Result;
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::Pause;
use crate::syntax::TopLevel;

/// An isolate that takes this long to answer is blocked, and must not hold up `exit()`.
const BLOCKED: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Exit;

/// Sets none if there is nothing that `exit()` could cut off.
pub async fn set_hook(context: &mut Context) -> Result<()> {
    let program = context.thread.program.clone();
    let catalog = program.catalog().await?;
    let Some(io) = catalog.library("dart:io").filter(|_| !program.isolate.vm.is_web()) else {
        return Ok(());
    };
    if context.services().observer.has_work_at_exit()
        || program.may_have_text(imports_developer).await?
    {
        for exit in program.library(&io.id).await?.functions.iter().filter(|it| it.name == "exit") {
            context.ledger.breakpoints.add_hidden_at_entry(Owner::Exit, io, &exit.id).await;
        }
    }
    Ok(())
}

fn imports_developer(text: &str) -> bool {
    const URI: &str = "dart:developer";
    let names_it =
        |found: TopLevel| found.imported.iter().chain(&found.included).any(|uri| uri == URI);
    text.contains(URI) && names_it(TopLevel::scan(text.as_bytes()))
}

impl Plan for Exit {
    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            if pause.hidden.contains(&Owner::Exit) {
                context.services().output.flush_logs().await;
                let (observer, mut others) =
                    (&context.services().observer, context.threads.ready());
                others.retain(|thread| !Rc::ptr_eq(thread, &context.thread));
                let others = join_all(others.iter().map(|thread| observer.ending(thread, false)));
                let _ = tokio::join!(
                    observer.ending(&context.thread, true),
                    tokio::time::timeout(BLOCKED, others)
                );
            }
            Vote::Pass
        })
    }
}
