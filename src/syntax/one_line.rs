//! Dart code as a single line that means the same.
//!
//! Flutter's tool hands an expression to its compiler as one line of a protocol, and the compiler
//! takes what follows a line break for something else.

use super::is_name_char;

pub struct OneLine {
    pub text: String,
    /// Where each of the original lines begins in `text`, in bytes.
    starts: Vec<usize>,
}

enum Open {
    Text { quote: &'static str, is_raw: bool },
    Brace,
    Comment,
}

impl OneLine {
    /// Comments go, and a line break in a string becomes an escape.
    pub fn of(code: &str) -> OneLine {
        let mut line = OneLine { text: String::new(), starts: vec![0] };
        if !code.contains(['\n', '\r', '/']) {
            return OneLine { text: code.to_owned(), ..line };
        }
        let code = code.replace("\r\n", "\n").replace('\r', "\n");
        let (mut rest, mut open) = (code.as_str(), Vec::new());
        while let Some(next) = rest.chars().next() {
            let length = match open.last() {
                Some(&Open::Text { quote, is_raw }) => {
                    line.take_text(rest, quote, is_raw, &mut open)
                }
                _ => line.take_code(rest, &mut open),
            };
            rest = &rest[length.unwrap_or_else(|| line.push(next))..];
        }
        // A comment that never closes is the compiler's to report.
        if matches!(open.last(), Some(Open::Comment)) {
            line.text += "/*";
        }
        line
    }

    /// The original line that holds a column of `text`, and the column within it. Both count
    /// UTF-16 units from 0.
    pub fn line_at(&self, column: usize) -> (&str, usize) {
        let ends = self.starts.iter().copied().skip(1).chain([self.text.len()]);
        let (mut found, mut left) = (("", 0), column);
        for line in self.starts.iter().zip(ends).map(|(&start, end)| &self.text[start..end]) {
            found = (line.trim_end(), left);
            let Some(beyond) = left.checked_sub(line.encode_utf16().count()) else { break };
            left = beyond;
        }
        found
    }

    fn push(&mut self, character: char) -> usize {
        self.text.push(character);
        character.len_utf8()
    }

    /// Writes `new` in place of the next `length` bytes.
    fn put(&mut self, new: &str, length: usize) -> Option<usize> {
        self.text += new;
        Some(length)
    }

    fn break_line(&mut self, new: &str, length: usize) -> Option<usize> {
        self.text += new;
        self.starts.push(self.text.len());
        Some(length)
    }

    /// Gives how many bytes it has dealt with, or `None` for a character that stays as it is.
    fn take_code(&mut self, rest: &str, open: &mut Vec<Open>) -> Option<usize> {
        if rest.starts_with('\n') {
            return self.break_line(" ", 1);
        }
        if rest.starts_with("/*") {
            open.push(Open::Comment);
            return self.put(" ", 2);
        }
        if matches!(open.last(), Some(Open::Comment)) {
            let closes = open.pop_if(|_| rest.starts_with("*/")).is_some();
            return if closes { Some(2) } else { rest.chars().next().map(char::len_utf8) };
        }
        if rest.starts_with("//") {
            return Some(rest.find('\n').unwrap_or(rest.len()));
        }
        let is_raw = rest.starts_with('r') && !self.text.ends_with(is_name_char);
        let literal = &rest[usize::from(is_raw)..];
        let Some(quote) =
            ["'''", "\"\"\"", "'", "\""].into_iter().find(|it| literal.starts_with(it))
        else {
            match rest.as_bytes()[0] {
                b'{' if !open.is_empty() => open.push(Open::Brace),
                b'}' => drop(open.pop()),
                _ => {}
            }
            return None;
        };
        open.push(Open::Text { quote, is_raw });
        let opening = usize::from(is_raw) + quote.len();
        if quote.len() == 1 {
            return self.put(&rest[..opening], opening);
        }
        // A raw string has no escape for a line break, so it becomes an ordinary one.
        match blank_first_line(&rest[opening..]) {
            Some(blank) => self.break_line(quote, opening + blank),
            None => self.put(quote, opening),
        }
    }

    fn take_text(
        &mut self,
        rest: &str,
        quote: &str,
        is_raw: bool,
        open: &mut Vec<Open>,
    ) -> Option<usize> {
        let is_multi_line = quote.len() > 1;
        if rest.starts_with(quote) {
            open.pop();
            return self.put(quote, quote.len());
        }
        match rest.as_bytes() {
            [b'\n', ..] if is_multi_line => self.break_line(r"\n", 1),
            // The string never closes. No line can show that, so a bad escape stands in.
            [b'\n', ..] => {
                open.pop();
                self.break_line(&format!(r"{quote} '\x' "), 1)
            }
            [b'\\' | b'$', ..] if is_raw && is_multi_line => {
                self.put(&format!(r"\{}", &rest[..1]), 1)
            }
            _ if is_raw => None,
            [b'\\', b'\n', ..] => Some(1),
            [b'\\', escaped, ..] if escaped.is_ascii() => self.put(&rest[..2], 2),
            [b'$', b'{', ..] => {
                open.push(Open::Brace);
                self.put("${", 2)
            }
            _ => None,
        }
    }
}

/// The length of a multi-line string's first line, if Dart leaves it out for being blank.
fn blank_first_line(text: &str) -> Option<usize> {
    let after = text.trim_start_matches([' ', '\t', '\\']);
    let blank = &text[..text.len() - after.len()];
    (after.starts_with('\n') && !blank.contains(r"\\")).then_some(blank.len() + 1)
}

#[cfg(test)]
mod tests {
    use super::OneLine;

    #[test]
    fn comments_go_and_strings_keep_their_value() {
        for (code, expected) in [
            ("a // it's\r\n.b /* x\n/* y */ */ / 2", "a  .b     / 2"),
            ("'http://x' + r'\\'\n", "'http://x' + r'\\' "),
            ("\"\"\"  \na\\\nb${f(\n'}')}\n\"\"\"", r#""""a\nb${f( '}')}\n""""#),
            ("r\"\"\"$a\\\n//\"\"\"", r#""""\$a\\\n//""""#),
            ("'${{1: 2}}//'\n", "'${{1: 2}}//' "),
        ] {
            assert_eq!(OneLine::of(code).text, expected, "{code}");
        }
    }

    #[test]
    fn a_column_leads_back_to_its_line() {
        let line = OneLine::of("(\né + nope\n)");
        assert_eq!([0, 6, 99].map(|at| line.line_at(at).0), ["(", "é + nope", ")"]);
        assert_eq!(line.line_at(6).1, 4);
    }
}
