//! Completions for the console. They run no code, so a call's result has none.

use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

use futures_util::future::join_all;

use super::evaluate::{Place, Scope};
use super::lasting;
use super::resolver::{Meaning, Resolver};
use super::signatures::{extension_members, named_parameters};
use crate::dap::CompletionItemType as Sort;
use crate::error::Result;
use crate::stack::locals;
use crate::syntax::{is_name_char, lexical};
use crate::values::members::is_visible;
use crate::values::node::Node;
use crate::vm::{Class, FunctionRef, Kind, Library, LibraryRef};

const KEYWORDS: [&str; 10] =
    ["as", "const", "false", "is", "new", "null", "super", "this", "throw", "true"];

/// What the compiler adds to each enum.
const COMPILERS_OWN: [&str; 2] = ["_deleted_enum_sentinel", "_enumToString"];

type Names = BTreeMap<String, Sort>;

/// The names that could finish the word at the end of `line`, and that word.
pub async fn complete<'a>(scope: &Scope, line: &'a str) -> Result<(&'a str, Names)> {
    let before = line.trim_end_matches(is_name_char);
    let word = &line[before.len()..];
    let library = scope.own_library().await?;
    let mut names = match lexical::receiver(before) {
        Some(receiver) => members(scope, &library, &receiver, word).await?,
        None => in_scope(scope, &library).await?,
    };
    let is_name = |name: &str| name.chars().all(is_name_char) && !COMPILERS_OWN.contains(&name);
    names.retain(|name, _| name.starts_with(word) && is_name(name));
    let function = match lexical::callee(before) {
        Some(callee) => called(scope, &library, &callee).await,
        None => None,
    };
    if let Some(function) = function {
        let named = named_parameters(&scope.stop.program, &function).await.unwrap_or_default();
        let is_open =
            |name: &String| name.starts_with(word) && !before.contains(&format!("{name}:"));
        names.extend(named.into_iter().filter(is_open).map(|name| (name + ":", Sort::Keyword)));
    }
    Ok((word, names))
}

async fn in_scope(scope: &Scope, library: &LibraryRef) -> Result<Names> {
    let mut names = Names::new();
    let own = scope.stop.program.library(&library.id).await?;
    names.extend(own.dependencies.iter().filter_map(|d| Some((d.prefix.clone()?, Sort::Module))));
    for imported in imports(scope, &own, None).await {
        names.extend(top_level(&imported).filter(|(name, _)| !name.starts_with('_')));
    }
    names.extend(top_level(&own));
    names.extend(
        scope
            .stop
            .program
            .locker
            .variables
            .borrow()
            .keys()
            .map(|name| (name.clone(), Sort::Variable)),
    );
    names.extend(KEYWORDS.map(|keyword| (keyword.to_owned(), Sort::Keyword)));
    if let Place::Frame(index) = scope.place {
        let frame = scope.stop.frame(index).await?;
        if let Some(class) = frame.function.as_ref().and_then(|function| function.owner.class()) {
            let ancestry = scope.stop.program.ancestry(&class.id).await?;
            names.extend(class_members(&ancestry, library, false));
            names.extend(class_members(&ancestry[..1], library, true));
        }
        // In an extension's method, `this` is of no class that owns the function.
        if let Some(this) = Resolver::of(scope)
            .await?
            .this()
            .filter(|_| frame.vars.iter().any(|it| it.name == "#this"))
        {
            let ancestry = scope.stop.program.ancestry(&this.value().class.id).await?;
            names.extend(class_members(&ancestry, library, false));
        }
        names.extend(locals(&frame).iter().map(|local| (local.name.clone(), Sort::Variable)));
    }
    Ok(names)
}

/// The function, method or constructor that a call's text names.
async fn called(scope: &Scope, library: &LibraryRef, callee: &str) -> Option<FunctionRef> {
    let (program, (receiver, name)) =
        (&scope.stop.program, callee.rsplit_once('.').unwrap_or(("", callee)));
    let own = program.library(&library.id).await.ok()?;
    let unprefixed = [vec![own.clone()], imports(scope, &own, None).await].concat();
    let prefixed = imports(scope, &own, Some(receiver)).await;
    for library in if receiver.is_empty() { &unprefixed } else { &prefixed } {
        if let Some(function) = library.functions.iter().find(|it| it.name == name) {
            return Some(function.clone());
        }
    }
    let mut classes = unprefixed.iter().chain(&prefixed).flat_map(|it| &it.classes);
    if let Some(class) = classes.find(|it| {
        it.name == if receiver.is_empty() || !prefixed.is_empty() { name } else { receiver }
    }) {
        return program
            .class(&class.id)
            .await
            .ok()?
            .functions
            .iter()
            .find(|it| it.name == callee || it.name == name)
            .cloned();
    }
    let value = value_of(scope, if receiver.is_empty() { "this" } else { receiver }).await?.value();
    let ancestry = program.ancestry(&value.class.id).await.ok()?;
    match ancestry.iter().flat_map(|class| &class.functions).find(|it| it.name == name) {
        Some(method) => Some(method.clone()),
        None => {
            let types = Vec::from_iter(program.supertypes(&value).await.ok()?);
            extension_members(program, &unprefixed, &types, name)
                .await
                .into_iter()
                .find(|(own, _)| own == name)
                .map(|(_, it)| it)
        }
    }
}

