//! The places that can assign to a name. Patterns are none: Dart lets them assign only to locals.

use tree_sitter::Node;

use super::approach::{Anchor, Approach};
use super::functions::{TYPES, is_function};
use super::kinds::{Family, Field, Kind};
use super::lexical::mentions;
use super::names::Binding;
use super::order::head;
use super::tree::{Source, Span, Walk};

#[derive(Debug, PartialEq)]
pub struct Write {
    /// The assignment, with its value.
    pub span: Span,
    pub name_at: usize,
    pub receiver: Receiver,
    pub holder: Holder,
}

#[derive(Debug, PartialEq)]
pub enum Receiver {
    /// The name stands alone. This is what it means, if that is known.
    Implied(Option<Binding>),
    This,
    /// The text of an expression.
    Written(String),
    Unknown,
}

/// What `this` can be at a place.
#[derive(Debug, PartialEq)]
pub enum Holder {
    Nothing,
    Class(String),
    /// In a mixin or an extension.
    Anything,
}

/// Whether a text may assign to `name`, and whether it may do so after a dot. Cheaper than a parse.
pub fn may_write(text: &str, name: &str) -> Option<bool> {
    let is_write = |&at: &usize| {
        let after = text[at + name.len()..].trim_start();
        let operator = after.trim_start_matches(|c| "+-*/%~&|^?<>".contains(c));
        let statement = text[..at].rsplit(';').next().unwrap_or_default();
        (operator.starts_with('=')
            && !operator[1..].starts_with(['=', '>'])
            && !matches!(&after[..after.len() - operator.len()], "<" | ">"))
            || ["++", "--", "in", "/*", "//"].iter().any(|sign| after.starts_with(sign))
            || statement.contains("++")
            || statement.contains("--")
    };
    let has_receiver = |at: usize| {
        let before = text[..at].trim_end();
        before.ends_with("*/") || before.strip_suffix('.').is_some_and(|it| !it.ends_with(" this"))
    };
    mentions(text, name).filter(is_write).map(has_receiver).max()
}

impl Source {
    /// `None` if the tree has errors at a mention of the name.
    pub fn writes(&self, name: &str) -> Option<Vec<Write>> {
        let all = self.root().within(|_| true);
        let names =
            all.into_iter().filter(|&node| node.is(&[Kind::Identifier]) && self.spells(node, name));
        let mut writes = Vec::new();
        for node in names {
            let path = self.around(node.span().start);
            if path.iter().any(|&it| it.is_error() || (is_function(it) && it.has_error())) {
                return None;
            }
            writes.extend(self.write(name, &path));
        }
        Some(writes)
    }

    fn write(&self, name: &str, path: &[Node]) -> Option<Write> {
        let [node, parent, outer, ..] = *path else { return None };
        let name_at = node.span().start;
        let implied = || Receiver::Implied(self.resolve(name, name_at));
        let assigns = |section: Node| {
            section.is(&[Kind::CascadeSection])
                && section.tokens().iter().any(|it| it.is_of(Family::AssignmentMark))
        };
        let (span, receiver) = match parent.sort() {
            Kind::AssignableExpression if parent.child_count() == 1 => (outer.span(), implied()),
            Kind::AssignableExpression if parent.field(Field::Property) == Some(node) => {
                let written = parent.field(Field::Object).map(|object| self.text(object.span()));
                (outer.span(), written.map_or(Receiver::This, Receiver::Written))
            }
            Kind::ForStatement | Kind::ForElement
                if parent.field(Field::Name) != Some(node)
                    && node.next_sibling()?.is(&[Kind::In]) =>
            {
                (
                    parent.span().start
                        ..parent.field(Field::Value).map_or(head(parent).end, |it| it.span().end),
                    implied(),
                )
            }
            Kind::CascadeSelector if parent.child_count() == 1 && assigns(outer) => {
                let target = outer.parent()?.child(0)?;
                (
                    outer.span(),
                    if target.is(&[Kind::This]) {
                        Receiver::This
                    } else {
                        Receiver::Written(self.text(target.span()))
                    },
                )
            }
            _ if parent.field(Field::Property) == Some(node)
                && assigns(outer)
                && outer.parts().first() == Some(&parent) =>
            {
                (outer.span(), Receiver::Unknown)
            }
            _ => return None,
        };
        let holder = match path.iter().find(|it| it.is(TYPES)) {
            Some(class)
                if class.is(&[Kind::ClassDeclaration])
                    && class.child_of(&[Kind::Mixin]).is_none() =>
            {
                Holder::Class(self.text(class.field(Field::Name)?.span()))
            }
            Some(_) => Holder::Anything,
            None => Holder::Nothing,
        };
        (!matches!(receiver, Receiver::Implied(Some(Binding::Local(_))))).then_some(Write {
            span,
            name_at,
            receiver,
            holder,
        })
    }

    /// The ways to be stepping while a write happens, the cheapest first. Only the setter of an
    /// object is a stop of the VM's.
    pub fn ways_through(
        &self,
        write: &Write,
        is_of_object: bool,
        stops: &[usize],
    ) -> Vec<Approach> {
        let Write { span, name_at, .. } = write;
        let own = self.own_stops(stops, span, self.owner(*name_at));
        let setter = Some(*name_at).filter(|at| is_of_object && own.contains(at));
        let path = self.around(*name_at);
        // The VM copies a `finally` for each way through it, and breaks in only one copy.
        let is_copied =
            path.iter().take_while(|&&it| !is_function(it)).any(|it| it.is(&[Kind::FinallyClause]));
        let first = setter.or_else(|| self.first_sure(&own, span.start)).filter(|_| !is_copied);
        let direct = first.map(|stop| Approach {
            anchors: vec![Anchor::Stop { stop, within: stop..stop + 1 }],
            region: Vec::new(),
            target: span.clone(),
            first: stop,
            is_broken: false,
        });
        let mut all = Vec::from_iter(direct);
        all.extend(self.approaches(span.start, *name_at, span.clone(), stops));
        let is_loop = path.get(1).is_some_and(|it| it.is_of(Family::For));
        let through = path.get(1).filter(|_| is_loop).map_or(span.clone(), |it| it.span());
        all.iter_mut().for_each(|approach| approach.region.push(through.clone()));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;
    use super::*;

    #[test]
    fn each_form_of_assignment_is_found_by_both_readers_and_nothing_else() {
        for code in [
            "^x = 1;",
            "^x ??= 1;",
            "a.^x >>= 1;",
            "a?.^x\n  = 1;",
            "--a[0].^x;",
            "^x++;",
            "super.^x -= 1;",
            "a..y = x..^x = 2;",
            "a..b.^x += 1;",
            "a..b?.^x = 1;",
            "for (^x in xs) {}",
            "(a as dynamic).^x /* c */ = 1;",
            "var x = 1; x = 2;",
            "x.y = 1; x[0] = 1; a..x.y = 1..x[0] = 1..x();",
            "x == 1; x <= 1; f(x: 'x = 1');",
            "for (var x in xs) {} a[x] = x;",
        ] {
            let (source, expected) = marked(&format!("f() {{ {code} }}"));
            let found: Vec<_> = source.writes("x").unwrap().iter().map(|it| it.name_at).collect();
            assert_eq!(found, expected, "{code}");
            assert!(
                expected.is_empty() || may_write(&code.replace('^', ""), "x").is_some(),
                "{code}"
            );
        }
        assert_eq!(
            ["x == 1 || x >= 2", "x = 1; this.x = 2", "a.x = 1"].map(|it| may_write(it, "x")),
            [None, Some(false), Some(true)]
        );
    }
}
