//! The variables that a launch adds to the environment: those of `envFile`, then `env`.

use std::collections::BTreeMap;

use super::context::Context;
use crate::error::{Result, error};

/// `None` removes a variable.
pub type Environment = BTreeMap<String, Option<String>>;

pub fn environment(context: &Context) -> Result<Environment> {
    let mut all = Environment::new();
    if let Some(file) = context.config.env_file.as_deref().filter(|file| !file.trim().is_empty()) {
        let file = context.locator.absolute(file);
        let bytes = std::fs::read(&file).map_err(|cause| {
            error!(
                "Cannot read {}: {cause}. Correct `envFile`; a relative path starts at `cwd`.",
                file.display()
            )
        })?;
        // The line itself may hold a secret, so only its number is shown.
        let variables = parse(&encoding_rs::UTF_8.decode(&bytes).0).map_err(|line| {
            error!("{}:{line} is not NAME=value, or has a quote that is not closed. Correct it, or start it with #.", file.display())
        })?;
        all.extend(variables.into_iter().map(|(name, value)| (name, Some(value))));
    }
    all.extend(context.config.env.clone());
    Ok(all)
}

/// The error is the number of the line. dotenvy reads an entry as a shell would, and tells no line.
pub fn parse(text: &str) -> Result<Vec<(String, String)>, usize> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut lines, mut variables) = (text.lines().zip(1..), Vec::new());
    while let Some((line, number)) = lines.next() {
        if line.trim().is_empty() || line.trim_start().starts_with('#') {
            continue;
        }
        let (name, value) = line.split_once('=').ok_or(number)?;
        let mut value = value.trim_start().to_owned();
        loop {
            let entry = format!("{name}={}", for_a_shell(&value, &variables));
            match dotenvy::from_read_iter(entry.as_bytes()).next() {
                Some(Ok(variable)) if !entry.contains('\0') => break variables.push(variable),
                _ if is_open(&value) => {
                    value = format!("{value}\n{}", lines.next().ok_or(number)?.0)
                }
                _ => return Err(number),
            }
        }
    }
    Ok(variables)
}

fn is_open(value: &str) -> bool {
    let quote = value.chars().next().filter(|c| matches!(c, '"' | '\''));
    quote.is_some_and(|quote| !value[1..].replace("\\\"", "").contains(quote))
}

/// People write spaces, `C:\paths` and `pa$$words` as they are, and mean `$NAME` only if it is set.
fn for_a_shell(value: &str, earlier: &[(String, String)]) -> String {
    if value.starts_with('\'') {
        return value.to_owned();
    }
    let is_quoted = value.starts_with('"');
    let comment =
        value.match_indices('#').find(|&(at, _)| at == 0 || value[..at].ends_with([' ', '\t']));
    let mut rest = comment.filter(|_| !is_quoted).map_or(value, |(at, _)| &value[..at]).trim_end();
    let escaped = |text: &str| text.replace('\\', r"\\").replace('"', "\\\"").replace('$', r"\$");
    let mut shell = String::new();
    while let Some(c) = rest.chars().next() {
        let (piece, length) = match (c, reference(rest, earlier)) {
            (_, Some((value, length))) => (escaped(&value), length),
            ('\\', _) if is_quoted && rest[1..].starts_with(['\\', '"', '$', 'n']) => {
                (rest[..2].to_owned(), 2)
            }
            ('"', _) if is_quoted => (c.to_string(), 1),
            _ => (escaped(&c.to_string()), c.len_utf8()),
        };
        shell += &piece;
        rest = &rest[length..];
    }
    if is_quoted { shell } else { format!("\"{shell}\"") }
}

/// The value and the length of a `$NAME` or `${NAME}` at the start of `text`.
fn reference(text: &str, earlier: &[(String, String)]) -> Option<(String, usize)> {
    let after = text.strip_prefix('$')?;
    let inside = after.strip_prefix('{').unwrap_or(after);
    let name = inside.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next()?;
    let braces = if inside.len() < after.len() {
        inside[name.len()..].starts_with('}').then_some(2)?
    } else {
        0
    };
    let own = earlier.iter().rfind(|(known, _)| known == name).map(|(_, value)| value.clone());
    let value = own.or_else(|| std::env::var(name).ok()).or((braces > 0).then(String::new))?;
    Some((value, 1 + name.len() + braces))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn files_are_read_as_people_write_them() {
        let text = "# note\r\nexport A = one two # why\r\n\r\nB='it $A # is'\rC=\"a\\n\\\"$A\\\" \\d\" # \"x\"\n\
                    D=C:\\new\\pa$$word#1\nE=\"two\nlines\"\nF=\nG=${A}/$A_NOT_SET\nH=it's";
        let values: Vec<_> = parse(text).unwrap().into_iter().map(|(_, value)| value).collect();
        let expected = [
            "one two",
            "it $A # is",
            "a\n\"one two\" \\d",
            "C:\\new\\pa$$word#1",
            "two\nlines",
            "",
            "one two/$A_NOT_SET",
            "it's",
        ];
        assert_eq!(values, expected);
    }

    #[test]
    fn a_bad_line_is_known_by_its_number() {
        for text in
            ["A=1\nB", "A=1\nB=\"open\nC=2", "A=1\nB C=2", "A=1\nB=\0", "A=1\nB='a' b\nC='c'"]
        {
            assert_eq!(parse(text), Err(2), "{text}");
        }
    }
}
