//! An isolate's code, fetched once and forgotten at each reload.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::rc::{Rc, Weak};

use lru::LruCache;

use super::locker::Locker;
use super::namespace::Namespace;
use super::web::Declaration;
use super::{Catalog, Locator, Position, ScriptText};
use crate::error::{Result, error};
use crate::memo::Memo;
use crate::syntax::Span;
use crate::vm::{
    self, Class, Feature, Frame, FunctionRef, Instance, Isolate, KeptId, Kind, Library, LibraryRef,
    Location, Value, rpc,
};

const MOST_RETIRED: usize = 32;
const MOST_REUSABLE: NonZeroUsize = NonZeroUsize::new(128).unwrap();

pub struct Program {
    pub isolate: Isolate,
    pub locator: Rc<Locator>,
    pub locker: Locker,
    /// By an expression and its place. `None` if it has to be compiled each time.
    pub reusable: RefCell<LruCache<String, Option<Variants>>>,
    cache: Rc<CodeCache>,
}

type Variants = Vec<Rc<Reusable>>;

/// An expression as a closure in the isolate.
pub struct Reusable {
    pub closure: Rc<KeptId>,
    /// The locals that it takes.
    pub parameters: Vec<String>,
}

/// Shared by the isolates of one group, since they run the same code.
#[derive(Default)]
pub struct CodeCache {
    generation: Cell<u64>,
    catalog: Memo<Catalog, 1>,
    scripts: Memo<ScriptText, 32>,
    libraries: Memo<Library, 64>,
    classes: Memo<Class, 512>,
    namespaces: Memo<Namespace, 2048>,
    /// For a web app.
    pub(super) declarations: Memo<Declaration, 512>,
    pub(super) files: Memo<String, 16>,
    /// By the query of a function breakpoint.
    pub functions: Memo<Vec<(LibraryRef, FunctionRef)>, 256>,
    /// The texts from before reloads, oldest first, for the frames that still run them.
    retired: RefCell<Vec<Retired>>,
    /// The debuggable flags that the adapter has set, by library id. They survive a reload.
    pub flipped_libraries: RefCell<HashMap<String, bool>>,
    pub opened_libraries: RefCell<HashMap<String, Weak<Opened>>>,
}

struct Retired {
    /// Each reload gives a script a new id, whether or not it has changed.
    ids: Vec<String>,
    text: Rc<ScriptText>,
}

/// A breakpoint's hold on its library, which no step closes meanwhile.
#[derive(Default)]
pub struct Opened;

impl Program {
    pub fn new(isolate: Isolate, locator: Rc<Locator>, cache: Rc<CodeCache>) -> Program {
        Program {
            isolate,
            locator,
            cache,
            locker: Locker::default(),
            reusable: RefCell::new(LruCache::new(MOST_REUSABLE)),
        }
    }

    pub fn cache(&self) -> &Rc<CodeCache> {
        &self.cache
    }

    pub fn shares_code_with(&self, other: &Program) -> bool {
        Rc::ptr_eq(&self.cache, &other.cache)
    }

    /// Counts the reloads.
    pub fn generation(&self) -> u64 {
        self.cache.generation.get()
    }

    pub fn forget_code(&self) {
        self.cache.generation.set(self.generation() + 1);
        self.cache.catalog.clear();
        let mut retired = self.cache.retired.borrow_mut();
        for (id, text) in self.cache.scripts.clear() {
            let same = retired.extract_if(.., |older| {
                older.text.uri == text.uri && older.text.has_text_of(&text)
            });
            let ids = same.flat_map(|older| older.ids).chain([id]).collect();
            retired.push(Retired { ids, text });
        }
        let excess = retired.len().saturating_sub(MOST_RETIRED);
        retired.drain(..excess);
        self.cache.libraries.clear();
        self.cache.classes.clear();
        self.cache.namespaces.clear();
        self.cache.functions.clear();
        self.cache.declarations.clear();
        self.cache.files.clear();
    }

