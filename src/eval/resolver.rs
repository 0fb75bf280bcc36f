//! What a name means at a place in the program. Evaluation, editing, completion and watches all ask here.
//!
//! The source decides what is a local or a member, since the VM lacks some locals and would take a
//! namesake. The VM's classes and libraries decide the rest. Nothing here runs the program's code.

use std::rc::Rc;

use super::evaluate::{Place, Scope};
use crate::error::Result;
use crate::sources::{Declared, Program, Site};
use crate::stack::locals;
use crate::syntax::{Binding, Local, Source};
use crate::values::Node;
use crate::values::members::plain_field;
use crate::vm::{Field, Frame, Kind, Value, Variable};

pub struct Resolver {
    pub scope: Scope,
    /// Outside a frame, one with nothing in it.
    pub frame: Rc<Frame>,
    pub site: Option<Site>,
}

#[derive(Clone)]
pub enum Meaning {
    Local(Variable),
    /// A local by the source, which the frame does not have.
    AbsentLocal,
    /// A field, a getter or a method of `this`, which may not be at hand.
    OfThis,
    /// A field of this object.
    Field(Rc<Node>, Rc<Field>),
    /// A static or top-level variable.
    Static(Rc<Field>),
    /// A class by its id, be it named through a typedef.
    Class(String),
    /// An extension, with the id of its library.
    Extension {
        name: String,
        library: String,
    },
    Prefix(String),
    /// What an expression gave.
    Value(Rc<Node>),
    /// A function, a method or a getter.
    Code,
    /// One of the SDK's names, a member that an extension adds, or nothing.
    Unknown,
}

impl Resolver {
    pub async fn of(scope: &Scope) -> Result<Resolver> {
        let frame = match &scope.place {
            Place::Frame(index) => scope.stop.frame(*index).await?,
            Place::Awaiting(frame, _) => frame.clone(),
            Place::Library(_) | Place::Within(..) => Rc::default(),
        };
        Ok(Resolver { site: scope.stop.program.site(&frame).await, scope: scope.clone(), frame })
    }

    fn program(&self) -> &Program {
        &self.scope.stop.program
    }

    pub async fn source(&self) -> Option<(&Source, usize)> {
        let site = self.site.as_ref()?;
        Some((site.syntax().await?, site.offset))
    }

    /// As far as the frame's own file tells.
    pub async fn binding(&self, name: &str) -> Option<Binding> {
        let (source, offset) = self.source().await?;
        source.resolve(name, offset)
    }

    fn local(&self, name: &str) -> Option<&Variable> {
        // In an extension, the VM has `this` as `#this`.
        locals(&self.frame).into_iter().find(|it| it.name.trim_start_matches('#') == name)
    }

    pub fn this(&self) -> Option<Rc<Node>> {
        let this = self.local("this").filter(|it| it.value.is_instance())?;
        Some(Node::local(&self.scope.stop, self.scope.frame_index()?, this))
    }

    /// Dart looks in the scopes around the place first, and only then among what `this` inherits.
    pub async fn name(&self, name: &str) -> Meaning {
        let class = self.frame.function.as_ref().and_then(|function| function.owner.class());
        match (self.binding(name).await, self.local(name)) {
            (Some(Binding::Local(local)), _) if local.is_declared_later => Meaning::AbsentLocal,
            (_, Some(local)) => Meaning::Local(local.clone()),
            (Some(Binding::Local(_)), _) => Meaning::AbsentLocal,
            (Some(Binding::Member { is_static: false }), _) => Meaning::OfThis,
            (Some(Binding::Member { is_static: true }), _) => match class {
                Some(class) => self.member(Meaning::Class(class.id.clone()), name).await,
                None => self.of_own_extension(name).await.unwrap_or(Meaning::Code),
            },
            (binding, _) => {
                // With no source to read, the VM tells what the class itself declares.
                let own = async {
                    self.program().class(&class.filter(|_| binding.is_none())?.id).await.ok()
                };
                match own.await.as_ref().and_then(|it| it.fields.iter().find(|it| it.name == name))
                {
                    Some(field) if field.is_static => Meaning::Static(field.clone().into()),
                    Some(_) => Meaning::OfThis,
                    None => match self.top_level(None, name).await {
                        Meaning::Unknown if self.is_inherited(name).await => Meaning::OfThis,
                        found => found,
                    },
                }
            }
        }
    }

