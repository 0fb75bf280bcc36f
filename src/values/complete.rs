//! Completions for the console. They run no code, so a call's result has none.

use std::collections::BTreeMap;
use std::rc::Rc;

use futures_util::future::join_all;

use super::evaluate::{Place, Scope};
use super::members::is_visible;
use crate::dap::CompletionItemType as Sort;
use crate::error::Result;
use crate::stack::locals;
use crate::syntax::{is_name_char, lexical};
use crate::vm::{Class, Field, FunctionRef, Kind, Library, LibraryRef, Value};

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
        Some(receiver) => members(scope, &library, &receiver).await?,
        None => in_scope(scope, &library).await?,
    };
    let is_name = |name: &str| name.chars().all(is_name_char) && !COMPILERS_OWN.contains(&name);
    names.retain(|name, _| name.starts_with(word) && is_name(name));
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
    names.extend(KEYWORDS.map(|keyword| (keyword.to_owned(), Sort::Keyword)));
    if let Place::Frame(index) = scope.place {
        let frame = scope.stop.frame(index).await?;
        if let Some(class) = frame.function.as_ref().and_then(|function| function.owner.class()) {
            let ancestry = scope.stop.program.ancestry(&class.id).await?;
            names.extend(class_members(&ancestry, library, false));
            names.extend(class_members(&ancestry[..1], library, true));
        }
        if let Some(this) = extension_receiver(scope).await {
            let ancestry = scope.stop.program.ancestry(&this.class.id).await?;
            names.extend(class_members(&ancestry, library, false));
        }
        names.extend(locals(&frame).iter().map(|local| (local.name.clone(), Sort::Variable)));
    }
    Ok(names)
}

async fn members(scope: &Scope, library: &LibraryRef, receiver: &str) -> Result<Names> {
    let program = &scope.stop.program;
    let own = program.library(&library.id).await?;
    let value = match scope.read(receiver, false).await {
        Some(node) if node.value().kind == Kind::Record => {
            let fields = node.fetch(0..1).await?.fields;
            return Ok(fields.iter().map(|field| (field.name().to_owned(), Sort::Field)).collect());
        }
        Some(node) => Some(node.value()),
        None if receiver == "this" => extension_receiver(scope).await,
        None => global_value(scope, &own, receiver).await,
    };
    if let Some(value) = value.filter(|value| !value.class.id.is_empty()) {
        return Ok(class_members(&program.ancestry(&value.class.id).await?, library, false));
    }
    let prefixed = imports(scope, &own, Some(receiver)).await;
    let mut names: Names =
        prefixed.iter().flat_map(|l| top_level(l)).filter(|(n, _)| !n.starts_with('_')).collect();
    let visible = [vec![own.clone()], imports(scope, &own, None).await].concat();
    if let Some(class) =
        visible.iter().flat_map(|l| &l.classes).find(|class| class.name == receiver)
    {
        names.extend(class_members(&[program.class(&class.id).await?], library, true));
    }
    Ok(names)
}

/// What `this` is in an extension's method.
async fn extension_receiver(scope: &Scope) -> Option<Value> {
    let Place::Frame(index) = scope.place else { return None };
    let frame = scope.stop.frame(index).await.ok()?;
    let this =
        frame.vars.iter().find(|local| local.name == "#this" && local.value.is_instance())?;
    Some(this.value.clone())
}

async fn global_value(scope: &Scope, library: &Library, name: &str) -> Option<Value> {
    let field = library.variables.iter().find(|field| field.name == name)?;
    scope
        .stop
        .program
        .isolate
        .object::<Field>(&field.id)
        .await
        .ok()?
        .static_value
        .map(|value| *value)
}

async fn imports(scope: &Scope, library: &Library, prefix: Option<&str>) -> Vec<Rc<Library>> {
    let program = &scope.stop.program;
    let wanted =
        library.dependencies.iter().filter(|d| d.is_import && d.prefix.as_deref() == prefix);
    let mut ids: Vec<_> = wanted.map(|dependency| dependency.target.id.clone()).collect();
    if let (None, Ok(catalog)) = (prefix, program.catalog().await) {
        ids.extend(catalog.library("dart:core").map(|core| core.id.clone()));
    }
    join_all(ids.iter().map(|id| program.library(id))).await.into_iter().flatten().collect()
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
