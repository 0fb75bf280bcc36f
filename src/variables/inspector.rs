//! Turns values into the rows that the editor shows, and answers for the handles that it gives.

use std::rc::Rc;

use super::handles::{Branch, Children, EarlierFrame, Entry, FrameHandle, Handle, Handles, View};
use crate::config::LiveSettings;
use crate::dap::{self, Variable, VariablePresentationHint, VariablePresentationHintAttributes};
use crate::error::{Error, Result, bail};
use crate::eval::evaluate::Scope;
use crate::eval::input::{self, Outcome};
use crate::stack::Stop;
use crate::syntax::Snippet;
use crate::values::layout::Layout;
use crate::values::literal::{Format, quoted};
use crate::values::native::Native;
use crate::values::node::{Node, Route, Slot, type_name};
use crate::values::preview::preview;
use crate::values::{failure_text, is_collection, typed_data};
use crate::vm::{Kind, Location, Value};

pub struct Inspector {
    pub(super) handles: Handles,
    pub(super) settings: LiveSettings,
}

/// Where an evaluation's result goes, which decides how much of a string it gets.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    View,
    Watch,
    Hover,
    Console,
    Clipboard,
}

impl Inspector {
    pub fn new(settings: LiveSettings) -> Inspector {
        Inspector { handles: Handles::default(), settings }
    }

    pub fn drop_ended(&self) {
        self.handles.drop_ended();
    }

    /// The stop that a frame id or reference belongs to.
    pub fn stop_of(&self, reference: u64) -> Result<Rc<Stop>> {
        Ok(self.handles.get(reference)?.stop().clone())
    }

    /// The frame that a reference was reached from, and whether it is that frame's locals.
    pub fn origin_of(&self, reference: u32) -> Option<(usize, bool)> {
        let entry = self.entry(reference).ok()?;
        Some((entry.view.scope.frame_index()?, matches!(entry.handle, Handle::Locals(_))))
    }

    pub fn add_frame(&self, frame: FrameHandle) -> u32 {
        self.handles.add(&plain(&frame.scope), Handle::Frame(frame.into()))
    }

    pub fn add_tree(&self, scope: &Scope, children: Children) -> u32 {
        self.handles.add(&plain(scope), Handle::Tree(children))
    }

    pub fn frame(&self, id: u64) -> Result<FrameHandle> {
        match &self.handles.get(id)?.handle {
            Handle::Frame(frame) => Ok((**frame).clone()),
            _ => bail!("{id} is not the id of a frame."),
        }
    }

    pub fn earlier_frame(&self, id: u64) -> Option<Rc<EarlierFrame>> {
        self.handles.earlier_frame(id)
    }

    pub fn location(&self, reference: u64) -> Result<Location> {
        match &self.handles.get(reference)?.handle {
            Handle::Location(location) => Ok((**location).clone()),
            _ => bail!("{reference} is not a location reference."),
        }
    }

    pub async fn scopes(&self, frame: &FrameHandle) -> Result<Vec<dap::Scope>> {
        let view = plain(&frame.scope);
        let scope = |name: &str, handle, expensive| dap::Scope {
            name: name.to_owned(),
            variables_reference: self.handles.add(&view, handle),
            expensive,
            ..Self::blank_scope()
        };
        let mut scopes = Vec::new();
        if let Some(index) = frame.index {
            let presentation_hint = Some(dap::ScopePresentationHint::Locals);
            scopes.push(dap::Scope {
                presentation_hint,
                ..scope("Locals", Handle::Locals(index), false)
            });
        }
        if frame.scope.stop.exception.is_some() {
            scopes.push(scope("Exceptions", Handle::Exception, false));
        }
        scopes.push(scope(
            "Globals",
            Handle::Globals(frame.scope.own_library().await?.into()),
            true,
        ));
        Ok(scopes)
    }

