//! What to colour a piece of source as.

use super::kinds::{Family, Kind};
use super::tree::{Source, Span, Walk};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tone {
    Plain,
    Comment,
    Keyword,
    Type,
    Text,
    Number,
}

impl Source {
    /// The text of `span`, in pieces of one tone each.
    pub fn tones(&self, span: Span) -> Vec<(String, Tone)> {
        /// A generated line is not worth a look at each of its characters.
        const LONGEST: usize = 500;
        let (mut pieces, mut start) = (Vec::new(), span.start);
        let tones: Vec<_> = span
            .clone()
            .map(|at| if span.len() > LONGEST { Tone::Plain } else { self.tone(at) })
            .collect();
        for run in tones.chunk_by(PartialEq::eq) {
            pieces.push((self.text(start..start + run.len()), run[0]));
            start += run.len();
        }
        pieces
    }

    fn tone(&self, offset: usize) -> Tone {
        let path = self.around(offset);
        let in_text =
            path.iter().find(|it| it.is(&[Kind::StringLiteral, Kind::TemplateSubstitution]));
        let is_word = || {
            path[0].child_count() == 0
                && self.text(path[0].span()).chars().all(|c| c.is_ascii_lowercase())
        };
        match path[0].sort() {
            _ if path.iter().any(|it| it.is_of(Family::Comment)) => Tone::Comment,
            _ if in_text.is_some_and(|it| it.is(&[Kind::StringLiteral])) => Tone::Text,
            Kind::Identifier | Kind::IdentifierDollarEscaped => Tone::Plain,
            Kind::TypeIdentifier => Tone::Type,
            _ if is_word() => Tone::Keyword,
            _ if path[0].is_of(Family::Literal) && path[0].child_count() == 0 => Tone::Number,
            _ => Tone::Plain,
        }
    }
}
