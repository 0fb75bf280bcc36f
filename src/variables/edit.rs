//! Changing values. Each edit answers with what it reads back, not with what it wrote.

use std::rc::Rc;

use super::children::{field_label, static_fields};
use super::elements::key_literal;
use super::handles::{Entry, Handle};
use super::inspector::Inspector;
use crate::dap::Variable;
use crate::error::{Error, Result, bail, error};
use crate::eval::Resolver;
use crate::eval::evaluate::{LOCALS_ARE_READ_ONLY, Scope};
use crate::syntax::{lexical, simple_expression};
use crate::values::layout::Layout;
use crate::values::literal::Format;
use crate::values::members::{field_node, is_visible, plain_field};
use crate::values::node::{Node, Route, Slot};
use crate::vm::{self, Field, Kind, Value};

/// Names for the objects that an assignment is about, which no program is likely to use.
const TARGET: &str = "dartDapTarget$";
const KEY: &str = "dartDapKey$";
const VALUE: &str = "dartDapValue$";

impl Inspector {
    pub async fn set_variable(
        &self,
        reference: u32,
        name: &str,
        text: &str,
        format: Format,
    ) -> Result<Variable> {
        let entry = self.entry(reference)?;
        let scope = &entry.view.scope;
        let node = assign(&entry, name, &bracketed(text)).await.map_err(without_stack)?;
        Ok(self
            .show(
                scope.clone(),
                Format { hex: format.hex || entry.view.format.hex, ..format },
                &node,
            )
            .await)
    }

    pub async fn set_expression(
        &self,
        scope: Scope,
        target: &str,
        text: &str,
        format: Format,
    ) -> Result<Variable> {
        let (target, format) = format.take_suffixes(target);
        let assignment = format!("{target} = {}", bracketed(text));
        let assigned = scope.run(&assignment, &[]).await.map_err(without_stack)?;
        // To read back a target such as `queue[next++]` would be to run it a second time.
        let node = match simple_expression::parse(target) {
            Some(_) => scope.evaluate(target).await?,
            None => Node::kept(&scope.stop, assigned, None),
        };
        Ok(self.show(scope, format, &node).await)
    }
}

/// On a line of its own, so that the compiler's messages quote nothing of ours.
fn bracketed(text: &str) -> String {
    format!("(\n{}\n)", lexical::bare_expression(text))
}

/// Editors show a failed edit in a pop-up, where a stack would bury the reason.
fn without_stack(error: Error) -> Error {
    match error {
        Error::Vm(vm::Error::Threw(text)) => {
            error!("{}", text.split("\n#0 ").next().unwrap_or_default())
        }
        error => error,
    }
}

/// Runs `before` and `source` as one expression. The VM binds our names as `dynamic`, so
/// `wanted_type` has to say that `2` is a double or that `[]` is a `List<int>`. It is dropped
/// where it does not compile, as a type that the scope cannot name does not.
async fn run_typed(
    scope: &Scope,
    before: &str,
    source: &str,
    wanted_type: Option<&str>,
    bound: &[(&str, &str)],
) -> Result<Value> {
    if let Some(name) = wanted_type.filter(|name| !matches!(*name, "" | "dynamic")) {
        match scope.run(&format!("{before}<{name}>[{source}][0]"), bound).await {
            Err(Error::Vm(vm::Error::Compile(_))) => {}
            outcome => return outcome,
        }
    }
    scope.run(&format!("{before}{source}"), bound).await
}

/// The type of a list's elements or of a map's values.
async fn element_type(collection: &Node) -> Option<String> {
    lexical::type_arguments(collection.runtime_type().await).pop()
}

async fn assign(entry: &Entry, name: &str, source: &str) -> Result<Rc<Node>> {
    let (scope, program) = (&entry.view.scope, &entry.stop().program);
    let unknown = || error!("There is no `{name}` here that can be set.");
    let route = match &entry.handle {
        Handle::Locals(_) => bail!("`{name}` is unchanged, because {LOCALS_ARE_READ_ONLY}"),
        Handle::Globals(library) => {
            let library = program.library(&library.id).await?;
            set_static(
                scope,
                library.variables.iter().find(|f| f.name == name).ok_or_else(unknown)?,
                source,
            )
            .await?
        }
        Handle::Statics(node) => {
            let fields = static_fields(&program.ancestry(&node.value().class.id).await?);
            set_static(scope, fields.iter().find(|f| f.name == name).ok_or_else(unknown)?, source)
                .await?
        }
        Handle::Entry { key, value } if name == "value" => match &value.route {
            Route::Child(map, Slot::Entry(at)) => {
                let is_same =
                    |found: &Value| found.identity_hash_code == key.value().identity_hash_code;
                set_entry(scope, map, *at, is_same, source).await?
            }
            _ => return Err(unknown()),
        },
        Handle::Value(node) | Handle::Raw(node) | Handle::Elements(node, _) => {
            let value = node.value();
            if value.kind == Kind::Map {
                let at = entry.shown_keys.borrow().get(name).copied().ok_or_else(unknown)?;
                set_entry(scope, node, at, |key| key_literal(key).as_deref() == Some(name), source)
                    .await?
            } else if value.kind == Kind::List || Layout::of(&value).is_some() {
                let at = name.trim_matches(['[', ']']).parse().map_err(|_| unknown())?;
                return set_element(scope, node, at, source).await;
            } else if value.is_set() || value.kind == Kind::Record {
                bail!(
                    "A part of a set or a record cannot be replaced. Set the whole value instead."
                );
            } else {
                set_field(scope, node, name, source).await?
            }
        }
        _ => return Err(unknown()),
    };
    read_back(scope, route).await
}

