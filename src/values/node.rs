//! A value together with the way it was reached, so that it can be found again.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use super::layout::Layout;
use crate::error::{Error, Result, bail, error};
use crate::stack::{Stop, locals};
use crate::syntax::Binding;
use crate::vm::{self, Feature, Field, Instance, KeptId, Target, Value, rpc};

pub struct Node {
    pub stop: Rc<Stop>,
    pub route: Route,
    /// Its id is only a cache, since the VM expires ids.
    value: RefCell<Value>,
    pub access_path: Option<AccessPath>,
    /// The elements that were last listed were all scalars.
    pub seems_flat: Cell<bool>,
    receiver: OnceCell<Box<str>>,
    runtime_type: OnceCell<Box<str>>,
}

#[derive(Clone)]
pub enum Route {
    Local {
        frame: usize,
        name: String,
    },
    Exception,
    Static(Rc<Field>),
    Child(Rc<Node>, Slot),
    /// Only running code again would give it, so its id is renewed instead.
    Kept(Rc<KeptId>),
    /// Nothing more will be asked about it.
    Scalar,
}

#[derive(Clone)]
pub enum Slot {
    /// By position, since a class and its superclass may both have a field of one name.
    Field(usize, Option<Rc<Field>>),
    Element(u64),
    Key(u64),
    Entry(u64),
    WeakTarget,
    WeakValue,
}

/// An expression that gives the value.
#[derive(Clone)]
pub struct AccessPath {
    pub text: String,
    /// What the compiler takes its type to be. `None` if it uses the value's own.
    pub static_type: Option<String>,
}

impl AccessPath {
    pub fn exact(text: impl Into<String>) -> Option<AccessPath> {
        Some(AccessPath { text: text.into(), static_type: None })
    }

    /// The expression as the receiver of `.` or `[]`, cast where its type would hide members.
    pub fn receiver(&self, value: &Value) -> String {
        let is_postfix =
            crate::syntax::simple_expression::parse(&self.text).is_some_and(|e| e.is_postfix());
        let text = if is_postfix || self.text.ends_with(')') && self.static_type.is_some() {
            self.text.clone()
        } else {
            format!("({})", self.text)
        };
        match self.static_type.as_deref() {
            None => text,
            Some(name) if shows_all_members(name, value) => text,
            Some(name) if shows_all_members(name.trim_end_matches('?'), value) => {
                format!("{text}!")
            }
            Some(_) => format!("({text} as dynamic)"),
        }
    }
}

/// Whether a value of this static type can be used as what it is at run time.
pub fn shows_all_members(static_type: &str, value: &Value) -> bool {
    let class = static_type.split('<').next().unwrap_or_default();
    static_type == "dynamic" || (!static_type.ends_with('?') && class == type_name(value))
}

pub fn is_collection(value: &Value) -> bool {
    matches!(value.kind, vm::Kind::List | vm::Kind::Map)
        || value.is_set()
        || Layout::of(value).is_some()
}

/// The public name of the value's class.
pub fn type_name(value: &Value) -> &str {
    use vm::Kind;
    if let Some(layout) = Layout::of(value) {
        return layout.name;
    }
    match value.kind {
        _ if value.is_set() => "Set",
        Kind::Int => "int",
        Kind::Double if value.as_int().is_some() => "int",
        Kind::Double => "double",
        Kind::String => "String",
        Kind::List => "List",
        Kind::Map => "Map",
        Kind::Closure => "Function",
        Kind::Type => "Type",
        _ if !value.class.is_from_sdk() => &value.class.name,
        _ => match value.class.name.as_str() {
            "_SimpleUri" => "Uri",
            name => name.trim_start_matches('_').trim_end_matches("Impl"),
        },
    }
}

impl Node {
    pub fn new(
        stop: &Rc<Stop>,
        route: Route,
        value: Value,
        access_path: Option<AccessPath>,
    ) -> Rc<Node> {
        Rc::new(Node {
            stop: stop.clone(),
            route,
            value: RefCell::new(value),
            access_path,
            seems_flat: Cell::new(false),
            receiver: OnceCell::new(),
            runtime_type: OnceCell::new(),
        })
    }

    pub fn local(stop: &Rc<Stop>, frame: usize, variable: &vm::Variable) -> Rc<Node> {
        let name = variable.name.clone();
        let access_path = AccessPath::exact(name.trim_start_matches('#'));
        Node::new(stop, Route::Local { frame, name }, variable.value.clone(), access_path)
    }

    pub fn exception(stop: &Rc<Stop>) -> Option<Rc<Node>> {
        let access_path = AccessPath::exact(crate::syntax::simple_expression::EXCEPTION);
        Some(Node::new(stop, Route::Exception, stop.exception.clone()?, access_path))
    }

