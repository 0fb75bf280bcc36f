//! The parts that the compiler reads and does not list.
//!
//! A kernel names only the files from which it has code. So a part that declares nothing is neither
//! listed nor checked against the disk, and would stay empty after an edit.

use std::collections::HashSet;
use std::path::Path;

use url::Url;

use crate::sources::PackageConfig;
use crate::syntax::TopLevel;

pub fn read(uri: &Url) -> Option<Vec<u8>> {
    std::fs::read(uri.to_file_path().ok()?).ok()
}

/// The parts of a file, at any depth, with their texts.
pub fn parts_of(uri: &Url, text: &[u8], program: &Path) -> Vec<(Url, Option<Vec<u8>>)> {
    let (mut unread, mut parts) = (named_in(uri, text, program), Vec::<(Url, _)>::new());
    while let Some(part) = unread.pop() {
        if parts.iter().all(|(known, _)| *known != part) {
            let text = read(&part);
            unread.extend(text.iter().flat_map(|text| named_in(&part, text, program)));
            parts.push((part, text));
        }
    }
    parts
}

fn named_in(uri: &Url, text: &[u8], program: &Path) -> Vec<Url> {
    if memchr::memmem::find(text, b"part").is_none() {
        return Vec::new();
    }
    let resolve = |part: &String| match part.starts_with("package:") {
        true => PackageConfig::above(program)?.resolve(part),
        false => uri.join(part).ok(),
    };
    TopLevel::scan(text).parts.iter().filter_map(resolve).collect()
}

/// Whether a kernel that has these sources lacks the code of one of their parts.
pub fn is_any_missing(listed: &[String], program: &Path) -> bool {
    let listed: Vec<_> = listed.iter().filter_map(|uri| Url::parse(uri).ok()).collect();
    let paths: HashSet<_> = listed.iter().map(|uri| uri.to_file_path().ok()).collect();
    let parts = listed.iter().filter_map(|uri| Some(named_in(uri, &read(uri)?, program))).flatten();
    let mut unlisted = parts.filter(|part| !paths.contains(&part.to_file_path().ok()));
    unlisted.any(|part| read(&part).is_none_or(|text| !TopLevel::is_bare_part(&text)))
}
