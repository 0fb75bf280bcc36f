//! What a data breakpoint is on, and which writes can concern it.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail, error};
use crate::eval::{Resolver, Scope};
use crate::sources::{Origin, Program};
use crate::stack::Stop;
use crate::syntax::lexical::mentions;
use crate::syntax::{Binding, Holder, Receiver, Source, Write, may_write};
use crate::values::{Node, type_name};
use crate::variables::{Holder as Owner, Storage};
use crate::vm::{Field, Kind, LibraryRef, Value, rpc};

pub(super) const NOT_ON_THE_WEB: &str = "The web's debug service does not tell where a write is made, so nothing can be watched. Set a breakpoint where it is assigned.";

/// How many objects are compared at a write whose own object cannot be read.
const MOST_CANDIDATES: usize = 500;

/// As JSON, this is its `dataId`, so that one on a variable means the same in a later session.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Watched {
    pub label: String,
    pub name: String,
    /// The URI of the library that declares it.
    library: String,
    class: Option<String>,
    pub object: Option<Object>,
    /// The class whose every object is watched.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub every: Option<String>,
    /// The class of what it held at first, if that can change with no assignment.
    holds: Option<String>,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Object {
    pub isolate: String,
    identity: i64,
    /// Its class, and those above.
    classes: Vec<String>,
}

impl Object {
    pub fn key(&self) -> String {
        format!("watched {} {}", self.identity, self.classes.join(" "))
    }
}

impl Watched {
    pub async fn of(Storage { scope, field, holder }: Storage) -> Result<Watched> {
        let (program, name) = (&scope.stop.program, &field.name);
        if program.isolate.vm.is_web() {
            bail!("{NOT_ON_THE_WEB}");
        }
        if field.is_final || field.is_const {
            bail!(
                "`{name}` is {}, so nothing can change it.",
                if field.is_const { "const" } else { "final" }
            );
        }
        let library = match field.owner.library() {
            Some(library) => library,
            None => program.class(&field.owner.id).await?.library.clone(),
        };
        if program.locator.origin(&library.uri) == Origin::Sdk {
            bail!(
                "`{name}` is the SDK's, whose writes are not searched for. Set a breakpoint in its source."
            );
        }
        let class = field.owner.class().map(|class| class.name.clone());
        let mut watched = Watched {
            label: class.iter().chain([name]).cloned().collect::<Vec<_>>().join("."),
            name: name.clone(),
            library: library.uri,
            class,
            object: None,
            every: None,
            holds: None,
        };
        let value = match holder {
            Owner::Object(node) => watched.take_object(&node).await?,
            Owner::Static => watched.read_static(program).await?,
            Owner::Every(class) => {
                (watched.label, watched.every) = (format!("{class}.{name}"), Some(class));
                Value::default()
            }
        };
        let can_change = !value.is_scalar() && !matches!(value.kind, Kind::Closure | Kind::Record);
        watched.holds = (value.is_instance() && can_change).then(|| type_name(&value).to_owned());
        Ok(watched)
    }

    async fn take_object(&mut self, node: &Node) -> Result<Value> {
        let (program, value) = (&node.stop.program, node.value());
        let ancestry = program.ancestry(&value.class.id).await?;
        let own = ancestry
            .iter()
            .filter(|class| program.locator.origin(&class.library.uri) != Origin::Sdk);
        let classes = own.map(|class| class.name.clone()).collect();
        let object = Object {
            isolate: program.isolate.id.clone(),
            identity: value.identity_hash_code,
            classes,
        };
        program.remember_weakly(&object.key(), &node.live_id().await?).await?;
        let receiver =
            node.access_path.as_ref().map(|path| path.text.clone()).filter(|text| text != "this");
        self.label =
            format!("{}.{}", receiver.unwrap_or_else(|| value.class.name.clone()), self.name);
        self.object = Some(object);
        self.field_in(node.fetch(0..1).await?)
    }

    pub fn from_id(id: &str) -> Result<Watched> {
        serde_json::from_str(id).map_err(|_| {
            error!("That `dataId` is none of dart-dap's. Remove the breakpoint, and set it again.")
        })
    }

    pub fn id(&self) -> String {
        serde_json::json!(self).to_string()
    }

    /// What it cannot see. `unread` are the sources that could not be searched.
    pub fn blind_spots(&self, unread: &[String]) -> String {
        let inside =
            self.holds.iter().map(|class| format!("a change inside the {class} that it holds"));
        let sources = (!unread.is_empty())
            .then(|| format!("a write in {}, whose source is not at hand", unread.join(", ")));
        let crowd = self.every.iter().map(|class| {
            format!("one to what a call returns, once there are over {MOST_CANDIDATES} of {class}")
        });
        let all: Vec<_> = inside
            .chain(sources)
            .chain(crowd)
            .chain(["a write by native code".to_owned()])
            .collect();
        format!("It sees assignments, and not {}.", all.join(", or "))
    }

    pub fn field_in(&self, instance: crate::vm::Instance) -> Result<Value> {
        let is_it =
            |it: &Field| it.name == self.name && Some(&it.owner.name) == self.class.as_ref();
        let found =
            instance.fields.into_iter().find(|field| field.decl.as_deref().is_some_and(is_it));
        found.map(|field| field.value).ok_or_else(|| self.gone())
    }

    pub async fn read_static(&self, program: &Program) -> Result<Value> {
        let field: Field = program.isolate.object(&self.declaration(program).await?.id).await?;
        Ok(field.static_value.map(|value| *value).unwrap_or_default())
    }