    pub async fn catalog(&self) -> vm::Result<Rc<Catalog>> {
        let load = async || Catalog::load(&self.isolate, &self.locator).await;
        self.cache.catalog.get("", load).await
    }

    pub async fn script(&self, id: &str) -> vm::Result<Rc<ScriptText>> {
        self.cache
            .scripts
            .get(id, async || self.isolate.object(id).await.map(ScriptText::new))
            .await
    }

    /// The newest first.
    pub(super) fn retired_texts(&self, uri: &str) -> Vec<Rc<ScriptText>> {
        let retired = self.cache.retired.borrow();
        retired.iter().rev().map(|it| &it.text).filter(|text| text.uri == uri).cloned().collect()
    }

    /// For a frame that was reported before a reload. The VM has forgotten its script's id.
    pub(super) fn retired_text(&self, id: &str) -> Option<Rc<ScriptText>> {
        let retired = self.cache.retired.borrow();
        Some(retired.iter().find(|it| it.ids.iter().any(|own| own == id))?.text.clone())
    }

    /// Where the VM can stop within some code of a script.
    pub async fn stops(&self, script_id: &str, code: Span) -> vm::Result<Rc<[usize]>> {
        let text = self.script(script_id).await?;
        if let Some(known) = text.stops.borrow().get(&code) {
            return Ok(known.clone());
        }
        let list = async |force_compile| {
            let report = self.isolate.call(rpc::GetSourceReport {
                reports: &[rpc::Report::PossibleBreakpoints],
                script_id,
                token_pos: Some(code.start as i64),
                end_token_pos: Some(code.end as i64),
                force_compile,
            });
            let tokens =
                report.await?.ranges.into_iter().flat_map(|range| range.possible_breakpoints);
            let sorted: BTreeSet<_> =
                tokens.filter_map(|token| usize::try_from(token).ok()).collect();
            vm::Result::<Rc<[usize]>>::Ok(sorted.into_iter().collect())
        };
        // An extension member's tear-off has the member's range. Once that is compiled, the VM may
        // look for a breakpoint's line in it, and refuse.
        if text.syntax().await.is_some_and(|source| source.is_in_extension(code.start)) {
            let compiled = list(false).await?;
            if !compiled.is_empty() {
                return Ok(compiled);
            }
        }
        let stops = list(true).await?;
        text.stops.borrow_mut().insert(code, stops.clone());
        Ok(stops)
    }

    pub async fn library(&self, id: &str) -> vm::Result<Rc<Library>> {
        let fetch = async || {
            let library: Library = self.isolate.object(id).await?;
            let is_bare = library.functions.is_empty()
                && library.variables.is_empty()
                && !self.isolate.vm.is_web();
            let Some(script) = library.scripts.first().filter(|_| is_bare) else {
                return Ok(library);
            };
            // The VM lists top-level members only once it has needed one. A report on no code
            // at all makes it load them.
            let report = rpc::GetSourceReport {
                reports: &[],
                script_id: &script.id,
                token_pos: Some(0),
                end_token_pos: Some(0),
                force_compile: true,
            };
            match self.isolate.command(report).await {
                Ok(()) => self.isolate.object(id).await,
                Err(_) => Ok(library),
            }
        };
        self.cache.libraries.get(id, fetch).await
    }

    pub(super) async fn namespace(&self, library_id: &str) -> vm::Result<Rc<Namespace>> {
        let fetch = async || Ok(Namespace::of(library_id, &*self.library(library_id).await?));
        self.cache.namespaces.get(library_id, fetch).await
    }

    pub async fn class(&self, id: &str) -> vm::Result<Rc<Class>> {
        let fetch = async || match self.isolate.vm.is_web() {
            true => self.web_class(id).await,
            false => self.isolate.object(id).await,
        };
        self.cache.classes.get(id, fetch).await
    }

