//! The names that a call is sure to have passed on its way to a place.

use tree_sitter::Node;

use super::functions::is_function;
use super::kinds::{Family, Field, Kind};
use super::names::Binding;
use super::order::is_statement;
use super::tree::{Source, Walk};

impl Source {
    /// Each with its last use up to the end of the line, in the order of those. Uses in a closure,
    /// in a branch that may not have run, or of a namesake do not count.
    pub fn names_used_before(&self, offset: usize) -> Vec<(String, usize)> {
        let Some((function, line)) =
            self.owner(offset).zip(self.lines.span(self.lines.line(offset)))
        else {
            return Vec::new();
        };
        let has_run = |node: Node| {
            let is_branch = node.is_of(Family::Case)
                || node.is(&[Kind::SwitchStatementDefault, Kind::CatchClause])
                || (is_statement(node)
                    && node.parent().is_some_and(|it| {
                        is_statement(it)
                            && !it.is(&[Kind::Block])
                            && it.field(Field::Init) != Some(node)
                    }));
            node.span().contains(&offset)
                || (!is_branch && !is_function(node) && node.span().start < line.end)
        };
        let is_variable = |node: &Node| {
            node.is(&[Kind::Identifier, Kind::IdentifierDollarEscaped])
                && node.span().start < line.end
                && node.parent().is_some_and(|it| {
                    it.field(Field::Property) != Some(*node)
                        && !it.is(&[Kind::Label, Kind::CascadeSelector])
                        && !it.is_of(Family::Signature)
                })
        };
        let declaration = |binding| match binding {
            Some(Binding::Local(local)) => Some(local.declared_at),
            _ => None,
        };
        let mut used: Vec<(String, usize)> = Vec::new();
        for node in function.within(has_run).into_iter().rev().filter(is_variable) {
            let (name, at) = (self.text(node.span()), node.span().start);
            if used.iter().all(|(known, _)| *known != name) {
                let here = declaration(self.resolve(&name, offset));
                used.extend(
                    (here == Some(at) || here == declaration(self.resolve(&name, at)))
                        .then_some((name, at)),
                );
            }
        }
        used.reverse();
        used
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;

    #[test]
    fn a_name_is_at_its_last_use_that_is_sure_to_have_run() {
        let (source, at) =
            marked("f(^a, b, c) {\nif (^b) { c = 1; }\nh((c) => c + a);\nx.a;\n^^c;\na;\n}");
        let mut used = source.names_used_before(at[2]);
        used.retain(|(name, _)| "abc".contains(name));
        assert_eq!(
            used,
            [("a".to_owned(), at[0]), ("b".to_owned(), at[1]), ("c".to_owned(), at[3])]
        );
    }
}