    pub async fn declaration(&self, program: &Program) -> Result<Field> {
        let library = program.library(&self.own_library(program).await?.id).await?;
        let among = |fields: &[Field]| {
            fields
                .iter()
                .find(|it| it.name == self.name && it.is_static == self.every.is_none())
                .cloned()
        };
        let found =
            match library.classes.iter().find(|class| Some(&class.name) == self.class.as_ref()) {
                Some(class) => among(&program.class(&class.id).await?.fields),
                None => among(&library.variables).filter(|_| self.class.is_none()),
            };
        found.ok_or_else(|| self.gone())
    }

    /// Where its condition is evaluated. `id` is that of its object.
    pub async fn scope(&self, stop: &Rc<Stop>, id: Option<&str>) -> Result<Scope> {
        let library = self.own_library(&stop.program).await?;
        Ok(match id {
            Some(id) => Scope::within(stop, id, library),
            None => Scope::within(stop, &self.declaration(&stop.program).await?.owner.id, library),
        })
    }

    async fn own_library(&self, program: &Program) -> Result<LibraryRef> {
        program.catalog().await?.library(&self.library).cloned().ok_or_else(|| self.gone())
    }

    fn gone(&self) -> crate::error::Error {
        error!("The program no longer has `{}`.", self.label)
    }

    pub(super) fn may_be_written_in(&self, text: &str) -> bool {
        let classes = self.object.as_ref().map_or(self.class.as_slice(), |object| &object.classes);
        let holders = classes.iter().map(String::as_str).chain(["extension", "mixin"]);
        may_write(text, &self.name).is_some_and(|has_receiver| {
            has_receiver
                || self.every.is_some()
                || self.class.is_none()
                || holders.into_iter().any(|it| mentions(text, it).next().is_some())
        })
    }

    pub(super) fn may_be_written_by(&self, write: &Write, source: &Source) -> bool {
        let is_static_member = Some(Binding::Member { is_static: true });
        if self.every.is_some() {
            // A subclass may be anywhere, so the object itself has to tell.
            let is_bare = matches!(write.receiver, Receiver::Implied(_) | Receiver::This);
            let is_own_member =
                write.receiver == Receiver::Implied(Some(Binding::Member { is_static: false }));
            let is_namesake = is_own_member
                && matches!(&write.holder, Holder::Class(it) if Some(it) != self.class.as_ref());
            return !(is_namesake
                || write.receiver == Receiver::Implied(is_static_member)
                || (is_bare && write.holder == Holder::Nothing));
        }
        match (&write.receiver, &self.object, &self.class) {
            (Receiver::Implied(binding), Some(_), _) if *binding == is_static_member => false,
            (Receiver::Implied(_) | Receiver::This, Some(object), _) => match &write.holder {
                Holder::Class(class) => object.classes.contains(class),
                holder => *holder == Holder::Anything,
            },
            (_, Some(_), _) => true,
            (Receiver::Implied(binding), None, Some(_)) => {
                binding.is_none() || *binding == is_static_member
            }
            (Receiver::Implied(binding), None, None) => {
                !matches!(binding, Some(Binding::Member { .. }))
            }
            // A class may go by a typedef's name.
            (Receiver::Written(text), None, Some(class)) => {
                let last = text.rsplit('.').next().unwrap_or_default();
                last == class || last.trim_start_matches('_').starts_with(char::is_uppercase)
            }
            (Receiver::Written(text), None, None) => source.has_prefix(text),
            (Receiver::This | Receiver::Unknown, None, _) => false,
        }
    }

    /// For a watch on every object: the one that `receiver` gives, if it is of the class. `None` if
    /// only running code could tell.
    async fn written_object(&self, receiver: &str, scope: &Scope) -> Option<Option<Value>> {
        let resolver = Resolver::of(scope).await.ok()?;
        let value = resolver.value(resolver.path(receiver).await).await?.value();
        let ancestry = scope.stop.program.ancestry(&value.class.id).await.ok()?;
        // The class that applies a mixin is named `_Class&Base&Mixin`.
        let is_one =
            ancestry.iter().any(|class| class.name.rsplit('&').next() == self.every.as_deref());
        Some(is_one.then_some(value))
    }

    /// For a watch on every object: those that a write in this frame may be to.
    pub async fn candidates(&self, receiver: Option<&str>, scope: &Scope) -> Result<Vec<Value>> {
        if let Some(receiver) = receiver
            && let Some(found) = self.written_object(receiver, scope).await
        {
            return Ok(Vec::from_iter(found));
        }
        let program = &scope.stop.program;
        let object_id = &self.declaration(program).await?.owner.id;
        let all = rpc::GetInstances {
            object_id,
            limit: MOST_CANDIDATES,
            include_subclasses: true,
            include_implementers: true,
        };
        let mut found = Vec::new();
        for value in program.isolate.call(all).await?.instances {
            if program
                .supertypes(&value)
                .await?
                .iter()
                .any(|name| Some(name) == self.every.as_ref())
            {
                found.push(value);
            }
        }
        Ok(found)
    }

    /// False only if the top frame shows at no cost that the write is to another object.
    pub async fn may_be(&self, receiver: &str, stop: &Rc<Stop>) -> bool {
        if self.every.is_some() {
            return self
                .written_object(receiver, &Scope::frame(stop, 0))
                .await
                .is_none_or(|it| it.is_some());
        }
        let Some(object) = self.object.as_ref().filter(|it| it.identity != 0) else { return true };
        let found = Scope::frame(stop, 0).read(receiver, true).await.map(|node| node.value());
        found.is_none_or(|it| !it.is_instance() || it.identity_hash_code == object.identity)
    }
}
