//! What a function returns, as far as its text tells.

use tree_sitter::Node;

use super::functions::{body_of, is_async, is_function};
use super::kinds::{Family, Kind};
use super::tree::{Source, Span, Walk};

#[derive(Debug, PartialEq)]
pub struct Return {
    /// The statement, or all of a function with a `=>`.
    pub span: Span,
    pub expression: String,
    pub effects: Effects,
}

/// What an expression can run, apart from the getters that it names.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Effects {
    None,
    /// Operators, `toString` or `hashCode`, which are harmless on numbers and strings.
    OfOperands,
    Any,
}

impl Source {
    /// The `return` or `=>` that the position is in. `None` also if a `finally` could overrule it.
    pub fn return_at(&self, offset: usize) -> Option<Return> {
        let path = self.around(offset);
        let (function, is_overruled) =
            (self.owner(offset)?, self.handlers(offset).iter().any(|it| it.is_finally));
        let arrow = body_of(function).filter(|body| body.child_of(&[Kind::Arrow]).is_some());
        let statement = path
            .iter()
            .take_while(|&&it| !is_function(it))
            .find(|it| it.is(&[Kind::ReturnStatement]));
        let value = statement
            .copied()
            .or(arrow)
            .filter(|_| !is_overruled && !function.has_error())?
            .parts()
            .pop()?;
        // A function that is declared `void` may end in `=> x`, and nobody gets that.
        let signature = function.within(|it| it.is_of(Family::Signature));
        let is_void = signature.iter().any(|it| {
            it.is(&[Kind::SetterSignature]) || (it.is(&[Kind::Type]) && self.spells(*it, "void"))
        });
        (!is_void).then(|| Return {
            span: statement.map_or(function.span(), |it| it.span()),
            expression: self.text(value.span()),
            effects: effects(value),
        })
    }

    /// The `return` statements with a value, of the function at `offset`.
    pub fn returns_of(&self, offset: usize) -> Vec<Return> {
        let all = self
            .owner(offset)
            .map(|function| function.within(|it| !is_function(it)))
            .unwrap_or_default();
        let statements = all.into_iter().filter(|it| it.is(&[Kind::ReturnStatement]));
        statements.filter_map(|it| self.return_at(it.span().start)).collect()
    }

    /// Whether the function at `offset` is async, and can complete its future with a value.
    pub fn gives_future_value(&self, offset: usize) -> bool {
        let is_plain_async = |&function: &Node| {
            is_async(function)
                && body_of(function)
                    .and_then(|it| it.child(0))
                    .is_some_and(|it| self.spells(it, "async"))
        };
        self.owner(offset).filter(is_plain_async).is_some_and(|function| {
            let has_value = |it: &Node| it.is(&[Kind::ReturnStatement]) && !it.parts().is_empty();
            body_of(function).is_some_and(|it| it.child_of(&[Kind::Arrow]).is_some())
                || function.within(|it| !is_function(it)).iter().any(has_value)
        })
    }

    /// The statements of the body of the top-level function at `offset`, if that is async and has no `return`.
    pub fn steps_of_async_body(&self, offset: usize) -> Option<Vec<Span>> {
        let function = self.owner(offset).filter(|&it| is_async(it) && !it.has_error())?;
        let may_leave =
            function.within(|it| !is_function(it)).iter().any(|it| it.is(&[Kind::ReturnStatement]));
        let block = body_of(function)?.child_of(&[Kind::Block]).filter(|_| !may_leave)?;
        Some(block.parts().into_iter().map(Walk::span).collect())
    }
}

fn effects(expression: Node) -> Effects {
    const INERT: &[Kind] = &[
        Kind::Identifier,
        Kind::MemberExpression,
        Kind::NullAwareMemberExpression,
        Kind::NullAssertionExpression,
        Kind::ParenthesizedExpression,
        Kind::ConditionalExpression,
        Kind::IfNullExpression,
        Kind::LogicalAndExpression,
        Kind::LogicalOrExpression,
        Kind::RecordField,
        Kind::Label,
        Kind::True,
        Kind::False,
    ];
    const ACTIVE: &[Kind] = &[
        Kind::AssignableExpression,
        Kind::AwaitExpression,
        Kind::CallExpression,
        Kind::Cascade,
        Kind::ConstructorInvocation,
        Kind::ForElement,
        Kind::FunctionExpression,
        Kind::NewExpression,
        Kind::PatternAssignment,
        Kind::SpreadElement,
        Kind::StaticMemberShorthand,
        Kind::SwitchExpression,
        Kind::ThrowExpression,
    ];
    let all = expression.within(|_| true);
    let is_inert = |it: &Node| {
        it.is(INERT)
            || it.is_of(Family::StringText)
            || (it.is_of(Family::AnyLiteral) && !it.is(&[Kind::SetOrMapLiteral]))
    };
    match () {
        () if all.iter().any(|it| it.is(ACTIVE) || it.is_of(Family::Pattern)) => Effects::Any,
        () if all.iter().all(is_inert) => Effects::None,
        () => Effects::OfOperands,
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;
    use super::Effects;

    #[test]
    fn a_return_knows_what_its_expression_can_run() {
        let (source, at) = marked(
            "f() { ^return a ? [b.c, 'x'] : (d, e: 1); ^return '$a'; ^return a + 1; ^return g(); try { ^return a; } finally {} }
             g(^a) => a; void h(^a) => a; i() { ^a; }",
        );
        let found: Vec<_> =
            at.iter().map(|&at| source.return_at(at).map(|it| it.effects)).collect();
        let [none, operands, any] = [Effects::None, Effects::OfOperands, Effects::Any].map(Some);
        assert_eq!(found, [none, operands, operands, any, None, none, None, None]);
    }
}
