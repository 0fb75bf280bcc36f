//! The tests and groups in a file.

use tree_sitter::Node;

use super::kinds::{Field, Kind};
use super::tree::{Source, Span, Walk};

impl Source {
    /// The lines of the calls around this line that may declare a test, the innermost first.
    pub fn calls_around(&self, line: u32) -> Vec<u32> {
        let is_around = |node: Node| {
            (self.lines.line(node.span().start)..=self.lines.line(node.span().end)).contains(&line)
        };
        let mut lines = Vec::new();
        for call in self.root().within(is_around).into_iter().filter(|&it| is_around(it)) {
            let is_statement = call.parent().is_some_and(|it| {
                it.is(&[
                    Kind::ExpressionStatement,
                    Kind::FunctionBody,
                    Kind::FunctionExpressionBody,
                ])
            });
            lines.extend(
                self.line_of_test(call).filter(|_| is_statement || self.declares_test(call)),
            );
            // No test is declared inside another.
            if self.is_test(call) {
                break;
            }
        }
        lines.dedup();
        lines.reverse();
        lines
    }

    /// The text of the innermost test or group around an offset.
    pub fn test_at(&self, offset: usize) -> Option<Span> {
        self.around(offset).into_iter().find(|&call| self.declares_test(call)).map(Walk::span)
    }

    /// The lines on which tests and groups are declared.
    pub fn test_lines(&self) -> Vec<u32> {
        self.test_calls().into_iter().filter_map(|call| self.line_of_test(call)).collect()
    }

    fn test_calls(&self) -> Vec<Node<'_>> {
        self.root()
            .within(|_| true)
            .into_iter()
            .filter(|&call| self.declares_test(call) && !self.is_in_test(call))
            .collect()
    }

    fn is_in_test(&self, node: Node) -> bool {
        std::iter::successors(node.parent(), Node::parent).any(|outer| self.is_test(outer))
    }

    fn is_test(&self, call: Node) -> bool {
        self.called_name(call).is_some_and(|name| name == "test" || name == "testwidgets")
            && self.declares_test(call)
    }

    fn called_name(&self, call: Node) -> Option<String> {
        let called = call.field(Field::Function).filter(|_| call.is(&[Kind::CallExpression]))?;
        let called = called.field(Field::Function).unwrap_or(called);
        Some(self.text(called.field(Field::Property).unwrap_or(called).span()).to_lowercase())
    }

    fn line_of_test(&self, call: Node) -> Option<u32> {
        let called = call.field(Field::Function).filter(|_| call.is(&[Kind::CallExpression]))?;
        Some(self.lines.line(called.field(Field::Property).unwrap_or(called).span().start))
    }

    /// A guess, for an editor's buttons: it has a title and a body, or is named like a test's wrapper.
    fn declares_test(&self, call: Node) -> bool {
        let Some((name, arguments)) = self.called_name(call).zip(call.field(Field::Arguments))
        else {
            return false;
        };
        let arguments = arguments.parts();
        let has_body = arguments.iter().any(|it| {
            it.is(&[Kind::FunctionExpression]) || it.child_of(&[Kind::FunctionExpression]).is_some()
        });
        let has_title = arguments.first().is_some_and(|it| it.is(&[Kind::StringLiteral]));
        let is_named_so = name.contains("test") || name.contains("group");
        arguments.len() > 1
            && (matches!(&*name, "test" | "group")
                || (has_body && (is_named_so || (has_title && !self.is_in_test(call)))))
    }
}

#[cfg(test)]
mod tests {
    use super::super::Source;

    #[test]
    fn a_line_has_the_calls_around_it_down_to_its_test() {
        let source = Source::of_text(
            "void main() {
               t.group('g', () {
                 setUp(() { a(); });
                 test('test(', () {
                   expect(match.group(1), 'a'); // test('no', () {
                 });
                 scenario('b', () {
                   check(1);
                 });
               });
             }",
        )
        .unwrap();
        let found = [1, 3, 5, 8].map(|line| source.calls_around(line));
        assert_eq!(found, [vec![], vec![3, 2], vec![4, 2], vec![8, 7, 2]]);
        assert_eq!(source.test_lines(), [2, 4, 7]);
    }
}
