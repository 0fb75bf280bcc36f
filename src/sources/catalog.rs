//! The libraries and scripts that an isolate has loaded.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, try_join_all};

use super::package_config::PackageConfig;
use super::survey::Survey;
use super::{Locator, Origin, SourceKey};
use crate::vm::{self, Dependency, Isolate, Library, LibraryRef, ScriptRef, rpc};

pub struct Catalog {
    /// For a suite, this is its own file and not the runner's bootstrap.
    pub root: Option<LibraryRef>,
    pub is_suite: bool,
    pub libraries: Vec<LibraryRef>,
    pub scripts: Vec<ScriptRef>,
    /// The service extensions that the isolate had when this was read.
    pub extensions: Vec<String>,
    /// Finding each script's file takes time, and the SDK's are seldom asked for.
    outside_sdk: OnceCell<ByKey>,
    in_sdk: OnceCell<ByKey>,
    locator: Rc<Locator>,
    survey: OnceCell<Surveying>,
    /// A file that was saved before this is the text that runs.
    compiled_after: SystemTime,
}

/// It gives `None` if its thread has failed.
type Surveying = Shared<BoxFuture<'static, Option<Arc<Survey>>>>;
/// Indices into the scripts.
type ByKey = HashMap<SourceKey, Vec<usize>>;

impl Catalog {
    pub async fn load(isolate: &Isolate, locator: &Rc<Locator>) -> vm::Result<Catalog> {
        let listed = isolate.call(rpc::GetScripts {});
        let (mut info, vm) = tokio::try_join!(isolate.info(), isolate.vm.info())?;
        let mut scripts: Vec<ScriptRef> = match listed.await {
            Err(vm::Error::Unsupported(_)) => {
                let libraries = info.libraries.iter().map(|l| isolate.object::<Library>(&l.id));
                try_join_all(libraries).await?.into_iter().flat_map(|l| l.scripts).collect()
            }
            listed => listed?.scripts,
        };
        let suite = suite_of(isolate, locator, info.root_lib.as_ref()).await?;
        let is_suite = suite.is_some();
        if let Some(bootstrap) = suite.and_then(|suite| info.root_lib.replace(suite)) {
            locator.add_bootstrap(&bootstrap.uri);
            scripts.retain(|script| script.uri != bootstrap.uri);
            info.libraries.retain(|library| library.uri != bootstrap.uri);
        }
        resolve_uris(isolate, locator, &scripts, info.root_lib.as_ref()).await?;

        let (root, libraries) = (info.root_lib, info.libraries);
        let catalog = Catalog {
            root,
            is_suite,
            libraries,
            scripts,
            extensions: info.extension_rpcs,
            outside_sdk: OnceCell::new(),
            in_sdk: OnceCell::new(),
            locator: locator.clone(),
            survey: OnceCell::new(),
            compiled_after: vm.started(),
        };
        // An app takes seconds to start, which is time enough to read the framework.
        if catalog.has_flutter() {
            drop(catalog.survey());
        }
        Ok(catalog)
    }

    /// A program can load one file under several URIs, and then has several copies of its code.
    pub fn scripts_of(&self, key: &SourceKey) -> impl Iterator<Item = &ScriptRef> + use<'_> {
        let found = (self.outside_sdk.get_or_init(|| self.by_key(false)).get(key))
            .or_else(|| self.in_sdk.get_or_init(|| self.by_key(true)).get(key));
        found.into_iter().flatten().map(|&index| &self.scripts[index])
    }

    fn by_key(&self, of_sdk: bool) -> ByKey {
        let mut by_key = ByKey::new();
        let scripts = self.scripts.iter().enumerate();
        for (index, script) in scripts.filter(|(_, it)| it.uri.starts_with("dart:") == of_sdk) {
            let (key, own_uri) =
                (self.locator.key(&script.uri), SourceKey::Uri(script.uri.clone()));
            if key != own_uri {
                by_key.entry(own_uri).or_default().push(index);
            }
            // On one machine, the editor may have either file open.
            for key in self.locator.remote_twin(&script.uri).into_iter().chain([key]) {
                by_key.entry(key).or_default().push(index);
            }
        }
        by_key
    }

    pub fn library(&self, uri: &str) -> Option<&LibraryRef> {
        self.libraries.iter().find(|library| library.uri == uri)
    }

    pub fn user_scripts(&self) -> impl Iterator<Item = &ScriptRef> {
        self.scripts.iter().filter(|script| self.locator.origin(&script.uri) == Origin::User)
    }

    pub fn has_flutter(&self) -> bool {
        self.libraries.iter().any(|it| it.uri.starts_with("package:flutter/"))
    }

    /// The first call starts it.
    pub fn survey(&self) -> Surveying {
        let start = || {
            let (locator, compiled_after) = (&self.locator, self.compiled_after);
            let scripts = self.scripts.iter().filter(|it| {
                locator.origin(&it.uri) != Origin::Sdk && !locator.is_generated(&it.uri)
            });
            let files = scripts.clone().map(|it| (it.uri.clone(), locator.path(&it.uri))).collect();
            let copies: Vec<_> = (0..)
                .zip(scripts)
                .filter(|(_, it)| locator.is_copy(&it.uri))
                .map(|(at, _)| at)
                .collect();
            let work = tokio::task::spawn_blocking(move || {
                Arc::new(Survey::of(files, compiled_after).doubting(copies))
            });
            work.map(|it| it.inspect_err(|cause| tracing::warn!("no survey: {cause}")).ok())
                .boxed()
                .shared()
        };
        self.survey.get_or_init(start).clone()
    }

    /// Whether a question about all of the program's files is answered at once.
    pub fn is_small_or_searched(&self) -> bool {
        const FEW: usize = 32;
        self.survey.get().is_some_and(|it| it.clone().now_or_never().is_some())
            || self.libraries.iter().filter(|library| !library.uri.starts_with("dart:")).count()
                <= FEW
    }
}

/// Both `dart test` and `flutter test` import the suite into their bootstrap as `test`.
async fn suite_of(
    isolate: &Isolate,
    locator: &Locator,
    root: Option<&LibraryRef>,
) -> vm::Result<Option<LibraryRef>> {
    let Some(root) = root.filter(|_| locator.expects_suites()) else { return Ok(None) };
    let imports = isolate.object::<Library>(&root.id).await?.dependencies;
    let is_suite = |it: &Dependency| {
        it.prefix.as_deref() == Some("test") && !it.target.uri.starts_with("package:test/")
    };
    Ok(imports.into_iter().find(is_suite).map(|import| import.target))
}

async fn resolve_uris(
    isolate: &Isolate,
    locator: &Locator,
    scripts: &[ScriptRef],
    root: Option<&LibraryRef>,
) -> vm::Result<()> {
    let may_have_file = |uri: &&str| {
        uri.starts_with("package:")
            || uri.starts_with("org-dartlang-app:")
            || (uri.starts_with("dart:") && locator.has_sdk_sources())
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
