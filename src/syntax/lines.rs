//! What a breakpoint on a line means, and how the VM can be brought to stop there.

use tree_sitter::Node;

use super::approach::Approach;
use super::functions::{TYPES, body_of, is_function};
use super::kinds::{Family, Field, Kind};
use super::order::{head, is_statement};
use super::tree::{Source, Span, Walk};

#[derive(Debug, PartialEq)]
pub struct Plan {
    /// Where the line's code begins: that of the line asked for, or of the next that has any.
    pub start: usize,
    /// Where to ask the VM for it. That is a later line if the statement's work begins there.
    pub stop: usize,
    /// The places where the VM may bind it. If there is none, only an approach gets there.
    pub accepted: Vec<usize>,
    /// The VM has no stop on the line that runs each time.
    pub is_partial: bool,
    /// To be tried in turn.
    pub approaches: Vec<Approach>,
}

impl Source {
    /// The outermost function or variable that has code on this line.
    pub fn code_at(&self, line: u32) -> Option<Span> {
        self.code_around(self.first_token(line).or(Some(self.lines.span(line)?.start))?)
    }

    pub fn code_around(&self, offset: usize) -> Option<Span> {
        let path = self.around(offset);
        let holds_code = |&&node: &&Node| {
            is_function(node) || node.is(&[Kind::Declaration, Kind::TopLevelVariableDeclaration])
        };
        path.iter()
            .rfind(holds_code)
            .filter(|&&node| !node.has_error() && !super::limits::is_too_deep(node))
            .map(|node| node.span())
    }

    pub fn begins_statement(&self, line: u32) -> bool {
        self.first_token(line).is_some_and(|first| {
            self.around(first)
                .iter()
                .any(|&it| it.span().start == first && is_statement(it) && !it.is(&[Kind::Block]))
        })
    }

    /// `stops` are the VM's possible breakpoints in `code_at(line)`. `None` if there is no code.
    pub fn plan(&self, line: u32, stops: &[usize]) -> Option<Plan> {
        let end = self.lines.line(self.code_at(line)?.end);
        (line..=end)
            .find_map(|line| self.plan_field(line).or_else(|| self.plan_exactly(line, stops)))
    }

    /// The VM would bind any column of a line with a closure inside that. `None` for other lines.
    pub fn plan_column(&self, line: u32, column: u32, stops: &[usize]) -> Option<Plan> {
        let on_line = self.lines.span(line)?;
        let mut others = stops.iter().copied().filter(|stop| on_line.contains(stop));
        let stop = others.clone().filter(|&stop| self.lines.column(stop) >= column).min()?;
        others.find(|&other| !self.is_one_function(stop, other))?;
        let approaches = self.approaches(stop, stop, stop..stop + 1, stops);
        Some(Plan { start: stop, stop, accepted: vec![stop], is_partial: false, approaches })
    }

    fn plan_exactly(&self, line: u32, stops: &[usize]) -> Option<Plan> {
        let (first, on_line) = (self.first_token(line)?, self.lines.span(line)?);
        let mut start = self.start_of_arm(first, &on_line, stops).unwrap_or(first);
        let mut target = self.code_begun_at(start).unwrap_or(start..on_line.end);
        target.end = target.end.max(on_line.end);
        let mut own = self.own_stops(stops, &target, self.owner(start));
        if let Some(plan) = self.plan_closure(line, stops) {
            return Some(plan);
        }
        if own.is_empty() {
            // As `onTap: () {`, where all the code is the closure's.
            start = stops.iter().copied().filter(|stop| on_line.contains(stop)).min()?;
            target = start..on_line.end;
            own = self.own_stops(stops, &target, self.owner_of_stop(start));
        }
        let sure = self.first_sure(&own, start);
        let stop = sure.or(own.first().copied())?;
        let path = self.around(stop);
        let mut inside = path.iter().take_while(|&&node| !is_function(node));
        // The VM copies a `finally` for each way through it, and breaks in only one copy.
        let is_copied = inside.any(|node| node.is(&[Kind::FinallyClause]));
        own.retain(|&other| {
            let is_beside = self.lines.line(other) == self.lines.line(stop);
            is_beside && !is_copied && (sure.is_none() || self.is_sure(other, start))
        });
        let approaches = self.approaches(start, stop, target, stops);
        Some(Plan { start: first, stop, accepted: own, is_partial: sure.is_none(), approaches })
    }

