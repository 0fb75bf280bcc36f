//! The manual says what the product does.

use crate::support::*;

#[test]
fn the_manual_has_the_table_that_help_prints() {
    let help = Client::initialized(json!({}))
        .request("evaluate", json!({ "expression": ":help", "context": "repl" }));
    let manual = std::fs::read_to_string(repository().join("docs/console.md")).unwrap();
    assert_has(manual.replace('\r', ""), &text(&help["result"]));
}

#[test]
fn a_module_imports_only_from_those_above_it_in_the_manual() {
    let manual = std::fs::read_to_string(repository().join("docs/architecture.md")).unwrap();
    let cells =
        manual.lines().filter_map(|line| Some(line.strip_prefix("| `")?.split_once("` |")?.0));
    let layers: Vec<_> =
        cells.filter(|name| repository().join("src").join(name).is_dir()).collect();
    let folders = std::fs::read_dir(repository().join("src"))
        .unwrap()
        .filter(|it| it.as_ref().unwrap().path().is_dir());
    assert_eq!(layers.len(), folders.count(), "the manual lists {layers:?}");
    for (at, layer) in layers.iter().enumerate() {
        for file in files_in(&repository().join("src").join(layer)) {
            let code = std::fs::read_to_string(&file).unwrap();
            for path in code.split("crate::").skip(1) {
                let head = path
                    .strip_prefix('{')
                    .map_or(path.split([':', ';']).next(), |list| list.split('}').next());
                let below =
                    head.unwrap().split(',').find(|name| layers[at + 1..].contains(&name.trim()));
                assert_eq!(below, None, "{} imports from below", file.display());
            }
        }
    }
}
