//! Where breakpoints can go.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::sources::{Position, Program, SourceKey};

pub async fn possible_positions(program: &Program, key: &SourceKey) -> Result<BTreeSet<Position>> {
    let catalog = program.catalog().await?;
    let Some(script) = catalog.scripts_of(key).next() else { return Ok(BTreeSet::new()) };
    let report = program.isolate.source_report("PossibleBreakpoints", &script.id);
    let (report, text) = tokio::try_join!(report, program.script(&script.id))?;
    let tokens = report.ranges.iter().flat_map(|range| &range.possible_breakpoints);
    Ok(tokens.filter_map(|&token| text.position(token)).collect())
}
