//! Saying where a program or a test was still waiting when it ended.

use super::plans::Context;
use crate::sources::{Position, Program};
use crate::stack::TaskTree;
use crate::stack::tasks::{self, Task, UNSEEN};
use crate::vm::rpc;

impl Context {
    async fn users_tasks(&self) -> Vec<Task> {
        let program = &self.thread.program;
        let found = tasks::list(program, self.threads.group_of(program).len() == 1).await;
        let mut found = found
            .inspect_err(|cause| tracing::debug!("cannot list the waiting calls: {cause}"))
            .unwrap_or_default();
        found.retain(|task| task.stack.iter().any(|it| it.is_users(program)));
        found
    }

    async fn say_waiting(&self, heading: &str, tasks: &[Task]) {
        let tree = TaskTree {
            program: &self.thread.program,
            timers: Default::default(),
            shows_all: false,
        };
        self.services().output.flush().await;
        self.services().editor.say(format!("{heading}\n{}", tree.lines(tasks).await.join("\n")));
    }

    pub async fn explain_timeout(&self) {
        match &self.users_tasks().await[..] {
            [] => self.services().editor.say(format!(
                "A test has timed out, and no call of yours is seen to wait. {UNSEEN}"
            )),
            tasks => {
                self.say_waiting("A test has timed out. These calls were waiting:", tasks).await
            }
        }
    }

    /// For the main isolate's pause at its exit.
    pub async fn explain_early_end(&self) -> Option<()> {
        const HEADING: &str = "The program has ended while `main` was still waiting, since nothing was left that could wake it.";
        let (program, root) =
            (&self.thread.program, self.thread.program.root_library().await.ok()?);
        let library = program.library(&root.id).await.ok()?;
        let main = library.functions.iter().find(|it| it.name == "main")?.location.as_ref()?;
        let text = program.script(&main.script.id).await.ok()?;
        // Most programs are spared the parse.
        text.source.as_ref().filter(|it| it.to_string().contains("await"))?;
        let (source, end) = (text.syntax().await?, usize::try_from(main.end_token_pos?).ok()?);
        let function = source.function_at(end).filter(|it| it.is_async)?;
        program.isolate.info().await.ok()?.error.is_none().then_some(())?;
        let ran = calls_of(program, &main.script.id, &function.span).await?;
        let statements = source.steps_of_async_body(end).unwrap_or_default();
        let last = ran
            .hits
            .iter()
            .copied()
            .filter(|&at| source.is_one_function(at as usize, end))
            .max()?;
        let is_ahead = |span: &&std::ops::Range<usize>| {
            span.start as i64 > last
                && ran.misses.iter().any(|&at| {
                    span.contains(&(at as usize)) && source.is_sure_to_run(at as usize, span.start)
                })
        };
        let current = statements.iter().find(|span| span.contains(&(last as usize)));
        let waits = |span: &&std::ops::Range<usize>| source.text((*span).clone()).contains("await");
        if statements.iter().rfind(waits).is_some_and(|span| span.end as i64 <= last) {
            return None;
        }
        let mut tasks = self.users_tasks().await;
        tasks.retain(|task| {
            task.stack.iter().any(|it| it.function == "main" && it.uri == main.script.uri)
        });
        if !tasks.is_empty() && self.threads.group_of(program).len() == 1 {
            self.say_waiting(HEADING, &tasks).await;
        } else if let Some(current) =
            current.filter(waits).filter(|_| statements.iter().any(|it| is_ahead(&it)))
        {
            // The calls are garbage, but the VM's coverage shows how far `main` came.
            let line = program.in_file(&text, Position::of(source, current.start)).position.line;
            self.services().output.flush().await;
            self.services().editor.say(format!(
                "{HEADING}\n  It did not get past {}:{line}",
                program.locator.display(&main.script.uri)
            ));
        }
        Some(())
    }
}

async fn calls_of(
    program: &Program,
    script_id: &str,
    span: &std::ops::Range<usize>,
) -> Option<crate::vm::Coverage> {
    let (token_pos, end_token_pos) = (Some(span.start as i64), Some(span.end as i64));
    let report = rpc::GetSourceReport {
        reports: &[rpc::Report::Coverage],
        script_id,
        token_pos,
        end_token_pos,
        force_compile: false,
    };
    let ranges = program.isolate.call(report).await.ok()?.ranges;
    ranges
        .into_iter()
        .max_by_key(|range| range.end_pos - range.start_pos)
        .map(|range| range.coverage)
}
