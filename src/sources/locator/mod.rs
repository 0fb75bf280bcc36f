//! Translates between the VM's URIs and the editor's sources, and knows whose code each is.

mod attached;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::package_config::PackageConfig;
use super::paths;
use super::pubspec::Pubspec;
use crate::dap::{Editor, Source, SourcePresentationHint};
use crate::error::{Result, bail, error};
use crate::os::Os;
use attached::Remote;

/// One source, however it is spelled.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SourceKey {
    /// The comparable form of the path, with links resolved.
    File(String),
    /// A script that has no file here.
    Uri(String),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    User,
    Package,
    Sdk,
}

pub struct Locator {
    editor: Editor,
    project: RefCell<Project>,
    /// Where `package:` and `dart:` URIs lead, by the VM's account.
    resolved: RefCell<HashMap<String, PathBuf>>,
    files: RefCell<HashMap<String, Rc<File>>>,
    /// Pairs of a real path and the editor's spelling of it, for files and their folders.
    spellings: RefCell<HashMap<PathBuf, PathBuf>>,
    /// A `sourceReference` is an index into this, plus one.
    references: RefCell<Vec<String>>,
}

#[derive(Default)]
struct Project {
    cwd: PathBuf,
    programs: Vec<PathBuf>,
    /// The user's folders, in their comparable form and as they were spelled.
    roots: Vec<(String, PathBuf)>,
    sdk: Option<PathBuf>,
    flutter: Option<PathBuf>,
    expects_suites: bool,
    /// The scripts that a test runner has made to start a suite.
    bootstraps: HashSet<String>,
    /// Set for an attach, whose program may run somewhere else.
    remote: Option<Remote>,
}

impl Project {
    /// Flutter builds `dart:ui` and its own Dart SDK from other folders than it ships them in.
    fn sdk_file(&self, inside: &str) -> Option<PathBuf> {
        const SHIPPED: [(&str, &str); 4] = [
            ("lib/ui/", "pkg/sky_engine/lib/ui"),
            ("third_party/dart/sdk/", "pkg/sky_engine"),
            ("third_party/dart/sdk/", "dart-sdk"),
            ("lib/", "flutter_web_sdk/lib"),
        ];
        if let Some(inside) = inside.strip_prefix("sdk/") {
            return Some(self.sdk.as_ref()?.join(inside));
        }
        let (cache, inside) = (
            self.flutter.as_ref()?.join("bin").join("cache"),
            inside.trim_start_matches("flutter/"),
        );
        let mut files = SHIPPED.iter().filter_map(|(built, folder)| {
            Some(cache.join(folder).join(inside.strip_prefix(built)?))
        });
        files.find(|file| file.is_file())
    }
}

struct File {
    spelled: PathBuf,
    comparable: String,
}

impl Locator {
    pub fn new(editor: Editor) -> Locator {
        Locator {
            editor,
            project: RefCell::default(),
            resolved: RefCell::default(),
            files: RefCell::default(),
            spellings: RefCell::default(),
            references: RefCell::default(),
        }
    }

    /// Without `cwd`, the adapter's own folder serves, but does not count as the user's code.
    pub fn start_project(&self, cwd: Option<&str>, program: Option<&str>, more_roots: &[String]) {
        self.project.take();
        self.resolved.take();
        self.files.take();
        let cwd = cwd.filter(|cwd| !cwd.is_empty()).map(|cwd| self.absolute(cwd));
        self.project.borrow_mut().cwd =
            cwd.clone().or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        for root in cwd.into_iter().chain(more_roots.iter().map(|root| self.absolute(root))) {
            self.add_project_root(&root);
        }
        if let Some(program) = program.map(|program| self.absolute(program)) {
            self.learn_spelling(&program);
            self.add_program(&program);
        }
    }

    pub fn use_sdk(&self, sdk: Option<PathBuf>) {
        self.project.borrow_mut().sdk = sdk;
    }

    pub fn use_flutter(&self, root: &Path) {
        self.use_sdk(Some(root.join("bin").join("cache").join("dart-sdk")));
        self.project.borrow_mut().flutter = Some(root.to_owned());
    }

    pub fn work_in(&self, folder: &Path) {
        folder.clone_into(&mut self.project.borrow_mut().cwd);
    }

    pub fn expect_suites(&self, is_expected: bool) {
        self.project.borrow_mut().expects_suites = is_expected;
    }

    pub(super) fn expects_suites(&self) -> bool {
        self.project.borrow().expects_suites
    }

    pub(super) fn add_bootstrap(&self, uri: &str) {
        self.project.borrow_mut().bootstraps.insert(uri.to_owned());
    }

    pub fn is_bootstrap(&self, uri: &str) -> bool {
        self.project.borrow().bootstraps.contains(uri)
    }

