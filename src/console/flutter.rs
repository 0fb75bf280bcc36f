//! Flutter's inspector and its switches, for any editor.

use serde_json::Value as Json;

use super::table::{TOP_ROWS, Table, facts};
use super::{Answer, Call, Target, switch};
use crate::error::{Result, bail, error};
use crate::insight::units;
use crate::sources::Locator;
use crate::variables::{Branch, Children};
use crate::vm::{self, Location, ScriptRef, rpc};

const GROUP: &str = "dart-dap";
const MOST_LINES: usize = 200;
const PLATFORMS: [&str; 6] = ["android", "iOS", "macOS", "windows", "linux", "fuchsia"];
pub const SWITCHES: [&str; 5] = ["paint", "slow", "overlay", "brightness", "platform"];
/// The extension and its parameter, for each switch.
const EXTENSIONS: [(&str, &str); 5] = [
    ("debugPaint", "enabled"),
    ("timeDilation", "timeDilation"),
    ("showPerformanceOverlay", "enabled"),
    ("brightnessOverride", "value"),
    ("platformOverride", "value"),
];

/// The isolate that has the widgets, while it runs.
struct Framework {
    target: Target,
    isolate_id: String,
}

impl Framework {
    async fn of(call: &Call) -> Result<Framework> {
        let target = call.host.target()?;
        for isolate in target.vm.info().await?.isolates {
            let info = target.vm.call(rpc::GetIsolateById { isolate_id: &isolate.id }).await?;
            if !info.extension_rpcs.iter().any(|name| name.starts_with("ext.flutter.")) {
                continue;
            }
            if target
                .threads
                .of_isolate(&isolate.id)
                .map_or(info.pause_event.kind.is_pause(), |it| it.stop().is_some())
            {
                bail!(
                    "Flutter answers only while the app runs, and it is stopped. Continue, and ask again."
                );
            }
            return Ok(Framework { target, isolate_id: isolate.id });
        }
        bail!("This program is no Flutter app, or has not reached `runApp` yet.")
    }

    async fn call(&self, name: &str, values: &[(&str, &str)]) -> vm::Result<Json> {
        let values = values.iter().copied().collect();
        self.target
            .vm
            .call(rpc::FlutterExtension { name, isolate_id: &self.isolate_id, values })
            .await
    }

    /// Without this, the inspector cannot tell the user's widgets from the framework's.
    async fn mark_users_code(&self, locator: &Locator) -> vm::Result<Json> {
        self.call("inspector.addPubRootDirectories", &[("arg0", &locator.cwd().to_string_lossy())])
            .await
    }
}

fn explained(error: vm::Error) -> crate::error::Error {
    match error {
        vm::Error::Unsupported(name) => {
            error!("This build of the app has no `{name}`. Run it with `flutterMode` debug.")
        }
        error => error.into(),
    }
}

pub async fn widgets(call: Call) -> Result<Answer> {
    let (framework, locator) = (Framework::of(&call).await?, call.host.locator());
    framework.mark_users_code(locator).await.ok();
    let wanted = [
        ("groupName", GROUP),
        ("isSummaryTree", "true"),
        ("withPreviews", "true"),
        ("fullDetails", "true"),
    ];
    let tree = match framework.call("inspector.getRootWidgetTree", &wanted).await {
        Err(vm::Error::Unsupported(_)) => {
            framework.call("inspector.getRootWidgetSummaryTree", &[("objectGroup", GROUP)]).await
        }
        tree => tree,
    };
    let tree = tree.map_err(explained)?;
    framework.call("inspector.disposeGroup", &[("objectGroup", GROUP)]).await.ok();
    if !tree["result"].is_object() {
        bail!("The app has built no widgets yet.");
    }
    let (mut lines, filter) = (Vec::new(), call.argument());
    let root = widget(&tree["result"], 0, locator, &mut lines);
    lines.retain(|line| line.contains(filter));
    let beyond = lines.len().saturating_sub(MOST_LINES);
    lines.truncate(MOST_LINES);
    lines.extend(
        (beyond > 0)
            .then(|| format!("… and {beyond} more. `:widgets NAME` lists only those of a name.")),
    );
    let text =
        if lines.is_empty() { format!("No widget matches {filter}.") } else { lines.join("\n") };
    Ok(Answer {
        text,
        values: call.scope().await.ok().map(|scope| (scope, Children::Known([root].into()))),
    })
}

/// Also adds a line for it and for each widget inside it.
fn widget(node: &Json, depth: usize, locator: &Locator, lines: &mut Vec<String>) -> Branch {
    let name =
        node["description"].as_str().or(node["widgetRuntimeType"].as_str()).unwrap_or("Widget");
    let made = &node["creationLocation"];
    let location = made["file"].as_str().zip(made["line"].as_i64()).map(|(uri, line)| Location {
        script: ScriptRef { uri: uri.to_owned(), ..ScriptRef::default() },
        line: Some(line),
        column: made["column"].as_i64(),
        ..Location::default()
    });
    let place = location.as_ref().map(|at| {
        format!("{}:{}:{}", locator.display(&at.script.uri), made["line"], at.column.unwrap_or(1))
    });
    let preview = node["textPreview"].as_str().map(|text| format!("{text:?}"));
    let text = preview.into_iter().chain(place).collect::<Vec<_>>().join("  ");
    lines.push(format!("{}{name}  {text}", "  ".repeat(depth)).trim_end().to_owned());
    let inside = node["children"].as_array().map_or(&[][..], Vec::as_slice);
    let mut children: Vec<_> =
        inside.iter().map(|child| widget(child, depth + 1, locator, lines)).collect();
    // Some editors sort rows by name, and others drop one whose name they have seen.
    for (at, child) in children.iter_mut().enumerate().filter(|_| inside.len() > 1) {
        child.name =
            format!("[{at:0width$}] {}", child.name, width = (inside.len() - 1).to_string().len());
    }
    Branch { location: location.map(Box::new), ..Branch::leaf(name, text).with(children) }
}

