//! Ways to a line that the VM cannot break on: break before it, and step from there.

use tree_sitter::Node;

use super::functions::{body_of, is_function};
use super::kinds::{Family, Field, Kind};
use super::order::{LOOPS, head, is_statement};
use super::tree::{Source, Span, Walk};

#[derive(Debug, Clone, PartialEq)]
pub struct Approach {
    /// Each way into the region passes one of these.
    pub anchors: Vec<Anchor>,
    /// The code from which the target may be reached without passing an anchor again.
    pub region: Vec<Span>,
    pub target: Span,
    /// The stop with which the target begins.
    pub first: usize,
    /// No step crosses the `yield` of a `sync*`, and one lies on the way.
    pub is_broken: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Anchor {
    /// The VM must bind it `within` this code.
    Stop { stop: usize, within: Span },
    /// The entry of the named function that has this text.
    Function(Span),
    /// The entry of each constructor of this class.
    Constructors(String),
}

impl Approach {
    pub(super) fn from_constructors(class: String, region: Vec<Span>, target: Span) -> Approach {
        Approach {
            anchors: vec![Anchor::Constructors(class)],
            region,
            first: target.start,
            target,
            is_broken: false,
        }
    }

    /// Whether it begins inside its target.
    pub fn is_direct(&self) -> bool {
        matches!(&self.anchors[..], [Anchor::Stop { stop, .. }] if *stop == self.first)
    }

    pub fn leads_on_from(&self, offset: usize) -> bool {
        self.region.iter().any(|span| span.contains(&offset))
    }
}

impl Source {
    /// From a call that stands at `offset` to a line of its function, with no anchor.
    pub fn approach_within_call(&self, offset: usize, line: u32) -> Option<Approach> {
        let (first, function) = (self.first_token(line)?, self.owner(offset)?);
        let path = self.around(first);
        let mut inside = path.iter().take_while(|&&node| node != function);
        let end = inside
            .by_ref()
            .filter(|node| node.is(LOOPS))
            .last()
            .map_or(first, |node| node.span().end);
        let (region, target) = (
            std::iter::once(function.span().start..end).collect(),
            first..self.lines.span(line)?.end,
        );
        (self.owner(first) == Some(function) && offset < end).then_some(Approach {
            anchors: Vec::new(),
            region,
            target,
            first,
            is_broken: false,
        })
    }

    /// The shortest approach, and then the one from the function's entry.
    pub(super) fn approaches(
        &self,
        start: usize,
        first: usize,
        target: Span,
        stops: &[usize],
    ) -> Vec<Approach> {
        let path = self.around(start);
        let Some(outermost) = path.iter().position(|&node| is_function(node)) else {
            return Vec::new();
        };
        let function = path[outermost];
        let is_nested = path[outermost + 1..].iter().any(|&node| is_function(node));
        let entry = match is_nested || function.is(&[Kind::FunctionExpression]) {
            true => self.own_stops(stops, &function.span(), Some(function)).into_iter().min(),
            false => None,
        };
        let entry = entry.map_or(Anchor::Function(function.span()), |stop| Anchor::Stop {
            stop,
            within: function.span().start..stop + 1,
        });
        let repeats = |node: &&Node| node.is(LOOPS) || node.is(&[Kind::ForElement]);
        let end = path[..outermost].iter().rfind(repeats).map_or(start, |node| node.span().end);
        let region = std::iter::once(function.span().start..end).collect();
        let is_lazy = body_of(function)
            .and_then(|body| body.child(0))
            .is_some_and(|it| it.is_of(Family::SyncMarker));
        let whole =
            Approach { anchors: vec![entry.clone()], region, target, first, is_broken: is_lazy };
        let mut way = Way {
            source: self,
            stops,
            function,
            anchors: Vec::new(),
            region: Vec::new(),
            is_lazy,
            is_broken: false,
        };
        if !way.back_from(&path[..=outermost], start) {
            way.anchors.push(entry);
        }
        vec![
            Approach {
                anchors: way.anchors,
                region: way.region,
                is_broken: way.is_broken,
                ..whole.clone()
            },
            whole,
        ]
    }
}

/// An approach as it is found, backwards from the target.
struct Way<'a> {
    source: &'a Source,
    stops: &'a [usize],
    function: Node<'a>,
    is_lazy: bool,
    is_broken: bool,
    anchors: Vec<Anchor>,
    region: Vec<Span>,
}

