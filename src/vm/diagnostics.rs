//! What the VM and its compiler say of an evaluation that failed, less what would only confuse.

use crate::syntax::OneLine;

/// Drops the expression's own frame, and the paused program's beneath it.
pub fn above_evaluation(thrown: &str) -> String {
    let is_ours =
        |line: &str| line.starts_with('#') && line.contains("Eval") && line.ends_with(" ()");
    thrown.trim_end().lines().take_while(|line| !is_ours(line)).collect::<Vec<_>>().join("\n")
}

/// Drops the made-up file name and position that the compiler gives an expression.
pub fn compiler_message(details: &str) -> String {
    let lines = details.trim_end().lines().map(|line| match line.split_once(": Error: ") {
        Some((place, message)) if place.contains("synthetic_debug_expression") => message,
        _ => line.strip_prefix("CompilationError: ").unwrap_or(line),
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// The compiler quotes all that it was sent, and marks a place in it. This quotes only the line
/// that the place was on.
pub fn with_original_lines(message: &str, code: &OneLine) -> String {
    let (mut kept, mut lines) = (Vec::new(), message.lines().peekable());
    while let Some(line) = lines.next() {
        let is_mark =
            |next: &&str| line.trim() == code.text.trim() && next.trim_start().starts_with('^');
        let Some(mark) = lines.next_if(is_mark) else {
            kept.push(line.to_owned());
            continue;
        };
        let (original, column) = code.line_at(mark.len() - mark.trim_start().len());
        kept.extend([original.to_owned(), " ".repeat(column) + mark.trim().trim_end_matches('.')]);
    }
    kept.join("\n")
}
