//! The tests and groups in a file.

use tree_sitter::Node;

use super::kinds::{Field, Kind};
use super::tree::{Source, Span, Walk};

impl Source {
    /// The line on which the innermost test or group around this line is declared.
    pub fn test_around(&self, line: u32) -> Option<u32> {
        let lines_of =
            |call: Node| self.lines.line(call.span().start)..=self.lines.line(call.span().end);
        self.line_of_test(
            self.test_calls().into_iter().rfind(|&call| lines_of(call).contains(&line))?,
        )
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
        self.root().within(|_| true).into_iter().filter(|&call| self.declares_test(call)).collect()
    }

    fn line_of_test(&self, call: Node) -> Option<u32> {
        let called = call.field(Field::Function)?;
        Some(self.lines.line(called.field(Field::Property).unwrap_or(called).span().start))
    }

    /// Wrappers are known by their names, as `testWidgets` and `blocTest` are.
    fn declares_test(&self, call: Node) -> bool {
        let Some((called, arguments)) =
            call.field(Field::Function).zip(call.field(Field::Arguments))
        else {
            return false;
        };
        let called = called.field(Field::Function).unwrap_or(called);
        let name = self.text(called.field(Field::Property).unwrap_or(called).span()).to_lowercase();
        let arguments = arguments.parts();
        let has_body = arguments.iter().any(|it| {
            it.is(&[Kind::FunctionExpression]) || it.child_of(&[Kind::FunctionExpression]).is_some()
        });
        matches!(&*name, "test" | "group")
            || ((name.contains("test") || name.contains("group"))
                && arguments.len() > 1
                && has_body)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Source;

    #[test]
    fn a_line_belongs_to_the_innermost_test_around_it() {
        let source = Source::of_text(
            "void main() {
               t.group('g', () {
                 setUp(() { a(); });
                 test('test(', () {

                   latest(1, 2); // test('no', () {
                 });
                 blocTest<A, B>('b',
                   build: () => A());
               });
             }",
        );
        let found: Vec<_> =
            (1..=12).map(|line| source.as_ref().unwrap().test_around(line).unwrap_or(0)).collect();
        assert_eq!(found, [0, 2, 2, 4, 4, 4, 4, 8, 8, 2, 0, 0]);
    }
}
