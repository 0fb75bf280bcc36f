//! An argument with quotes in it, on its way through a `.bat` file.
//!
//! cmd.exe reads the line first, and takes each `"` to open or close a quotation. The program behind
//! the file reads it by `CommandLineToArgvW`, for which `\"` is a plain character. The standard
//! library writes `""`, which that function misreads.

/// `None` if no spelling is safe: an odd quote would leave cmd.exe inside a quotation.
pub fn spell(argument: &str) -> Option<String> {
    if argument.matches('"').count() % 2 == 1 || argument.contains(['\r', '\n']) {
        return None;
    }
    let (mut line, mut cmd_quotes, mut program_quotes) = (String::new(), false, false);
    for c in argument.chars() {
        let needs_quotation = match c {
            ' ' | '\t' => !program_quotes,
            '&' | '|' | '<' | '>' | '^' | '(' | ')' => !cmd_quotes,
            _ => false,
        };
        if needs_quotation {
            push_quote(&mut line, "\"");
            (cmd_quotes, program_quotes) = (!cmd_quotes, !program_quotes);
        }
        match c {
            '"' => {
                push_quote(&mut line, "\\\"");
                cmd_quotes = !cmd_quotes;
            }
            // An empty part of a variable that is always set, so that no other is expanded.
            '%' => line += "%%cd:~,%",
            _ => line.push(c),
        }
    }
    if program_quotes {
        push_quote(&mut line, "\"");
    }
    Some(line)
}

/// Backslashes count double only in front of a quote.
fn push_quote(line: &mut String, quote: &str) {
    let backslashes = line.len() - line.trim_end_matches('\\').len();
    *line += &"\\".repeat(backslashes);
    *line += quote;
}

#[cfg(test)]
mod tests {
    use super::spell;

    #[test]
    fn quotes_reach_the_program_and_cmd_sees_no_operator() {
        assert_eq!(spell(r#"J={"k":"v"}"#).unwrap(), r#"J={\"k\":\"v\"}"#);
        assert_eq!(spell(r#""a b&c" d&e\"#).unwrap(), r#"\"a" b"&c\"" d&e\\""#);
        assert_eq!(spell(r#"\"x""#).unwrap(), r#"\\\"x\""#);
        assert_eq!(spell(r#"5" disk"#), None);
    }
}
