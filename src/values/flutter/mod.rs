//! Flutter's values. Each reads from its fields, so that none of the user's code runs and the web
//! is served too. One whose fields have other names than expected reads as any other object.

mod context;
mod geometry;

use std::rc::Rc;

use super::kind::{Pending, ValueKind};
use super::node::{Node, type_name};
use super::objects::{Object, declared_fields};
use super::preview::Previewer;
use crate::vm::{Class, Instance};
use context::BuildContext;

#[derive(Clone, Copy)]
enum Form {
    /// From fields that hold numbers and the like. It takes the name of the value's class.
    Scalars(fn(&str, &Instance) -> Option<String>),
    /// `{…}` stands for a field.
    Call(&'static str),
    /// Labels and their fields, less those that are null. The user's own fields follow.
    Fields(&'static [(&'static str, &'static str)]),
    Color,
    Error,
}

/// By the class that a value is or extends. The nearest one counts.
const FORMS: &[(&str, Form)] = &[
    ("Color", Form::Color),
    ("FlutterError", Form::Error),
    ("Size", Form::Scalars(geometry::size)),
    ("Offset", Form::Scalars(geometry::offset)),
    ("Rect", Form::Scalars(geometry::rect)),
    ("Radius", Form::Scalars(geometry::radius)),
    ("EdgeInsets", Form::Scalars(geometry::insets)),
    ("EdgeInsetsDirectional", Form::Scalars(geometry::insets)),
    ("Alignment", Form::Scalars(geometry::alignment)),
    ("BoxConstraints", Form::Scalars(geometry::constraints)),
    ("IconData", Form::Scalars(icon)),
    ("Locale", Form::Scalars(locale)),
    ("FontWeight", Form::Scalars(font_weight)),
    ("TimeOfDay", Form::Scalars(time_of_day)),
    ("TextStyle", Form::Fields(TEXT_STYLE)),
    ("BorderSide", Form::Fields(&[("color", "color"), ("width", "width"), ("style", "style")])),
    (
        "ThemeData",
        Form::Fields(&[("useMaterial3", "useMaterial3"), ("colorScheme", "colorScheme")]),
    ),
    ("Text", Form::Fields(&[("", "data"), ("", "textSpan"), ("key", "key"), ("style", "style")])),
    ("Icon", Form::Fields(&[("", "icon"), ("key", "key"), ("size", "size"), ("color", "color")])),
    ("ValueKey", Form::Fields(&[("", "value")])),
    ("ObjectKey", Form::Fields(&[("", "value")])),
    ("GlobalObjectKey", Form::Fields(&[("", "value")])),
    ("LabeledGlobalKey", Form::Fields(&[("", "_debugLabel")])),
    ("ValueNotifier", Form::Fields(&[("", "_value")])),
    ("TextEditingValue", Form::Fields(&[("", "text"), ("selection", "selection")])),
    ("TextSelection", Form::Call("{baseOffset}..{extentOffset}")),
    (
        "AnimationController",
        Form::Fields(&[("", "_value"), ("", "_status"), ("duration", "duration")]),
    ),
    (
        "ScrollController",
        Form::Fields(&[("positions", "_positions"), ("debugLabel", "debugLabel")]),
    ),
    ("ScrollPosition", Form::Fields(&[("pixels", "_pixels"), ("max", "_maxScrollExtent")])),
    ("TabController", Form::Fields(&[("index", "_index"), ("length", "length")])),
    ("FocusNode", Form::Fields(&[("", "_debugLabel"), ("context", "_context")])),
    (
        "AsyncSnapshot",
        Form::Fields(&[("", "connectionState"), ("data", "data"), ("error", "error")]),
    ),
    ("Route", Form::Fields(&[("", "_settings")])),
    ("RenderBox", Form::Fields(&[("size", "_size"), ("constraints", "_constraints")])),
    ("_TextWidgetFinder", Form::Call("find.text({text})")),
    ("_TextContainingWidgetFinder", Form::Call("find.textContaining({pattern})")),
    ("_KeyWidgetFinder", Form::Call("find.byKey({key})")),
    ("_TypeWidgetFinder", Form::Call("find.byType({widgetType})")),
    ("_IconWidgetFinder", Form::Call("find.byIcon({icon})")),
    ("_ExactWidgetFinder", Form::Call("find.byWidget({widget})")),
    (
        "_DescendantWidgetFinder",
        Form::Call("find.descendant(of: {ancestor}, matching: {descendant})"),
    ),
    ("_AncestorWidgetFinder", Form::Call("find.ancestor(of: {descendant}, matching: {ancestor})")),
    ("_FirstWidgetFinder", Form::Call("{parent}.first")),
    ("_LastWidgetFinder", Form::Call("{parent}.last")),
    ("_IndexWidgetFinder", Form::Call("{parent}.at({index})")),
];

/// What tells styles apart comes first.
const TEXT_STYLE: &[(&str, &str)] = &[
    ("color", "color"),
    ("fontSize", "fontSize"),
    ("fontWeight", "fontWeight"),
    ("fontStyle", "fontStyle"),
    ("fontFamily", "fontFamily"),
    ("height", "height"),
    ("letterSpacing", "letterSpacing"),
    ("wordSpacing", "wordSpacing"),
    ("backgroundColor", "backgroundColor"),
    ("decoration", "decoration"),
    ("overflow", "overflow"),
    ("shadows", "shadows"),
];

pub(super) fn is_frameworks(class: &Class) -> bool {
    let uri = &class.library.uri;
    uri == "dart:ui"
        || uri.starts_with("package:flutter/")
        || uri.starts_with("package:flutter_test/")
}

fn form_of(ancestry: &[Rc<Class>]) -> Option<Form> {
    let mut classes = ancestry.iter().filter(|class| is_frameworks(class));
    classes.find_map(|class| Some(FORMS.iter().find(|(name, _)| *name == class.name)?.1))
}

pub(super) fn kind_of(ancestry: &[Rc<Class>]) -> Option<Box<dyn ValueKind>> {
    if ancestry.iter().any(|class| class.name == "Element" && is_frameworks(class)) {
        return Some(Box::new(BuildContext));
    }
    Some(Box::new(form_of(ancestry)?))
}

/// Whether it reads as one word.
pub(super) fn is_atom(ancestry: &[Rc<Class>]) -> bool {
    matches!(form_of(ancestry), Some(Form::Scalars(_) | Form::Color))
}

impl ValueKind for Form {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async move {
            let (value, instance) = (previewer.node.value(), previewer.fetch().await?);
            let name = match type_name(&value) {
                "LabeledGlobalKey" => "GlobalKey",
                // A box hands out its size as this subclass.
                "_DebugSize" => "Size",
                name => name,
            };
            let text = match *self {
                Form::Scalars(write) => write(name, &instance),
                Form::Call(call) => {
                    previewer
                        .filled(&instance, call, |held| held.class.name.ends_with("Finder"))
                        .await
                }
                Form::Fields(fields) => with_fields(previewer, name, &instance, fields).await,
                Form::Color => color(previewer, name, &instance).await,
                Form::Error => error_message(previewer.node)
                    .await
                    .map(|it| previewer.cut(&format!("{name}: {it}"))),
            };
            match text {
                Some(text) => Ok(text),
                None => Object.preview(previewer).await,
            }
        })
    }
}

