//! Scalars written as Dart writes them.

use std::fmt::Write;

use crate::dap::ValueFormat;
use crate::syntax::lexical::bare_expression;

/// How a value and its children are shown.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Format {
    pub hex: bool,
    pub no_quotes: bool,
}

impl From<Option<ValueFormat>> for Format {
    fn from(asked: Option<ValueFormat>) -> Format {
        Format { hex: asked.and_then(|format| format.hex).unwrap_or(false), no_quotes: false }
    }
}

impl Format {
    /// Splits a trailing `;`, and then `,h`, `,d` and `,nq`, off an expression.
    pub fn take_suffixes(mut self, expression: &str) -> (&str, Format) {
        let mut expression = bare_expression(expression);
        while let Some((rest, suffix)) = expression.rsplit_once(',') {
            match suffix {
                "h" => self.hex = true,
                "d" => self.hex = false,
                "nq" => self.no_quotes = true,
                _ => break,
            }
            expression = rest.trim_end();
        }
        (expression, self)
    }

    pub fn int(self, value: impl Into<i128>) -> String {
        match (self.hex, value.into()) {
            (false, value) => value.to_string(),
            (true, value) if value < 0 => format!("-0x{:x}", -value),
            (true, value) => format!("0x{value:x}"),
        }
    }
}

/// A string literal that evaluates to exactly these code units.
pub fn quoted(units: &[u16]) -> String {
    let mut literal = String::from('"');
    for decoded in char::decode_utf16(units.iter().copied()) {
        let _ = match decoded {
            Ok(c @ ('"' | '\\' | '$')) => write!(literal, "\\{c}"),
            Ok('\n') => write!(literal, "\\n"),
            Ok('\r') => write!(literal, "\\r"),
            Ok('\t') => write!(literal, "\\t"),
            Ok(c) if is_invisible(c) => write!(literal, "\\u{:04x}", u32::from(c)),
            Ok(c) => literal.write_char(c),
            Err(lone) => write!(literal, "\\u{:04x}", lone.unpaired_surrogate()),
        };
    }
    literal + "\""
}

/// Characters that would make two different strings look the same.
fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{a0}' | '\u{200b}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// As `double.toString` has it.
pub fn double(value: f64) -> String {
    if value.is_infinite() {
        return if value < 0.0 { "-Infinity" } else { "Infinity" }.to_owned();
    }
    match value.abs() {
        size if size >= 1e21 => format!("{value:e}").replace('e', "e+"),
        size if size != 0.0 && size < 1e-6 => format!("{value:e}"),
        _ if value.fract() == 0.0 => format!("{value}.0"),
        _ => value.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubles_read_as_in_dart() {
        let shown = [1.0, -0.0, 0.5, 1e21, 1.5e-7, f64::NAN, f64::NEG_INFINITY].map(double);
        assert_eq!(shown, ["1.0", "-0.0", "0.5", "1e+21", "1.5e-7", "NaN", "-Infinity"]);
    }

    #[test]
    fn only_a_trailing_suffix_is_a_format() {
        let split = |text| Format::default().take_suffixes(text);
        assert_eq!(split("x,h,nq;"), ("x", Format { hex: true, no_quotes: true }));
        assert_eq!(split("f(a,h)"), ("f(a,h)", Format::default()));
    }
}