    pub fn blank_scope() -> dap::Scope {
        dap::Scope {
            name: String::new(),
            variables_reference: 0,
            expensive: false,
            presentation_hint: None,
            source: None,
            line: None,
            column: None,
            end_line: None,
            end_column: None,
            named_variables: None,
            indexed_variables: None,
        }
    }

    pub async fn evaluate(
        &self,
        scope: Scope,
        text: &str,
        format: Format,
        purpose: Purpose,
    ) -> Result<Variable> {
        let (expression, mut format) = format.take_suffixes(text);
        format.no_quotes |= purpose == Purpose::Clipboard;
        if purpose == Purpose::Hover && Snippet::parse(expression).is_some_and(|it| it.assigns()) {
            bail!("A hover changes nothing. Type this in the console.");
        }
        let is_only_looking = matches!(purpose, Purpose::Hover | Purpose::Watch);
        let outcome = match purpose {
            Purpose::Console => {
                match input::run(&scope, expression, self.settings.get().evaluation_timeout())
                    .await?
                {
                    Outcome::Value(node) => Ok(node),
                    Outcome::Words(words) => return Ok(text_row(String::new(), words, 0)),
                }
            }
            _ => (Scope { is_only_looking, ..scope.clone() }).evaluate(expression).await,
        };
        let node = match outcome {
            // Editors show nothing for a hover that fails.
            Err(Error::NoValue(reason)) if purpose == Purpose::Hover => {
                let text = format!("<{}>", reason.replace('`', "").trim_end_matches('.'));
                return Ok(text_row(String::new(), text, 0));
            }
            outcome => outcome?,
        };
        let mut row = self.show(scope, format, &node).await;
        let kind = node.value().kind;
        if matches!(purpose, Purpose::Console | Purpose::Clipboard)
            && matches!(kind, Kind::String | Kind::StackTrace)
        {
            let whole = node.whole_text().await?;
            row.value = if format.no_quotes || kind != Kind::String {
                whole.to_string()
            } else {
                quoted(&whole.0)
            };
        }
        Ok(row)
    }

    /// A nameless row for a value.
    pub async fn show(&self, scope: Scope, format: Format, node: &Rc<Node>) -> Variable {
        self.row(&View { scope, format }, String::new(), node.clone(), false).await
    }

    /// The bytes of a typed list from `offset` on, and no further than its end.
    pub async fn read_memory(&self, reference: u64, offset: u64, count: u64) -> Result<Vec<u8>> {
        const MOST_BYTES: u64 = 16 << 20;
        let entry = self.handles.get(reference)?;
        if let Handle::Value(node) = &entry.handle
            && let Some(native) = Native::of(node).await
        {
            return native.memory(offset, count.min(MOST_BYTES)).await;
        }
        let typed = match &entry.handle {
            Handle::Value(node) => Layout::of(&node.value()).map(|layout| (node, layout)),
            _ => None,
        };
        let Some((node, layout)) = typed else {
            bail!(
                "Only typed data, such as a Uint8List, and dart:ffi's values have memory to read."
            )
        };
        let (size, length) =
            (layout.element_size() as u64, typed_data::length(node, layout).await?);
        let count = count.min(MOST_BYTES);
        let elements =
            (offset / size).min(length)..offset.saturating_add(count).div_ceil(size).min(length);
        let bytes = typed_data::read(node, layout, elements).await?;
        Ok(bytes.into_iter().skip((offset % size) as usize).take(count as usize).collect())
    }