async fn with_fields(
    previewer: &Previewer<'_>,
    name: &str,
    instance: &Instance,
    fields: &[(&str, &str)],
) -> Option<String> {
    let index = |name| instance.fields.iter().position(|field| field.name() == name);
    // A class that is only a box for one value shows that value in full, be it null.
    let is_box = matches!(fields, [("", "value" | "_value" | "_settings")]);
    let mut shown = Vec::new();
    for (label, field) in fields {
        let at = index(*field)?;
        shown.extend((is_box || !instance.fields[at].value.is_null()).then_some((*label, at)));
    }
    let users = declared_fields(previewer.node, instance).await.users;
    let others = users.into_iter().filter(|&at| !instance.fields[at].value.is_null());
    shown.extend(others.map(|at| (instance.fields[at].name(), at)));
    match shown[..] {
        [(_, only)] if is_box && name == "TextEditingController" => {
            let value = previewer.node.field_at(instance, only);
            Some(format!("{name}({})", previewer.brief(&value.field("text").await?.value())))
        }
        _ => Some(format!("{name}({})", previewer.labelled(instance, &shown).await)),
    }
}

async fn color(previewer: &Previewer<'_>, name: &str, instance: &Instance) -> Option<String> {
    // Up to Flutter 3.24, a colour is one number.
    if let Some(packed) = instance.field("value").and_then(|it| it.as_int()) {
        return Some(format!("{name}(0x{packed:08X})"));
    }
    let channels = geometry::numbers(instance, ["a", "r", "g", "b"])?;
    let space = previewer.named_field(instance, "colorSpace", previewer.depth + 1).await?;
    if space != "ColorSpace.sRGB" {
        let [a, r, g, b] = channels.map(geometry::short);
        return Some(format!("{name}(a: {a}, r: {r}, g: {g}, b: {b}, {space})"));
    }
    let packed = u32::from_be_bytes(channels.map(|it| (it * 255.0).round() as u8));
    Some(format!("{name}(0x{packed:08X})"))
}

/// The summary of a `FlutterError`.
pub(super) async fn error_message(error: &Rc<Node>) -> Option<String> {
    const MOST_PARTS: u64 = 16;
    let summary = error.field("diagnostics").await?.elements(1).await?.pop()?;
    let mut message = String::new();
    for part in summary.field("_value").await?.elements(MOST_PARTS).await? {
        let value = part.value();
        message += &match value.is_scalar() {
            true => part.whole_text().await.ok()?.to_string(),
            false => type_name(&value).to_owned(),
        };
    }
    Some(message)
}

fn icon(name: &str, instance: &Instance) -> Option<String> {
    Some(format!("{name}(U+{:05X})", instance.field("codePoint")?.as_int()?))
}

fn locale(name: &str, instance: &Instance) -> Option<String> {
    let mut codes = Vec::new();
    for field in ["_languageCode", "scriptCode", "_countryCode"] {
        codes.extend(Some(instance.field(field)?).filter(|it| !it.is_null()).map(|it| it.text()));
    }
    Some(format!("{name}({})", codes.join("_")))
}

fn font_weight(name: &str, instance: &Instance) -> Option<String> {
    Some(format!("{name}.w{}", instance.field("value")?.as_int()?))
}

fn time_of_day(name: &str, instance: &Instance) -> Option<String> {
    let [hour, minute] = geometry::numbers(instance, ["hour", "minute"])?;
    Some(format!("{name}({hour:02}:{minute:02})"))
}
