//! What DWDS does not know of a web app's code, taken from its files.
//!
//! DWDS fails on many generic classes, leaves out mixins and `late` fields, does not say which
//! class declares a field, and gives locals their JavaScript names.

use std::rc::Rc;

use super::survey::resolve;
use super::{Origin, Program};
use crate::error::Result;
use crate::syntax::lexical::mentions;
use crate::syntax::{ClassOutline, Member, MemberSort, TopLevel};
use crate::vm::web::{class_id, class_named_by, without_type_arguments};
use crate::vm::{
    self, Class, ClassRef, Field, Frame, FunctionRef, Instance, Kind, LibraryRef, Owner, TypeRef,
    Value, ValueType,
};

/// Where a base class may be that no file of the program declares.
const SDK_LIBRARIES: [&str; 5] =
    ["dart:core", "dart:ui", "dart:collection", "dart:async", "dart:convert"];

/// A class or a mixin, as its file has it.
pub(super) struct Declaration {
    class: ClassRef,
    outline: ClassOutline,
    /// The URIs of its library's imports.
    imports: Vec<String>,
}

fn class_ref(library: &str, name: &str) -> ClassRef {
    let library = LibraryRef { id: library.to_owned(), uri: library.to_owned() };
    ClassRef {
        id: class_id(&library.uri, name),
        name: name.to_owned(),
        library: Some(library),
        instantiated: None,
    }
}

fn enum_base() -> Class {
    let field = |(name, written_type): (&str, &str)| {
        let sort = MemberSort::Field {
            written_type: written_type.to_owned(),
            is_final: true,
            is_const: false,
            is_late: false,
        };
        Member { name: name.to_owned(), is_static: false, sort }
    };
    let members = [("index", "int"), ("_name", "String")].map(field).into();
    let (class, outline) =
        (class_ref("dart:core", "_Enum"), ClassOutline { members, ..ClassOutline::default() });
    let id = class.id.clone();
    Declaration { class, outline, imports: Vec::new() }.fill(Class { id, ..Class::default() })
}

impl Program {
    /// As in the VM, each mixin is a class of its own. `A&1` is the one that applies A's first.
    pub(super) async fn web_class(&self, id: &str) -> vm::Result<Class> {
        let Some((library, name)) = class_named_by(id) else {
            return self.isolate.object(id).await;
        };
        let (name, applied) = name
            .split_once('&')
            .map_or((name, None), |(name, count)| (name, count.parse::<usize>().ok()));
        let Some(own) = self.declaration(library, name).await else {
            return self.class_by_dwds(library, name).await;
        };
        let ClassOutline { superclass, mixins, is_enum, .. } = &own.outline;
        let superclass =
            match (applied.map_or(mixins.len(), |count| count.saturating_sub(1)), superclass) {
                (0, _) if *is_enum => Some(class_ref("dart:core", "_Enum")),
                (0, Some(name)) => self.class_meant_by(&own, name).await,
                (0, None) => None,
                (count, _) => Some(class_ref(library, &format!("{name}&{count}"))),
            };
        let declaration = match applied.and_then(|count| mixins.get(count.checked_sub(1)?)) {
            None => Some(own.clone()),
            Some(mixin) => match self.class_meant_by(&own, mixin).await.and_then(|it| it.library) {
                Some(library) => self.declaration(&library.uri, mixin).await,
                None => None,
            },
        };
        let class = Class {
            id: id.to_owned(),
            superclass: superclass.or(Some(class_ref("dart:core", "Object"))),
            ..Class::default()
        };
        Ok(match declaration {
            Some(declaration) => declaration.fill(class),
            None => class,
        })
    }

    /// One that DWDS fails on has no members, which costs no more than its getters.
    async fn class_by_dwds(&self, library: &str, name: &str) -> vm::Result<Class> {
        if (library, name) == ("dart:core", "_Enum") {
            return Ok(enum_base());
        }
        let ClassRef { id, name, library, .. } = class_ref(library, name);
        match self.isolate.object::<Class>(&id).await {
            Ok(mut class) => {
                // DWDS lists the fields of the base as those of a class that has none.
                let is_enum = class.superclass.as_ref().is_some_and(|it| it.name == "_Enum");
                class.fields.retain(|it| !is_enum || !["index", "_name"].contains(&&*it.name));
                Ok(Class { superclass: class.superclass.map(without_type_arguments), ..class })
            }
            Err(error) if error.is_gone() => Err(error),
            Err(error) => {
                tracing::debug!("the members of {name} are not known: {error}");
                Ok(Class { id, name, library: library.unwrap_or_default(), ..Class::default() })
            }
        }
    }

    async fn declaration(&self, library: &str, name: &str) -> Option<Rc<Declaration>> {
        let read = async || {
            let text = self.file_text(library).await.ok_or(())?;
            let top_level = TopLevel::scan(text.as_bytes());
            let resolved = |uris: &[String]| {
                uris.iter().filter_map(|it| resolve(library, it)).collect::<Vec<_>>()
            };
            let catalog = self.catalog().await.map_err(drop)?;
            let parts = resolved(&top_level.included)
                .into_iter()
                .filter(|uri| catalog.library(uri).is_none());
            for uri in [library.to_owned()].into_iter().chain(parts) {
                let Some(text) = self.file_text(&uri).await.map(|it| String::clone(&it)) else {
                    continue;
                };
                let wanted = name.to_owned();
                if let Ok(Some(outline)) =
                    tokio::task::spawn_blocking(move || ClassOutline::of(&text, &wanted)).await
                {
                    return Ok(Declaration {
                        class: class_ref(library, name),
                        outline,
                        imports: resolved(&top_level.imported),
                    });
                }
            }
            Err(())
        };
        self.cache().declarations.get(&class_id(library, name), read).await.ok()
    }

