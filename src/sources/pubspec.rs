//! What a package's `pubspec.yaml` says.

use std::path::{Path, PathBuf};

use yaml_rust2::{Yaml, YamlLoader};

pub struct Pubspec {
    pub folder: PathBuf,
    yaml: Yaml,
}

impl Pubspec {
    /// The nearest one, at or above `path`.
    pub fn above(path: &Path) -> Option<Pubspec> {
        path.ancestors().find_map(Pubspec::in_folder)
    }

    /// One that is not YAML says nothing, but still marks its package.
    pub fn in_folder(folder: &Path) -> Option<Pubspec> {
        let bytes = std::fs::read(folder.join("pubspec.yaml")).ok()?;
        let documents = YamlLoader::load_from_str(&encoding_rs::UTF_8.decode(&bytes).0);
        let yaml = documents.ok().and_then(|all| all.into_iter().next()).unwrap_or(Yaml::Null);
        Some(Pubspec { folder: folder.to_owned(), yaml })
    }

    pub fn name(&self) -> Option<&str> {
        self.yaml["name"].as_str()
    }

    pub fn needs_flutter(&self) -> bool {
        let groups = ["dependencies", "dev_dependencies"].into_iter();
        let mut all =
            groups.filter_map(|group| self.yaml[group].as_hash()).flat_map(|it| it.values());
        all.any(|dependency| dependency["sdk"].as_str() == Some("flutter"))
    }

    pub fn dependencies(&self) -> Vec<String> {
        let names = self.yaml["dependencies"].as_hash().into_iter().flat_map(|it| it.keys());
        names.filter_map(|name| Some(name.as_str()?.to_owned())).collect()
    }

    /// The folders of its workspace's packages, as it spells them.
    pub fn members(&self) -> Vec<&str> {
        self.yaml["workspace"].as_vec().into_iter().flatten().filter_map(Yaml::as_str).collect()
    }

    pub fn depends_on(&self, package: &str) -> bool {
        ["dependencies", "dev_dependencies"]
            .iter()
            .any(|&group| !self.yaml[group][package].is_badvalue())
    }

    /// The root of the pub workspace that the package belongs to, or else its own folder.
    pub fn workspace_folder(self) -> PathBuf {
        let is_member =
            |pubspec: &Pubspec| pubspec.yaml["resolution"].as_str() == Some("workspace");
        let mut current = self;
        while is_member(&current)
            && let Some(outer) = current.folder.parent().and_then(Pubspec::above)
        {
            current = outer;
        }
        current.folder
    }
}
