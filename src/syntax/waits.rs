//! Where a call can be, and what it can have changed, at its first stop after an `await`.

use tree_sitter::Node;

use super::functions::is_function;
use super::kinds::{Field, Kind};
use super::order::{LOOPS, head, is_statement};
use super::tree::{Source, Walk};

impl Source {
    /// Whether `stop` can be the first to run after the wait at `wait`. `stops` are the VM's.
    pub fn may_follow_wait(&self, wait: usize, stop: usize, stops: &[usize]) -> bool {
        let (path, owner) = (self.around(wait), self.owner(wait));
        let inside: Vec<_> = path.iter().copied().take_while(|&node| !is_function(node)).collect();
        let has_sure_stop = |statement: Node| {
            let own = self.own_stops(stops, &head(statement), owner);
            self.first_sure(&own, statement.span().start).is_some()
        };
        if let Some(handler) = self.handlers(wait).iter().find(|it| it.block.contains(&stop)) {
            let earlier = self.own_stops(stops, &(handler.block.start..stop), owner);
            return earlier.iter().all(|&it| self.lines.line(it) == self.lines.line(stop));
        }
        let is_repeated = inside
            .iter()
            .any(|it| (it.is(LOOPS) || it.is(&[Kind::ForElement])) && it.span().contains(&stop));
        let waited = inside
            .iter()
            .find(|it| it.is(&[Kind::AwaitExpression]))
            .map_or(wait, |it| it.span().end);
        let is_later = self.turn(stop) > waited;
        let is_passed =
            |between: Node| (between.span().end <= stop || !is_later) && has_sure_stop(between);
        for pair in inside.windows(2) {
            let mut later =
                pair[1].parts().into_iter().filter(|it| it.span().start >= pair[0].span().end);
            if pair[1].is(&[Kind::Block]) && later.any(|it| is_statement(it) && is_passed(it)) {
                return false;
            }
            if pair[1].span().contains(&stop) && (is_later || pair[1].is(LOOPS)) {
                break;
            }
        }
        is_later || is_repeated
    }

    /// The variables that the statement at `wait` sets, or that a closure of its function can.
    pub fn names_set_during_wait(&self, wait: usize) -> Vec<String> {
        let path = self.around(wait);
        let statement = path.iter().find(|&&it| is_statement(it) || is_function(it));
        let outermost = path.iter().rfind(|&&it| is_function(it));
        let others = outermost.iter().flat_map(|it| it.within(|_| true)).collect::<Vec<_>>();
        let is_set = |node: &Node| {
            let is_target = node.is(&[Kind::AssignableExpression, Kind::PatternAssignment])
                && node.field(Field::Object).is_none();
            is_target && self.owner(node.span().start) != self.owner(wait)
        };
        // The statement's own names count whether it sets them by `=`, by a pattern or as a loop.
        let is_own = |node: &Node| {
            statement.is_some_and(|it| it.span().contains(&node.span().start))
                && node.is(&[
                    Kind::AssignableExpression,
                    Kind::PatternAssignment,
                    Kind::PatternVariableDeclaration,
                ])
        };
        let targets = others.iter().filter(|node| is_set(node) || is_own(node));
        let names =
            targets.flat_map(|it| it.within(|_| true)).filter(|it| it.is(&[Kind::Identifier]));
        let declared = statement.iter().flat_map(|it| it.within(|_| true)).filter_map(|it| {
            it.is(&[
                Kind::InitializedVariableDeclaration,
                Kind::InitializedIdentifier,
                Kind::ForStatement,
                Kind::VariablePattern,
            ])
            .then(|| it.field(Field::Name).or_else(|| it.child_of(&[Kind::Identifier])))?
        });
        names.chain(declared).map(|it| self.text(it.span())).collect()
    }

    /// Whether the position is in the target or the operator of `++`, `+=` or the like.
    pub fn is_in_update(&self, offset: usize) -> bool {
        let path = self.around(offset);
        path.iter().take_while(|&&it| !is_statement(it) && !is_function(it)).any(|node| {
            let is_compound =
                node.is(&[Kind::AssignmentExpression]) && node.child_of(&[Kind::Equals]).is_none();
            node.child_of(&[Kind::IncrementOperator]).is_some()
                || (is_compound
                    && node.field(Field::Right).is_some_and(|it| offset < it.span().start))
        })
    }

    pub fn is_in_finally(&self, offset: usize) -> bool {
        self.around(offset)
            .iter()
            .take_while(|&&it| !is_function(it))
            .any(|it| it.is(&[Kind::FinallyClause]))
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;

    /// The indices of the stops that may follow the wait at this one.
    fn following(code: &str, wait: usize) -> Vec<usize> {
        let (source, stops) = marked(&format!("f() async {{\n{code}\n}}"));
        (0..stops.len())
            .filter(|&at| source.may_follow_wait(stops[wait], stops[at], &stops))
            .collect()
    }

    #[test]
    fn only_the_next_stop_or_a_handler_follows_a_wait() {
        assert_eq!(following("^a();\n^await ^b();\n^c();\n^d();", 1), [3]);
        assert_eq!(
            following("try {\n^await ^b();\n} catch (e) {\n^c();\n^d();\n}\n^e();", 0),
            [2, 4]
        );
        assert_eq!(following("while (^a()) {\n^await ^b();\n^c();\n}", 1), [3]);
        assert!(following("while (^a()) {\n^await ^b();\n}\n^c();", 1).starts_with(&[0]));
    }

    #[test]
    fn a_name_that_the_statement_or_a_closure_sets_may_change() {
        let (source, at) = marked("f(n, m, k) async { k = 1; g(() => m++); n = ^await h(k); }");
        assert_eq!(source.names_set_during_wait(at[0]), ["m", "n"]);
    }
}
