//! What a top-level name means in a library, through its imports and their exports.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::{Origin, Program};
use crate::vm::{Dependency, Field, Library, LibraryRef};

/// Each with the id of what it names, where that is of use.
#[derive(Clone)]
pub enum Declared {
    Variable(Rc<Field>),
    Class(String),
    Extension { library: String },
    Function,
    Prefix,
}

/// The little that a lookup needs of a library, so that hundreds can be kept.
pub(super) struct Namespace {
    names: HashMap<String, Declared>,
    dependencies: Vec<Dependency>,
}

impl Namespace {
    pub(super) fn of(id: &str, library: &Library) -> Namespace {
        // The VM has no extensions, only their members, which it names `Extension.member`.
        let members = library
            .variables
            .iter()
            .map(|it| &it.name)
            .chain(library.functions.iter().map(|it| &it.name));
        let extensions = members.filter_map(|name| {
            Some((
                name.split_once('.')?.0.to_owned(),
                Declared::Extension { library: id.to_owned() },
            ))
        });
        let prefixes = library
            .dependencies
            .iter()
            .filter_map(|it| Some((it.prefix.clone()?, Declared::Prefix)));
        let functions = library.functions.iter().map(|it| (it.name.clone(), Declared::Function));
        let classes =
            library.classes.iter().map(|it| (it.name.clone(), Declared::Class(it.id.clone())));
        let variables = library
            .variables
            .iter()
            .map(|it| (it.name.clone(), Declared::Variable(it.clone().into())));
        Namespace {
            names: prefixes
                .chain(extensions)
                .chain(functions)
                .chain(classes)
                .chain(variables)
                .collect(),
            dependencies: library.dependencies.clone(),
        }
    }
}

impl Program {
    /// Looks outside the SDK only.
    pub async fn declared(
        &self,
        library: &LibraryRef,
        prefix: Option<&str>,
        name: &str,
    ) -> Option<Declared> {
        const LONGEST_CHAIN: usize = 8;
        let (mut library, mut path) =
            (library.clone(), prefix.map_or(name.to_owned(), |prefix| format!("{prefix}.{name}")));
        for _ in 0..LONGEST_CHAIN {
            let (prefix, name) =
                path.split_once('.').map_or((None, &*path), |(prefix, name)| (Some(prefix), name));
            if let Some(found) = self.listed(&library, prefix, name).await {
                return Some(found);
            }
            (library, path) = self.aliased(name).await?;
        }
        None
    }

    /// What the program's one typedef of this name stands for, and its library. The VM lists none.
    async fn aliased(&self, name: &str) -> Option<(LibraryRef, String)> {
        let catalog = self.catalog().await.ok()?;
        let survey = catalog.survey().await?;
        let (uri, target) = survey.alias(name)?;
        let script = catalog.scripts.iter().find(|script| script.uri == uri)?;
        Some((
            self.libraries_of(std::slice::from_ref(script)).await.ok()?.pop()?,
            target.to_owned(),
        ))
    }

    async fn listed(
        &self,
        library: &LibraryRef,
        prefix: Option<&str>,
        name: &str,
    ) -> Option<Declared> {
        let own = self.namespace(&library.id).await.ok()?;
        if let Some(found) = own.names.get(name).filter(|_| prefix.is_none()) {
            return Some(found.clone());
        }
        let survey = self.catalog().await.ok()?.survey().await;
        let providers = survey.as_ref().map(|survey| survey.providers_of(name));
        let passes = |it: &&Dependency| {
            let lists = |names: &[String]| names.iter().any(|listed| listed == name);
            self.locator.origin(&it.target.uri) != Origin::Sdk
                && !name.starts_with('_')
                && providers.as_ref().is_none_or(|uris| uris.contains(it.target.uri.as_str()))
                && it.shows.as_deref().is_none_or(lists)
                && !lists(&it.hides)
        };
        let imports =
            own.dependencies.iter().filter(|it| it.is_import && it.prefix.as_deref() == prefix);
        let mut level: Vec<_> = imports.filter(passes).map(|it| it.target.id.clone()).collect();
        let mut seen = HashSet::new();
        while !level.is_empty() {
            level.retain(|id| seen.insert(id.clone()));
            let all =
                futures_util::future::join_all(level.iter().map(|id| self.namespace(id))).await;
            level.clear();
            for namespace in all.into_iter().flatten() {
                if let Some(found) =
                    namespace.names.get(name).filter(|it| !matches!(it, Declared::Prefix))
                {
                    return Some(found.clone());
                }
                let exports = namespace.dependencies.iter().filter(|it| !it.is_import);
                level.extend(exports.filter(passes).map(|it| it.target.id.clone()));
            }
        }
        None
    }
}