    /// Made by a tool to start the program, so that no code of the user's imports it.
    pub fn is_generated(&self, uri: &str) -> bool {
        const ENTRY_POINTS: [&str; 4] = [
            "/web_entrypoint.dart",
            "/web_plugin_registrant.dart",
            "/dart_plugin_registrant.dart",
            "/generated_main.dart",
        ];
        self.is_bootstrap(uri)
            || (!uri.starts_with("package:") && ENTRY_POINTS.iter().any(|it| uri.ends_with(it)))
    }

    fn add_project_root(&self, folder: &Path) {
        self.learn_spelling(folder);
        self.project.borrow_mut().roots.push((comparable(&real(folder)), folder.to_owned()));
    }

    pub fn user_folders(&self) -> Vec<PathBuf> {
        let project = self.project.borrow();
        let spelled = project.roots.iter().map(|(_, folder)| folder).chain([&project.cwd]);
        Vec::from_iter(
            spelled.flat_map(|folder| [folder.clone(), real(folder)]).collect::<BTreeSet<_>>(),
        )
    }

    /// Counts the package or workspace that holds `program` as the user's, or else its folder.
    pub fn add_program(&self, program: &Path) {
        self.project.borrow_mut().programs.push(program.to_owned());
        let package = Pubspec::above(program).map(Pubspec::workspace_folder);
        if let Some(root) = package.as_deref().or(program.parent()) {
            self.add_project_root(root);
        }
    }

    pub fn cwd(&self) -> PathBuf {
        self.project.borrow().cwd.clone()
    }

    pub fn has_sdk_sources(&self) -> bool {
        self.project.borrow().sdk.is_some()
    }

    /// A path or `file:` URI from the editor, made absolute.
    pub fn absolute(&self, spelled: &str) -> PathBuf {
        let path = paths::from_uri(Os::HOST, spelled).unwrap_or_else(|| spelled.to_owned());
        let path = self.cwd().join(path);
        std::path::absolute(&path).unwrap_or(path)
    }

    pub fn resolve(&self, uri: &str, target: &str) {
        let path = match target.strip_prefix("org-dartlang-sdk:///") {
            Some(inside) => self.project.borrow().sdk_file(inside),
            None => {
                let by_config = self.local_library(uri, target);
                self.mapped(target)
                    .filter(|it| it.is_file())
                    .or(by_config)
                    .or_else(|| paths::from_uri(Os::HOST, target).map(PathBuf::from))
            }
        };
        if let Some(path) = path {
            self.files.borrow_mut().remove(uri);
            self.resolved.borrow_mut().insert(uri.to_owned(), path);
        }
    }

    /// The script's file, in the editor's spelling, if it exists on this machine.
    pub fn path(&self, uri: &str) -> Option<PathBuf> {
        Some(self.file(uri)?.spelled.clone())
    }

    /// As `path`, but also for a package's file that the program has not loaded.
    pub fn find(&self, uri: &str) -> Option<PathBuf> {
        self.path(uri).or_else(|| {
            let project = self.project.borrow();
            let mut configs = project
                .programs
                .iter()
                .chain([&project.cwd])
                .filter_map(|start| PackageConfig::above(start));
            configs.find_map(|config| config.resolve(uri))?.to_file_path().ok()
        })
    }

    /// The path where there is one, for text that people read.
    pub fn display(&self, uri: &str) -> String {
        self.path(uri).map_or_else(|| uri.to_owned(), |path| path.display().to_string())
    }

    pub fn key(&self, uri: &str) -> SourceKey {
        match self.file(uri) {
            Some(file) => SourceKey::File(file.comparable.clone()),
            None => SourceKey::Uri(uri.to_owned()),
        }
    }

    pub fn origin(&self, uri: &str) -> Origin {
        if uri.starts_with("dart:") || uri.starts_with("org-dartlang-sdk:") {
            return Origin::Sdk;
        }
        if !uri.starts_with("package:") {
            return if self.is_generated(uri) { Origin::Package } else { Origin::User };
        }
        if self.is_in_project(uri) { Origin::User } else { Origin::Package }
    }

    /// Whether the script's file lies in one of the user's folders.
    pub fn is_in_project(&self, uri: &str) -> bool {
        let SourceKey::File(path) = self.key(uri) else { return false };
        // A pub cache inside a root, as under a `cwd` of the home folder, is not the user's.
        let is_users = |(root, _): &(String, PathBuf)| {
            paths::is_within(root, &path)
                && !["/.pub-cache/", "/pub/cache/", "/.fvm/"]
                    .iter()
                    .any(|cache| path[root.len()..].contains(cache))
        };
        self.project.borrow().roots.iter().any(is_users)
    }

