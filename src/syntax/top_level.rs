//! What a file may declare and export, by a scan that is some hundred times as fast as a parse.

use super::is_name_char;

#[derive(Default)]
pub struct TopLevel<'a> {
    /// Every top-level name, and a few words that are none.
    pub names: Vec<&'a [u8]>,
    /// The URIs of its exports and parts.
    pub included: Vec<String>,
    pub parts: Vec<String>,
    pub imported: Vec<String>,
    pub has_extension_types: bool,
    /// The members that are `late` and have an initializer.
    pub late_names: Vec<&'a [u8]>,
    /// Each typedef, with the name that its type begins with.
    pub aliases: Vec<(String, String)>,
}

const DECLARING: [&[u8]; 8] =
    [b"class", b"enum", b"mixin", b"typedef", b"extension", b"type", b"get", b"set"];
const BEFORE_A_USE: [&[u8]; 7] = [b"extends", b"with", b"implements", b".", b"=", b">", b"@"];

impl TopLevel<'_> {
    /// Whether the text has a `part of` directive, and nothing else but comments.
    pub fn is_bare_part(text: &[u8]) -> bool {
        let mut tokens = Tokens { text: text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text), at: 0 };
        let mut tokens = std::iter::from_fn(|| tokens.next());
        tokens.next() == Some(b"part")
            && tokens.any(|token| token == b";")
            && tokens.next().is_none()
    }

    pub fn scan(text: &[u8]) -> TopLevel<'_> {
        let (mut found, mut tokens) = (TopLevel::default(), Tokens { text, at: 0 });
        let (mut depth, mut directive) = (0_usize, None);
        let [mut earlier, mut before, mut word]: [&[u8]; 3] = [b""; 3];
        let (mut is_late, mut last): (_, &[u8]) = (false, b"");
        while let Some(token) = tokens.next() {
            match (depth, token) {
                (1, b"late") => is_late = true,
                (1, b";") => is_late = false,
                (1, b"=") if is_late && is_word(last) => found.late_names.push(last),
                (0, b"typedef") => found.aliases.extend(alias(Tokens { text, at: tokens.at })),
                _ => {}
            }
            last = token;
            if depth == 0 {
                let is_declared = DECLARING.contains(&before)
                    || (before == b"const" && DECLARING.contains(&earlier));
                // After `>`, a name follows either its type or the `=>` of a body.
                let is_use = BEFORE_A_USE.contains(&before) && (before != b">" || earlier == b"=");
                if is_word(word) && (is_declared || (!is_use && b"=;,(<".contains(&token[0]))) {
                    found.names.push(word);
                }
                found.has_extension_types |= word == b"extension" && token == b"type";
                match token {
                    b"import" | b"export" | b"part" => directive = Some(token),
                    b";" | b"of" => directive = None,
                    [b'\'' | b'"', ..] if directive.is_some() => {
                        let uri =
                            String::from_utf8_lossy(token).trim_matches(['\'', '"']).to_owned();
                        found.parts.extend((directive == Some(b"part")).then(|| uri.clone()));
                        match directive == Some(b"import") {
                            true => found.imported.push(uri),
                            false => found.included.push(uri),
                        }
                    }
                    _ => {}
                }
                [earlier, before, word] = [before, word, token];
            }
            depth = nested(depth, token);
        }
        found
    }
}

/// Reads `Name<T> = prefix.Class` after a `typedef`.
fn alias(mut tokens: Tokens) -> Option<(String, String)> {
    let text = |token: &[u8]| String::from_utf8_lossy(token).into_owned();
    let name = text(tokens.next()?);
    let mut rest = std::iter::from_fn(|| tokens.next()).take_while(|token| *token != b";");
    rest.find(|token| *token == b"=")?;
    Some((name, rest.take_while(|token| is_word(token) || *token == b".").map(text).collect()))
}

/// The text of the class, mixin or enum of this name, from its keyword on.
pub fn class_text<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let (mut tokens, mut depth, mut start) =
        (Tokens { text: text.as_bytes(), at: 0 }, 0_usize, None);
    let mut keyword = None;
    while let Some(token) = tokens.next() {
        start = start.or(keyword.filter(|_| token == name.as_bytes()));
        keyword = (depth == 0 && matches!(token, b"class" | b"mixin" | b"enum"))
            .then(|| tokens.at - token.len());
        depth = nested(depth, token);
        if let (Some(start), 0, b"}" | b";") = (start, depth, token) {
            return text.get(start..tokens.at);
        }
    }
    None
}