pub async fn select(call: Call) -> Result<Answer> {
    let is_on = if call.argument().is_empty() {
        true
    } else {
        switch(call.argument()).ok_or_else(|| call.misuse())?
    };
    let framework = Framework::of(&call).await?;
    framework.mark_users_code(call.host.locator()).await.ok();
    framework
        .call("inspector.show", &[("enabled", &is_on.to_string())])
        .await
        .map_err(explained)?;
    Ok(match is_on {
        true => "Tap a widget on the device to go to its source. `:select off` gives the app its taps back.",
        false => "The app has its taps back.",
    }
    .into())
}

pub async fn flutter(call: Call) -> Result<Answer> {
    let (name, word) = call.subcommand();
    let chosen = SWITCHES.iter().position(|switch| *switch == name);
    if chosen.is_none() && !name.is_empty() {
        bail!("There is no switch {name}. There are {}.", SWITCHES.join(", "));
    }
    let (framework, mut states) = (Framework::of(&call).await?, Vec::new());
    for (at, (extension, key)) in
        EXTENSIONS.into_iter().enumerate().filter(|(at, _)| chosen.is_none_or(|it| it == *at))
    {
        let value = if word.is_empty() { None } else { Some(value_for(name, word)?) };
        let values = Vec::from_iter(value.as_deref().map(|value| (key, value)));
        let state = match framework.call(extension, &values).await {
            Ok(answer) => {
                answer[key].as_str().map_or_else(|| answer[key].to_string(), str::to_owned)
            }
            Err(vm::Error::Unsupported(_)) if chosen.is_none() => continue,
            Err(error) => return Err(explained(error)),
        };
        states.push((
            SWITCHES[at],
            match (key, &*state) {
                ("enabled", "true") => "on".to_owned(),
                ("enabled", _) | ("timeDilation", "1.0") => "off".to_owned(),
                ("timeDilation", _) => "on".to_owned(),
                _ => state.replace("Brightness.", ""),
            },
        ));
    }
    Ok(facts(states.iter().map(|(name, state)| (*name, state.as_str())).collect::<Vec<_>>()).into())
}

/// The framework takes any word that it does not know for a reset, so a slip is caught here.
fn value_for(name: &str, word: &str) -> Result<String> {
    Ok(match (name, word, switch(word)) {
        ("slow", _, Some(is_on)) => if is_on { "5.0" } else { "1.0" }.to_owned(),
        ("paint" | "overlay", _, Some(is_on)) => is_on.to_string(),
        ("brightness" | "platform", "default", _) => word.to_owned(),
        ("brightness", "light" | "dark", _) => format!("Brightness.{word}"),
        ("brightness", ..) => bail!("brightness is light, dark or default."),
        ("platform", ..) => match PLATFORMS.iter().find(|it| it.eq_ignore_ascii_case(word)) {
            Some(platform) => platform.to_string(),
            None => bail!("platform is default, or one of {}.", PLATFORMS.join(", ")),
        },
        _ => bail!("{name} is either on or off."),
    })
}

/// A frame is slow if building it, or drawing it, takes longer than the display waits.
pub async fn frames(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    let mut frames = target.insight.frames.0.borrow_mut();
    let rate: i64 = match call.argument() {
        "" => 60,
        "clear" => {
            frames.clear();
            return Ok("Forgot the frames so far.".into());
        }
        rate => rate.parse().ok().filter(|&rate| rate > 0).ok_or_else(|| call.misuse())?,
    };
    if frames.is_empty() {
        bail!("The app has reported no frames yet. Use it for a moment, and ask again.");
    }
    let budget = 1_000_000 / rate;
    let mut slow: Vec<_> =
        frames.iter().filter(|frame| frame.build.max(frame.raster) > budget).collect();
    slow.sort_by_key(|frame| std::cmp::Reverse(frame.build.max(frame.raster)));
    let summary = format!(
        "{} of {} frames were over {}, the budget at {rate} Hz.",
        slow.len(),
        frames.len(),
        units::duration(budget)
    );
    if slow.is_empty() {
        return Ok(summary.into());
    }
    let rows = slow.iter().take(TOP_ROWS).map(|it| {
        [
            it.number.to_string(),
            units::duration(it.build),
            units::duration(it.raster),
            units::duration(it.elapsed),
        ]
    });
    Ok(format!(
        "{summary} Only a profile build has true times.\n{}",
        Table::new(["Frame", "Build", "Raster", "In all"], rows)
    )
    .into())
}