    pub fn source(&self, uri: &str) -> Source {
        let origin = match self.origin(uri) {
            Origin::User => None,
            Origin::Package => Some("from an external package".to_owned()),
            Origin::Sdk => Some("from the SDK".to_owned()),
        };
        match self.path(uri) {
            // Two packages may each have a `utils.dart`.
            Some(path) if origin.is_some() && is_library_uri(uri) => {
                Source { name: Some(uri.to_owned()), origin, ..self.file_source(&path) }
            }
            Some(path) => Source { origin, ..self.file_source(&path) },
            None => Source {
                name: Some(uri.to_owned()),
                source_reference: Some(self.reference(uri)),
                origin,
                ..Source::default()
            },
        }
    }

    pub fn dimmed_source(&self, uri: &str) -> Source {
        Source { presentation_hint: Some(SourcePresentationHint::Deemphasize), ..self.source(uri) }
    }

    pub fn file_source(&self, path: &Path) -> Source {
        let name = path.file_name().map(|name| name.to_string_lossy().into_owned());
        let mut path = path.to_string_lossy().into_owned();
        if self.editor.conventions().wants_uris() {
            path = paths::to_uri(Os::HOST, &path);
        }
        Source { name, path: Some(path), ..Source::default() }
    }

    /// Which source the editor means. Remembers how it spells the path.
    pub fn identify(&self, source: &Source) -> Result<SourceKey> {
        let path = source.path.as_deref().unwrap_or_default();
        // nvim-dap names a buffer that it filled from `source` dap-src://SESSION/REFERENCE/PATH.
        let nvim_reference = || path.strip_prefix("dap-src://")?.split('/').nth(1)?.parse().ok();
        if let Some(reference) = source.source_reference.filter(|&r| r > 0).or_else(nvim_reference)
        {
            // A reference that the editor saved from an earlier session may mean another script.
            let name = source.name.as_deref().filter(|name| is_library_uri(name));
            return Ok(
                self.key(&name.map_or_else(|| self.referenced(reference), |n| Ok(n.to_owned()))?)
            );
        }
        if is_library_uri(path) {
            return Ok(SourceKey::Uri(path.to_owned()));
        }
        if path.is_empty() {
            bail!("The source has neither a `path` nor a `sourceReference`.");
        }
        // A remote window of VS Code turns paths into its own URIs, and forgets to turn a hover's back.
        let remote = path.strip_prefix("vscode-remote://").and_then(|rest| {
            paths::from_uri(Os::HOST, &format!("file://{}", &rest[rest.find('/')?..]))
        });
        let path = self.absolute(remote.as_deref().unwrap_or(path));
        self.learn_spelling(&path);
        Ok(SourceKey::File(comparable(&real(&path))))
    }

    pub fn referenced(&self, reference: u32) -> Result<String> {
        let references = self.references.borrow();
        let uri = (reference as usize).checked_sub(1).and_then(|index| references.get(index));
        uri.cloned().ok_or_else(|| {
            error!("Source {reference} is not from this session. Open it again from the stack.")
        })
    }

    fn reference(&self, uri: &str) -> u32 {
        let mut references = self.references.borrow_mut();
        let index = references.iter().position(|known| known == uri).unwrap_or_else(|| {
            references.push(uri.to_owned());
            references.len() - 1
        });
        index as u32 + 1
    }

    fn file(&self, uri: &str) -> Option<Rc<File>> {
        if let Some(known) = self.files.borrow().get(uri) {
            return Some(known.clone());
        }
        let resolved = self
            .resolved
            .borrow()
            .get(uri)
            .cloned()
            .or_else(|| self.mapped(uri).filter(|it| it.is_file()));
        let loaded_as = resolved.or_else(|| paths::from_uri(Os::HOST, uri).map(PathBuf::from))?;
        let real = dunce::canonicalize(&loaded_as).ok()?;
        let spellings = self.spellings.borrow();
        let respelled = real.ancestors().find_map(|ancestor| {
            let mut spelled = spellings.get(ancestor)?.clone();
            spelled.extend(real.strip_prefix(ancestor).ok()?);
            Some(spelled)
        });
        let file = Rc::new(File {
            spelled: respelled.unwrap_or(loaded_as),
            comparable: comparable(&real),
        });
        self.files.borrow_mut().insert(uri.to_owned(), file.clone());
        Some(file)
    }

    fn learn_spelling(&self, spelled: &Path) {
        let mut spellings = self.spellings.borrow_mut();
        // A file's latest spelling holds, and a folder's first, which is the launch configuration's.
        for (depth, ancestor) in spelled.ancestors().enumerate() {
            let Ok(real) = dunce::canonicalize(ancestor) else { continue };
            if (depth == 0 && real.is_file()) || !spellings.contains_key(&real) {
                let is_news =
                    spellings.insert(real, ancestor.to_owned()).is_none_or(|old| old != ancestor);
                if is_news {
                    self.files.take();
                }
            }
        }
    }
}

fn is_library_uri(text: &str) -> bool {
    text.starts_with("dart:") || text.starts_with("package:")
}

fn real(path: &Path) -> PathBuf {
    dunce::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn comparable(path: &Path) -> String {
    paths::comparable(Os::HOST, &path.to_string_lossy())
}