async fn read_back(scope: &Scope, route: Route) -> Result<Rc<Node>> {
    let value = Node::new(&scope.stop, route.clone(), Value::default(), None).read_again().await?;
    Ok(Node::new(&scope.stop, route, value, None))
}

async fn set_field(scope: &Scope, object: &Rc<Node>, label: &str, source: &str) -> Result<Route> {
    let instance = object.fetch(0..1).await?;
    let ancestry = scope.stop.program.ancestry(&object.value().class.id).await?;
    let is_it = |&index: &usize| {
        [None, Some(&ancestry[..])]
            .iter()
            .any(|&beside| field_label(&instance, index, beside) == label)
    };
    let found = (0..instance.fields.len()).find(is_it);
    let Some((index, field)) =
        found.and_then(|index| Some((index, instance.fields[index].decl.as_deref()?)))
    else {
        bail!("`{label}` is not a field, so it cannot be set here.");
    };
    if plain_field(&ancestry, &field.name).is_none_or(|reached| reached.id != field.id) {
        bail!("A subclass overrides `{}`, so no assignment reaches this field.", field.name);
    }
    let place = format!("{TARGET}.{}", field.name);
    store(scope, field, &place, source, Some(object)).await?;
    Ok(field_node(object, &instance, index, &ancestry, None).route.clone())
}

async fn set_static(scope: &Scope, field: &Field, source: &str) -> Result<Route> {
    let place = match field.owner.class() {
        Some(class) => format!("{}.{}", class.name, field.name),
        None => field.name.clone(),
    };
    store(scope, field, &place, source, None).await?;
    Ok(Route::Static(field.clone().into()))
}

/// The new value belongs to the user's scope, but `place` may mean something only in the field's
/// own library. One compilation is tried first, since it lets the field's type shape the value.
async fn store(
    scope: &Scope,
    field: &Field,
    place: &str,
    source: &str,
    object: Option<&Rc<Node>>,
) -> Result<()> {
    if field.is_final || field.is_const {
        bail!(
            "`{}` is {}, so it cannot be set.",
            field.name,
            if field.is_const { "const" } else { "final" }
        );
    }
    let own = scope.own_library().await?;
    let home = field.owner.library().unwrap_or_else(|| own.clone());
    let is_reachable = match object {
        Some(_) => is_visible(&field.name, Some(&home.uri), Some(&own.uri)),
        None => home.uri == own.uri && !Resolver::of(scope).await?.hides_top_level(place).await,
    };
    let mut bound = Vec::new();
    if let Some(object) = object {
        bound.push((TARGET, object.live_id().await?));
    }
    let wanted_type = Some(field.declared_type.name.as_str());
    let (scope, source, wanted_type) = if is_reachable {
        (scope.clone(), source.to_owned(), wanted_type)
    } else {
        let value = run_typed(scope, "", source, wanted_type, &[]).await?;
        bound.push((VALUE, value.id));
        (Scope::library(&scope.stop, home), format!("({VALUE} as dynamic)"), None)
    };
    let bound: Vec<_> = bound.iter().map(|(name, id)| (*name, id.as_str())).collect();
    run_typed(&scope, &format!("{place} = "), &source, wanted_type, &bound).await.map(drop)
}

async fn set_element(scope: &Scope, list: &Rc<Node>, at: u64, source: &str) -> Result<Rc<Node>> {
    let layout = Layout::of(&list.value());
    let wanted_type = match layout {
        Some(layout) => Some(layout.element_type().to_owned()),
        None => element_type(list).await,
    };
    let id = list.live_id().await?;
    let (bound, element) = ([(TARGET, id.as_str())], format!("{TARGET}[{at}]"));
    let read = if layout.is_some_and(|layout| layout.is_byte_data()) {
        scope.run(&format!("{TARGET}.setUint8({at}, {source})"), &bound).await?;
        format!("{TARGET}.getUint8({at})")
    } else {
        run_typed(scope, &format!("{element} = "), source, wanted_type.as_deref(), &bound).await?;
        element
    };
    match layout {
        Some(_) => Ok(Node::kept(&scope.stop, scope.run(&read, &bound).await?, None)),
        None => read_back(scope, Route::Child(list.clone(), Slot::Element(at))).await,
    }
}

async fn set_entry(
    scope: &Scope,
    map: &Rc<Node>,
    at: u64,
    is_its_key: impl Fn(&Value) -> bool,
    source: &str,
) -> Result<Route> {
    let wanted_type = element_type(map).await;
    let mut instance = map.fetch(at..at + 1).await?;
    let entry = instance.associations.pop().filter(|entry| is_its_key(&entry.key));
    let entry =
        entry.ok_or_else(|| error!("The map has changed since it was shown. Open it again."))?;
    let bound = [(TARGET, instance.id.as_str()), (KEY, &entry.key.id)];
    run_typed(scope, &format!("{TARGET}[{KEY}] = "), source, wanted_type.as_deref(), &bound)
        .await?;
    Ok(Route::Child(map.clone(), Slot::Entry(at)))
}
