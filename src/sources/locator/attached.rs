//! Which local file stands for a script of an attached program, which may run somewhere else.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::{Locator, Origin, SourceKey, comparable, real};
use crate::os::Os;
use crate::sources::remote::{self, Mapping};
use crate::sources::{PackageConfig, paths};

pub(super) struct Remote {
    mappings: Vec<Mapping>,
    /// The local package configs, each with the folder that it is for.
    packages: Vec<(PathBuf, PackageConfig)>,
    /// Where the VM has each `package:` URI.
    targets: HashMap<String, String>,
}

impl Locator {
    pub fn expect_remote(&self, mappings: Vec<Mapping>) {
        mappings.iter().for_each(|mapping| self.add_project_root(&mapping.local));
        let starts = [self.cwd()].into_iter().chain(mappings.iter().map(|it| it.local.clone()));
        let files = starts.filter_map(|start| PackageConfig::file_above(&start));
        let packages = files
            .filter_map(|file| {
                Some((file.parent()?.parent()?.to_owned(), PackageConfig::read(&file)?))
            })
            .collect();
        self.project.borrow_mut().remote =
            Some(Remote { mappings, packages, targets: HashMap::new() });
    }

    /// The file here for a path or a `file:` URI of the program's, if a mapping covers it.
    pub fn mapped(&self, remote: &str) -> Option<PathBuf> {
        remote::to_local(&self.project.borrow().remote.as_ref()?.mappings, remote)
    }

    /// The local file of a `package:` URI, for a VM that has it at `target`.
    pub(super) fn local_library(&self, uri: &str, target: &str) -> Option<PathBuf> {
        let (folder, file) = {
            let mut project = self.project.borrow_mut();
            let remote = project.remote.as_mut()?;
            remote.targets.insert(uri.to_owned(), target.to_owned());
            let (folder, config) =
                remote.packages.iter().find(|(_, config)| config.resolve(uri).is_some())?;
            // On one machine, a dependency is the very version that the VM has loaded.
            let root = config.root_of(uri.strip_prefix("package:")?.split('/').next()?)?;
            let is_at_hand =
                paths::from_uri(Os::HOST, target).is_some_and(|it| Path::new(&it).is_file());
            let file =
                config.resolve(uri)?.to_file_path().ok().filter(|it| {
                    it.is_file() && !(is_at_hand && PackageConfig::is_hosted(&root))
                })?;
            (folder.clone(), file)
        };
        if file.starts_with(&folder)
            && self.project.borrow().roots.iter().all(|(_, root)| *root != folder)
        {
            self.add_project_root(&folder);
        }
        Some(file)
    }

    /// Where the VM has a script of an attached program, if that is not the file that stands for it here.
    pub(in crate::sources) fn remote_twin(&self, uri: &str) -> Option<SourceKey> {
        let target = self
            .project
            .borrow()
            .remote
            .as_ref()?
            .targets
            .get(uri)
            .cloned()
            .unwrap_or_else(|| uri.to_owned());
        let there = paths::from_uri(Os::HOST, &target).unwrap_or(target);
        Some(SourceKey::File(comparable(&real(Path::new(&there)))))
            .filter(|it| *it != self.key(uri) && self.path(uri).is_some())
    }

    /// Whether the user's file stands for one that is somewhere else, and so may differ from it.
    pub(in crate::sources) fn is_copy(&self, uri: &str) -> bool {
        self.remote_twin(uri).is_some() && self.origin(uri) == Origin::User
    }

    /// For a file that an attached program has not loaded: what would make it one of `uris`.
    pub fn advice<'a>(
        &self,
        file: &SourceKey,
        uris: impl Iterator<Item = &'a str>,
    ) -> Option<String> {
        let (project, SourceKey::File(comparable)) = (self.project.borrow(), file) else {
            return None;
        };
        let remote = project.remote.as_ref()?;
        let spellings = self.spellings.borrow();
        let local = spellings
            .iter()
            .find(|(real, _)| super::comparable(real) == *comparable)?
            .1
            .to_string_lossy();
        let namesakes = uris.filter_map(|uri| {
            let target = remote.targets.get(uri).map_or(uri, String::as_str);
            Some((
                remote::roots_for(&local, Some(target).filter(|it| it.starts_with("file:"))?)?,
                target,
            ))
        });
        let ((_, [here, there]), target) = namesakes.max_by_key(|((shared, _), _)| *shared)?;
        Some(format!(
            r#"It has loaded {target}. If that is this file, attach with "localRoot": {here:?} and "remoteRoot": {there:?}."#
        ))
    }
}
