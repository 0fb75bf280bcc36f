//! Which tests a launch means: a file or a folder, and perhaps a query such as `?line=12`.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::error::{Result, bail};
use crate::os::Os;
use crate::sources::{Locator, paths};
use crate::syntax::Source;

#[derive(Debug, Clone, PartialEq)]
pub struct Selection {
    pub path: PathBuf,
    /// Encoded as in a URI.
    pub query: Option<String>,
    /// For `?line=`: the lines of the calls around that line, the innermost first. Only a run tells
    /// which of them declares a test. `query` has the first.
    pub calls: Vec<u32>,
}

impl Selection {
    pub fn parse(program: &str, locator: &Locator) -> Result<Selection> {
        // A `?` can also be part of a file's name.
        let cuts =
            program.match_indices('?').map(|(at, _)| (&program[..at], Some(&program[at + 1..])));
        let mut readings = [(program, None)].into_iter().chain(cuts);
        let Some((path, query)) = readings.find(|(path, _)| locator.absolute(path).exists()) else {
            bail!(
                "Cannot test {}: there is no such file or folder. Correct `program`; a relative path starts at `cwd`.",
                locator.absolute(program.split('?').next().unwrap_or_default()).display()
            );
        };
        let path = locator.absolute(path);
        let calls = query.map(|query| calls_around(&path, query)).transpose()?.unwrap_or_default();
        Ok(Selection { query: query.map(|query| query.replace('#', "%23")), path, calls }
            .without_calls(0))
    }

    pub fn whole(path: PathBuf) -> Selection {
        Selection { path, query: None, calls: Vec::new() }
    }

    pub fn without_calls(mut self, count: usize) -> Selection {
        self.calls.drain(..count.min(self.calls.len().saturating_sub(1)));
        Selection {
            query: self.calls.first().map(|line| format!("line={line}")).or(self.query),
            ..self
        }
    }

    pub fn named(path: PathBuf, key: &str, name: &str) -> Selection {
        Selection {
            query: Some(format!("{key}={}", utf8_percent_encode(name, NON_ALPHANUMERIC))),
            ..Selection::whole(path)
        }
    }

    /// What the names that it selects have to match, if it selects by name.
    pub fn pattern(&self) -> Option<String> {
        let (key, value) = url::form_urlencoded::parse(self.query.as_ref()?.as_bytes()).next()?;
        match &*key {
            "name" => Some(value.into_owned()),
            "full-name" => Some(format!("^{}$", as_pattern(&value))),
            _ => None,
        }
    }

    /// For `dart test`, which reads it as a URI.
    pub fn as_uri(&self, os: Os) -> String {
        const SPECIAL: &AsciiSet = &CONTROLS.add(b'%').add(b'#').add(b'?');
        let path = self.path.to_string_lossy();
        self.after(match os {
            // The runner reads only the path of a URI, so a share's host has to be in that.
            Os::Windows => match paths::to_uri(os, &path) {
                uri if uri.starts_with("file:///") => uri,
                share => share.replacen("file://", "file:////", 1),
            },
            _ => utf8_percent_encode(&path, SPECIAL).to_string(),
        })
    }

    pub fn after(&self, path: String) -> String {
        self.query.iter().fold(path, |path, query| format!("{path}?{query}"))
    }
}

pub(super) fn as_pattern(text: &str) -> String {
    text.chars()
        .flat_map(|c| c.is_ascii_punctuation().then_some('\\').into_iter().chain([c]))
        .collect()
}

/// The runner knows a test only by the line on which it begins.
fn calls_around(file: &Path, query: &str) -> Result<Vec<u32>> {
    let Some(line) = query.strip_prefix("line=").filter(|line| !line.contains('&')) else {
        return Ok(Vec::new());
    };
    let Ok(line @ 1..) = line.parse::<u32>() else {
        bail!("`?line={line}` is not a line's number. Write it as in test/a_test.dart?line=12.");
    };
    let text = std::fs::read(file).map(|bytes| encoding_rs::UTF_8.decode(&bytes).0.into_owned());
    let calls = text.ok().and_then(|text| Some(Source::of_text(&text)?.calls_around(line)));
    Ok(calls.filter(|it| !it.is_empty()).unwrap_or(vec![line]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_and_a_name_stay_text_for_the_runner() {
        let named = |path: &str| Selection::named(path.into(), "full-name", "a&b #1");
        assert_eq!(
            named("/é #?%.dart").as_uri(Os::Linux),
            "/%C3%A9 %23%3F%25.dart?full-name=a%26b%20%231"
        );
        assert!(
            named(r"\\host\share\a.dart")
                .as_uri(Os::Windows)
                .starts_with("file:////host/share/a.dart")
        );
        assert_eq!(named("/a.dart").as_uri(Os::Mac), "/a.dart?full-name=a%26b%20%231");
        assert_eq!(
            named(r"c:\a b.dart").as_uri(Os::Windows),
            "file:///C:/a%20b.dart?full-name=a%26b%20%231"
        );
    }
}
