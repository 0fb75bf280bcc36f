//! One pass over the program's files, for questions that the VM answers slowly or not at all.
//!
//! Which libraries may provide a top-level name? Asking each takes a thousand calls in a Flutter
//! app. And which names do extension types give a meaning of their own? Such types leave no trace
//! at run time, so a value's class alone does not tell what `.member` means. Nor does the VM know
//! typedefs, or which fields are `late`.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::time::SystemTime;

use url::Url;
use xxhash_rust::xxh3::xxh3_64;

use crate::syntax::{Source, TopLevel};

#[derive(Default)]
pub struct Survey {
    uris: Vec<String>,
    /// The hash of a name and the script that may declare it, sorted.
    declarations: Vec<(u32, u32)>,
    /// For a script, those that export it or have it as a part.
    includers: HashMap<u32, Vec<u32>>,
    /// The scripts whose file is missing, or may not be the text that runs.
    unread: Vec<u32>,
    /// `None` if some source cannot be read.
    extension_type_names: Option<HashSet<String>>,
    /// The hashes of the names that may be `late` with an initializer.
    late_names: HashSet<u32>,
    /// Each typedef's script and the class that it names. `None` if two have the name.
    aliases: HashMap<String, Option<(u32, String)>>,
}

impl Survey {
    /// Takes each script's URI and file. This reads them all, so it is for another thread.
    pub fn of(scripts: Vec<(String, Option<PathBuf>)>, compiled_after: SystemTime) -> Survey {
        let indices: HashMap<_, _> = scripts.iter().map(|(uri, _)| uri.as_str()).zip(0..).collect();
        let mut survey = Survey { extension_type_names: Some(HashSet::new()), ..Survey::default() };
        for ((uri, file), index) in scripts.iter().zip(0..) {
            let Some((file, bytes)) =
                file.as_ref().and_then(|it| Some((it, std::fs::read(it).ok()?)))
            else {
                survey.unread.push(index);
                survey.extension_type_names = None;
                continue;
            };
            let saved = file.metadata().and_then(|it| it.modified());
            survey
                .unread
                .extend(saved.ok().is_none_or(|saved| saved >= compiled_after).then_some(index));
            let top_level = TopLevel::scan(&bytes);
            survey.declarations.extend(top_level.names.iter().map(|name| (hash(name), index)));
            survey.late_names.extend(top_level.late_names.iter().map(|name| hash(name)));
            for (alias, target) in top_level.aliases {
                survey
                    .aliases
                    .entry(alias)
                    .and_modify(|it| *it = None)
                    .or_insert(Some((index, target)));
            }
            for included in &top_level.included {
                let found = resolve(uri, included).and_then(|it| indices.get(it.as_str()));
                found.inspect(|&&it| survey.includers.entry(it).or_default().push(index));
            }
            if top_level.has_extension_types {
                let source = Source::of_text(&String::from_utf8_lossy(&bytes));
                let names = survey
                    .extension_type_names
                    .take()
                    .zip(source.and_then(|it| it.extension_type_names()));
                survey.extension_type_names =
                    names.map(|(all, new)| all.into_iter().chain(new).collect());
            }
        }
        survey.declarations.sort_unstable();
        survey.declarations.dedup();
        survey.declarations.shrink_to_fit();
        Survey { uris: scripts.into_iter().map(|(uri, _)| uri).collect(), ..survey }
    }

    /// For scripts whose file may have another text than the one that runs, whatever its date.
    pub fn doubting(mut self, scripts: Vec<u32>) -> Survey {
        self.unread.extend(scripts);
        self
    }

    /// The URIs of the libraries that may declare or export `name`.
    pub fn providers_of(&self, name: &str) -> HashSet<&str> {
        self.with_includers(self.declaring(name).chain(&self.unread).collect())
    }

    /// The scripts that may declare `name` for a library with these imports, and their includers.
    pub fn declarers_of(&self, name: &str, imports: &[String]) -> Vec<&str> {
        let is_visible = |script: &&u32| {
            let all = self.with_includers(vec![*script]);
            imports.iter().any(|uri| all.contains(uri.as_str()))
        };
        let visible = self.declaring(name).filter(is_visible);
        let with_libraries = visible.flat_map(|script| {
            [script].into_iter().chain(self.includers.get(script).into_iter().flatten())
        });
        with_libraries.map(|&script| self.uris[script as usize].as_str()).collect()
    }

    fn declaring(&self, name: &str) -> impl Iterator<Item = &u32> + use<'_> {
        let hash = hash(name.as_bytes());
        let first = self.declarations.partition_point(|&(known, _)| known < hash);
        self.declarations[first..]
            .iter()
            .take_while(move |(known, _)| *known == hash)
            .map(|(_, script)| script)
    }

    fn with_includers<'a>(&'a self, mut unvisited: Vec<&'a u32>) -> HashSet<&'a str> {
        let mut found = HashSet::new();
        while let Some(script) = unvisited.pop() {
            if found.insert(self.uris[*script as usize].as_str()) {
                unvisited.extend(self.includers.get(script).into_iter().flatten());
            }
        }
        found
    }

    pub fn may_be_late(&self, name: &str) -> bool {
        self.late_names.contains(&hash(name.as_bytes()))
    }

    /// The URI of a typedef's script, and the class as it is named there.
    pub fn alias(&self, name: &str) -> Option<(&str, &str)> {
        let (script, target) = self.aliases.get(name)?.as_ref()?;
        Some((&self.uris[*script as usize], target))
    }

    pub fn extension_type_may_declare(&self, name: &str) -> bool {
        self.extension_type_names.as_ref().is_none_or(|names| names.contains(name))
    }
}

/// A clash costs only a call to the VM.
fn hash(name: &[u8]) -> u32 {
    xxh3_64(name) as u32
}

pub(super) fn resolve(base: &str, reference: &str) -> Option<String> {
    // To the URL standard, a path that starts with no slash has no folders.
    let rooted =
        |uri: &str| uri.replacen("package:", "package:/", usize::from(uri.starts_with("package:")));
    let joined = Url::parse(&rooted(base)).ok()?.join(&rooted(reference)).ok()?;
    Some(joined.as_str().replacen("package:/", "package:", 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_provided_through_parts_and_exports_and_by_any_file_that_is_not_at_hand() {
        let folder = tempfile::tempdir().unwrap();
        let files = [
            ("package:a/a.dart", "export 'src/b.dart' if (dart.library.io) 'package:a/c.dart';"),
            ("package:a/src/b.dart", "import '../c.dart'; part '../p.dart';"),
            ("package:a/p.dart", "part of 'src/b.dart'; var kept = other;"),
            ("package:a/c.dart", "class other {}"),
        ];
        let written = files.iter().zip(0..).map(|((uri, text), at)| {
            let file = folder.path().join(format!("{at}.dart"));
            std::fs::write(&file, text).unwrap();
            (uri.to_string(), Some(file))
        });
        let scripts = written.chain([("package:z/z.dart".to_owned(), None)]).collect();
        let survey = Survey::of(scripts, SystemTime::now() + std::time::Duration::from_secs(60));
        let providers = |name| {
            let mut all: Vec<_> = survey.providers_of(name).iter().map(|it| &it[10..]).collect();
            all.sort_unstable();
            all.join(" ")
        };
        assert_eq!(
            ["kept", "other", "none"].map(providers),
            ["a.dart p.dart src/b.dart z.dart", "a.dart c.dart z.dart", "z.dart"]
        );
    }
}
