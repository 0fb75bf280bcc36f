//! `:tests`.

use super::{Answer, Call};
use crate::error::Result;
use crate::testing::Outcome;

/// A suite of thousands would bury its failures.
const MOST_PASSED: usize = 100;

pub async fn tests(call: Call) -> Result<Answer> {
    let (results, mut lines) = (call.host.tests()?, Vec::new());
    let lists_passed = results.count(Outcome::Passed) <= MOST_PASSED;
    for test in results.tests().values().filter(|test| test.is_shown()) {
        if (lists_passed || test.outcome != Outcome::Passed || !call.argument().is_empty())
            && test.name.contains(call.argument())
        {
            let line = test.line.map(|line| format!(":{line}")).unwrap_or_default();
            lines.push(format!(
                "{} {}  {}{line}",
                test.outcome.mark(),
                test.name,
                test.suite.display()
            ));
        }
    }
    lines.push(format!("{}.", results.summary()));
    Ok(lines.join("\n").into())
}
