//! Questions about text that is no whole program: a half-typed line, a type's name, a template.

use super::Span;

/// Where `name` stands as a whole word, be that in code, a comment or a string.
pub fn mentions<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = usize> + 'a {
    // In a string, `$` begins a name.
    let is_letter = |c: char| is_name_char(c) && c != '$';
    let starts = memchr::memmem::find_iter(text.as_bytes(), name.as_bytes());
    starts.filter(move |&at| {
        !name.is_empty()
            && !text[..at].ends_with(is_letter)
            && !text[at + name.len()..].starts_with(is_letter)
    })
}

/// False only if each mention is plainly a use.
pub fn may_declare(text: &str, name: &str) -> bool {
    const BEFORE_A_USE: [&str; 10] = [".", "=", "(", "+", "!", "[", "&&", "||", "=>", " return"];
    mentions(text, name).any(|at| {
        let before = text[..at].trim_end_matches(' ');
        !BEFORE_A_USE.iter().any(|sign| before.ends_with(sign))
    })
}

/// JSON's escapes are Dart's too.
pub fn string_literal(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('$', r"\$")
}

pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '$'
}

/// Where each line starts. Dart ends one at `\n`, `\r\n` or a lone `\r`.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(units: &[u16]) -> Lines {
        let ends_line = |&at: &usize| match u8::try_from(units[at]) {
            Ok(b'\n') => true,
            Ok(b'\r') => units.get(at + 1) != Some(&u16::from(b'\n')),
            _ => false,
        };
        let later = (0..units.len()).filter(ends_line).map(|at| at + 1);
        Lines([0].into_iter().chain(later).chain([units.len()]).collect())
    }

    pub fn span(&self, line: u32) -> Option<Span> {
        Some(*self.0.get((line as usize).checked_sub(1)?)?..*self.0.get(line as usize)?)
    }

    pub fn line(&self, offset: usize) -> u32 {
        self.0[..self.0.len() - 1].partition_point(|&start| start <= offset) as u32
    }

    pub fn column(&self, offset: usize) -> u32 {
        (offset - self.0[self.line(offset) as usize - 1]) as u32 + 1
    }
}

/// The name that starts at `offset`, which is empty if none does.
pub fn name_at(units: &[u16], offset: usize) -> String {
    let rest = units.get(offset..).unwrap_or_default().iter();
    rest.map_while(|&unit| char::from_u32(unit.into()).filter(|&c| is_name_char(c))).collect()
}

/// The characters of `text` that are code, with their byte offsets. A string is one `"` at its
/// last quote, and a comment is nothing. Code in an interpolation is left out with its string.
fn code(text: &str) -> impl Iterator<Item = (usize, char)> {
    enum Open {
        Text { quote: &'static str, is_raw: bool },
        Brace,
        Comment,
    }
    let (mut at, mut open) = (0, Vec::new());
    std::iter::from_fn(move || {
        loop {
            let (start, rest) = (at, &text[at..]);
            let c = rest.chars().next()?;
            at += c.len_utf8();
            let quote = ["'''", "\"\"\"", "'", "\""].into_iter().find(|q| rest.starts_with(q));
            match open.last() {
                Some(&Open::Text { quote, .. }) if rest.starts_with(quote) => {
                    at = start + quote.len();
                    open.pop();
                    if open.is_empty() {
                        return Some((at - 1, '"'));
                    }
                }
                Some(Open::Text { is_raw: false, .. }) if c == '\\' => {
                    at += text[at..].chars().next().map_or(0, char::len_utf8)
                }
                Some(Open::Text { is_raw: false, .. }) if rest.starts_with("${") => {
                    at += 1;
                    open.push(Open::Brace);
                }
                Some(Open::Text { .. }) => {}
                Some(Open::Comment) if rest.starts_with("*/") => {
                    at += 1;
                    open.pop();
                }
                _ if rest.starts_with("/*") => {
                    at += 1;
                    open.push(Open::Comment);
                }
                Some(Open::Comment) => {}
                _ if rest.starts_with("//") => at = start + rest.find('\n').unwrap_or(rest.len()),
                _ if quote.is_some() => {
                    let quote = quote?;
                    at = start + quote.len();
                    let before = text[..start].strip_suffix('r');
                    let is_raw = before.is_some_and(|before| !before.ends_with(is_name_char));
                    open.push(Open::Text { quote, is_raw });
                }
                None => return Some((start, c)),
                Some(Open::Brace) if c == '{' => open.push(Open::Brace),
                Some(Open::Brace) if c == '}' => drop(open.pop()),
                Some(Open::Brace) => {}
            }
        }
    })
}

/// The byte offset of the `}` that closes a brace opened just before `text`.
pub fn closing_brace(text: &str) -> Option<usize> {
    let mut depth = 0;
    let (at, _) = code(text).find(|&(_, c)| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        depth < 0
    })?;
    Some(at)
}

/// An expression without the `;` and the comment that come along when it is copied from a file.
pub fn bare_expression(text: &str) -> &str {
    let text = text.trim();
    let marks: Vec<_> = code(text).filter(|(_, c)| !c.is_whitespace()).collect();
    let last = marks.iter().rposition(|&(_, c)| c != ';');
    let end = last.map_or(0, |last| marks[last].0 + marks[last].1.len_utf8());
    // What follows may be a string that never closes, which is the compiler's to report.
    match text[end..].trim_start().starts_with([';', '/']) {
        true => &text[..end],
        false => text,
    }
}

