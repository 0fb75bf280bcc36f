//! An expression that the user has typed.

use tree_sitter::Node;

use super::kinds::{Family, Field, Kind};
use super::names::Binding;
use super::tree::{Source, Span, Walk};

const BEFORE: &str = "_() async => (\n";

pub struct Snippet {
    source: Source,
    own: Span,
}

/// A read of a name that the expression does not declare, or of a member.
#[derive(Debug, PartialEq)]
pub struct Access {
    /// The text before the dot. `None` for a name that stands alone.
    pub receiver: Option<String>,
    pub name: String,

    pub is_assigned: bool,
    span: Span,
    /// It is the `$name` of an interpolation.
    needs_braces: bool,
}

impl Snippet {
    /// `None` if it is no expression.
    pub fn parse(expression: &str) -> Option<Snippet> {
        let source = Source::of_text(&format!("{BEFORE}{expression}\n);"))?;
        let own = BEFORE.len()..BEFORE.len() + expression.encode_utf16().count();
        (!source.root().has_error()).then_some(Snippet { source, own })
    }

    fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        let all = self.source.root().within(|_| true).into_iter();
        // To the grammar, `this` is a mere keyword.
        let with_this = all.flat_map(|node| node.child_of(&[Kind::This]).into_iter().chain([node]));
        with_this.filter(|node| self.own.contains(&node.span().start))
    }

    pub fn assigns(&self) -> bool {
        let writes = [Kind::AssignableExpression, Kind::PatternAssignment];
        let is_cascade_write = |node: Node| {
            node.is(&[Kind::CascadeSection])
                && node.tokens().iter().any(|it| it.is_of(Family::AssignmentMark))
        };
        self.nodes().any(|node| {
            node.is(&writes)
                || is_cascade_write(node)
                || node.is(&[Kind::ForStatement, Kind::ForElement])
        })
    }

    /// In the order in which they end, so that a receiver comes before its member.
    pub fn accesses(&self) -> Vec<Access> {
        let is_name =
            |node: &Node| node.is(&[Kind::Identifier, Kind::IdentifierDollarEscaped, Kind::This]);
        let mut all: Vec<_> =
            self.nodes().filter(is_name).filter_map(|node| self.access(node)).collect();
        all.sort_by_key(|access| access.span.end);
        all
    }

    fn access(&self, node: Node) -> Option<Access> {
        let (name, parent) = (self.source.text(node.span()), node.parent()?);
        let is_member = parent.field(Field::Property) == Some(node);
        let (whole, receiver) = match is_member {
            true if parent.is_of(Family::Cascade) => return None,
            true => {
                let end = node.prev_sibling()?.span().start;
                (parent, Some(self.source.text(parent.span().start..end).trim().to_owned()))
            }
            false => {
                let is_no_use = parent.field(Field::Name) == Some(node)
                    || parent.field(Field::Constructor) == Some(node)
                    || parent.is(&[Kind::Label, Kind::SymbolLiteral, Kind::StaticMemberShorthand])
                    || (parent.is(&[Kind::CascadeSelector]) && parent.child_count() == 1);
                let binding = self.source.resolve(&name, node.span().start);
                if is_no_use || matches!(binding, Some(Binding::Local(_))) {
                    return None;
                }
                (node, None)
            }
        };
        let is_assignable = |node: Node| node.is(&[Kind::AssignableExpression]);
        Some(Access {
            is_assigned: is_assignable(parent) && (is_member || parent.child_count() == 1),
            needs_braces: node.is(&[Kind::IdentifierDollarEscaped]),
            span: whole.span(),
            receiver,
            name,
        })
    }

    /// The expression with each of these accesses rewritten. One inside another is left alone.
    pub fn replacing<'a>(&self, changes: impl IntoIterator<Item = (&'a Access, String)>) -> String {
        let mut changes: Vec<_> = changes.into_iter().collect();
        changes.sort_by_key(|(access, _)| (access.span.start, usize::MAX - access.span.end));
        let (mut text, mut done) = (String::new(), self.own.start);
        for (access, new) in changes {
            if access.span.start >= done {
                text += &self.source.text(done..access.span.start);
                text += &if access.needs_braces { format!("{{{new}}}") } else { new };
                done = access.span.end;
            }
        }
        text + &self.source.text(done..self.own.end)
    }

    /// Whether the expression is nothing but this access.
    pub fn is_all(&self, access: &Access) -> bool {
        self.text_of(access) == self.source.text(self.own.clone()).trim()
    }

    pub fn text_of(&self, access: &Access) -> String {
        self.source.text(access.span.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn free_names_are_found_in_interpolations_and_not_in_strings_labels_or_closures() {
        let snippet = Snippet::parse("f(n: 'a $b ${this.c}', (x) => x.d + (e)) /* g */").unwrap();
        let accesses = snippet.accesses();
        let texts: Vec<_> = accesses.iter().map(|access| snippet.text_of(access)).collect();
        assert_eq!(texts, ["f", "b", "this", "this.c", "x.d", "e"]);
        let changes = accesses[1..4].iter().map(|access| (access, "0".to_owned()));
        assert_eq!(snippet.replacing(changes), "f(n: 'a ${0} ${0}', (x) => x.d + (e)) /* g */");
    }

    #[test]
    fn assignments_are_told_from_comparisons() {
        for text in ["x = 1", "x ??= 2", "x >>= 1", "x++", "--x", "(x, y)=(y==1, x)", "a..b = 1"] {
            assert!(Snippet::parse(text).unwrap().assigns(), "{text}");
        }
        for text in ["x == 1", "x <= 1 && x != 0", "'x = 1'", "f((y) => y)", "a..b()"] {
            assert!(!Snippet::parse(text).unwrap().assigns(), "{text}");
        }
    }
}
