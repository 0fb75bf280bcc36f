//! `.dart_tool/package_config.json`, where `dart pub get` says which folder each package is in.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::Deserialize;
use url::Url;

#[derive(Default)]
pub struct PackageConfig {
    packages: BTreeMap<String, Package>,
    /// `None` if another tool has written it.
    written_by_pub: Option<SystemTime>,
}

pub struct Package {
    root: Url,
    /// Where its `package:` URIs lead.
    lib: Url,
}

#[derive(Deserialize)]
struct File {
    packages: Vec<Entry>,
    generator: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    name: String,
    root_uri: String,
    package_uri: Option<String>,
}

impl PackageConfig {
    /// The nearest one, at or above `path`.
    pub fn above(path: &Path) -> Option<PackageConfig> {
        Self::files_above(path).find_map(|file| PackageConfig::read(&file))
    }

    pub fn file_above(path: &Path) -> Option<PathBuf> {
        Self::files_above(path).find(|file| file.is_file())
    }

    fn files_above(path: &Path) -> impl Iterator<Item = PathBuf> {
        path.ancestors().map(|folder| folder.join(".dart_tool").join("package_config.json"))
    }

    pub fn read(path: &Path) -> Option<PackageConfig> {
        let bytes = std::fs::read(path).ok()?;
        let file: File = serde_json::from_str(&encoding_rs::UTF_8.decode(&bytes).0).ok()?;
        let written = path.metadata().and_then(|it| it.modified()).ok();
        let written_by_pub = written.filter(|_| file.generator.as_deref() == Some("pub"));
        let base = Url::from_file_path(path).ok()?;
        let as_folder = |uri: &str| format!("{}/", uri.trim_end_matches('/'));
        let packages = file.packages.into_iter().filter_map(|entry| {
            let root = base.join(&as_folder(&entry.root_uri)).ok()?;
            let lib = root.join(&as_folder(entry.package_uri.as_deref().unwrap_or("."))).ok()?;
            Some((entry.name, Package { root, lib }))
        });
        Some(PackageConfig { packages: packages.collect(), written_by_pub })
    }

    pub fn is_by_pub(&self) -> bool {
        self.written_by_pub.is_some()
    }

    pub fn is_by_pub_before(&self, file: &Path) -> bool {
        let changed = file.metadata().and_then(|it| it.modified()).ok();
        self.written_by_pub.zip(changed).is_some_and(|(written, changed)| written < changed)
    }

    pub fn has_hooks(&self) -> bool {
        let roots = self.packages.values().filter_map(|package| package.root.to_file_path().ok());
        roots.into_iter().any(|root| root.join("hook").join("build.dart").is_file())
    }

    /// Where a `package:` URI leads.
    pub fn resolve(&self, uri: &str) -> Option<Url> {
        let (name, inside) = uri.strip_prefix("package:")?.split_once('/')?;
        self.get(name)?.lib.join(inside).ok()
    }

    pub fn root_of(&self, name: &str) -> Option<PathBuf> {
        self.get(name)?.root.to_file_path().ok()
    }

    /// Whether a package's folder is in the pub cache, as `hosted/HOST/NAME-VERSION`, and so does not change.
    pub fn is_hosted(root: &Path) -> bool {
        root.ancestors().nth(2).is_some_and(|it| it.ends_with("hosted"))
    }

    /// The `lib` folders of the packages that the user may edit.
    pub fn editable_libraries(&self) -> Vec<PathBuf> {
        let folders = self
            .packages
            .values()
            .filter_map(|it| it.root.to_file_path().ok().zip(it.lib.to_file_path().ok()));
        folders.filter(|(root, _)| !Self::is_hosted(root)).map(|(_, lib)| lib).collect()
    }

    pub fn get(&self, name: &str) -> Option<&Package> {
        self.packages.get(name)
    }
}