    /// A line of a widget tree runs at each build, but whoever breaks on it means its callback.
    fn closure_meant_by(&self, line: u32) -> Option<Node<'_>> {
        let (first, on_line) = (self.first_token(line)?, self.lines.span(line)?);
        let outer = self
            .owner(first)
            .filter(|it| it.span().start < first || !it.is(&[Kind::FunctionExpression]))?;
        let is_on_line =
            |node: &Node| node.span().start < on_line.end && on_line.start < node.span().end;
        let mut begun = outer.within(|node| is_on_line(&node) && !is_function(node));
        begun.retain(|node| on_line.contains(&node.span().start));
        let is_arrow_body =
            |node: Node| body_of(outer).is_some_and(|body| body.parts().first() == Some(&node));
        let begins_code = |&node: &Node| {
            node == outer
                || is_arrow_body(node)
                || is_statement(node)
                || node.is_of(Family::Switch) && node.is_of(Family::Case)
        };
        if begun.iter().any(begins_code) {
            return None;
        }
        begun.into_iter().find(|node| node.is(&[Kind::FunctionExpression]))
    }

    /// Where the code of the closure begins that a breakpoint on this line means.
    pub fn closure_body_on(&self, line: u32) -> Option<usize> {
        first_code_of(self.closure_meant_by(line)?)
    }

    /// Where the code of a top-level function begins, or else that of a method.
    pub fn body_of_function(&self, name: &str) -> Option<usize> {
        let is_it = |it: &Node| {
            let signature = it
                .child_of(&[Kind::MethodSignature])
                .unwrap_or(*it)
                .child_of(&[Kind::FunctionSignature]);
            signature.and_then(|it| it.field(Field::Name)).is_some_and(|it| self.spells(it, name))
        };
        let members = self
            .root()
            .within(|node| !is_function(node))
            .into_iter()
            .filter(|&node| is_function(node));
        first_code_of(self.root().parts().into_iter().chain(members).find(is_it)?)
    }

    fn plan_closure(&self, line: u32, stops: &[usize]) -> Option<Plan> {
        let (closure, on_line) = (self.closure_meant_by(line)?, self.lines.span(line)?);
        let (first, outer) = (self.first_token(line)?, self.owner(closure.span().start - 1)?);
        // The VM takes the line for that of whichever closure on it it finds, and any will do.
        let accepted: Vec<_> = stops
            .iter()
            .copied()
            .filter(|&stop| {
                on_line.contains(&stop)
                    && stop >= closure.span().start
                    && self.owner_of_stop(stop) != Some(outer)
            })
            .collect();
        let stop = *accepted.first()?;
        let approaches = self.approaches(stop, stop, stop..on_line.end, stops);
        Some(Plan { start: first, stop, accepted, is_partial: false, approaches })
    }

    /// A pattern's variables have values only in its arm, so a line with both is about the arm.
    fn start_of_arm(&self, first: usize, on_line: &Span, stops: &[usize]) -> Option<usize> {
        let path = self.around(first);
        let mut begun = path.iter().take_while(|node| node.span().start == first);
        let arm = begun.find_map(|case| match case.sort() {
            Kind::SwitchExpressionCase => case.parts().pop(),
            Kind::SwitchStatementCase => case.parts().into_iter().find(|&part| is_statement(part)),
            _ => None,
        })?;
        let has_code = !self.own_stops(stops, &arm.span(), self.owner(first)).is_empty();
        (on_line.contains(&arm.span().start) && has_code).then_some(arm.span().start)
    }

    /// The head of the statement, or the whole arm or `=>` body, that begins at `start`.
    fn code_begun_at(&self, start: usize) -> Option<Span> {
        let path = self.around(start);
        let mut begun = path.windows(2).take_while(|pair| pair[0].span().start == start);
        begun.find_map(|pair| match (pair[0], pair[1]) {
            (node, _) if is_function(node) || node.is(&[Kind::Block]) => None,
            (node, _) if is_statement(node) => Some(head(node)),
            (node, parent) if node.is_named() && parent.is_of(Family::FunctionPart) => {
                parent.is_of(Family::Body).then(|| node.span())
            }
            _ => None,
        })
    }

    /// The VM takes a breakpoint on an instance field's initializer, and never stops at it.
    fn plan_field(&self, line: u32) -> Option<Plan> {
        let first = self.first_token(line)?;
        let path = self.around(first);
        let field =
            path.iter().find(|&&node| is_function(node) || node.is(&[Kind::Declaration]))?;
        if is_function(*field) || field.child_of(&[Kind::Static, Kind::Late]).is_some() {
            return None;
        }
        let calls = [Kind::CallExpression, Kind::NewExpression, Kind::ConstructorInvocation];
        let on_line = self.lines.span(line)?;
        let target = match field.span().start == first {
            true => field.span(),
            false => on_line,
        };
        let all = field.within(|node| !is_function(node));
        let is_work = |node: &&Node| node.is(&calls) || node.is(&[Kind::MemberExpression]);
        let stop = all
            .iter()
            .filter(is_work)
            .map(|node| node.span().start)
            .find(|at| target.contains(at))?;
        let class = path.iter().find(|node| node.is(TYPES))?;
        let members = class.field(Field::Body)?.parts().into_iter().filter_map(|m| m.parts().pop());
        let before_body = |member: Node| match body_of(member) {
            Some(body) => member.span().start..body.span().start,
            None => member.span(),
        };
        let header = class.span().start..class.field(Field::Body)?.span().start;
        let region = members.map(before_body).chain([header]).collect();
        let approach = Approach::from_constructors(
            self.text(class.field(Field::Name)?.span()),
            region,
            target,
        );
        Some(Plan {
            start: first,
            stop,
            accepted: Vec::new(),
            is_partial: false,
            approaches: vec![approach],
        })
    }
}

