//! Where control goes from a position: out of an async function, or into a handler.

use tree_sitter::Node;

use super::functions::{body_of, is_async, is_function};
use super::kinds::{Field, Kind};
use super::tree::{Source, Span, Walk};

/// How an async function is about to end, with no later line of its own to stop on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Departure {
    Directly,
    ThroughFinally,
}

#[derive(Debug, PartialEq)]
pub struct Handler {
    /// The class after `on`, without a prefix or type arguments.
    pub class: Option<String>,
    pub is_finally: bool,
    pub block: Span,
}

impl Source {
    /// `is_suspending` says that the VM is about to wait at this position.
    pub fn departure(&self, offset: usize, is_suspending: bool) -> Option<Departure> {
        let path = self.around(offset);
        let function = *path.iter().find(|&&node| is_function(node))?;
        let body = body_of(function).filter(|_| is_async(function) && !function.has_error())?;
        let code = *body.parts().first()?;
        let is_throw = path[0].is(&[Kind::Throw, Kind::Rethrow]);
        let is_last = match code.sort() {
            _ if is_throw => true,
            Kind::Block => {
                !is_suspending && (path[0].is(&[Kind::Return]) || offset + 1 == code.span().end)
            }
            _ => {
                let is_await = |node: &&Node| node.is(&[Kind::AwaitExpression]);
                let all = code.within(|node| !is_function(node));
                let is_one_line =
                    self.lines.line(code.span().start) == self.lines.line(code.span().end);
                match all.iter().filter(is_await).count() {
                    0 => is_one_line && offset >= code.span().start,
                    1 => is_one_line && is_suspending,
                    _ => false,
                }
            }
        };
        let handlers = self.handlers(offset);
        match is_last {
            true if is_throw && !handlers.is_empty() => None,
            true if handlers.iter().any(|it| it.is_finally) => Some(Departure::ThroughFinally),
            true => Some(Departure::Directly),
            false => None,
        }
    }

    /// Whether an exception that comes from here was thrown somewhere else.
    pub fn passes_exceptions_on(&self, offset: usize) -> bool {
        let path = self.around(offset);
        let keywords = [
            Kind::Rethrow,
            Kind::Await,
            Kind::Yield,
            Kind::Try,
            Kind::Catch,
            Kind::On,
            Kind::Finally,
            Kind::OpenBrace,
            Kind::CloseBrace,
        ];
        // An `await for` stands at its stream.
        let is_stream = |pair: &[Node]| {
            pair[1].child_of(&[Kind::Await]).is_some()
                && pair[1].field(Field::Value) == Some(pair[0])
        };
        path[0].is(&keywords) || path.windows(2).any(is_stream)
    }

    /// Whether the future of the call at `offset` is awaited or returned on the spot.
    pub fn hands_future_on(&self, offset: usize) -> bool {
        let path = self.around(offset);
        let mut after_call =
            path.iter().skip_while(|node| !node.is(&[Kind::CallExpression])).skip(1);
        let takers = [
            Kind::AwaitExpression,
            Kind::ReturnStatement,
            Kind::FunctionBody,
            Kind::FunctionExpressionBody,
        ];
        after_call
            .find(|node| !node.is(&[Kind::ParenthesizedExpression]))
            .is_some_and(|node| node.is(&takers))
    }

    /// Whether the future of the call at `offset` gets a handler for any error, in the same chain.
    pub fn handles_future(&self, offset: usize) -> bool {
        let path = self.around(offset);
        let is_link = |node: &Node| node.is(&[Kind::CallExpression, Kind::MemberExpression]);
        let chain: Vec<_> = match path[..] {
            [keyword, awaited, ..] if keyword.is(&[Kind::Await]) => {
                let mut links = Vec::from_iter(awaited.parts().pop().filter(is_link));
                while let Some(link) = links
                    .last()
                    .and_then(|it| it.field(Field::Function).or(it.field(Field::Object)))
                    .filter(is_link)
                {
                    links.push(link);
                }
                links
            }
            _ => path
                .iter()
                .copied()
                .skip_while(|node| !node.is(&[Kind::CallExpression]))
                .take_while(is_link)
                .skip(1)
                .collect(),
        };
        chain.iter().any(|call| {
            let method = call
                .field(Field::Function)
                .and_then(|it| it.field(Field::Property))
                .map(|it| self.text(it.span()));
            let arguments = call.field(Field::Arguments).map(Walk::parts).unwrap_or_default();
            let has =
                |label: &str| arguments.iter().any(|it| self.text(it.span()).starts_with(label));
            match method.as_deref() {
                Some("catchError" | "onError") => !has("test:"),
                Some("then") => has("onError:"),
                method => method == Some("ignore"),
            }
        })
    }

