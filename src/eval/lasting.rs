//! The console's variables, which last from one stop to the next. Each is a list of one in the locker.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::prelude::failure;
use super::resolver::{Meaning, Resolver};
use crate::error::Result;
use crate::sources::Program;
use crate::stack::Stop;
use crate::syntax::lexical::{string_literal, type_arguments};
use crate::values::literal::quoted;
use crate::values::node::{AccessPath, Node, Slot};
use crate::vm::{Feature, Kind};

pub const LAST_RESULT: &str = "$_";
/// What the locker is bound as.
pub const LOCKER: &str = "dartDapLocker";

/// The locker's key for the objects of the last `:instances`. No variable can have it.
const INSTANCES: &str = "the instances";

/// A variable that an expression uses.
pub struct Used {
    pub name: String,
    pub is_final: bool,
    /// An expression that reads it, and unless it is final can be assigned to.
    pub place: String,
}

/// Those of `names` that mean a variable of the console's, and the id of the locker if they need it.
pub async fn used(
    resolver: &Resolver,
    names: &[String],
    is_typed: bool,
) -> Result<(Vec<Used>, Option<String>)> {
    let scope = &resolver.scope;
    let (program, mut wanted) = (&scope.stop.program, Vec::new());
    let known = program.locker.variables.borrow().clone();
    for (name, is_final) in known.into_iter().filter(|(name, _)| names.contains(name)) {
        if matches!(resolver.name(&name).await, Meaning::Unknown) {
            wanted.push((name, is_final));
        }
    }
    let literal = program.locker.last_literal.borrow().clone();
    let last = literal.and_then(|place| {
        let (name, _) = wanted.extract_if(.., |(name, _)| name == LAST_RESULT).next()?;
        Some(Used { name, is_final: true, place })
    });
    let mut used = Vec::from_iter(last);
    for name in names.iter().collect::<BTreeSet<_>>() {
        let number = name
            .strip_prefix('$')
            .and_then(|it| it.parse::<usize>().ok())
            .filter(|it| (1..=program.locker.instances.get()).contains(it));
        if let Some(number) = number
            && matches!(resolver.name(name).await, Meaning::Unknown)
        {
            let gone = failure(&format!("`{name}` has been collected."));
            let place =
                format!("(({LOCKER}['{INSTANCES}'] as dynamic)[{}].target ?? {gone})", number - 1);
            used.push(Used { name: name.clone(), is_final: true, place });
        }
    }
    if wanted.is_empty() && used.iter().all(|it| it.name == LAST_RESULT) {
        return Ok((used, None));
    }
    let (id, cells) = cells(&scope.stop).await?;
    for (name, is_final) in wanted {
        let Some((_, cell)) = cells.iter().find(|(own, _)| *own == name) else { continue };
        // The VM's way to write a function's type is not Dart's.
        let held = type_arguments(cell.runtime_type().await)
            .pop()
            .filter(|it| is_typed && !it.contains("=>"));
        let place = format!(
            "({LOCKER}[{}] as List<{}>)[0]",
            string_literal(&name),
            held.as_deref().unwrap_or("dynamic")
        );
        used.push(Used { name, is_final, place });
    }
    Ok((used, Some(id)))
}

async fn cells(stop: &Rc<Stop>) -> Result<(String, Vec<(String, Rc<Node>)>)> {
    const MOST: u64 = 1_000;
    let locker = Node::kept(stop, stop.program.with_locker("locker", &[]).await?, None);
    let map = locker.fetch(0..MOST).await?;
    let cell = |(at, entry): (u64, crate::vm::Association)| {
        (entry.key.text(), locker.child(Slot::Entry(at), entry.value, None))
    };
    Ok((map.id, (0..).zip(map.associations).map(cell).collect()))
}