impl<'a> Way<'a> {
    /// False if it gets to the function's entry.
    fn back_from(&mut self, path: &[Node<'a>], start: usize) -> bool {
        for pair in path.windows(2) {
            let (node, parent) = (pair[0], pair[1]);
            if parent.span().start == start && !parent.is(&[Kind::Block]) {
                continue;
            }
            if parent.is(&[Kind::Block, Kind::SwitchStatementCase, Kind::SwitchStatementDefault]) {
                let parts = parent.parts().into_iter().rev();
                for earlier in parts.filter(|part| part.span().end <= node.span().start) {
                    self.region.push(earlier.span());
                    self.is_broken |= self.yields(earlier);
                    if is_statement(earlier) && self.anchor_at(earlier, start) {
                        return true;
                    }
                }
                // A loop's variable is set at the opening brace.
                self.region.push(parent.span().start..parent.span().start + 1);
                continue;
            }
            let before = match parent.sort() {
                Kind::IfStatement => head(parent),
                // Its other parts may run before this one, or again after it.
                Kind::ForElement | Kind::CallExpression => parent.span(),
                _ => parent.span().start..node.span().start,
            };
            self.region.push(before);
            if parent.is(LOOPS) {
                self.round_again(parent, start);
            }
            if is_statement(parent) && self.anchor_at(parent, start) {
                return true;
            }
        }
        false
    }

    /// Covers the way from the end of a loop's body back to its start.
    fn round_again(&mut self, repeated: Node<'a>, start: usize) {
        let body = repeated.field(Field::Body).filter(|body| body.is(&[Kind::Block]));
        let last =
            body.and_then(|body| body.parts().pop()).filter(|last| last.span().start > start);
        let all = repeated.within(|node| !is_function(node));
        let has_continue = all.iter().any(|node| node.is(&[Kind::ContinueStatement]));
        if self.yields(repeated) {
            let header = repeated.span().start..head(repeated).end + 1;
            let mut stops = self.source.own_stops(self.stops, &header, Some(self.function));
            stops.retain(|&stop| stop < start && self.can_bind(stop));
            self.is_broken |= stops.is_empty();
            self.anchors.extend(
                stops.into_iter().map(|stop| Anchor::Stop { stop, within: stop..stop + 1 }),
            );
        }
        let is_anchored = last.is_some_and(|last| self.anchor_at(last, usize::MAX));
        self.region.push(match last.filter(|_| is_anchored && !has_continue) {
            Some(last) => last.span().start..repeated.span().end,
            None => repeated.span(),
        });
    }

    /// Anchors at the statement's first stop, if the VM can bind there and it lies before `limit`.
    fn anchor_at(&mut self, statement: Node<'a>, limit: usize) -> bool {
        let (source, mut first) = (self.source, statement);
        while first.is(&[
            Kind::Block,
            Kind::TryStatement,
            Kind::DoStatement,
            Kind::LabeledStatement,
        ]) {
            match first.parts().into_iter().find(|&part| is_statement(part)) {
                Some(inner) => first = inner,
                None => return false,
            }
        }
        let within = head(first);
        let own = source.own_stops(self.stops, &within, Some(self.function));
        let stop = source
            .first_sure(&own, within.start)
            .filter(|&stop| stop < limit && self.can_bind(stop));
        self.anchors.extend(stop.map(|stop| Anchor::Stop { stop, within }));
        stop.is_some()
    }

    fn can_bind(&self, stop: usize) -> bool {
        let source = self.source;
        let line = source.lines.span(source.lines.line(stop)).unwrap_or_default();
        let is_foreign = |&other: &usize| {
            line.contains(&other) && source.owner_of_stop(other) != Some(self.function)
        };
        let path = source.around(stop);
        let mut inside = path.iter().take_while(|&&node| node != self.function);
        !self.stops.iter().any(is_foreign) && !inside.any(|node| node.is(&[Kind::FinallyClause]))
    }

    fn yields(&self, code: Node) -> bool {
        let is_yield = |node: &Node| node.is_of(Family::Yield);
        self.is_lazy && code.within(|node| !is_function(node)).iter().any(is_yield)
    }
}
