//! What a name means on an object, going by its classes.

use std::rc::Rc;

use super::node::{Node, Slot};
use crate::syntax::lexical;
use crate::vm::{Class, Field, FunctionRef, Instance, Kind};

/// The field that `.name` reads, unless a getter or a method overrides it.
pub fn plain_field<'a>(ancestry: &'a [Rc<Class>], name: &str) -> Option<&'a Field> {
    for class in ancestry {
        if class.functions.iter().any(|f| f.name == name && !f.is_static && !f.is_generated()) {
            return None;
        }
        if let Some(field) =
            class.fields.iter().find(|field| field.name == name && !field.is_static)
        {
            return Some(field);
        }
    }
    None
}

/// The getters that an object has beyond `Object`'s, less the SDK's private ones.
pub fn getters(ancestry: &[Rc<Class>]) -> Vec<(&Class, &FunctionRef)> {
    let mut found: Vec<(&Class, &FunctionRef)> = Vec::new();
    for class in ancestry.iter().filter(|class| class.superclass.is_some()) {
        for getter in class.functions.iter().filter(|f| f.is_getter() && !f.is_static) {
            let is_hidden = getter.name.starts_with('_') && class.library.uri.starts_with("dart:");
            let is_overridden = found.iter().any(|(_, known)| known.name == getter.name)
                || plain_field(ancestry, &getter.name).is_some();
            if !is_hidden && !is_overridden {
                found.push((class, getter));
            }
        }
    }
    found
}

/// Whether code in `library` may name a member that `owner` declares.
pub fn is_visible(name: &str, owner: Option<&str>, library: Option<&str>) -> bool {
    !name.starts_with('_') || (owner.is_some() && owner == library)
}

/// The field at `index`, with an access path only if `.name` in `library` would reach this very field.
pub fn field_node(
    parent: &Rc<Node>,
    instance: &Instance,
    index: usize,
    ancestry: &[Rc<Class>],
    library: Option<&str>,
) -> Rc<Node> {
    let field = &instance.fields[index];
    let access = format!(".{}", field.name());
    let access_path = match &field.decl {
        None if parent.value().kind == Kind::Record => parent.path_to(&access, None),
        None => None,
        Some(decl) => {
            let owner = decl.owner.library();
            let is_reached = plain_field(ancestry, &decl.name)
                .is_some_and(|found| found.id == decl.id)
                && is_visible(&decl.name, owner.as_ref().map(|owner| owner.uri.as_str()), library);
            parent.path_to(&access, Some(&decl.declared_type.name)).filter(|_| is_reached)
        }
    };
    parent.child(Slot::Field(index, field.decl.clone()), field.value.clone(), access_path)
}

/// The static types of a collection's keys and elements, as far as they are known.
pub async fn type_arguments(collection: &Node) -> Vec<String> {
    let written =
        match collection.access_path.as_ref().map(|access_path| access_path.static_type.as_deref())
        {
            None => return Vec::new(),
            Some(Some("dynamic")) => "<dynamic, dynamic>",
            Some(Some(declared)) => declared,
            Some(None) => collection.runtime_type().await,
        };
    lexical::type_arguments(written)
}