/// As far as it can be had with no code run.
async fn value_of(scope: &Scope, receiver: &str) -> Option<Rc<Node>> {
    let resolver = Resolver::of(scope).await.ok()?;
    let mut meaning = resolver.path(receiver).await;
    if matches!(meaning, Meaning::Unknown) {
        let mut links = receiver.split('.').map(|link| link.trim_end_matches('!'));
        let (first, variables) = (links.next()?, lasting::variables(&scope.stop).await.ok()?);
        meaning = Meaning::Value(variables.into_iter().find(|(name, _)| name == first)?.1);
        for name in links {
            meaning = resolver.member(meaning, name).await;
        }
    }
    resolver.value(meaning).await
}

async fn members(scope: &Scope, library: &LibraryRef, receiver: &str, word: &str) -> Result<Names> {
    let program = &scope.stop.program;
    let own = program.library(&library.id).await?;
    let visible = [vec![own.clone()], imports(scope, &own, None).await].concat();
    let node = value_of(scope, receiver).await;
    if let Some(record) = node.as_ref().filter(|node| node.value().kind == Kind::Record) {
        let fields = record.fetch(0..1).await?.fields;
        return Ok(fields.iter().map(|field| (field.name().to_owned(), Sort::Field)).collect());
    }
    if let Some(value) = node.map(|it| it.value()).filter(|value| !value.class.id.is_empty()) {
        let types = Vec::from_iter(program.supertypes(&value).await?);
        let extended = extension_members(program, &visible, &types, word).await;
        let mut names: Names = extended.into_iter().map(|(name, _)| (name, Sort::Method)).collect();
        names.extend(class_members(&program.ancestry(&value.class.id).await?, library, false));
        return Ok(names);
    }
    let prefixed = imports(scope, &own, Some(receiver)).await;
    let mut names: Names =
        prefixed.iter().flat_map(|l| top_level(l)).filter(|(n, _)| !n.starts_with('_')).collect();
    let class = match Resolver::of(scope).await?.path(receiver).await {
        Meaning::Class(id) => Some(id),
        _ => visible
            .iter()
            .flat_map(|it| &it.classes)
            .find(|it| it.name == receiver)
            .map(|it| it.id.clone()),
    };
    if let Some(id) = class {
        names.extend(class_members(&[program.class(&id).await?], library, true));
    }
    Ok(names)
}

async fn imports(scope: &Scope, library: &Library, prefix: Option<&str>) -> Vec<Rc<Library>> {
    let program = &scope.stop.program;
    let wanted =
        library.dependencies.iter().filter(|d| d.is_import && d.prefix.as_deref() == prefix);
    let mut ids: Vec<_> = wanted.map(|dependency| dependency.target.id.clone()).collect();
    if let (None, Ok(catalog)) = (prefix, program.catalog().await) {
        ids.extend(catalog.library("dart:core").map(|core| core.id.clone()));
    }
    let (mut all, mut seen) = (Vec::new(), HashSet::new());
    while !ids.is_empty() {
        ids.retain(|id| seen.insert(id.clone()));
        let level: Vec<_> = join_all(ids.iter().map(|id| program.library(id)))
            .await
            .into_iter()
            .flatten()
            .collect();
        // The SDK exports a few names of its internal libraries, which have hundreds.
        let exports = level
            .iter()
            .flat_map(|it| &it.dependencies)
            .filter(|it| !it.is_import && !it.target.uri.starts_with("dart:_"));
        ids = exports.filter(|it| it.shows.is_none()).map(|it| it.target.id.clone()).collect();
        all.extend(level);
    }
    all
}

fn top_level(library: &Library) -> impl Iterator<Item = (String, Sort)> {
    let variables = library.variables.iter().map(|field| (field.name.clone(), Sort::Variable));
    let functions = library
        .functions
        .iter()
        .filter(|f| !f.is_generated())
        .map(|f| (f.name.clone(), Sort::Function));
    variables
        .chain(functions)
        .chain(library.classes.iter().map(|class| (class.name.clone(), Sort::Class)))
}

fn class_members(classes: &[Rc<Class>], library: &LibraryRef, is_static: bool) -> Names {
    let mut names = Names::new();
    for class in classes.iter().rev() {
        let is_member = |f: &&FunctionRef| {
            f.is_static == is_static && !f.is_generated() && f.name != class.name
        };
        let functions = class.functions.iter().filter(is_member);
        let functions =
            functions.map(|f| (&f.name, if f.is_getter() { Sort::Property } else { Sort::Method }));
        let fields = class
            .fields
            .iter()
            .filter(|f| f.is_static == is_static)
            .map(|f| (&f.name, Sort::Field));
        let visible = functions
            .chain(fields)
            .filter(|(name, _)| is_visible(name, Some(&class.library.uri), Some(&library.uri)));
        names.extend(visible.map(|(name, sort)| (name.clone(), sort)));
    }
    names
}
