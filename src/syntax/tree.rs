//! A parsed text, and the ways to get about in its tree.

use std::ops::Range;

use tree_sitter::{Node, Parser, Tree};

use super::kinds::{Family, Field, Kind};
use super::lexical::Lines;

pub type Span = Range<usize>;

pub struct Source {
    units: Vec<u16>,
    tree: Tree,
    pub lines: Lines,
}

impl Source {
    pub fn parse(units: &[u16]) -> Option<Source> {
        // The grammar ends a comment only at a line feed, and Dart also at a lone return.
        let mut units = units.to_vec();
        for at in 0..units.len() {
            if units[at] == u16::from(b'\r') && units.get(at + 1) != Some(&u16::from(b'\n')) {
                units[at] = b'\n'.into();
            }
        }
        let mut parser = Parser::new();
        parser.set_language(&tree_sitter_dart::LANGUAGE.into()).ok()?;
        let tree = parser.parse_utf16_le(&units, None)?;
        Some(Source { lines: Lines::of(&units), units, tree })
    }

    pub fn of_text(text: &str) -> Option<Source> {
        Source::parse(&text.trim_start_matches('\u{feff}').encode_utf16().collect::<Vec<_>>())
    }

    pub fn text(&self, span: Span) -> String {
        String::from_utf16_lossy(self.units.get(span).unwrap_or_default())
    }

    pub(super) fn spells(&self, node: Node, word: &str) -> bool {
        self.units
            .get(node.span())
            .is_some_and(|units| word.encode_utf16().eq(units.iter().copied()))
    }

    pub(super) fn root(&self) -> Node<'_> {
        self.tree.root_node()
    }

    /// The token at `offset`, and then each node that holds it.
    pub(super) fn around(&self, offset: usize) -> Vec<Node<'_>> {
        let mut cursor = self.root().walk();
        let mut path = vec![cursor.node()];
        // A name that is also a contextual keyword, such as `type`, has that keyword as its child.
        while !cursor.node().is(&[Kind::Identifier, Kind::TypeIdentifier])
            && cursor.goto_first_child_for_byte(offset.saturating_mul(2)).is_some()
            && cursor.node().span().contains(&offset)
        {
            path.push(cursor.node());
        }
        path.reverse();
        path
    }

    /// Where the line's code begins, past any comment.
    pub(super) fn first_token(&self, line: u32) -> Option<usize> {
        self.lines.span(line)?.find(|&at| {
            self.units[at] > u16::from(b' ')
                && !self.around(at).iter().any(|node| node.is_of(Family::Comment))
        })
    }
}

pub(super) trait Walk<'t>: Sized {
    fn span(self) -> Span;
    fn sort(self) -> Kind;
    fn is_of(&self, family: Family) -> bool;
    fn field(self, field: Field) -> Option<Node<'t>>;
    fn is(self, kinds: &[Kind]) -> bool;
    /// All children, keywords and marks too.
    fn tokens(self) -> Vec<Node<'t>>;
    /// The children that are more than a keyword, a mark or a comment.
    fn parts(self) -> Vec<Node<'t>>;
    /// The node and all within it in the order of the text, except inside what `enters` refuses.
    fn within(self, enters: impl Fn(Node<'t>) -> bool) -> Vec<Node<'t>>;

    fn child_of(self, kinds: &[Kind]) -> Option<Node<'t>> {
        self.tokens().into_iter().find(|child| child.is(kinds))
    }
}

impl<'t> Walk<'t> for Node<'t> {
    fn span(self) -> Span {
        self.start_byte() / 2..self.end_byte() / 2
    }

    fn field(self, field: Field) -> Option<Node<'t>> {
        self.child_by_field_name(field.name())
    }

    fn is(self, kinds: &[Kind]) -> bool {
        kinds.contains(&self.sort())
    }

    fn sort(self) -> Kind {
        Kind::named(self.kind())
    }

    fn is_of(&self, family: Family) -> bool {
        family.has(self.kind())
    }

    fn tokens(self) -> Vec<Node<'t>> {
        self.children(&mut self.walk()).collect()
    }

    fn parts(self) -> Vec<Node<'t>> {
        self.named_children(&mut self.walk()).filter(|part| !part.is_extra()).collect()
    }

    fn within(self, enters: impl Fn(Node<'t>) -> bool) -> Vec<Node<'t>> {
        let (mut found, mut unvisited) = (Vec::new(), vec![self]);
        while let Some(node) = unvisited.pop() {
            found.push(node);
            if node == self || enters(node) {
                unvisited.extend(node.parts().into_iter().rev());
            }
        }
        found
    }
}

/// A source in which `^` marks offsets, for tests.
#[cfg(test)]
pub(super) fn marked(text: &str) -> (Source, Vec<usize>) {
    let mut offset = 0;
    let mut marks: Vec<_> = (text.split('^'))
        .map(|piece| {
            offset += piece.encode_utf16().count();
            offset
        })
        .collect();
    marks.pop();
    (Source::of_text(&text.replace('^', "")).unwrap(), marks)
}
