//! `:widgets`. The inspector gives the tree of an app that runs, and an evaluation that of one
//! that is stopped.

use std::rc::Rc;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::framework::{Framework, explained};
use super::{Answer, Call};
use crate::error::{Result, bail, error};
use crate::sources::Locator;
use crate::stack::Stop;
use crate::variables::{Branch, Children};
use crate::vm::{self, Location, ScriptRef, Target, Value};

const GROUP: &str = "dart-dap";
const MOST_LINES: usize = 200;
/// Further levels are numbered, so that a line stays readable.
const DEEPEST_INDENT: usize = 24;
const INSPECTOR: &str = "package:flutter/src/widgets/widget_inspector.dart";

/// Lists the elements as `Widget`s in JSON, by public names alone. An element joins its parent only
/// once it is built, so those on the way to `building` are found from below.
const LIST_ELEMENTS: &str = "((dynamic building) {
  final delegate = InspectorSerializationDelegate(service: WidgetInspectorService.instance);
  final unattached = <Element, Element>{};
  Element? root = building ?? WidgetsBinding.instance.rootElement;
  (building as Element?)?.visitAncestorElements((parent) {
    unattached[parent] = root!;
    root = parent;
    return true;
  });
  final rows = <Object?>[];
  void visit(Element element, int depth, bool isShown) {
    final widget = element.widget;
    final key = widget.key;
    final hasPlainKey = key is ValueKey && (key.value is String || key.value is num);
    final made = delegate.additionalNodeProperties(element.toDiagnosticsNode())['creationLocation'];
    rows.add({
      'depth': depth,
      'description': '${widget.runtimeType}${hasPlainKey ? '-$key' : ''}',
      'creationLocation': made,
      'paragraph': widget is RichText ? widget.text.toPlainText() : null,
      'isOffstage': !isShown,
    });
    final children = <Element>{}, onstage = <Element>{if (unattached[element] case final next?) next};
    try {
      element.visitChildren(children.add);
      element.debugVisitOnstageChildren(onstage.add);
    } catch (_) {
      onstage.addAll(children);
    }
    for (final child in {...children, ...onstage}) {
      visit(child, depth + 1, isShown && onstage.contains(child));
    }
  }
  if (root != null) visit(root!, 0, true);
  return jsonEncode(rows);
})";

/// In a list, each is followed by those inside it.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Widget {
    depth: usize,
    description: Option<String>,
    creation_location: Option<Creation>,
    text_preview: Option<String>,
    /// The text that this very widget lays out.
    paragraph: Option<String>,
    is_offstage: bool,
    children: Vec<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Creation {
    file: String,
    line: i64,
    column: Option<i64>,
}

pub async fn widgets(call: Call) -> Result<Answer> {
    let (framework, locator) = (Framework::find(&call).await?, call.host.locator());
    let stop = framework.target.threads.of_isolate(&framework.isolate_id).and_then(|it| it.stop());
    let (widgets, note) = match stop {
        Some(stop) => at_stop(&stop, locator).await?,
        None if framework.is_paused => {
            bail!("Another debugger has paused the app. Ask again when it runs.")
        }
        None => (from_inspector(&framework, locator).await?, None),
    };
    if widgets.is_empty() {
        bail!("The app has built no widgets yet.");
    }
    let filter = call.argument();
    let mut lines: Vec<_> =
        widgets.iter().map(|it| it.line(locator)).filter(|it| it.contains(filter)).collect();
    if lines.is_empty() {
        lines.push(format!("No widget matches {filter}."));
    } else if lines.len() > MOST_LINES {
        let beyond = lines.split_off(MOST_LINES).len();
        lines.push(format!("… and {beyond} more. `:widgets NAME` lists only those of a name."));
    }
    lines.extend(note.map(str::to_owned));
    let tree = Children::Known(branches(&widgets, locator).into());
    Ok(Answer {
        text: lines.join("\n"),
        values: call.scope().await.ok().map(|scope| (scope, tree)),
    })
}

async fn from_inspector(framework: &Framework, locator: &Locator) -> Result<Vec<Widget>> {
    #[derive(Deserialize)]
    struct Tree {
        result: Option<Box<RawValue>>,
    }
    framework.mark_users_code(locator).await;
    let wanted = [
        ("groupName", GROUP),
        ("isSummaryTree", "true"),
        ("withPreviews", "true"),
        ("fullDetails", "true"),
    ];
    let tree = match framework.call_unparsed("inspector.getRootWidgetTree", &wanted).await {
        Err(vm::Error::Unsupported(_)) => {
            framework
                .call_unparsed("inspector.getRootWidgetSummaryTree", &[("objectGroup", GROUP)])
                .await
        }
        tree => tree,
    };
    let tree: Tree = parsed(tree.map_err(explained)?.get())?;
    if let Err(error) = framework.call("inspector.disposeGroup", &[("objectGroup", GROUP)]).await {
        tracing::debug!("the inspector keeps the widgets that it has listed: {error}");
    }
    // Each level is parsed by itself, since the parser limits how deep one text may nest.
    let (mut widgets, mut unvisited) =
        (Vec::new(), Vec::from_iter(tree.result.map(|root| (root, 0))));
    while let Some((node, depth)) = unvisited.pop() {
        let mut widget = Widget { depth, ..parsed(node.get())? };
        unvisited.extend(widget.children.drain(..).rev().map(|child| (child, depth + 1)));
        widgets.push(widget);
    }
    Ok(widgets)
}