    /// As `Isolate::instance`, with each field's true declaration also on the web.
    pub async fn instance(&self, value: &Value, range: Range<u64>) -> vm::Result<Instance> {
        if !self.isolate.vm.is_web() || value.kind != Kind::PlainInstance {
            return self.isolate.instance(value, range).await;
        }
        let (instance, _) = tokio::join!(
            self.isolate.instance(value, range),
            Box::pin(self.ancestry(&value.class.id))
        );
        let mut instance = instance?;
        Box::pin(self.complete_fields(value, &mut instance)).await;
        Ok(instance)
    }

    /// A library in which an expression compiles that needs only dart:core. On the web, none
    /// compiles in the SDK's own.
    pub async fn plain_library(&self) -> Result<LibraryRef> {
        match self.catalog().await?.library("dart:core").filter(|_| !self.isolate.vm.is_web()) {
            Some(core) => Ok(core.clone()),
            None => self.root_library().await,
        }
    }

    /// The class, then its superclasses and mixins.
    pub async fn ancestry(&self, class_id: &str) -> vm::Result<Vec<Rc<Class>>> {
        const DEEPEST: usize = 256;
        let mut chain = vec![self.class(class_id).await?];
        while let Some(parent) = chain.last().and_then(|class| class.superclass.clone())
            && chain.len() < DEEPEST
        {
            chain.push(self.class(&parent.id).await?);
        }
        Ok(chain)
    }

    /// The names of the value's class, and of all that it extends, implements or mixes in.
    pub async fn supertypes(&self, value: &Value) -> Result<HashSet<String>> {
        let (mut names, mut seen) = (HashSet::new(), HashSet::new());
        let mut unvisited = vec![value.class.id.clone()];
        while let Some(id) = unvisited.pop() {
            if seen.insert(id.clone()) {
                let class = self.class(&id).await?;
                names.insert(class.name.clone());
                let interfaces = class.interfaces.iter().filter_map(|i| i.type_class.as_ref());
                unvisited.extend(
                    class.superclass.iter().chain(interfaces).map(|class| class.id.clone()),
                );
            }
        }
        Ok(names)
    }

    pub async fn root_library(&self) -> Result<LibraryRef> {
        let root = self.catalog().await?.root.clone();
        root.ok_or_else(|| {
            error!("This isolate has not loaded its code yet. Try again in a moment.")
        })
    }

    pub async fn library_of(&self, frame: &Frame) -> Result<LibraryRef> {
        if let Some(library) = frame.function.as_ref().and_then(|f| f.owner.library()) {
            return Ok(library);
        }
        match &frame.location {
            Some(location) => Ok(self.script(&location.script.id).await?.library.clone()),
            None => self.root_library().await,
        }
    }

    pub async fn position(&self, location: &Location) -> Option<Position> {
        let is_miscounted =
            self.cache.scripts.peek(&location.script.id).is_some_and(|it| it.has_lone_returns());
        match location.line.filter(|_| !is_miscounted) {
            Some(line) => Position::new(line, location.column.unwrap_or(1)),
            None if location.token_pos < 0 => None,
            None => self.script(&location.script.id).await.ok()?.position(location.token_pos),
        }
    }

    /// `path:line`, which editors turn into a link.
    pub async fn link(&self, location: &Location) -> String {
        let file = self.locator.display(&location.script.uri);
        match self.position(location).await {
            Some(position) => format!("{file}:{}", position.line),
            None => file,
        }
    }

    /// Whether some class may have a `late` field of this name, with an initializer.
    pub async fn may_be_late(&self, name: &str) -> bool {
        let Ok(catalog) = self.catalog().await else { return false };
        catalog.survey().await.is_some_and(|it| it.may_be_late(name))
    }

    /// Whether an extension type might give `member` a meaning of its own.
    pub async fn may_redefine(&self, member: &str) -> bool {
        match self.catalog().await {
            _ if !self.isolate.vm.has(Feature::ExtensionTypes) => false,
            Ok(catalog) => {
                catalog.survey().await.is_none_or(|it| it.extension_type_may_declare(member))
            }
            Err(_) => true,
        }
    }
}
