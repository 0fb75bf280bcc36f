//! The calls that a statement has yet to make.

use tree_sitter::Node;

use super::functions::is_function;
use super::kinds::{Family, Field, Kind};
use super::order::{head, is_statement};
use super::tree::{Source, Span, Walk};

#[derive(Debug, Clone)]
pub struct Call {
    /// A function, a constructor, an operator or a getter.
    pub name: String,
    /// From its name to the end of its arguments.
    pub span: Span,
    /// The VM's stop just before it is made.
    pub stop: usize,
    pub sort: CallSort,
}

#[derive(Debug, Clone, PartialEq)]
pub enum CallSort {
    WithArguments,
    /// With the text of the operand whose operator it is.
    Operator(String),
    /// It may as well be a field.
    Getter,
}

impl Source {
    /// The statement at `offset` less the statements inside it, with the rest of its last line.
    pub fn statement_at(&self, offset: usize) -> Option<Span> {
        let path = self.around(offset);
        let own = path
            .iter()
            .find(|&&it| is_function(it) || (is_statement(it) && !it.is(&[Kind::Block])));
        let span = match own {
            Some(&node) if is_statement(node) && !is_function(node) => head(node),
            Some(&node) => super::functions::body_of(node)
                .filter(|body| body.child_of(&[Kind::Arrow]).is_some())
                .map_or(offset..offset + 1, |it| it.span()),
            None => self.code_at(self.lines.line(offset))?,
        };
        Some(
            span.start.min(offset)
                ..self.lines.span(self.lines.line(span.end.max(offset + 1) - 1))?.end,
        )
    }

    /// Those of `statement_at(here)`, in the order in which they are made.
    pub fn calls_ahead(&self, here: usize, stops: &[usize]) -> Vec<Call> {
        let (Some(statement), owner) = (self.statement_at(here), self.owner_of_stop(here)) else {
            return Vec::new();
        };
        let own = self.own_stops(stops, &statement, owner);
        let mut calls: Vec<_> = own.iter().filter_map(|&stop| self.call_at(stop)).collect();
        let passed = self.call_at(here).map_or(0, |call| call.span.end);
        calls.retain(|call| call.span.end >= passed);
        calls.sort_by_key(|call| (call.span.end, usize::MAX - call.stop));
        calls
    }

    fn call_at(&self, stop: usize) -> Option<Call> {
        let path = self.around(stop);
        let token = *path.first().filter(|token| token.span().start == stop)?;
        let call =
            |whole: Node, name, sort| Some(Call { name, span: stop..whole.span().end, stop, sort });
        let (word, mut node, mut is_getter) = (self.text(token.span()), token, false);
        for &parent in &path[1..] {
            let operand = || parent.parts().into_iter().find(|it| !it.is_of(Family::Operator));
            match parent.sort() {
                Kind::CallExpression if parent.field(Field::Function) == Some(node) => {
                    return call(parent, word, CallSort::WithArguments);
                }
                Kind::CallExpression if node.is(&[Kind::Arguments]) => {
                    return call(parent, "call".to_owned(), CallSort::WithArguments);
                }
                Kind::CascadeCallExpression if node == token => {
                    return call(parent, word, CallSort::WithArguments);
                }
                Kind::NewExpression | Kind::ConstructorInvocation
                    if !node.is(&[Kind::Arguments]) =>
                {
                    return call(parent, word, CallSort::WithArguments);
                }
                Kind::MemberExpression | Kind::NullAwareMemberExpression
                    if parent.field(Field::Property) == Some(node) =>
                {
                    is_getter = true
                }
                // The VM stops at the class of a named constructor.
                Kind::MemberExpression
                    if node == token
                        && word.trim_start_matches('_').starts_with(char::is_uppercase)
                        && parent.parent()?.field(Field::Function) == Some(parent) =>
                {
                    return call(
                        parent.parent()?,
                        self.text(parent.span()),
                        CallSort::WithArguments,
                    );
                }
                Kind::InstantiationExpression | Kind::Type | Kind::StaticMemberShorthand => {}
                Kind::Arguments if word == "(" => {}
                Kind::IndexExpression if word == "[" => {
                    return call(
                        parent,
                        "[]".to_owned(),
                        CallSort::Operator(self.text(operand()?.span())),
                    );
                }
                _ if parent.is_of(Family::Operator) => {}
                _ if parent.is_of(Family::Expression)
                    && !token.is_named()
                    && word.starts_with(|c| "+-*/%~<>=!&|^".contains(c))
                    && word != "=" =>
                {
                    return call(parent, word, CallSort::Operator(self.text(operand()?.span())));
                }
                _ => break,
            }
            node = parent;
        }
        is_getter.then(|| call(node, word, CallSort::Getter))?
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;

    /// The first mark is where the program is, and each is a stop of the VM's.
    fn ahead(code: &str) -> Vec<String> {
        let (source, stops) = marked(&format!("f() async {{\n{code}\n}}"));
        source.calls_ahead(stops[0], &stops).into_iter().map(|call| call.name).collect()
    }

    #[test]
    fn arguments_come_before_their_call_and_closures_keep_theirs() {
        assert_eq!(
            ahead("var a ^= ^area(^w(),\n ^-b ^+ c^[0]).^size;\n^next();"),
            ["w", "-", "[]", "+", "area", "size"]
        );
        assert_eq!(
            ahead("^return await ^A.named().^m<int>(() => ^inner())..^n();"),
            ["A.named", "m", "n"]
        );
        assert_eq!(ahead("area(w(), ^h());"), ["h"]);
    }
}