/// Each with its value, less the last result.
pub async fn variables(stop: &Rc<Stop>) -> Result<Vec<(String, Rc<Node>)>> {
    let mut names = stop.program.locker.variables.borrow().clone();
    names.remove(LAST_RESULT);
    let mut all = Vec::new();
    let cells = if names.is_empty() { Vec::new() } else { cells(stop).await?.1 };
    for (name, cell) in cells.into_iter().filter(|(name, _)| names.contains_key(name)) {
        let value = cell.fetch(0..1).await?.elements.pop().unwrap_or_default();
        all.push((name.clone(), cell.child(Slot::Element(0), value, AccessPath::exact(name))));
    }
    Ok(all)
}

/// Names them `$1`, `$2` and so on, in place of the last ones. The names keep nothing alive, so
/// what cannot be held weakly gets none.
pub async fn name_instances(stop: &Rc<Stop>, nodes: Vec<Rc<Node>>) -> Vec<Rc<Node>> {
    let program = &stop.program;
    if !program.isolate.vm.has(Feature::PathsPastWeakReferences) {
        return nodes;
    }
    let ids: Vec<_> = nodes
        .iter()
        .enumerate()
        .map(|(at, node)| (format!("object{at}"), node.value().id))
        .collect();
    let held: Vec<_> =
        ids.iter().map(|(name, _)| format!("WeakReference<Object>({name})")).collect();
    let bound: Vec<_> = ids.iter().map(|(name, id)| (name.as_str(), id.as_str())).collect();
    program.locker.instances.set(0);
    if let Err(cause) = program
        .with_locker(&format!("(locker['{INSTANCES}'] = [{}]).length", held.join(", ")), &bound)
        .await
    {
        tracing::debug!("the instances get no names: {cause}");
        return nodes;
    }
    program.locker.instances.set(nodes.len());
    let named = |(node, number): (Rc<Node>, usize)| {
        let path =
            AccessPath { text: format!("${number}"), static_type: Some("dynamic".to_owned()) };
        Node::new(stop, node.route.clone(), node.value(), Some(path))
    };
    nodes.into_iter().zip(1..).map(named).collect()
}

/// Says how many there were.
pub async fn forget(program: &Program, is_meant: impl Fn(&str) -> bool) -> Result<usize> {
    let names: Vec<_> =
        program.locker.variables.borrow().keys().filter(|name| is_meant(name)).cloned().collect();
    program.locker.variables.borrow_mut().retain(|name, _| !is_meant(name));
    let is_literal =
        |name: &&String| *name == LAST_RESULT && program.locker.last_literal.take().is_some();
    let kept: Vec<_> =
        names.iter().filter(|name| !is_literal(name)).map(|name| string_literal(name)).collect();
    if !kept.is_empty() {
        program
            .with_locker(
                &format!("[{}].forEach((name) => locker.remove(name))", kept.join(", ")),
                &[],
            )
            .await?;
    }
    Ok(names.len())
}

pub async fn remember_result(node: &Node) -> Result<()> {
    let (program, value) = (&node.stop.program, node.value());
    let literal = match value.kind {
        _ if !value.is_instance() => return Ok(()),
        Kind::Null => Some("(null as dynamic)".to_owned()),
        Kind::Bool | Kind::Int => Some(format!("({})", value.text())),
        Kind::Double => Some(format!("double.parse('{}')", value.text())),
        Kind::String if !value.value_as_string_is_truncated => {
            value.value_as_string.as_ref().map(|it| quoted(&it.0))
        }
        _ => None,
    };
    forget(program, |name| name == LAST_RESULT && literal.is_some()).await?;
    if literal.is_none() {
        let store = format!("locker[{}] = <dynamic>[object]", string_literal(LAST_RESULT));
        program.with_locker(&store, &[("object", &node.live_id().await?)]).await?;
    }
    program.locker.last_literal.replace(literal);
    program.locker.variables.borrow_mut().insert(LAST_RESULT.to_owned(), true);
    Ok(())
}
