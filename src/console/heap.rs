//! Commands that find a leak: what has grown, which objects those are, and what holds them.

use std::rc::Rc;

use super::table::{TOP_ROWS, Table};
use super::{Answer, Call};
use crate::error::Result;
use crate::eval::{Meaning, Resolver, Scope, lasting};
use crate::insight::heap::{self, ClassCount};
use crate::insight::retainers::{RetainingPath, retaining_path};
use crate::insight::units;
use crate::sources::Origin;
use crate::syntax::is_name_char;
use crate::values::{Format, Node, preview};
use crate::variables::Children;
use crate::vm::{Feature, Kind};

pub async fn heap(call: Call) -> Result<Answer> {
    /// So many of the rows are kept for the classes of others.
    const FOR_OTHERS: usize = 6;
    forget_last_results(&call).await?;
    let (target, filter) = (call.host.target()?, call.argument().to_lowercase());
    let mut classes = target.insight.heap.take(&target.threads).await?;
    classes.retain(|class| {
        class.name.to_lowercase().contains(&filter)
            || class.library.to_lowercase().contains(&filter)
    });
    if classes.is_empty() {
        return Ok("No live object has a class or library that matches.".into());
    }
    // The VM's own objects grow as it compiles and is asked questions, which is no leak.
    let growth = |class: &ClassCount| {
        class
            .before
            .filter(|_| class.library != heap::OF_THE_VM)
            .map_or(0, |before| (class.now.bytes - before.bytes).max(0))
    };
    classes.sort_by_key(|class| (-growth(class), class.library == heap::OF_THE_VM));
    let is_users = |class: &ClassCount| {
        class.library != heap::OF_THE_VM
            && call.host.locator().origin(&class.library) == Origin::User
    };
    let (mut users, others): (Vec<_>, Vec<_>) = classes.into_iter().partition(is_users);
    let later = users.split_off(users.len().min(TOP_ROWS - FOR_OTHERS.min(others.len())));
    let next = users
        .first()
        .filter(|class| growth(class) > 0)
        .map(|class| format!("\n`:retainers {}` shows what holds those.", class.name));
    let change = |change: Option<i64>, show: fn(i64) -> String| match change {
        None | Some(0) => String::new(),
        Some(change) => format!("{}{}", if change > 0 { "+" } else { "" }, show(change)),
    };
    let rows = users.into_iter().chain(others).chain(later).map(|class| {
        [
            class.now.instances.to_string(),
            change(class.before.map(|before| class.now.instances - before.instances), |count| {
                count.to_string()
            }),
            units::bytes(class.now.bytes),
            change(class.before.map(|before| class.now.bytes - before.bytes), units::bytes),
            class.name,
            call.host.locator().display(&class.library),
        ]
    });
    let table = Table::limited(
        TOP_ROWS,
        [">Instances", ">Change", ">Size", ">Change", "Class", "Library"],
        rows,
    );
    Ok(format!("{table}{}", next.unwrap_or_default()).into())
}

pub async fn instances(call: Call) -> Result<Answer> {
    const MOST: usize = 100;
    forget_last_results(&call).await?;
    let (class, scope) = (call.required_argument()?, call.scope().await?);
    let (nodes, total) = heap::instances(&scope.stop, class, MOST).await?;
    let shown = if total > nodes.len() as u64 {
        format!("; the first {} open here", nodes.len())
    } else {
        String::new()
    };
    let subtypes = match scope.stop.program.isolate.vm.has(Feature::InstancesOfSubtypes) {
        true if nodes.iter().any(|node| node.value().class.name != class) => " and its subtypes",
        false if total == 0 => " itself. This VM cannot count those of subtypes",
        _ => "",
    };
    let nodes = lasting::name_instances(&scope.stop, nodes).await;
    let text = format!(
        "{total} live {} of {class}{subtypes}{shown}",
        if total == 1 { "instance" } else { "instances" }
    );
    Ok(Answer {
        text,
        values: (!nodes.is_empty()).then(|| (scope, Children::Values(nodes.into()))),
    })
}

