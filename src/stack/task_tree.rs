//! The waiting calls as text: each under those that await it.

use std::collections::{BTreeMap, HashMap};

use super::tasks::{Awaited, Place, Task};
use crate::sources::{Origin, Program};

const MOST_LINES: usize = 120;

#[derive(Default)]
struct Branch<'a> {
    /// The calls that are suspended here. A callback between two calls has none.
    tasks: Vec<&'a Task>,
    inner: BTreeMap<&'a Place, Branch<'a>>,
}

impl Branch<'_> {
    fn count(&self) -> usize {
        self.tasks.iter().map(|task| task.count).sum()
    }

    fn total(&self) -> usize {
        self.count() + self.inner.values().map(Branch::total).sum::<usize>()
    }
}

pub struct TaskTree<'a> {
    pub program: &'a Program,
    /// What a timer is to a future that it completes, by that future's identity.
    pub timers: HashMap<i64, String>,
    /// Also the calls in which the user's code has no part.
    pub shows_all: bool,
}

impl TaskTree<'_> {
    pub async fn lines(&self, tasks: &[Task]) -> Vec<String> {
        let has_users =
            |task: &&Task| self.shows_all || task.stack.iter().any(|it| it.is_users(self.program));
        let mut root = Branch::default();
        for task in tasks.iter().filter(has_users) {
            // The callbacks of `Future.wait` and the like, and what awaits the user's outermost call.
            let is_shown = |(at, place): &(usize, &Place)| {
                *at == 0 || self.program.locator.origin(&place.uri) != Origin::Sdk
            };
            let outwards =
                task.stack.iter().enumerate().filter(is_shown).map(|(_, place)| place).rev();
            let places = outwards.skip_while(|it| !self.shows_all && !it.is_users(self.program));
            places
                .fold(&mut root, |branch, place| branch.inner.entry(place).or_default())
                .tasks
                .push(task);
        }
        let (mut lines, mut unvisited) = (Vec::new(), Vec::new());
        push_inner(&mut unvisited, &root, 0);
        while lines.len() < MOST_LINES
            && let Some((mut place, mut branch, depth)) = unvisited.pop()
        {
            // A chain inside a package is told by its innermost call.
            let (is_users, mut folded) =
                (|it: &Place| self.shows_all || it.is_users(self.program), 0);
            while let (false, 1, Some((next, inner))) =
                (is_users(place), branch.inner.len(), branch.inner.first_key_value())
                && !is_users(next)
            {
                (place, branch, folded) = (next, inner, folded + 1);
            }
            lines.push(format!(
                "{}{}",
                "  ".repeat(depth.min(20) + 1),
                self.line(place, branch, folded).await
            ));
            push_inner(&mut unvisited, branch, depth + 1);
        }
        let left: usize = unvisited.iter().map(|(_, branch, _)| branch.total()).sum();
        lines.extend((left > 0).then(|| {
            format!("  … and {left} more. `:tasks FILTER` picks by a function or a file.")
        }));
        let foreign: usize = tasks.iter().filter(|it| !has_users(it)).map(|it| it.count).sum();
        lines.extend((foreign > 0).then(|| {
            format!("  … and {foreign} in packages and the SDK, which `:tasks all` lists")
        }));
        lines
    }

    async fn line(&self, place: &Place, branch: &Branch<'_>, folded: usize) -> String {
        let times =
            if branch.count() > 1 { format!("{} × ", branch.count()) } else { String::new() };
        let mut line = format!(
            "{times}{}  {}:{}:{}",
            place.function,
            self.program.locator.display(&place.uri),
            place.line,
            place.column
        );
        if folded > 0 {
            line += &format!("  (under {folded} more of packages)");
        }
        if let Some(code) = self
            .code(place)
            .await
            .filter(|_| place.is_users(self.program) && branch.inner.is_empty())
        {
            line += &format!("  `{code}`");
        }
        let mut awaited: Vec<_> =
            branch.tasks.iter().filter_map(|task| self.awaited(task)).collect();
        awaited.sort_unstable();
        awaited.dedup();
        if branch.inner.is_empty() && !awaited.is_empty() {
            line += &format!("  waits for {}", awaited.join(", or "));
        }
        line
    }

    async fn code(&self, place: &Place) -> Option<String> {
        const LONGEST: usize = 60;
        let site = self.program.site(&place.as_frame(self.program).await).await?;
        let source = site.syntax().await?;
        let text = source.text(source.lines.span(place.line)?);
        Some(
            text.trim()
                .chars()
                .take(LONGEST)
                .chain((text.trim().chars().count() > LONGEST).then_some('…'))
                .collect(),
        )
    }

    fn awaited(&self, task: &Task) -> Option<String> {
        if let Some(timer) = task.futures.iter().find_map(|future| self.timers.get(future)) {
            return Some(if task.count > 1 {
                format!("{timer} (one of them)")
            } else {
                timer.clone()
            });
        }
        let words = match task.awaited {
            Awaited::Completer => "a Completer",
            Awaited::Stream => "a stream's next event",
            Awaited::Io => "I/O",
            Awaited::Listener => "its stream's listener",
            Awaited::Other => return None,
        };
        Some(words.to_owned())
    }
}

/// So that the branch with the most calls is popped first.
fn push_inner<'a, 'b>(
    unvisited: &mut Vec<(&'a Place, &'b Branch<'a>, usize)>,
    branch: &'b Branch<'a>,
    depth: usize,
) {
    let mut inner: Vec<_> =
        branch.inner.iter().rev().map(|(place, branch)| (*place, branch, depth)).collect();
    inner.sort_by_cached_key(|(_, branch, _)| branch.total());
    unvisited.extend(inner);
}