    /// Whether the call at `offset` is a statement of its own, or is declared to be unawaited.
    pub fn drops_result(&self, offset: usize) -> bool {
        let path = self.around(offset);
        let mut outer = path.iter().skip_while(|node| !node.is(&[Kind::CallExpression])).skip(1);
        outer.next().is_some_and(|it| it.is(&[Kind::ExpressionStatement]))
            || outer.next().is_some_and(|it| self.text(it.span()).starts_with("unawaited("))
    }

    /// Whether a handler ends by throwing its error again. With `may_forward`, also whether it may
    /// give the error to a future or a stream.
    pub fn passes_error_on(&self, handler: &Handler, may_forward: bool) -> bool {
        let block = self.around(handler.block.start).into_iter().find(|it| it.is(&[Kind::Block]));
        let text = self.text(handler.block.clone());
        block.and_then(|it| it.parts().pop()).is_some_and(|last| last.is(&[Kind::RethrowStatement]))
            || (may_forward
                && ["completeError", "addError", "rethrow"].iter().any(|word| text.contains(word)))
    }

    /// What would meet an exception thrown at `offset` within its function, innermost first.
    pub fn handlers(&self, offset: usize) -> Vec<Handler> {
        let path = self.around(offset);
        let inside = path.iter().take_while(|&&node| !is_function(node));
        let mut found = Vec::new();
        for statement in inside.filter(|node| node.is(&[Kind::TryStatement])) {
            let is_tried = statement.field(Field::Body).is_some_and(|b| b.span().contains(&offset));
            let mut class = None;
            for part in statement.parts().into_iter().skip(1) {
                let block = part.span();
                match part.sort() {
                    Kind::Type => class = self.class_named_by(part),
                    Kind::Block if is_tried => {
                        found.push(Handler { class: class.take(), is_finally: false, block })
                    }
                    Kind::FinallyClause if !block.contains(&offset) => {
                        found.push(Handler { class: None, is_finally: true, block })
                    }
                    _ => {}
                }
            }
        }
        found
    }

    pub(super) fn class_named_by(&self, written: Node) -> Option<String> {
        let name = written.parts().into_iter().rfind(|part| part.is(&[Kind::TypeIdentifier]))?;
        Some(self.text(name.span()))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;
    use super::Departure::*;

    #[test]
    fn only_what_really_ends_an_async_function_departs() {
        let (source, at) = marked(
            "f() async { ^print('finally'); if (a) ^return; g(() { ^return; });
               try { if (a) ^throw 1; ^return; } finally { a; } ^throw 2; ^}
             h() async => ^await ^i();",
        );
        let found: Vec<_> = at.iter().map(|&at| source.departure(at, false)).collect();
        let (directly, through) = (Some(Directly), Some(ThroughFinally));
        assert_eq!(found, [None, directly, None, None, through, directly, directly, None, None]);
        assert_eq!(source.departure(at[7], true), directly);
    }

    #[test]
    fn a_catch_block_is_covered_by_finally_and_by_outer_handlers_only() {
        let (source, at) = marked(
            "f() { try { try { ^a; } on p.A<B> { ^b; } finally {} } catch (e) { rethrow; } }",
        );
        let seen = |at| -> Vec<_> {
            let all = source.handlers(at).into_iter();
            all.map(|it| (it.is_finally, it.class)).collect()
        };
        let outer = [(true, None), (false, None)];
        assert_eq!(seen(at[0])[0], (false, Some("A".to_owned())));
        assert_eq!((&seen(at[0])[1..], &seen(at[1])[..]), (&outer[..], &outer[..]));
    }
}
