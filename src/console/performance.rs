//! Commands about coverage and the optimizer.

use super::table::{TOP_ROWS, Table, facts};
use super::{Answer, Call, save};
use crate::breakpoints::find_functions;
use crate::error::Result;
use crate::insight::code::Optimization;
use crate::insight::coverage::tally;
use crate::insight::units;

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