fn nested(depth: usize, token: &[u8]) -> usize {
    match token[0] {
        b'(' | b'[' | b'{' => depth + 1,
        b')' | b']' | b'}' => depth.saturating_sub(1),
        _ => depth,
    }
}

fn is_word(token: &[u8]) -> bool {
    token.first().is_some_and(|&first| is_name_char(first.into()))
}

/// Words, whole strings and single marks. Comments are left out.
struct Tokens<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Tokens<'a> {
    fn next(&mut self) -> Option<&'a [u8]> {
        let start = self.next_start()?;
        match self.text[start] {
            b'\'' | b'"' => self.skip_string(),
            first if is_name_char(first.into()) => {
                self.at += self.rest().iter().take_while(|&&it| is_name_char(it.into())).count()
            }
            _ => self.at += 1,
        }
        self.text.get(start..self.at.min(self.text.len()))
    }

    fn rest(&self) -> &'a [u8] {
        self.text.get(self.at..).unwrap_or_default()
    }

    fn next_start(&mut self) -> Option<usize> {
        let mut comments = 0;
        loop {
            self.at += match self.rest() {
                [] => return None,
                [b'/', b'*', ..] => {
                    comments += 1;
                    2
                }
                [b'*', b'/', ..] if comments > 0 => {
                    comments -= 1;
                    2
                }
                [first, ..] if comments > 0 || *first <= b' ' => 1,
                rest @ [b'/', b'/', ..] => memchr::memchr2(b'\n', b'\r', rest)?,
                _ => return Some(self.at),
            };
        }
    }

    /// Keeps its own stack, since interpolations can nest deeper than a thread's.
    fn skip_string(&mut self) {
        // A string's quote and whether it is raw, or `None` for a brace of the code within one.
        let mut open: Vec<Option<(&[u8], bool)>> = Vec::new();
        loop {
            if open.last().is_none_or(Option::is_none) && self.next_start().is_none() {
                return self.at = self.text.len();
            }
            let (rest, mut length) = (self.rest(), 1);
            match (open.last().copied().flatten(), rest) {
                (_, []) => return,
                (Some((quote, _)), _) if rest.starts_with(quote) => {
                    length = quote.len();
                    open.pop();
                }
                (Some((_, false)), [b'\\', ..]) => length = 2,
                (Some((_, false)), [b'$', b'{', ..]) => {
                    length = 2;
                    open.push(None);
                }
                (None, [quote @ (b'\'' | b'"'), ..]) => {
                    length = if rest.starts_with(&[*quote; 3]) { 3 } else { 1 };
                    let before = self.text[..self.at].strip_suffix(b"r");
                    let is_raw = before
                        .is_some_and(|it| it.last().is_none_or(|&it| !is_name_char(it.into())));
                    open.push(Some((&rest[..length], is_raw)));
                }
                (None, [b'{', ..]) => open.push(None),
                (None, [b'}', ..]) => drop(open.pop()),
                _ => {}
            }
            self.at += length;
            if open.is_empty() {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::TopLevel;

    #[test]
    fn declarations_are_found_and_most_uses_are_not() {
        let found = TopLevel::scan(
            br#"import 'no.dart'; export r'a.dart' if (x == 'y') "b.dart"; part 'c.dart';
            /* class No /* { */ */ // var no {
            @no class A extends No with No { var no; }
            const b = r'\', c = '${f('}', {1: "{"})} {'; List<No>? d; Map<No, No> e() => no(1);
            No get f async => no.no; (No, No) g = no; typedef H<T> = No; extension type const I(No no) {}"#,
        );
        let mut names: Vec<_> =
            found.names.iter().map(|it| std::str::from_utf8(it).unwrap()).collect();
        names.retain(|name| name.len() == 1 || *name == "no");
        assert_eq!(names, ["A", "b", "c", "d", "e", "f", "g", "H", "I"]);
        assert_eq!(found.included, ["a.dart", "b.dart", "c.dart"]);
        assert_eq!(found.parts, ["c.dart"]);
        assert!(found.has_extension_types);
    }
}