    /// For the result of running code.
    pub fn kept(stop: &Rc<Stop>, value: Value, expression: Option<&str>) -> Rc<Node> {
        let is_complete =
            !value.is_instance() || (value.is_scalar() && !value.value_as_string_is_truncated);
        let route = if is_complete {
            Route::Scalar
        } else {
            let kept = stop.program.isolate.keep(&value);
            // What the user typed matters more than what a getter in a view gave.
            kept.is_favoured.set(expression.is_some());
            Route::Kept(kept)
        };
        Node::new(stop, route, value, expression.and_then(AccessPath::exact))
    }

    pub fn child(
        self: &Rc<Self>,
        slot: Slot,
        value: Value,
        access_path: Option<AccessPath>,
    ) -> Rc<Node> {
        Node::new(&self.stop, Route::Child(self.clone(), slot), value, access_path)
    }

    pub fn parent(&self) -> Option<&Rc<Node>> {
        if let Route::Child(parent, _) = &self.route { Some(parent) } else { None }
    }

    /// `instance` is this object's.
    pub fn field_at(self: &Rc<Self>, instance: &Instance, at: usize) -> Rc<Node> {
        self.child(Slot::Field(at, None), instance.fields[at].value.clone(), None)
    }

    pub async fn field(self: &Rc<Self>, name: &str) -> Option<Rc<Node>> {
        let instance = self
            .fetch_fields()
            .await
            .inspect_err(|error| tracing::debug!("cannot read `{name}`: {error}"))
            .ok()?;
        Some(self.field_at(&instance, instance.fields.iter().rposition(|it| it.name() == name)?))
    }

    /// The first elements of a list.
    pub async fn elements(self: &Rc<Self>, count: u64) -> Option<Vec<Rc<Node>>> {
        let list = self
            .fetch(0..count)
            .await
            .inspect_err(|error| tracing::debug!("cannot read a list: {error}"))
            .ok()?;
        Some(
            (0..)
                .zip(list.elements)
                .map(|(at, it)| self.child(Slot::Element(at), it, None))
                .collect(),
        )
    }

    pub fn value(&self) -> Value {
        let mut value = self.value.borrow().clone();
        if let Route::Kept(kept) = &self.route {
            value.id = kept.id();
        }
        value
    }

    /// Reaches what is inside through `dynamic`, if the value may be held as an extension type
    /// that wraps its class or has one of `members`.
    pub async fn bypass_extension_types(&self, members: impl IntoIterator<Item = &str>) {
        let (Some(access_path), value) = (&self.access_path, self.value()) else { return };
        let is_dynamic = access_path.static_type.as_deref() == Some("dynamic");
        let program = &self.stop.program;
        let mut is_doubtful = program.isolate.vm.has(Feature::ExtensionTypes);
        if program.catalog().await.is_ok_and(|catalog| catalog.is_small_or_searched()) {
            is_doubtful = program.may_redefine(type_name(&value)).await;
            for member in members {
                is_doubtful = is_doubtful || program.may_redefine(member).await;
            }
        } else if self.is_evidently_its_class().await {
            is_doubtful = false;
        } else if let Ok(catalog) = program.catalog().await {
            // This path does without the search, and later ones will have it.
            drop(catalog.survey());
        }
        if is_doubtful && !is_dynamic {
            let hidden = AccessPath { static_type: Some(String::new()), ..access_path.clone() };
            self.receiver.get_or_init(|| hidden.receiver(&value).into());
        }
    }

    async fn is_evidently_its_class(&self) -> bool {
        let Route::Local { frame, name } = &self.route else { return false };
        let Ok(frame) = self.stop.frame(*frame).await else { return false };
        let Some(site) = self.stop.program.site(&frame).await else { return false };
        let Some(source) = site.syntax().await else { return false };
        match source.resolve(name, site.offset) {
            Some(Binding::Local(local)) => source.is_evidently(&local, type_name(&self.value())),
            _ => name == "this",
        }
    }

    /// The access path of something inside this value: `access` is such as `.x` or `[0]`.
    pub fn path_to(&self, access: &str, static_type: Option<&str>) -> Option<AccessPath> {
        let access_path = self.access_path.as_ref()?;
        let text = [
            self.receiver.get_or_init(|| access_path.receiver(&self.value.borrow()).into()),
            access,
        ]
        .concat();
        Some(AccessPath { text, static_type: Some(static_type.unwrap_or("Object?").to_owned()) })
    }

    pub async fn fetch(&self, range: Range<u64>) -> Result<Instance> {
        self.with_live_id(async |value| self.stop.program.instance(&value, range.clone()).await)
            .await
    }

    pub async fn fetch_fields(&self) -> Result<Instance> {
        self.fetch(0..1).await
    }

