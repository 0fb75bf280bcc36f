//! Which of the VM's possible stops runs first, and which runs for sure.

use tree_sitter::Node;

use super::functions::is_function;
use super::kinds::{Family, Field, Kind};
use super::tree::{Source, Span, Walk};

pub(super) const LOOPS: &[Kind] = &[Kind::ForStatement, Kind::WhileStatement, Kind::DoStatement];

pub(super) fn is_statement(node: Node) -> bool {
    node.is_of(Family::Statement)
        || node.is(&[Kind::Block, Kind::LocalVariableDeclaration, Kind::LocalFunctionDeclaration])
}

/// What runs before any statement inside it: the `if (…)` of an `if`, or all of a simple one.
pub(super) fn head(statement: Node) -> Span {
    let is_loops_own = |part: Node| statement.field(Field::Init) == Some(part);
    let is_inner =
        |&part: &Node| (is_statement(part) && !is_loops_own(part)) || part.is(&[Kind::SwitchBlock]);
    let inner = statement.parts().into_iter().find(is_inner);
    statement.span().start..inner.map_or(statement.span().end, |inner| inner.span().start)
}

impl Source {
    /// The function whose code is at `offset`.
    pub(super) fn owner(&self, offset: usize) -> Option<Node<'_>> {
        self.around(offset).into_iter().find(|&node| is_function(node))
    }

    /// The VM puts the last stop of a closure just after its closing brace.
    pub(super) fn owner_of_stop(&self, stop: usize) -> Option<Node<'_>> {
        let ends_here =
            |closure: &Node| closure.is(&[Kind::FunctionExpression]) && closure.span().end == stop;
        let before = stop.saturating_sub(1);
        let ended = self.owner(before).filter(|it| ends_here(it) && self.text(before..stop) == "}");
        ended.or_else(|| self.owner(stop))
    }

    pub fn is_one_function(&self, stop: usize, other: usize) -> bool {
        self.owner_of_stop(stop).is_some_and(|function| self.owner_of_stop(other) == Some(function))
    }

    /// Those of `stops` in `span` that belong to `owner`, and not to a function inside it.
    pub(super) fn own_stops(
        &self,
        stops: &[usize],
        span: &Span,
        owner: Option<Node>,
    ) -> Vec<usize> {
        stops
            .iter()
            .copied()
            .filter(|stop| span.contains(stop) && self.owner_of_stop(*stop) == owner)
            .collect()
    }

    /// Whether `stop` runs whenever the code from `start` on does, in the same function.
    pub fn is_sure_to_run(&self, stop: usize, start: usize) -> bool {
        self.owner(stop) == self.owner(start) && self.is_sure(stop, start)
    }

    /// The one that runs first, among those that run whenever the code from `start` on does.
    pub(super) fn first_sure(&self, stops: &[usize], start: usize) -> Option<usize> {
        let sure = stops.iter().copied().filter(|&stop| self.is_sure(stop, start));
        sure.min_by_key(|&stop| (self.turn(stop), usize::MAX - stop))
    }

    /// An operation runs after its operands, and so its turn comes where its text ends.
    pub(super) fn turn(&self, stop: usize) -> usize {
        let path = self.around(stop);
        let Some((token, outer)) = path.split_first() else { return stop };
        let mut node = *token;
        for &parent in outer {
            let is_named_by_it = match parent.sort() {
                // The VM stops at the `=` of a declaration before it computes the value.
                Kind::InitializedVariableDeclaration | Kind::InitializedIdentifier => false,
                Kind::MemberExpression
                | Kind::NullAwareMemberExpression
                | Kind::AssignableExpression => parent.field(Field::Object) != Some(node),
                Kind::CallExpression | Kind::InstantiationExpression => {
                    parent.field(Field::Function) == Some(node) || node.is(&[Kind::Arguments])
                }
                Kind::AssignmentExpression => parent.field(Field::Right) != Some(node),
                Kind::NewExpression | Kind::ConstructorInvocation | Kind::CascadeCallExpression => {
                    true
                }
                Kind::Type | Kind::StringLiteral | Kind::UnaryExpression => true,
                _ if is_function(parent)
                    || parent.is(&[Kind::Block, Kind::FormalParameterList]) =>
                {
                    false
                }
                _ => !node.is_named() || node.is_of(Family::Operator),
            };
            if !is_named_by_it {
                break;
            }
            node = parent;
            if node.is(&[Kind::CallExpression, Kind::AssignmentExpression]) {
                break;
            }
        }
        node.span().end
    }

    /// Whether no branch or loop that begins at `start` or later decides how often it runs.
    pub(super) fn is_sure(&self, stop: usize, start: usize) -> bool {
        let path = self.around(stop);
        let mut steps = path.windows(2).take_while(|pair| pair[1].span().start >= start);
        !steps.any(|pair| {
            let (child, parent) = (pair[0], pair[1]);
            let is_field = |name| parent.field(name) == Some(child);
            let is_later_operand = child.is_named() && parent.parts().first() != Some(&child);
            match parent.sort() {
                Kind::LogicalAndExpression | Kind::LogicalOrExpression | Kind::IfNullExpression => {
                    is_later_operand
                }
                Kind::IfStatement | Kind::IfElement | Kind::ConditionalExpression => {
                    is_field(Field::Consequence)
                        || is_field(Field::Alternative)
                        || is_field(Field::Guard)
                }
                Kind::ForStatement | Kind::ForElement | Kind::WhileStatement => {
                    is_field(Field::Body) || is_field(Field::Update)
                }
                Kind::SwitchStatement | Kind::SwitchExpression => {
                    child.is_named() && !is_field(Field::Condition)
                }
                Kind::TryStatement => !is_field(Field::Body),
                Kind::AssignmentExpression => {
                    is_field(Field::Right) && parent.child_of(&[Kind::IfNullEquals]).is_some()
                }
                _ => is_later_operand && is_skipped_on_null(parent),
            }
        })
    }
}

/// Whether it is a link of a chain that has a `?.` at or before it.
fn is_skipped_on_null(link: Node) -> bool {
    let inner = |node: &Node<'_>| {
        node.field(Field::Object).or_else(|| node.field(Field::Function)).is_some()
    };
    let mut link = Some(link).filter(inner);
    while let Some(node) = link {
        if node.is_of(Family::NullAware) {
            return true;
        }
        link = node.field(Field::Object).or_else(|| node.field(Field::Function));
    }
    false
}