    /// A page has a hundred of these under way, so what is large and brief is boxed.
    pub(super) async fn row(
        &self,
        view: &View,
        name: String,
        node: Rc<Node>,
        is_hurried: bool,
    ) -> Variable {
        let mut text = preview(&node, view.format, is_hurried).await;
        let value = node.value();
        if !is_hurried && let Some(own) = Box::pin(self.own_text(&node)).await {
            text = format!("{text} ({own})");
        }
        let layout = Layout::of(&value);
        let length = match layout {
            Some(layout) => Box::pin(typed_data::length(&node, layout)).await.ok(),
            None => value.length.filter(|_| is_collection(&value)),
        };
        let reference = if opens(&value, length) {
            self.handles.add(view, Handle::Value(node.clone()))
        } else {
            0
        };
        let location =
            value.closure_function.as_ref().and_then(|function| function.location.clone());
        Variable {
            ty: value.is_instance().then(|| type_name(&value).to_owned()),
            evaluate_name: node
                .access_path
                .as_ref()
                .filter(|_| value.is_instance())
                .map(|s| s.text.clone()),
            indexed_variables: length.map(|length| length.min(i32::MAX as u64) as u32),
            memory_reference: (reference > 0
                && (layout.is_some() || Box::pin(Native::of(&node)).await.is_some()))
            .then(|| format!("data:{reference}")),
            value_location_reference: location
                .map(|at| self.handles.add(view, Handle::Location(at.into())).into()),
            presentation_hint: is_read_only(&node.route).then(read_only),
            ..text_row(name, text, reference)
        }
    }

    pub(super) fn branch_row(&self, view: &View, branch: &Branch) -> Variable {
        let reference = branch
            .children
            .clone()
            .map_or(0, |children| self.handles.add(view, Handle::Tree(children)));
        let location =
            branch.location.clone().map(|at| self.handles.add(view, Handle::Location(at)).into());
        Variable {
            presentation_hint: Some(read_only()),
            value_location_reference: location,
            declaration_location_reference: location,
            ..text_row(branch.name.clone(), branch.text.clone(), reference)
        }
    }

    /// The object's own `toString`, if the user has asked for those and it has one.
    async fn own_text(&self, node: &Rc<Node>) -> Option<String> {
        let value = node.value();
        let is_plain = value.is_instance()
            && value.kind == Kind::PlainInstance
            && (!value.class.is_from_sdk() || value.class.is_from_dart_ui());
        // One `toString` that never returns must not cost the time limit again for each row.
        if !self.settings.get().evaluate_to_string
            || !is_plain
            || node.stop.program.isolate.is_stuck()
        {
            return None;
        }
        let ancestry = node.stop.program.ancestry(&value.class.id).await.ok()?;
        let declares =
            ancestry.iter().find(|class| class.functions.iter().any(|f| f.name == "toString"))?;
        if declares.library.uri == "dart:core" || ancestry.iter().any(|class| class.name == "_Enum")
        {
            return None;
        }
        Some(match node.run_to_string().await {
            Ok(text) if text.value_as_string_is_truncated => format!("{}…", text.text()),
            Ok(text) => text.text(),
            Err(error) => failure_text(&error),
        })
    }

    pub(super) fn entry(&self, reference: u32) -> Result<Rc<Entry>> {
        self.handles.get(reference.into())
    }
}

fn plain(scope: &Scope) -> View {
    View { scope: scope.clone(), format: Format::default() }
}

fn opens(value: &Value, length: Option<u64>) -> bool {
    let is_leaf =
        value.is_scalar() || matches!(value.kind, Kind::Simd | Kind::Type | Kind::Closure);
    value.is_instance() && !is_leaf && length != Some(0)
}

fn is_read_only(route: &Route) -> bool {
    match route {
        Route::Static(field) | Route::Child(_, Slot::Field(_, Some(field))) => {
            field.is_final || field.is_const
        }
        Route::Child(parent, Slot::Element(_)) => parent.value().is_set(),
        Route::Child(_, Slot::Entry(_)) => false,
        _ => true,
    }
}

pub fn read_only() -> VariablePresentationHint {
    let attributes = Some(vec![VariablePresentationHintAttributes::ReadOnly]);
    VariablePresentationHint { attributes, kind: None, lazy: None, visibility: None }
}

pub fn text_row(name: String, value: String, variables_reference: u32) -> Variable {
    Variable {
        name,
        value,
        variables_reference,
        ty: None,
        evaluate_name: None,
        indexed_variables: None,
        named_variables: None,
        memory_reference: None,
        presentation_hint: None,
        declaration_location_reference: None,
        value_location_reference: None,
    }
}
