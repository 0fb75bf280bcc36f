//! The rules for spelling paths and `file:` URIs on each system, as pure functions.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::os::Os;

/// What Dart's `Uri.file` escapes.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'!')
    .remove(b'$')
    .remove(b'&')
    .remove(b'\'')
    .remove(b'(')
    .remove(b')')
    .remove(b'*')
    .remove(b'+')
    .remove(b',')
    .remove(b';')
    .remove(b'=')
    .remove(b':')
    .remove(b'@');

/// `path` must be absolute.
pub fn to_uri(os: Os, path: &str) -> String {
    let path = match os {
        Os::Windows => {
            let path = without_verbatim_prefix(path).replace('\\', "/");
            match path.strip_prefix("//") {
                Some(share) => share.to_owned(),
                None => format!("/{}", with_upper_drive(&path)),
            }
        }
        Os::Linux | Os::Mac => path.to_owned(),
    };
    format!("file://{}", utf8_percent_encode(&path, ESCAPED))
}

pub fn from_uri(os: Os, uri: &str) -> Option<String> {
    let rest = uri.strip_prefix("file:")?;
    let (host, path) = match rest.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find('/')?),
        None => ("", rest),
    };
    let path = percent_decode_str(path).decode_utf8().ok()?;
    let is_local = matches!(host, "" | "localhost");
    match (os, is_local) {
        (Os::Windows, true) => Some(path.strip_prefix('/')?.replace('/', "\\")),
        (Os::Windows, false) => Some(format!(r"\\{host}{}", path.replace('/', "\\"))),
        (_, true) => Some(path.into_owned()),
        (_, false) => None,
    }
}

/// Equal for any two spellings of one path, links aside.
pub fn comparable(os: Os, path: &str) -> String {
    let path = match os {
        Os::Linux => path.to_owned(),
        Os::Mac => path.to_lowercase(),
        Os::Windows => without_verbatim_prefix(path).replace('\\', "/").to_lowercase(),
    };
    let mut parts = Vec::new();
    for part in path.split('/') {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    parts.iter().flat_map(|part| ["/", part]).collect()
}

/// Both must be `comparable` forms.
pub fn is_within(folder: &str, path: &str) -> bool {
    path.strip_prefix(folder).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn without_verbatim_prefix(path: &str) -> String {
    match path.strip_prefix(r"\\?\UNC\") {
        Some(share) => format!(r"\\{share}"),
        None => path.strip_prefix(r"\\?\").unwrap_or(path).to_owned(),
    }
}

/// Editors write `c:`, and Dart writes `C:`.
fn with_upper_drive(path: &str) -> String {
    match path.split_once(':') {
        Some((drive, rest)) if drive.len() == 1 => format!("{}:{rest}", drive.to_uppercase()),
        _ => path.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_and_uris_convert_both_ways() {
        for (os, path, uri) in [
            (Os::Linux, "/a b/#é%\\.dart", "file:///a%20b/%23%C3%A9%25%5C.dart"),
            (Os::Mac, "/Users/日本/a?.dart", "file:///Users/%E6%97%A5%E6%9C%AC/a%3F.dart"),
            (Os::Windows, r"C:\My Code\a.dart", "file:///C:/My%20Code/a.dart"),
            (Os::Windows, r"\\host\share\a.dart", "file://host/share/a.dart"),
        ] {
            assert_eq!(to_uri(os, path), uri);
            assert_eq!(from_uri(os, uri).unwrap(), path);
        }
        assert_eq!(to_uri(Os::Windows, r"\\?\c:\a.dart"), "file:///C:/a.dart");
        assert_eq!(from_uri(Os::Windows, "file:///c%3A/a.dart").unwrap(), r"c:\a.dart");
        assert_eq!(from_uri(Os::Linux, "file://host/a.dart"), None);
    }

    #[test]
    fn case_matters_only_on_linux() {
        let same = |os, a, b| comparable(os, a) == comparable(os, b);
        assert!(same(Os::Windows, r"c:\Code\.\lib\..\A.dart", "C:/code/a.dart"));
        assert!(same(Os::Windows, r"\\?\UNC\h\s\a.dart", r"\\H\s\a.dart"));
        assert!(same(Os::Mac, "/Code/É.dart", "/code//é.dart"));
        assert!(!same(Os::Linux, "/Code/a.dart", "/code/a.dart"));
    }

    #[test]
    fn a_folder_does_not_contain_its_longer_namesake() {
        assert!(is_within("/app", "/app/lib/a.dart"));
        assert!(!is_within("/app", "/apple/a.dart"));
    }
}
