//! The chain that keeps an object alive.

use std::collections::BTreeSet;
use std::rc::Rc;

use serde_json::Value as Json;

use crate::error::{Result, bail};
use crate::sources::{Origin, Program};
use crate::stack::locals;
use crate::values::{Format, Node, preview};
use crate::vm::{self, Field, Target, Value, rpc};

/// One step from an object to what holds it.
pub struct Retainer {
    /// Where in the holder, such as `.item` or `[3]`.
    pub through: String,
    pub holder: Rc<Node>,
    /// If the holder is the user's closure, or the field is the user's: what it is, and where.
    pub users: Option<String>,
    pub link: Option<String>,
}

pub struct RetainingPath {
    pub steps: Vec<Retainer>,
    /// `None` if nothing in the program holds the object.
    pub root: Option<String>,
}

impl RetainingPath {
    /// Equal for objects that the same code keeps alive, wherever they stand in its lists.
    pub fn gist(&self) -> (BTreeSet<&String>, Option<&String>) {
        (self.steps.iter().filter_map(|step| step.users.as_ref()).collect(), self.root.as_ref())
    }
}

/// The user's closure or field by which `holder` holds the next object, and its link.
async fn users_part(
    program: &Program,
    holder: &Value,
    field: Option<&str>,
) -> Option<(String, String)> {
    let (name, location) = match &holder.closure_function {
        Some(function) => {
            (format!("the closure {}", function.qualified_name()), function.location.clone()?)
        }
        None => {
            let (name, ancestry) =
                (field?.split('@').next()?, program.ancestry(&holder.class.id).await.ok()?);
            let field =
                ancestry.iter().flat_map(|class| &class.fields).find(|it| it.name == name)?;
            (format!("the field {}.{name}", field.owner.name), field.location.clone()?)
        }
    };
    (program.locator.origin(&location.script.uri) == Origin::User).then_some(())?;
    Some((name, program.link(&location).await))
}

pub async fn retaining_path(node: &Rc<Node>) -> Result<RetainingPath> {
    const LONGEST: usize = 1_000;
    let (stop, value) = (&node.stop, node.value());
    if !value.is_instance()
        || (value.is_scalar() && value.kind != vm::Kind::String)
        || value.id.is_empty()
    {
        bail!("That is not an object on the heap, so nothing retains it.");
    }
    let target_id = &node.live_id().await?;
    stop.program.isolate.spend(LONGEST as u64 / 4).await;
    stop.program.isolate.release_anchor().await;
    let path =
        stop.program.isolate.call(rpc::GetRetainingPath { target_id, limit: LONGEST }).await?;
    if path.elements.is_empty() {
        return Ok(RetainingPath { steps: Vec::new(), root: None });
    }

    let is_cut = path.length > path.elements.len();
    let mut steps = Vec::<Retainer>::new();
    for element in path.elements.into_iter().skip(1) {
        let json = element.value.get().as_bytes();
        let holder_type = vm::parse_json::<Json>(json).unwrap_or_default()["type"].take();
        if holder_type == "@Field" {
            let field: Field = vm::parse_json(json).unwrap_or_default();
            let name =
                field.owner.class().map_or(format!("top-level variable {}", field.name), |class| {
                    format!("static field {}.{}", class.name, field.name)
                });
            let root = match &field.location {
                Some(location) => format!("{name}  {}", stop.program.link(location).await),
                None => name,
            };
            return Ok(RetainingPath { steps, root: Some(root) });
        }
        let holder: Value = vm::parse_json(json).unwrap_or_default();
        let users = users_part(&stop.program, &holder, element.parent_field.as_str()).await;
        let through = match (
            element.parent_map_key,
            element.parent_list_index,
            element.parent_field.as_str(),
        ) {
            _ if holder_type == "@Context" => "a captured variable".to_owned(),
            _ if !holder.is_instance() => "an object of the VM's own".to_owned(),
            (Some(key), ..) => format!(
                "[{}]",
                preview(&Node::kept(stop, key, None), Format::default(), true).await
            ),
            (_, Some(index), _) => format!("[{index}]"),
            (.., Some(field)) => format!(".{}", field.split('@').next().unwrap_or(field)),
            _ => "a slot".to_owned(),
        };
        let (users, link) = users.map(|(name, link)| (format!("{name}  {link}"), link)).unzip();
        steps.push(Retainer { through, holder: Node::kept(stop, holder, None), users, link });
    }
    let root = match holding_local(steps.last().map_or(node, |step| &step.holder)).await {
        _ if is_cut => format!("a chain of more than {LONGEST} objects"),
        Some(local) => local,
        None => format!("the VM ({})", path.gc_root_type.unwrap_or_default()),
    };
    Ok(RetainingPath { steps, root: Some(root) })
}

/// The VM says only "stack", so the variable is found by the object's identity.
async fn holding_local(held: &Node) -> Option<String> {
    const DEEPEST: usize = 200;
    let (stop, value) = (&held.stop, held.value());
    let stack = Some(stop).filter(|stop| stop.is_paused())?.stack(Some(DEEPEST)).await.ok()?;
    let likeness = |value: &Value| (value.class.id.clone(), value.identity_hash_code, value.length);
    for (index, frame) in stack.frames.iter().enumerate() {
        for local in locals(frame) {
            if likeness(&local.value) == likeness(&value)
                && are_identical(held, &Node::local(stop, index, local)).await == Some(true)
            {
                let function = frame.function.as_ref()?.qualified_name();
                return Some(format!("local variable {} in {function}", local.name));
            }
        }
    }
    None
}

/// Lists and maps all report an identity hash of 0, so only Dart can tell two of them apart.
async fn are_identical(one: &Node, other: &Node) -> Option<bool> {
    let program = &one.stop.program;
    let core = program.catalog().await.ok()?.library("dart:core")?.id.clone();
    let (a, b) = (one.live_id().await.ok()?, other.live_id().await.ok()?);
    let scope = [("a", a.as_str()), ("b", b.as_str())];
    let answer = program.isolate.evaluate(Target::Object(&core), "identical(a, b)", &scope).await;
    Some(answer.ok()?.text() == "true")
}