fn parsed<T: serde::de::DeserializeOwned>(json: &str) -> Result<T> {
    vm::parse_json(json.as_bytes())
        .map_err(|cause| error!("Cannot read the tree that Flutter gave: {cause}."))
}

/// Also says what the list lacks.
async fn at_stop(
    stop: &Rc<Stop>,
    locator: &Locator,
) -> Result<(Vec<Widget>, Option<&'static str>)> {
    let (isolate, catalog) = (&stop.program.isolate, stop.program.catalog().await?);
    let cannot = |why: &str| {
        error!("This Flutter cannot list its widgets at a stop: {why}\nContinue, and ask again.")
    };
    let library = catalog.library(INSPECTOR).ok_or_else(|| cannot("it has no inspector."))?;
    let building = element_being_built(stop).await?;
    let bound = Vec::from_iter(building.as_ref().map(|it| ("dartDapElement", it.id.as_str())));
    let call = format!("{LIST_ELEMENTS}({})", bound.first().map_or("null", |(name, _)| name));
    let listed = isolate.evaluate(Target::Object(&library.id), &call, &bound).await;
    let listed =
        listed.map_err(|error| cannot(error.to_string().lines().next().unwrap_or_default()))?;
    let all = parsed(&isolate.whole_text(&listed).await?.to_string())?;
    let note = "The app is in the middle of a build, so some widgets are missing or out of date.";
    Ok((users_widgets(all, locator), building.map(|_| note)))
}

async fn element_being_built(stop: &Stop) -> Result<Option<Value>> {
    const NEAREST: usize = 40;
    let stack = stop.stack(Some(NEAREST)).await?;
    let frames = stack.frames.iter().filter(|it| it.name().contains("ebuild"));
    let mut receivers = frames.flat_map(|frame| &frame.vars).filter(|it| it.name == "this");
    Ok(receivers.find(|it| it.value.class.name.ends_with("Element")).map(|it| it.value.clone()))
}

/// Those that the user's code has made. A `Text` takes the paragraph that it is built from.
fn users_widgets(all: Vec<Widget>, locator: &Locator) -> Vec<Widget> {
    let (mut kept, mut depths) = (Vec::<Widget>::new(), Vec::new());
    let mut previous_depth = 0;
    for mut widget in all {
        depths.truncate(depths.partition_point(|&depth| depth < widget.depth));
        let is_users = widget.creation_location.as_ref().is_some_and(|it| {
            locator.is_in_project(&it.file) || it.file.starts_with("org-dartlang-app:")
        });
        widget.text_preview = widget.paragraph.take();
        if is_users {
            previous_depth = widget.depth;
            kept.push(Widget { depth: depths.len(), ..widget });
            depths.push(previous_depth);
        } else if let Some(last) =
            kept.last_mut().filter(|_| depths.last() == Some(&previous_depth))
            && last.description.as_ref().is_some_and(|it| it.split('-').next() == Some("Text"))
        {
            last.text_preview = last.text_preview.take().or(widget.text_preview);
        }
    }
    kept
}

impl Widget {
    fn name(&self) -> &str {
        self.description.as_deref().unwrap_or("Widget")
    }

    fn details(&self, locator: &Locator) -> String {
        let place = (self.creation_location.as_ref()).map(|at| {
            format!("{}:{}:{}", locator.display(&at.file), at.line, at.column.unwrap_or(1))
        });
        let preview = self.text_preview.as_ref().map(|text| format!("{text:?}"));
        let stage = self.is_offstage.then(|| "(offstage)".to_owned());
        [preview, stage, place].into_iter().flatten().collect::<Vec<_>>().join("  ")
    }

    fn line(&self, locator: &Locator) -> String {
        let indent = "  ".repeat(self.depth.min(DEEPEST_INDENT));
        let level =
            if self.depth > DEEPEST_INDENT { format!("{}: ", self.depth) } else { String::new() };
        format!("{indent}{level}{}  {}", self.name(), self.details(locator)).trim_end().to_owned()
    }
}

/// Builds from the last widget to the first, so that no depth costs stack.
fn branches(widgets: &[Widget], locator: &Locator) -> Vec<Branch> {
    let mut orphans = Vec::<(usize, Branch)>::new();
    for widget in widgets.iter().rev() {
        let inside =
            orphans.split_off(orphans.partition_point(|(depth, _)| *depth <= widget.depth));
        let location = widget.creation_location.as_ref().map(|at| Location {
            script: ScriptRef { uri: at.file.clone(), ..ScriptRef::default() },
            line: Some(at.line),
            column: at.column,
            ..Location::default()
        });
        let branch = Branch::leaf(widget.name(), widget.details(locator)).with(numbered(inside));
        orphans.push((widget.depth, Branch { location: location.map(Box::new), ..branch }));
    }
    numbered(orphans)
}

/// Some editors sort rows by name, and others drop one whose name they have seen.
fn numbered(last_first: Vec<(usize, Branch)>) -> Vec<Branch> {
    let (count, width) = (last_first.len(), last_first.len().saturating_sub(1).to_string().len());
    let all = last_first.into_iter().rev().enumerate();
    all.map(|(at, (_, it))| {
        if count > 1 { Branch { name: format!("[{at:0width$}] {}", it.name), ..it } } else { it }
    })
    .collect()
}