    /// Whether a local or a member of the class takes precedence over a top-level name.
    pub async fn hides_top_level(&self, name: &str) -> bool {
        self.local(name).is_some()
            || self.binding(name).await.is_some_and(|it| it != Binding::Elsewhere)
    }

    async fn is_inherited(&self, name: &str) -> bool {
        let Some(this) = self.this() else { return false };
        let ancestry = self.program().ancestry(&this.value().class.id).await.unwrap_or_default();
        ancestry.iter().any(|class| {
            class.fields.iter().any(|it| it.name == name && !it.is_static)
                || class.functions.iter().any(|it| it.name == name && !it.is_static)
        })
    }

    async fn of_own_extension(&self, name: &str) -> Option<Meaning> {
        let extension = self.extension_name()?;
        let library = self.scope.own_library().await.ok()?.id;
        Some(self.member(Meaning::Extension { name: extension.to_owned(), library }, name).await)
    }

    /// The VM's compiler lets a top-level name hide a member of the extension that the frame is in.
    /// This is the member, spelled out.
    pub async fn as_extension_member(&self, name: &str) -> Option<String> {
        let (source, offset) =
            self.source().await.filter(|(source, at)| source.is_in_extension(*at))?;
        let Binding::Member { is_static } = source.resolve(name, offset)? else { return None };
        (!matches!(self.top_level(None, name).await, Meaning::Unknown)).then_some(())?;
        Some(format!("{}.{name}", if is_static { self.extension_name()? } else { "this" }))
    }

    fn extension_name(&self) -> Option<&str> {
        let function = self.frame.function.as_ref()?;
        Some(function.outermost_name().split_once('.')?.0)
    }

    async fn top_level(&self, prefix: Option<&str>, name: &str) -> Meaning {
        let Ok(library) = self.scope.own_library().await else { return Meaning::Unknown };
        match self.program().declared(&library, prefix, name).await {
            Some(Declared::Variable(field)) => Meaning::Static(field),
            Some(Declared::Class(id)) => Meaning::Class(id),
            Some(Declared::Extension { library }) => {
                Meaning::Extension { name: name.to_owned(), library }
            }
            Some(Declared::Prefix) => Meaning::Prefix(name.to_owned()),
            Some(Declared::Function) => Meaning::Code,
            None => Meaning::Unknown,
        }
    }

    /// As `name`, with a member of `this` looked up in that object.
    pub async fn name_or_member(&self, name: &str) -> Meaning {
        match (self.name(name).await, self.this()) {
            (Meaning::OfThis, Some(this)) => self.member(Meaning::Value(this), name).await,
            (meaning, _) => meaning,
        }
    }

    pub async fn member(&self, receiver: Meaning, name: &str) -> Meaning {
        let program = self.program();
        let among = |fields: &[Field], name: &str| {
            let found = fields.iter().find(|it| it.is_static && it.name == name);
            found.map_or(Meaning::Code, |field| Meaning::Static(field.clone().into()))
        };
        let found = async {
            Some(match receiver {
                Meaning::Prefix(prefix) => self.top_level(Some(&prefix), name).await,
                Meaning::Class(id) => among(&program.class(&id).await.ok()?.fields, name),
                // The VM has an extension's statics as top-level variables.
                Meaning::Extension { name: extension, library } => among(
                    &program.library(&library).await.ok()?.variables,
                    &format!("{extension}.{name}"),
                ),
                receiver => {
                    let object =
                        self.value(receiver).await.filter(|it| it.value().is_instance())?;
                    let ancestry = program.ancestry(&object.value().class.id).await.ok()?;
                    match plain_field(&ancestry, name)
                        .filter(|_| object.value().kind == Kind::PlainInstance)
                    {
                        Some(field) => Meaning::Field(object, field.clone().into()),
                        None => Meaning::Code,
                    }
                }
            })
        };
        found.await.unwrap_or(Meaning::Unknown)
    }

