//! The libraries and scripts that an isolate has loaded.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use futures_util::future::try_join_all;

use super::package_config::PackageConfig;
use super::{Locator, Origin, SourceKey, is_name_char};
use crate::vm::{self, Isolate, Library, LibraryRef, ScriptRef, rpc};

pub struct Catalog {
    pub root: Option<LibraryRef>,
    pub libraries: Vec<LibraryRef>,
    pub scripts: Vec<ScriptRef>,
    /// The service extensions that the isolate had when this was read.
    pub extensions: Vec<String>,
    by_key: HashMap<SourceKey, Vec<usize>>,
    /// The words in extension types. `None` if some source cannot be read.
    extension_types: OnceCell<Option<HashSet<Box<str>>>>,
}

impl Catalog {
    pub async fn load(isolate: &Isolate, locator: &Locator) -> vm::Result<Catalog> {
        let listed = isolate.call(rpc::GetScripts {});
        let info = isolate.info().await?;
        let scripts = match listed.await {
            Err(vm::Error::Unsupported(_)) => {
                let libraries = info.libraries.iter().map(|l| isolate.object::<Library>(&l.id));
                try_join_all(libraries).await?.into_iter().flat_map(|l| l.scripts).collect()
            }
            listed => listed?.scripts,
        };
        resolve_uris(isolate, locator, &scripts, info.root_lib.as_ref()).await?;

        let mut by_key = HashMap::<_, Vec<_>>::new();
        for (index, script) in scripts.iter().enumerate() {
            let (key, own_uri) = (locator.key(&script.uri), SourceKey::Uri(script.uri.clone()));
            if key != own_uri {
                by_key.entry(own_uri).or_default().push(index);
            }
            by_key.entry(key).or_default().push(index);
        }
        let (root, libraries) = (info.root_lib, info.libraries);
        Ok(Catalog {
            root,
            libraries,
            scripts,
            extensions: info.extension_rpcs,
            by_key,
            extension_types: OnceCell::new(),
        })
    }

    /// A program can load one file under several URIs, and then has several copies of its code.
    pub fn scripts_of(&self, key: &SourceKey) -> impl Iterator<Item = &ScriptRef> + use<'_> {
        self.by_key.get(key).into_iter().flatten().map(|&index| &self.scripts[index])
    }

    pub fn library(&self, uri: &str) -> Option<&LibraryRef> {
        self.libraries.iter().find(|library| library.uri == uri)
    }

    pub fn user_scripts<'a>(&'a self, locator: &'a Locator) -> impl Iterator<Item = &'a ScriptRef> {
        self.scripts.iter().filter(|script| locator.origin(&script.uri) == Origin::User)
    }

    /// Whether some extension type might declare `member`. Such types leave no trace at run
    /// time, so a value's class alone does not tell what `.member` means.
    pub fn may_redefine(&self, locator: &Locator, member: &str) -> bool {
        let words = self.extension_types.get_or_init(|| {
            let mut words = HashSet::new();
            for script in self.scripts.iter().filter(|s| locator.origin(&s.uri) != Origin::Sdk) {
                let bytes = std::fs::read(locator.path(&script.uri)?).ok()?;
                if let Some(text) = extension_types(&String::from_utf8_lossy(&bytes)) {
                    words.extend(text.split(|c| !is_name_char(c)).map(Box::from));
                }
            }
            Some(words)
        });
        words.as_ref().is_none_or(|words| words.contains(member))
    }
}

/// All from the first such declaration on: more than needed, which is the safe side.
fn extension_types(source: &str) -> Option<&str> {
    let mut tails = source.match_indices("extension").map(|(at, word)| &source[at + word.len()..]);
    tails
        .find(|tail| tail.starts_with(char::is_whitespace) && tail.trim_start().starts_with("type"))
}

async fn resolve_uris(
    isolate: &Isolate,
    locator: &Locator,
    scripts: &[ScriptRef],
    root: Option<&LibraryRef>,
) -> vm::Result<()> {
    let may_have_file = |uri: &&str| {
        uri.starts_with("package:") || (uri.starts_with("dart:") && locator.has_sdk_sources())
    };
    let uris: Vec<_> =
        scripts.iter().map(|script| script.uri.as_str()).filter(may_have_file).collect();
    if uris.is_empty() {
        return Ok(());
    }
    let lookup = isolate.call(rpc::LookupResolvedPackageUris { uris: &uris });
    let targets = match lookup.await {
        Err(vm::Error::Unsupported(_)) => {
            let start =
                root.and_then(|root| locator.path(&root.uri)).unwrap_or_else(|| locator.cwd());
            let packages = PackageConfig::above(&start).unwrap_or_default();
            uris.iter().map(|uri| packages.resolve(uri).map(String::from)).collect()
        }
        found => found?.uris,
    };
    for (uri, target) in uris.iter().zip(targets) {
        if let Some(target) = target {
            locator.resolve(uri, &target);
        }
    }
    Ok(())
}
