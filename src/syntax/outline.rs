//! What a file declares and imports.

use tree_sitter::Node;

use super::kinds::{Family, Field, Kind};
use super::tree::{Source, Walk};

impl Source {
    /// The URIs of its imports and exports, conditional ones too.
    pub fn imports(&self) -> Vec<String> {
        let directives =
            self.root().parts().into_iter().filter(|node| node.is(&[Kind::ImportOrExport]));
        let all = directives.flat_map(|directive| directive.within(|node| !node.is(&[Kind::Uri])));
        all.filter(|node| node.is(&[Kind::Uri])).filter_map(|uri| self.plain_string(uri)).collect()
    }

    pub fn has_prefix(&self, name: &str) -> bool {
        let directives =
            self.root().parts().into_iter().filter(|node| node.is(&[Kind::ImportOrExport]));
        let mut all = directives.flat_map(|directive| directive.within(|_| true));
        // A part has the prefixes of its library.
        all.any(|node| node.is(&[Kind::Identifier]) && self.spells(node, name))
            || self.root().parts().iter().any(|node| node.is_of(Family::PartOf))
    }

    /// The value of a string literal that has no escapes and no interpolation.
    pub(super) fn plain_string(&self, literal: Node) -> Option<String> {
        let all = literal.within(|_| true);
        let is_plain =
            !all.iter().any(|node| node.is(&[Kind::EscapeSequence, Kind::TemplateSubstitution]));
        let pieces = all.iter().filter(|node| node.is_of(Family::StringText));
        is_plain.then(|| pieces.map(|piece| self.text(piece.span())).collect())
    }

    /// The names that its extension types declare or wrap, and `operator` if they have one.
    /// `None` if the file cannot be read with certainty.
    pub fn extension_type_names(&self) -> Option<Vec<String>> {
        let types =
            self.root().parts().into_iter().filter(|n| n.is(&[Kind::ExtensionTypeDeclaration]));
        let all = types
            .flat_map(|declaration| declaration.within(|node| !node.is(&[Kind::FunctionBody])));
        let names = all.filter_map(|node| match node.sort() {
            Kind::Identifier | Kind::TypeIdentifier => Some(self.text(node.span())),
            Kind::OperatorSignature => Some("operator".to_owned()),
            _ => None,
        });
        (!self.root().has_error()).then(|| names.collect())
    }

    /// Whether the variable declared at `offset` starts as a literal, so that running its
    /// initializer early changes nothing.
    pub fn starts_as_literal(&self, offset: usize, name: &str) -> bool {
        let path = self.around(offset);
        let declarations = [Kind::Declaration, Kind::TopLevelVariableDeclaration];
        let all = path.iter().find(|node| node.is(&declarations)).map(|node| node.within(|_| true));
        let is_it = |node: &Node| node.field(Field::Name).is_some_and(|own| self.spells(own, name));
        let value = all.into_iter().flatten().find(is_it).and_then(|node| node.field(Field::Value));
        let is_inert = |node: &Node| {
            [Family::AnyLiteral, Family::StringText, Family::AnyType]
                .into_iter()
                .any(|it| node.is_of(it))
                || node.is(&[
                    Kind::True,
                    Kind::False,
                    Kind::MapElement,
                    Kind::RecordField,
                    Kind::EscapeSequence,
                ])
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
