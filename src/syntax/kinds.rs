//! Holds the node kinds and fields that this module names against the grammar, which may rename one.

use std::collections::BTreeSet;

/// The strings in the source files, but for their tests, that stand after one of `openers`.
fn named_after(openers: &[&str], closer: char) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/syntax")).unwrap() {
        let path = file.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text
            .split("#[cfg(test)]")
            .next()
            .filter(|_| !path.ends_with("kinds.rs"))
            .unwrap_or_default();
        for rest in openers.iter().flat_map(|opener| code.split(opener).skip(1)) {
            let mut pieces = rest.split('"');
            while let (Some(between), Some(name)) = (pieces.next(), pieces.next())
                && !between.contains(closer)
            {
                names.insert(name.to_owned());
            }
        }
    }
    names
}

#[test]
fn each_kind_and_field_is_one_of_the_grammars() {
    let grammar = tree_sitter::Language::from(tree_sitter_dart::LANGUAGE);
    let mut kinds = named_after(&[".is(&[", ".child_of(&[", ": &[&str] = &["], ']');
    // The arms of a `match` on a kind: only kinds are written as two words with an underscore.
    let is_kind = |it: &String| {
        it.trim_matches('_') == it
            && it.contains('_')
            && it.chars().all(|c| c == '_' || c.is_ascii_lowercase())
    };
    kinds.extend(named_after(&["\n"], '\n').into_iter().filter(is_kind));
    let is_known = |kind: &&String| {
        [true, false].iter().any(|&named| grammar.id_for_node_kind(kind, named) != 0)
    };
    let all: Vec<_> = (0..grammar.node_kind_count())
        .filter_map(|id| grammar.node_kind_for_id(id as u16))
        .collect();
    let affixes = named_after(&["starts_with(", "ends_with("], ')');
    kinds.retain(|it| {
        !affixes.contains(it) || !all.iter().any(|kind| kind.starts_with(it) || kind.ends_with(it))
    });
    assert!(kinds.len() > 80, "{kinds:?}");
    assert_eq!(kinds.iter().filter(|kind| !is_known(kind)).collect::<Vec<_>>(), [""; 0]);
    let fields = named_after(&[".field(", "is_field("], ')');
    assert_eq!(
        fields.iter().filter(|it| grammar.field_id_for_name(it).is_none()).collect::<Vec<_>>(),
        [""; 0]
    );
}