    pub async fn invoke(&self, selector: &str, integers: &[u64]) -> Result<Value> {
        let isolate = &self.stop.program.isolate;
        if let Some(getter) = selector.strip_prefix("get:").filter(|_| isolate.vm.is_web()) {
            return self.stop.program.read_getter(&self.value(), getter).await;
        }
        self.with_live_id(async |value| isolate.invoke(&value.id, selector, integers).await).await
    }

    pub async fn whole_text(&self) -> Result<vm::DartString> {
        let isolate = &self.stop.program.isolate;
        self.with_live_id(async |value| isolate.whole_text(&value).await).await
    }

    /// Such as `List<Point>`. Only for the SDK's collections: another class could override it.
    pub async fn runtime_type(&self) -> &str {
        if let Some(known) = self.runtime_type.get() {
            return known;
        }
        let name = match self.value().class.instantiated.clone() {
            None => self.invoke("get:runtimeType", &[]).await.ok().and_then(|found| found.name),
            known => known,
        };
        self.runtime_type.get_or_init(|| name.unwrap_or_default().into())
    }

    /// An id that is sure to work in the next call.
    pub async fn live_id(&self) -> Result<String> {
        Ok(self.fetch(0..1).await?.id)
    }

    /// What the string interpolation `$value` gives. Runs `toString` unless it is a scalar.
    pub async fn interpolated(self: &Rc<Self>) -> Result<String> {
        let value = self.value();
        if value.is_scalar() || !value.is_instance() {
            return Ok(self.whole_text().await?.to_string());
        }
        let text = self.run_to_string().await?;
        Ok(self.stop.program.isolate.whole_text(&text).await?.to_string())
    }

    pub async fn run_to_string(&self) -> Result<Value> {
        let text = self.invoke("toString", &[]).await;
        // The user's own may fill a cache, or count.
        self.stop.forget_texts();
        text
    }

    async fn with_live_id<T>(&self, call: impl AsyncFn(Value) -> vm::Result<T>) -> Result<T> {
        // Calls that run beside this one can expire an id again before it is used.
        const ATTEMPTS: usize = 4;
        let mut attempts = 1;
        loop {
            match call(self.value()).await {
                Err(vm::Error::Expired | vm::Error::Collected) if attempts < ATTEMPTS => {
                    Box::pin(self.find_again()).await?
                }
                outcome => return Ok(outcome?),
            }
            attempts += 1;
        }
    }

    async fn find_again(&self) -> Result<()> {
        let (old, found) = (self.value(), self.read_again().await?);
        if found.identity_hash_code != old.identity_hash_code || found.class.id != old.class.id {
            bail!("This value has been replaced since it was shown. Open its parent again.");
        }
        self.value.replace(found);
        Ok(())
    }

    /// What is now at the place where the value was found.
    pub async fn read_again(&self) -> Result<Value> {
        let isolate = &self.stop.program.isolate;
        let found = match &self.route {
            Route::Local { frame, name } => {
                // In one answer, the ids of a deep stack's later frames would push this one out.
                const DEEPEST_BY_STACK: usize = 100;
                if *frame > DEEPEST_BY_STACK {
                    return Ok(isolate.evaluate(Target::Frame(*frame), name, &[]).await?);
                }
                let stack = isolate.stack(Some(frame + 1)).await?;
                let visible = stack.frames.get(*frame).map(locals).unwrap_or_default();
                visible.into_iter().find(|v| v.name == *name).map(|v| v.value.clone())
            }
            Route::Exception => isolate.info().await?.pause_event.exception.map(|value| *value),
            Route::Static(field) => {
                isolate.spend(2).await;
                let read = isolate.call(rpc::GetObject::<Field>::whole(&field.id));
                read.await?.static_value.map(|value| *value)
            }
            Route::Child(parent, slot) => {
                let at = match slot {
                    Slot::Element(at) | Slot::Key(at) | Slot::Entry(at) => *at,
                    _ => 0,
                };
                let mut instance = parent.fetch(at..at + 1).await?;
                match slot {
                    Slot::Field(index, _) => {
                        instance.fields.into_iter().nth(*index).map(|f| f.value)
                    }
                    Slot::Element(_) => instance.elements.pop(),
                    Slot::Key(_) => instance.associations.pop().map(|entry| entry.key),
                    Slot::Entry(_) => instance.associations.pop().map(|entry| entry.value),
                    Slot::WeakTarget => instance.target.or(instance.property_key),
                    Slot::WeakValue => instance.property_value,
                }
            }
            Route::Kept(_) | Route::Scalar => return Err(Error::Vm(vm::Error::Expired)),
        };
        found.ok_or_else(|| error!("This value is no longer where it was. Open its parent again."))
    }
}
