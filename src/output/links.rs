//! Finding a `.dart` location in a line of output.

#[derive(Debug, PartialEq)]
pub struct Location<'a> {
    /// A URI or a path.
    pub file: &'a str,
    /// The line up to the end of `file`, since a path may have spaces in it.
    upto: &'a str,
    pub line: u32,
    pub column: u32,
}

impl<'a> Location<'a> {
    /// `file`, and then the same with one more word in front each time.
    pub fn spellings(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        const MOST_SPACES: usize = 8;
        let (upto, file) = (self.upto, self.file);
        let starts = upto.rmatch_indices([' ', '(', '"', '\'']).map(|(at, _)| at + 1).chain([0]);
        [file].into_iter().chain(
            starts
                .map(move |at| &upto[at..])
                .filter(move |it| it.len() > file.len())
                .take(MOST_SPACES),
        )
    }
}

/// Reads `file.dart:3:7`, package:stack_trace's `file.dart 3:7`, and a bare `file.dart`.
pub fn find_location(line: &str) -> Option<Location<'_>> {
    let mut ends = line.match_indices(".dart").map(|(at, suffix)| at + suffix.len());
    let end = ends.find(|&end| {
        !line[end..].starts_with(|c: char| c.is_alphanumeric() || c == '_' || c == '/')
    })?;
    let file = line[..end].rsplit(|c: char| c.is_whitespace() || "(\"'<[=".contains(c)).next()?;
    // Flutter writes a widget's name in front, as in `Row:file:///a.dart`.
    let file = &file[file.find(":file:/").or(file.find(":package:")).map_or(0, |at| at + 1)..];
    let (text, after) = (line, &line[end..]);
    let numbers = after.strip_prefix([':', ' ']).unwrap_or_default();
    let numbers = numbers.split(|c: char| !c.is_ascii_digit() && c != ':').next()?;
    let mut numbers = numbers.split(':').map(|number| number.parse().ok().filter(|&n: &u32| n > 0));
    let (line, column) = match (numbers.next().flatten(), numbers.next().flatten()) {
        (Some(line), Some(column)) => (line, column),
        (Some(line), None) if after.starts_with(':') => (line, 1),
        _ => (1, 1),
    };
    Some(Location { file, upto: &text[..end], line, column })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locations_are_found_in_the_usual_shapes() {
        for (text, file, line, column) in [
            ("#0  main (file:///a%20b/m.dart:3:7)", "file:///a%20b/m.dart", 3, 7),
            ("package:p/p.dart 12:5  f", "package:p/p.dart", 12, 5),
            (r"C:\code\.dart_tool\m.dart:4: Error", r"C:\code\.dart_tool\m.dart", 4, 1),
            ("  Row Row:file:///a/m.dart:7:3", "file:///a/m.dart", 7, 3),
            ("see lib/m.dart 20 times", "lib/m.dart", 1, 1),
        ] {
            let found = find_location(text).unwrap();
            assert_eq!((found.file, found.line, found.column), (file, line, column));
        }
        assert_eq!(find_location("www.dartlang.org"), None);
        let spellings =
            Vec::from_iter(find_location("at test/my cases/a.dart 1:2").unwrap().spellings());
        assert_eq!(spellings, ["cases/a.dart", "test/my cases/a.dart", "at test/my cases/a.dart"]);
    }
}
