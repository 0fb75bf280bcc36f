//! What the source has at the place of a hover, whatever text the editor has cut out there.

use tree_sitter::Node;

use super::kinds::{Field, Kind};
use super::tree::{Source, Span, Walk};

#[derive(Debug, PartialEq)]
pub enum Hovered {
    Expression(String),
    /// A label, a type, or a member of what only running code could give.
    Nothing,
}

impl Source {
    /// For the last name in `span`. `None` if the editor's text is as good as any.
    pub fn hovered(&self, span: Span) -> Option<Hovered> {
        let is_chain = |c: char| super::is_name_char(c) || ".?!".contains(c);
        if !self.text(span.clone()).chars().all(is_chain) {
            return None;
        }
        let is_name = |path: &Vec<Node>| path[0].is(&[Kind::Identifier, Kind::TypeIdentifier]);
        let path = span.rev().map(|at| self.around(at)).find(is_name)?;
        let [name, parent, outer, ..] = *path else { return None };
        let read = |receiver: Node, text: String| match has_effects(receiver) {
            true => Hovered::Nothing,
            false => Hovered::Expression(text),
        };
        match parent.sort() {
            _ if path.iter().any(|node| node.is_error()) => None,
            _ if name.is(&[Kind::TypeIdentifier]) || parent.is(&[Kind::Label]) => {
                Some(Hovered::Nothing)
            }
            Kind::MemberExpression
            | Kind::NullAwareMemberExpression
            | Kind::AssignableExpression
                if parent.field(Field::Property) == Some(name) =>
            {
                Some(read(parent.field(Field::Object)?, self.text(parent.span())))
            }
            Kind::CascadeSelector => {
                let target = outer.parent()?.child(0)?;
                let dot = if self.text(outer.span()).starts_with('?') { "?." } else { "." };
                Some(read(
                    target,
                    format!("({}){dot}{}", self.text(target.span()), self.text(name.span())),
                ))
            }
            _ => None,
        }
    }
}

fn has_effects(expression: Node) -> bool {
    const EFFECTS: &[Kind] = &[
        Kind::CallExpression,
        Kind::NewExpression,
        Kind::ConstructorInvocation,
        Kind::AssignmentExpression,
        Kind::IncrementOperator,
        Kind::AwaitExpression,
        Kind::Cascade,
    ];
    expression.within(|_| true).iter().any(|node| node.is(EFFECTS))
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;
    use super::Hovered::{Expression, Nothing};

    #[test]
    fn a_member_gets_its_receiver_and_a_label_or_a_type_nothing() {
        let (source, at) = marked(
            "f() { a!.^b; (a).^b; a?.^b[i]; box..^size = 1; g().^b; draw(^width: 7); ^Box x; \
             if (s case Square(^side: 1)) ^s; }",
        );
        let found: Vec<_> = at.iter().map(|&at| source.hovered(at..at + 1)).collect();
        let read =
            ["a!.b", "(a).b", "a?.b", "(box).size"].map(|it| Some(Expression(it.to_owned())));
        assert_eq!(found[..4], read);
        assert_eq!(found[4..], [Some(Nothing), Some(Nothing), Some(Nothing), Some(Nothing), None]);
    }
}
