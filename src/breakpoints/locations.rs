//! Where breakpoints can go.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::sources::{Position, Program, SourceKey};
use crate::vm::rpc::Report;

pub async fn possible_positions(program: &Program, key: &SourceKey) -> Result<BTreeSet<Position>> {
    let catalog = program.catalog().await?;
    let Some(script) = catalog.scripts_of(key).next() else { return Ok(BTreeSet::new()) };
    let report = program.isolate.source_report(Report::PossibleBreakpoints, &script.id);
    let (report, text) = tokio::try_join!(report, program.script(&script.id))?;
    let tokens = report.ranges.iter().flat_map(|range| &range.possible_breakpoints);
    Ok(tokens.filter_map(|&token| text.position(token)).collect())
}

/// The first line with code from `line` on, if that lies inside a function.
pub async fn first_line_with_code(
    program: &Program,
    script_id: &str,
    line: u32,
) -> Result<Option<u32>> {
    let report = program.isolate.source_report(Report::PossibleBreakpoints, script_id);
    let (report, text) = tokio::try_join!(report, program.script(script_id))?;
    let line_of = |token| text.position(token).map(|position| position.line);
    let around = report.ranges.iter().filter(|range| line_of(range.start_pos) <= Some(line));
    Ok(around
        .flat_map(|range| &range.possible_breakpoints)
        .filter_map(|&token| line_of(token))
        .filter(|&found| found >= line)
        .min())
}