pub async fn retainers(call: Call) -> Result<Answer> {
    let (scope, argument) = (call.scope().await?, call.required_argument()?);
    let is_class = argument.chars().all(is_name_char)
        && argument.trim_start_matches('_').starts_with(char::is_uppercase)
        && matches!(
            Resolver::of(&scope).await?.name(argument).await,
            Meaning::Class(_) | Meaning::Unknown
        );
    if is_class {
        forget_last_results(&call).await?;
        return of_class(&scope, argument).await.map(Into::into);
    }
    let node = scope.evaluate(argument).await?;
    forget_last_results(&call).await?;
    let (path, object) =
        (retaining_path(&node).await?, preview(&node, Format::default(), false).await);
    if path.root.is_none() {
        return Ok(format!("Nothing in the program holds {object}.").into());
    }
    Ok(format!("{object}\n{}", chain(&path).await).into())
}

async fn of_class(scope: &Scope, class: &str) -> Result<String> {
    /// Each costs a walk of the heap.
    const MOST_LOOKED_AT: usize = 50;
    const MOST_GROUPS: usize = 5;
    heap::release_ids(&scope.stop.program).await?;
    let (nodes, total) = heap::instances(&scope.stop, class, MOST_LOOKED_AT).await?;
    let mut groups: Vec<(Rc<Node>, RetainingPath, usize)> = Vec::new();
    for node in &nodes {
        let path = retaining_path(node).await?;
        match groups.iter_mut().find(|(_, known, _)| known.gist() == path.gist()) {
            Some(group) if path.steps.len() < group.1.steps.len() => {
                *group = (node.clone(), path, group.2 + 1)
            }
            Some(group) => group.2 += 1,
            None => groups.push((node.clone(), path, 1)),
        }
    }
    groups.sort_by_key(|(.., count)| std::cmp::Reverse(*count));
    let sample = if total > nodes.len() as u64 {
        format!(", of which {} were traced", nodes.len())
    } else {
        String::new()
    };
    let mut text = format!(
        "{total} live {} of {class}{sample}",
        if total == 1 { "instance" } else { "instances" }
    );
    for (node, path, count) in groups.iter().take(MOST_GROUPS) {
        let blamed = path.steps.iter().find_map(|step| step.users.clone()).or(path.root.clone());
        text += &format!(
            "\n\n{count} held by {}",
            blamed.as_deref().unwrap_or("nothing in the program")
        );
        if path.root.is_some() {
            text += &format!(
                "\n{}\n{}",
                preview(node, Format::default(), false).await,
                chain(path).await
            );
        }
    }
    let others: usize = groups.iter().skip(MOST_GROUPS).map(|(.., count)| count).sum();
    Ok(if others > 0 { format!("{text}\n\n… and {others} held in other ways") } else { text })
}

async fn chain(path: &RetainingPath) -> String {
    let mut lines = Vec::new();
    // A linked list, such as that of a stream's listeners, is one line.
    for links in path.steps.chunk_by(|a, b| {
        a.through == b.through && a.holder.value().class.id == b.holder.value().class.id
    }) {
        let (step, more) = (&links[0], links.len() - 1);
        let holder = match step.holder.value().is_instance() {
            true => format!(" of {}", preview(&step.holder, Format::default(), false).await),
            false => String::new(),
        };
        let repeats =
            if more > 0 { format!(", and so on through {more} more") } else { String::new() };
        lines.push(format!(
            "  held by {}{holder}{repeats}{}",
            step.through,
            step.link.as_ref().map(|link| format!("  {link}")).unwrap_or_default()
        ));
    }
    lines.extend(path.root.iter().map(|root| format!("  held by {root}")));
    if path
        .steps
        .iter()
        .any(|step| matches!(step.holder.value().kind, Kind::WeakProperty | Kind::WeakReference))
    {
        lines.push("This chain has a weak link, and the VM gives no other. An Expando does not keep its key alive, nor a WeakReference its target.".to_owned());
    }
    lines.join("\n")
}

/// `$_` would keep alive the very object that is asked about.
async fn forget_last_results(call: &Call) -> Result<()> {
    for thread in call.host.target()?.threads.ready() {
        lasting::forget(&thread.program, |name| name == lasting::LAST_RESULT).await?;
    }
    Ok(())
}
