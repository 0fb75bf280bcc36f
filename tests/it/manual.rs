//! The manual says what the product does.

use crate::support::*;

#[test]
fn the_manual_has_the_table_that_help_prints() {
    let help = Client::initialized(json!({}))
        .request("evaluate", json!({ "expression": ":help", "context": "repl" }));
    let manual = std::fs::read_to_string(repository().join("docs/console.md")).unwrap();
    assert_has(manual.replace('\r', ""), &text(&help["result"]));
}
