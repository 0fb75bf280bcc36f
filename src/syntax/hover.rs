//! What the source has at the place of a hover, whatever text the editor has cut out there.

use tree_sitter::Node;

use super::kinds::{Family, Field, Kind};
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
            Kind::Label if outer.is(&[Kind::ObjectPattern, Kind::RecordPattern]) => {
                Some(self.matched_field(outer, name).map_or(Hovered::Nothing, Hovered::Expression))
            }
            _ if name.is(&[Kind::TypeIdentifier])
                || parent.is(&[Kind::Label, Kind::SymbolLiteral, Kind::StaticMemberShorthand]) =>
            {
                Some(Hovered::Nothing)
            }
            // A member of a cascade's member.
            _ if parent.is_of(Family::Cascade) && parent.field(Field::Property) == Some(name) => {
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

    /// What to mark for a hover at `offset`: the expression that ends there, or where that spans
    /// lines or has effects, the name alone.
    pub fn hover_span(&self, offset: usize) -> Option<Span> {
        let [token, parent, ..] = *self.around(offset) else { return None };
        let is_name = token.is(&[Kind::Identifier, Kind::IdentifierDollarEscaped, Kind::This]);
        let is_index = parent.is(&[Kind::IndexExpression, Kind::NullAwareIndexExpression])
            && !token.is_named();
        let is_on_one_line =
            self.lines.line(parent.span().start) == self.lines.line(parent.span().end);
        let is_member =
            parent.field(Field::Property) == Some(token) && !parent.is_of(Family::Cascade);
        match () {
            () if is_name && self.hovered(token.span()) == Some(Hovered::Nothing) => None,
            () if (is_index || is_member) && is_on_one_line && !has_effects(parent) => {
                Some(parent.span())
            }
            () => is_name.then(|| token.span()),
        }
    }

    /// An expression for the field that `pattern` reads of the value which it is matched against.
    fn matched_field(&self, pattern: Node, name: Node) -> Option<String> {
        let outer = pattern.parent()?;
        let matched = match outer.sort() {
            Kind::ObjectPattern | Kind::RecordPattern => {
                let label = pattern.prev_named_sibling().filter(|it| it.is(&[Kind::Label]))?;
                self.matched_field(outer, label.child(0)?)?
            }
            sort => {
                let subject = match sort {
                    Kind::SwitchStatementCase => {
                        outer.parent()?.parent()?.field(Field::Condition)?
                    }
                    Kind::SwitchExpressionCase => outer.parent()?.field(Field::Condition)?,
                    Kind::IfStatement | Kind::IfElement => outer.field(Field::Condition)?,
                    Kind::PatternVariableDeclaration | Kind::PatternAssignment => {
                        outer.parts().pop()?
                    }
                    _ => return None,
                };
                self.text(Some(subject).filter(|&it| !has_effects(it))?.span())
            }
        };
        let written = self.text(pattern.span());
        let class = written.split('(').next().map(str::trim).filter(|it| !it.is_empty());
        Some(format!("({matched} as {}).{}", class.unwrap_or("dynamic"), self.text(name.span())))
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
        let side = Some(Expression("(s as Square).side".to_owned()));
        assert_eq!(found[4..], [Some(Nothing), Some(Nothing), Some(Nothing), side, None]);
    }

    #[test]
    fn a_range_reaches_from_the_receiver_to_the_name() {
        let (source, at) = marked("f() { x + a?.^b[i^].c; g().^b; a\n.^b; g(^n: 1); }");
        let found: Vec<_> = at
            .iter()
            .map(|&at| source.hover_span(at).map(|it| source.text(it)).unwrap_or_default())
            .collect();
        assert_eq!(found, ["a?.b", "a?.b[i]", "", "b", ""]);
    }
}
