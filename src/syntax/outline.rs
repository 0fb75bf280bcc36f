//! What a file declares and imports.

use tree_sitter::Node;

use super::tree::{Source, Walk};

impl Source {
    /// The URIs of its imports and exports, conditional ones too.
    pub fn imports(&self) -> Vec<String> {
        let directives =
            self.root().parts().into_iter().filter(|node| node.is(&["import_or_export"]));
        let all = directives.flat_map(|directive| directive.within(|node| !node.is(&["uri"])));
        all.filter(|node| node.is(&["uri"])).filter_map(|uri| self.plain_string(uri)).collect()
    }

    pub fn has_prefix(&self, name: &str) -> bool {
        let directives =
            self.root().parts().into_iter().filter(|node| node.is(&["import_or_export"]));
        let mut all = directives.flat_map(|directive| directive.within(|_| true));
        // A part has the prefixes of its library.
        all.any(|node| node.is(&["identifier"]) && self.spells(node, name))
            || self.root().parts().iter().any(|node| node.kind().starts_with("part_of"))
    }

    /// The value of a string literal that has no escapes and no interpolation.
    pub(super) fn plain_string(&self, literal: Node) -> Option<String> {
        let all = literal.within(|_| true);
        let is_plain =
            !all.iter().any(|node| node.is(&["escape_sequence", "template_substitution"]));
        let pieces = all.iter().filter(|node| node.kind().starts_with("template_chars"));
        is_plain.then(|| pieces.map(|piece| self.text(piece.span())).collect())
    }

    /// The names that its extension types declare or wrap, and `operator` if they have one.
    /// `None` if the file cannot be read with certainty.
    pub fn extension_type_names(&self) -> Option<Vec<String>> {
        let types =
            self.root().parts().into_iter().filter(|n| n.is(&["extension_type_declaration"]));
        let all =
            types.flat_map(|declaration| declaration.within(|node| !node.is(&["function_body"])));
        let names = all.filter_map(|node| match node.kind() {
            "identifier" | "type_identifier" => Some(self.text(node.span())),
            "operator_signature" => Some("operator".to_owned()),
            _ => None,
        });
        (!self.root().has_error()).then(|| names.collect())
    }

    /// Whether the variable declared at `offset` starts as a literal, so that running its
    /// initializer early changes nothing.
    pub fn starts_as_literal(&self, offset: usize, name: &str) -> bool {
        let path = self.around(offset);
        let declarations = ["declaration", "top_level_variable_declaration"];
        let all = path.iter().find(|node| node.is(&declarations)).map(|node| node.within(|_| true));
        let is_it = |node: &Node| node.field("name").is_some_and(|own| self.spells(own, name));
        let value = all.into_iter().flatten().find(is_it).and_then(|node| node.field("value"));
        let is_inert = |node: &Node| {
            ["literal", "template_chars", "type"].iter().any(|part| node.kind().contains(part))
                || node.is(&["true", "false", "map_element", "record_field", "escape_sequence"])
        };
        value.is_some_and(|value| value.within(|_| true).iter().all(is_inert))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;

    #[test]
    fn comments_and_strings_fool_nothing() {
        let (source, at) = marked(
            "import /* 'no' */ r\"a\" if (dart.library.io) 'b'; // import 'c';
             extension /* c */ type Id(List<int> v) { int get length => inner; }
             ^final s = 'extension type No(int no) {}', t = <int>[1], u = [f()];",
        );
        assert_eq!(source.imports(), ["a", "b"]);
        assert_eq!(
            source.extension_type_names().unwrap(),
            ["Id", "List", "int", "v", "int", "length"]
        );
        assert_eq!(
            ["s", "t", "u"].map(|name| source.starts_as_literal(at[0], name)),
            [true, true, false]
        );
    }
}