/// `K` and `List<V>`, of `Map<K, List<V>>`.
pub fn type_arguments(written: &str) -> Vec<String> {
    let written = written.replace("=>", "\u{2192}");
    let inside = written.split_once('<').and_then(|(_, rest)| rest.rsplit_once('>'));
    let mut depth = 0;
    let arguments = inside.unwrap_or_default().0.split(|c| {
        depth += i32::from("<({[".contains(c)) - i32::from(">)}]".contains(c));
        c == ',' && depth == 0
    });
    let arguments = arguments.map(|argument| argument.trim().replace('\u{2192}', "=>"));
    arguments.filter(|argument| !argument.is_empty()).collect()
}

/// What a member is being asked of, if `text` ends in `.`, `?.`, `..` or `?..`.
pub fn receiver(text: &str) -> Option<String> {
    let marks: Vec<_> = code(text).filter(|(_, c)| !c.is_whitespace()).collect();
    if marks.last()?.1 != '.' {
        return None;
    }
    let is = |index: Option<usize>, mark| index.is_some_and(|index| marks[index].1 == mark);
    let mut end = marks.len() - 1;
    let is_cascade = is(end.checked_sub(1), '.');
    end -= usize::from(is_cascade);
    if is_cascade {
        // Each section of a cascade is about what stands before the first.
        let mut depth = 0;
        for index in (1..end).rev() {
            depth += i32::from(")]}".contains(marks[index].1));
            depth -= i32::from("([{".contains(marks[index].1));
            match marks[index].1 {
                ',' | ';' if depth == 0 => break,
                _ if depth < 0 => break,
                '.' if depth == 0 && is(Some(index - 1), '.') => end = index - 1,
                _ => {}
            }
        }
    }
    end -= usize::from(is(end.checked_sub(1), '?'));
    let (mut start, mut depth) = (end, 0);
    while let Some(&(at, c)) = start.checked_sub(1).map(|index| &marks[index]) {
        let next = marks[start];
        let is_other_word = is_name_char(c) && is_name_char(next.1) && next.0 > at + 1;
        let links = is_name_char(c) || ".!".contains(c) || (c == '?' && ".[".contains(next.1));
        match c {
            ')' | ']' => depth += 1,
            '(' | '[' if depth > 0 => depth -= 1,
            _ if depth == 0 && (is_other_word || !links) => break,
            _ => {}
        }
        start -= 1;
    }
    let chain = text[marks[start].0..marks[end].0].trim().trim_start_matches('!');
    // `a..b.` asks about `a.b`, and the value that is there makes `?.` the same as `!.`.
    Some(chain.replace("..", ".").replace("?.", "!.").replace("?[", "!["))
}

/// What is called, if `text` ends where one of its arguments begins.
pub fn callee(text: &str) -> Option<String> {
    let marks: Vec<_> = code(text).filter(|(_, c)| !c.is_whitespace()).collect();
    marks.last().filter(|(_, c)| "(,".contains(*c))?;
    let mut depth = 0;
    let (open, mark) = marks.into_iter().rfind(|(_, c)| {
        depth += i32::from(")]}".contains(*c)) - i32::from("([{".contains(*c));
        depth < 0
    })?;
    receiver(&format!("{}.", &text[..open])).filter(|callee| mark == '(' && !callee.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_end_in_three_ways() {
        let lines = Lines::of(&"a\nb\r\nc\rd".encode_utf16().collect::<Vec<_>>());
        assert_eq!([0, 2, 4, 5, 7].map(|at| lines.line(at)), [1, 2, 2, 3, 4]);
        assert_eq!((lines.span(2), lines.span(5), lines.column(3)), (Some(2..5), None, 2));
    }

    #[test]
    fn braces_in_strings_and_comments_close_nothing() {
        for inside in ["'}'", r"r'\'", "'${f('}')}'", "/* } /* } */ */ x", "'''it's}'''", "{1: 2}"]
        {
            assert_eq!(closing_brace(&format!("{inside}}} }}")), Some(inside.len()), "{inside}");
        }
    }

    #[test]
    fn only_a_final_semicolon_and_comment_go() {
        let texts = [" x ; // why", "';'", "a / b", "f('x');;", "a + 'open;", "x /* c */"];
        assert_eq!(texts.map(bare_expression), ["x", "';'", "a / b", "f('x')", "a + 'open;", "x"]);
    }

    #[test]
    fn an_arrow_or_a_record_is_one_type_argument() {
        assert_eq!(
            type_arguments("Map<(int) => void, ({int a, int b})>"),
            ["(int) => void", "({int a, int b})"]
        );
    }

    #[test]
    fn a_receiver_is_found_through_every_kind_of_dot() {
        for (text, expected) in [
            ("1 + a.b[0].", "a.b[0]"),
            ("f(x, a?.b?.", "a!.b"),
            ("!a!.", "a!"),
            ("a..", "a"),
            ("f(a.b?..c(1)..d = 2..", "a.b"),
            ("a..b.", "a.b"),
            ("throw e.", "e"),
        ] {
            assert_eq!(receiver(text).as_deref(), Some(expected), "{text}");
        }
        assert_eq!(receiver("'a."), None);
    }
}
