//! Bounds on what the user types, beyond which reading it would hold up every other request.

use tree_sitter::Node;

use super::tree::Source;

const LONGEST: usize = 128 << 10;
pub(super) const DEEPEST: usize = 1_000;

/// The error says which limit it passes.
pub fn check_size(code: &str) -> Result<(), String> {
    const CURE: &str = "Put it in a function of the program, and reload.";
    if code.len() > LONGEST {
        return Err(format!("An expression may have up to {} KiB. {CURE}", LONGEST >> 10));
    }
    let parsed = (code.len() > DEEPEST)
        .then(|| Source::of_text(&format!("_() async {{\n{code}\n;}}")))
        .flatten();
    match parsed.is_some_and(|source| is_too_deep(source.root())) {
        true => Err(format!("An expression may nest or chain up to {DEEPEST} deep. {CURE}")),
        false => Ok(()),
    }
}

pub(super) fn is_too_deep(node: Node) -> bool {
    let (mut cursor, mut depth) = (node.walk(), 0);
    while depth <= DEEPEST {
        // A small subtree cannot be deep.
        if cursor.node().descendant_count() + depth > DEEPEST && cursor.goto_first_child() {
            depth += 1;
            continue;
        }
        while !cursor.goto_next_sibling() {
            if !cursor.goto_parent() {
                return false;
            }
            depth -= 1;
        }
    }
    true
}