    async fn class_meant_by(&self, user: &Declaration, name: &str) -> Option<ClassRef> {
        let (catalog, own) = (self.catalog().await.ok()?, &user.class.library.as_ref()?.uri);
        let survey = catalog.survey().await?;
        let mut libraries =
            survey.declarers_of(name, &[std::slice::from_ref(own), &user.imports].concat());
        libraries.retain(|uri| catalog.library(uri).is_some());
        libraries.sort_by_key(|uri| uri != own);
        for library in libraries {
            if let Some(found) = self.declaration(library, name).await {
                return Some(found.class.clone());
            }
        }
        for uri in SDK_LIBRARIES.into_iter().filter(|uri| catalog.library(uri).is_some()) {
            if self.library(uri).await.is_ok_and(|it| it.classes.iter().any(|it| it.name == name)) {
                return Some(class_ref(uri, name));
            }
        }
        None
    }

    async fn file_text(&self, uri: &str) -> Option<Rc<String>> {
        let read = async || {
            let file = self
                .locator
                .path(uri)
                .filter(|_| self.locator.origin(uri) != Origin::Sdk)
                .ok_or(())?;
            let bytes = tokio::task::spawn_blocking(|| std::fs::read(file)).await.map_err(drop)?;
            let bytes = bytes.map_err(|cause| tracing::debug!("cannot read {uri}: {cause}"))?;
            Ok::<_, ()>(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
        };
        self.cache().files.get(uri, read).await.ok()
    }

    /// Gives each of an object's fields its true declaration.
    pub async fn complete_fields(&self, value: &Value, instance: &mut Instance) {
        let ancestry = self.ancestry(&value.class.id).await.unwrap_or_default();
        let constant = instance
            .field("_name")
            .map(Value::text)
            .filter(|_| ancestry.iter().any(|it| it.name == "_Enum"));
        let index =
            constant.and_then(|name| ancestry[0].fields.iter().position(|it| it.name == name));
        for field in &mut instance.fields {
            let mut declared = ancestry.iter().flat_map(|class| &class.fields);
            let Some(decl) = declared.find(|it| it.name == field.name() && !it.is_static) else {
                continue;
            };
            let can_be_null = decl.declared_type.name.ends_with('?')
                || ["", "dynamic"].contains(&&*decl.declared_type.name);
            match index.filter(|_| decl.name == "index") {
                // DWDS gives null for it.
                Some(index) => field.value = Value::of_int(index as i64),
                None if decl.is_late && !can_be_null && field.value.is_null() => {
                    field.value = Value {
                        value_type: ValueType::Sentinel,
                        kind: Kind::NotInitialized,
                        ..Value::default()
                    }
                }
                None if field.value.is_lost_number() => {
                    match self.read_getter(value, &format!("{}.toString()", decl.name)).await {
                        Ok(text) => field.value = Value { kind: Kind::Double, ..text },
                        Err(error) => tracing::debug!("`{}` is not read: {error}", decl.name),
                    }
                }
                None => {}
            }
            field.decl = Some(decl.clone().into());
        }
    }

    /// DWDS invokes only methods, so a getter is evaluated.
    pub async fn read_getter(&self, object: &Value, getter: &str) -> Result<Value> {
        let library = match object.class.library.clone().filter(|_| !object.class.is_from_sdk()) {
            Some(own) => own,
            None => self.plain_library().await?,
        };
        let read = format!("(dartDapTarget as dynamic).{getter}");
        Ok(self
            .isolate
            .evaluate(vm::Target::Object(&library.id), &read, &[("dartDapTarget", &object.id)])
            .await?)
    }

    /// The compiler adds `$` and perhaps a number to a local's name where JavaScript has that name.
    pub async fn restore_local_names(&self, frame: &mut Frame) {
        let renamed = |name: &str| {
            Some(name.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix('$')?.to_owned())
        };
        let script = frame
            .location
            .as_ref()
            .filter(|_| frame.vars.iter().any(|it| renamed(&it.name).is_some()));
        let Some(at) = script else { return };
        let Some(text) = self.file_text(&at.script.uri).await else { return };
        let mut restored: Vec<vm::Variable> = Vec::new();
        for mut variable in frame.vars.drain(..) {
            if let Some(name) =
                renamed(&variable.name).filter(|_| mentions(&text, &variable.name).next().is_none())
            {
                variable.name = name;
            }
            // The innermost comes last.
            restored.retain(|outer| outer.name != variable.name);
            restored.push(variable);
        }
        frame.vars = restored;
    }
}

impl Declaration {
    fn fill(&self, mut class: Class) -> Class {
        let owner = Owner::of_class(&self.class);
        for Member { name, is_static, sort } in &self.outline.members {
            match sort {
                MemberSort::Field { written_type, is_final, is_const, is_late } => {
                    class.fields.push(Field {
                        id: format!("{}|{name}", self.class.id),
                        name: name.clone(),
                        owner: owner.clone(),
                        declared_type: TypeRef { name: written_type.clone(), type_class: None },
                        is_static: *is_static,
                        is_final: *is_final,
                        is_const: *is_const,
                        is_late: *is_late,
                        ..Field::default()
                    })
                }
                sort => class.functions.push(FunctionRef::member(
                    name,
                    owner.clone(),
                    *is_static,
                    *sort == MemberSort::Getter,
                )),
            }
        }
        Class {
            name: self.class.name.clone(),
            library: self.class.library.clone().unwrap_or_default(),
            ..class
        }
    }
}
