//! `:tasks`: where the program is stuck.

use super::{Answer, Call};
use crate::error::Result;
use crate::insight::waiting;
use crate::stack::TaskTree;
use crate::stack::tasks::{self, Task, UNSEEN};

pub async fn tasks(call: Call) -> Result<Answer> {
    let (threads, filter, mut lines) =
        (call.host.target()?.threads, call.argument().to_lowercase(), Vec::new());
    let is_meant = |task: &Task| {
        let has = |text: &str| text.to_lowercase().contains(&filter);
        filter == "all" || task.stack.iter().any(|it| has(&it.function) || has(&it.uri))
    };
    let mut groups = threads.one_per_group();
    groups.sort_by_key(|thread| thread.id);
    for thread in groups {
        let (program, group) = (&thread.program, threads.group_of(&thread.program));
        let mut found = tasks::list(program, group.len() == 1).await?;
        found.retain(is_meant);
        let names = group.iter().map(|it| it.name.borrow().clone()).collect::<Vec<_>>().join(", ");
        let count = match found.iter().map(|task| task.count).sum() {
            0 => "no call waits".to_owned(),
            1 => "1 call waits".to_owned(),
            count => format!("{count} calls wait"),
        };
        let matching = if filter.is_empty() || filter == "all" { "" } else { " and matches" };
        lines.push(match group.len() {
            1 => {
                format!("Isolate {names}: {count}{}", if found.is_empty() { matching } else { "" })
            }
            _ => format!("Isolates {names}, whose calls the VM does not tell apart: {count}"),
        });
        let mut tree =
            TaskTree { program, timers: Default::default(), shows_all: !filter.is_empty() };
        for member in group.iter().filter(|_| !found.is_empty()) {
            tree.timers.extend(waiting::timed_futures(&member.program).await);
        }
        lines.extend(tree.lines(&found).await);
    }
    lines.push(UNSEEN.to_owned());
    Ok(lines.join("\n").into())
}