    /// A chain of names, such as `a.b!.c`, or any other expression that reads with no code run.
    pub async fn path(&self, text: &str) -> Meaning {
        if let Some(node) = self.scope.read(text, false).await {
            return Meaning::Value(node);
        }
        let mut links =
            text.split('.').map(|link| link.trim_matches(['!', '?', '(', ')', ' ', '\n']));
        if text.contains("()")
            || !links
                .clone()
                .all(|it| !it.is_empty() && it.chars().all(crate::syntax::is_name_char))
        {
            return Meaning::Unknown;
        }
        let mut meaning = self.name_or_member(links.next().unwrap_or_default()).await;
        for name in links {
            meaning = self.member(meaning, name).await;
        }
        meaning
    }

    /// What a variable holds, which is a sentinel if it is not initialized.
    pub async fn value(&self, meaning: Meaning) -> Option<Rc<Node>> {
        let stop = &self.scope.stop;
        match meaning {
            Meaning::Value(node) => Some(node),
            Meaning::Local(variable) => {
                Some(Node::local(stop, self.scope.frame_index()?, &variable))
            }
            Meaning::Field(object, field) => {
                let instance = object.fetch_fields().await.ok()?;
                let at = instance
                    .fields
                    .iter()
                    .position(|it| it.decl.as_ref().is_some_and(|it| it.id == field.id))?;
                Some(object.field_at(&instance, at))
            }
            Meaning::Static(field) if !self.program().isolate.vm.is_web() => {
                let route = crate::values::node::Route::Static(field.clone());
                let value = Node::new(stop, route.clone(), Value::default(), None)
                    .read_again()
                    .await
                    .ok()?;
                (value.is_instance() || !field.is_const)
                    .then(|| Node::new(stop, route, value, None))
            }
            _ => None,
        }
    }

    /// Why the VM has no value for what this name means here.
    pub async fn lack(&self, name: &str) -> Option<String> {
        let variable = locals(&self.frame).into_iter().find(|variable| variable.name == name);
        let has_this = self.frame.vars.iter().any(|it| matches!(&*it.name, "this" | "#this"));
        let is_in_closure = self.frame.function.as_ref().is_some_and(|it| it.is_closure());
        let binding = self.binding(name).await;
        let needs_this = name == "this" || binding == Some(Binding::Member { is_static: false });
        let state = match (variable.map(|it| &it.value), binding) {
            (_, Some(Binding::Local(Local { constant: Some(_), .. }))) => return None,
            (_, binding)
                if matches!(self.scope.place, Place::Awaiting(..))
                    && (needs_this || matches!(binding, Some(Binding::Local(_)))) =>
            {
                "is in a call that is only awaiting, and the VM has no variables for such a frame"
            }
            (_, Some(Binding::Local(local))) if local.is_declared_later => "is not declared yet",
            (Some(value), _) if value.is_instance() => return None,
            (Some(value), _) if value.kind == Kind::OptimizedOut => {
                "is optimized out. The VM keeps it if it is started with --no-prune-dead-locals"
            }
            (Some(_), _) => "is not initialized",
            (None, Some(Binding::Local(local))) if local.is_outer => {
                "is not captured by this closure, so only its own function's frame has it"
            }
            (None, Some(Binding::Local(_))) => "has no value in the VM at this point",
            (None, _) if is_in_closure && !has_this && needs_this => {
                "needs `this`, which this closure has not captured"
            }
            (None, _)
                if self.frame.vars.iter().any(|it| it.name == name && !it.value.is_instance()) =>
            {
                "is not declared yet"
            }
            (None, _) => return None,
        };
        Some(format!("`{name}` {state}."))
    }
}
