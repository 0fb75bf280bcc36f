//! Commands about coverage, the heap and the optimizer.

use futures_util::future::join_all;

use super::table::{TOP_ROWS, Table, facts};
use super::{Answer, Call, save};
use crate::breakpoints::find_functions;
use crate::error::Result;
use crate::eval::lasting;
use crate::insight::code::Optimization;
use crate::insight::coverage::tally;
use crate::insight::retainers::retaining_path;
use crate::insight::{heap, units};
use crate::values::{Format, preview};
use crate::variables::Children;
use crate::vm::{Feature, Kind};

pub async fn coverage(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    for thread in target.threads.one_per_group() {
        target.insight.coverage.collect(&thread.program).await?;
    }
    let files = target.insight.coverage.files();
    let fraction = |(part, whole)| format!("{part}/{whole}");
    let row = |name: &str, lines: (usize, usize), functions| {
        [
            units::percent(lines.0 as f64, lines.1 as f64),
            fraction(lines),
            fraction(functions),
            name.to_owned(),
        ]
    };
    let sum = |a: (usize, usize), b: (usize, usize)| (a.0 + b.0, a.1 + b.1);
    let lines = files.values().map(|file| tally(&file.lines)).fold((0, 0), sum);
    let functions = files.values().map(|file| tally(&file.functions)).fold((0, 0), sum);
    let rows =
        files.iter().map(|(path, file)| row(path, tally(&file.lines), tally(&file.functions)));
    let all = (files.len() != 1).then(|| row("(all)", lines, functions));
    let mut text =
        Table::new([">Covered", ">Lines", ">Functions", "File"], all.into_iter().chain(rows))
            .to_string();
    if !call.argument().is_empty() {
        text = format!(
            "{text}\n{}",
            save(&call.path(call.argument()), target.insight.coverage.lcov().as_bytes())?
        );
    }
    Ok((text + target.insight.coverage.caveat()).into())
}

pub async fn heap(call: Call) -> Result<Answer> {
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
    let change = |change: Option<i64>, show: fn(i64) -> String| match change {
        None | Some(0) => String::new(),
        Some(change) => format!("{}{}", if change > 0 { "+" } else { "" }, show(change)),
    };
    let rows = classes.into_iter().map(|class| {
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
    Ok(Table::limited(
        TOP_ROWS,
        [">Instances", ">Change", ">Size", ">Change", "Class", "Library"],
        rows,
    )
    .to_string()
    .into())
}

pub async fn instances(call: Call) -> Result<Answer> {
    forget_last_results(&call).await?;
    const MOST: usize = 100;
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
    let scope = call.scope().await?;
    let node = scope.evaluate(call.required_argument()?).await?;
    forget_last_results(&call).await?;
    let path = retaining_path(&node).await?;
    let object = preview(&node, Format::default(), false).await;
    let Some(root) = path.root else {
        return Ok(format!("Nothing in the program holds {object}.").into());
    };
    let steps =
        join_all(path.steps.iter().map(async |step| match step.holder.value().is_instance() {
            true => format!(
                "  held by {} of {}\n",
                step.through,
                preview(&step.holder, Format::default(), false).await
            ),
            false => format!("  held by {}\n", step.through),
        }));
    let is_weak = |kind| matches!(kind, Kind::WeakProperty | Kind::WeakReference);
    let caveat = match path.steps.iter().any(|step| is_weak(step.holder.value().kind)) {
        true => {
            "\nThis chain has a weak link, and the VM gives no other. An Expando does not \
                 keep its key alive, nor a WeakReference its target."
        }
        false => "",
    };
    Ok(format!("{object}\n{}  held by {root}{caveat}", steps.await.concat()).into())
}

pub async fn function(call: Call) -> Result<Answer> {
    let program = call.scope().await?.stop.program.clone();
    let mut reports = Vec::new();
    for (_, function) in
        find_functions(&program, call.required_argument()?).await?.into_iter().take(TOP_ROWS)
    {
        let state: Optimization = program.isolate.object(&function.id).await?;
        let count = |count: Option<i64>| {
            count.map_or_else(|| "unknown".to_owned(), |count| count.max(0).to_string())
        };
        let source = match &function.location {
            Some(location) => program.link(location).await,
            None => "unknown".to_owned(),
        };
        reports.push(facts([
            ("Function", function.qualified_name().as_str()),
            ("Source", &source),
            ("Code", state.state()),
            (
                "Usage",
                &format!("{} (calls and loop passes; optimizing resets it)", count(state.usage)),
            ),
            ("Deoptimizations", &count(state.deoptimizations)),
        ]));
    }
    Ok(reports.join("\n\n").into())
}

/// `$_` would keep alive the very object that is asked about.
async fn forget_last_results(call: &Call) -> Result<()> {
    for thread in call.host.target()?.threads.ready() {
        lasting::forget(&thread.program, |name| name == lasting::LAST_RESULT).await?;
    }
    Ok(())
}
