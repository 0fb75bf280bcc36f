//! Finding functions by name.

use futures_util::future::try_join_all;

use crate::error::{Result, bail};
use crate::sources::{Origin, Program, ScriptText};
use crate::syntax::lexical::may_declare;
use crate::syntax::{Anchor, is_name_char};
use crate::vm::{FunctionRef, LibraryRef};

/// `query` is `name`, `Class.member` or `Class`, after an optional library and a space or `::`.
/// Packages are searched only if the user's code has no match, and the SDK only if it is named.
pub async fn find_functions(
    program: &Program,
    query: &str,
) -> Result<Vec<(LibraryRef, FunctionRef)>> {
    let found = program.cache().functions.get(query, async || search(program, query).await).await?;
    Ok(found.to_vec())
}

async fn search(program: &Program, query: &str) -> Result<Vec<(LibraryRef, FunctionRef)>> {
    let query = query.trim().trim_end_matches("()");
    let (libraries, name) = match query.rsplit_once("::").or_else(|| query.rsplit_once(' ')) {
        Some((library, name)) => (named_libraries(program, library.trim()).await?, name.trim()),
        None => (libraries_that_may_have(program, query).await?, query),
    };
    let (users, others): (Vec<_>, Vec<_>) = libraries
        .into_iter()
        .partition(|library| program.locator.origin(&library.uri) == Origin::User);
    for libraries in [users, others] {
        let each = try_join_all(libraries.iter().map(|it| functions_in(program, it, name))).await?;
        let pairs = libraries.iter().zip(each);
        let found: Vec<_> = pairs
            .flat_map(|(library, all)| all.into_iter().map(|it| (library.clone(), it)))
            .collect();
        if !found.is_empty() {
            return Ok(found);
        }
    }
    bail!(
        "The program has no function `{name}`. Write name, Class.member, or a library's URI, a space and one of those."
    )
}

async fn libraries_that_may_have(program: &Program, query: &str) -> Result<Vec<LibraryRef>> {
    let name = query.split(|c| !is_name_char(c)).next().unwrap_or_default().to_owned();
    // An operator has no name to look for.
    let scripts =
        program.scripts_where(move |text| name.is_empty() || may_declare(text, &name)).await?;
    Ok(program.libraries_of(&scripts).await?)
}

async fn named_libraries(program: &Program, name: &str) -> Result<Vec<LibraryRef>> {
    let mut libraries = program.catalog().await?.libraries.clone();
    libraries.retain(|library| library.uri == name || library.uri.ends_with(&format!("/{name}")));
    if libraries.is_empty() {
        bail!("The program has no library {name}. Give its URI or its file name.");
    }
    Ok(libraries)
}

async fn functions_in(
    program: &Program,
    library: &LibraryRef,
    name: &str,
) -> Result<Vec<FunctionRef>> {
    let library = program.library(&library.id).await?;
    let name = name.strip_suffix(".new").unwrap_or(name);
    let class_name = name.split_once('.').map(|(class, _)| class);
    let classes = library
        .classes
        .iter()
        .filter(|class| class_name.is_none_or(|name| class.name.rsplit('&').next() == Some(name)));
    let classes = try_join_all(classes.map(|class| program.class(&class.id))).await?;
    let members = classes.iter().flat_map(|class| &class.functions);
    // A setter's name ends in `=`, which the user need not write.
    let is_name = |own: &str| own == name || own.strip_suffix('=') == Some(name);
    let is_named = |f: &&FunctionRef| is_name(&f.name) || is_name(&f.qualified_name());
    // An extension's members are top-level functions, named `Extension.member`.
    let is_extensions = |f: &&FunctionRef| f.name.split_once('.').is_some_and(|(_, m)| is_name(m));
    let top_level = library.functions.iter().filter(|f| is_named(f) || is_extensions(f));
    let mut found: Vec<_> = (top_level.chain(members.filter(is_named)))
        .filter(|function| !function.is_generated() && !function.is_abstract)
        .cloned()
        .collect();
    found.dedup_by(|a, b| a.id == b.id);
    Ok(found)
}

/// The functions of this script that an anchor means.
pub(super) async fn entries_of(
    program: &Program,
    text: &ScriptText,
    anchor: &Anchor,
) -> Result<Vec<FunctionRef>> {
    if matches!(anchor, Anchor::Stop { .. }) {
        return Ok(Vec::new());
    }
    let library = program.library(&text.library.id).await?;
    let classes =
        try_join_all(library.classes.iter().map(|class| program.class(&class.id))).await?;
    let is_meant = |function: &&FunctionRef| match anchor {
        Anchor::Function(span) => function.location.as_ref().is_some_and(|at| {
            let end = at.end_token_pos.and_then(|end| usize::try_from(end).ok());
            at.script.uri == text.uri && end.is_some_and(|end| span.contains(&end))
        }),
        Anchor::Constructors(class) => function.owner.name == *class && function.is_generative(),
        Anchor::Stop { .. } => false,
    };
    let all = library.functions.iter().chain(classes.iter().flat_map(|class| &class.functions));
    let is_written = |it: &&FunctionRef| !it.is_generated() && !library.is_tear_off(it);
    Ok(all.filter(is_meant).filter(is_written).cloned().collect())
}