fn first_code_of(function: Node) -> Option<usize> {
    let code = *body_of(function)?.parts().first()?;
    Some(if code.is(&[Kind::Block]) { *code.parts().first()? } else { code }.span().start)
}

#[cfg(test)]
mod tests {
    use super::super::Anchor;
    use super::super::tree::marked;

    /// `^` marks the VM's stops. Gives the index of the chosen one, and of each anchor.
    fn planned(text: &str, line: u32) -> (usize, Vec<Option<usize>>) {
        let (source, stops) = marked(text);
        let plan = source.plan(line, &stops).unwrap();
        let index = |stop| stops.iter().position(|&known| known == stop);
        let anchors = plan.approaches[0].anchors.iter().map(|anchor| match anchor {
            Anchor::Stop { stop, .. } => index(*stop),
            _ => None,
        });
        (index(plan.stop).unwrap(), anchors.collect())
    }

    #[test]
    fn a_line_with_a_closure_belongs_to_the_function_around_it() {
        let text = "f^() {\n ^a();\n xs.^where((^p) => p ^< 1).^toList();\n^}";
        assert_eq!(planned(text, 3), (2, vec![Some(1)]));
        assert_eq!(planned("f^() {\n xs.^map((^p) => ^p);\n^}", 2), (1, vec![None]));
    }

    #[test]
    fn a_line_with_a_closure_and_no_statement_belongs_to_the_closure() {
        assert_eq!(
            planned("f^() {\n ^return ^Row([\n ^button(^() => ^g(^() => n^++)),\n ]);\n}", 3).0,
            4
        );
        assert_eq!(planned("f^() {\n if (a) {\n } else if (xs.^any((^p) => ^p)) {}\n}", 3).0, 1);
        assert_eq!(planned("f^() =>\n ^button(^() => ^g());", 2).0, 1);
    }

    #[test]
    fn a_statement_begins_with_its_first_operand_wherever_that_stands() {
        assert_eq!(planned("f^() {\n ^return ^g(\n 1 ^+ ^h(),\n ^i());\n}", 2).0, 4);
        assert_eq!(planned("f^() {\n ^g(a ?\n ^h() : 1);\n}", 2).0, 1);
    }

    #[test]
    fn the_first_line_of_a_loop_is_approached_from_before_and_from_the_end() {
        let text = "f^() {\n for (var x in ^xs) {\n x.^map((^p) => ^p);\n ^a();\n ^b();\n }\n^}";
        assert_eq!(planned(text, 3), (2, vec![Some(6), Some(1)]));
    }

    #[test]
    fn a_line_whose_only_stop_is_in_a_branch_is_partial() {
        let (source, stops) = marked("f^() {\n if (b) ^a();\n^}");
        assert!(source.plan(2, &stops).unwrap().is_partial);
    }
}
