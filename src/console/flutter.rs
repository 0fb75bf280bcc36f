//! Flutter's select mode, switches and frames, for any editor.

use super::framework::{Framework, explained};
use super::table::{TOP_ROWS, Table, facts};
use super::{Answer, Call, switch};
use crate::error::{Result, bail};
use crate::insight::units;
use crate::vm::{self};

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

async fn running(call: &Call) -> Result<Framework> {
    let framework = Framework::find(call).await?;
    if framework.is_paused {
        bail!(
            "Flutter answers only while the app runs, and it is stopped. Continue, and ask again."
        );
    }
    Ok(framework)
}

pub async fn select(call: Call) -> Result<Answer> {
    let is_on = if call.argument().is_empty() {
        true
    } else {
        switch(call.argument()).ok_or_else(|| call.misuse())?
    };
    let framework = running(&call).await?;
    framework.mark_users_code(call.host.locator()).await;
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
    let (framework, mut states) = (running(&call).await?, Vec::new());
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
                ("enabled", _) => "off".to_owned(),
                // The web writes 1.0 as 1.
                ("timeDilation", factor) if factor.parse() == Ok(1.0) => "off".to_owned(),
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
    let (frames, disturbed) = target.insight.frames.undisturbed();
    let rate: i64 = match call.argument() {
        "" => 60,
        "clear" => {
            target.insight.frames.clear();
            return Ok("Forgot the frames so far.".into());
        }
        rate => rate.parse().ok().filter(|&rate| rate > 0).ok_or_else(|| call.misuse())?,
    };
    if frames.is_empty() && disturbed == 0 {
        bail!("The app has reported no frames yet. Use it for a moment, and ask again.");
    }
    let budget = 1_000_000 / rate;
    let mut slow: Vec<_> =
        frames.iter().filter(|frame| frame.build.max(frame.raster) > budget).collect();
    slow.sort_by_key(|frame| std::cmp::Reverse(frame.build.max(frame.raster)));
    let mut summary = format!(
        "{} of {} frames were over {}, the budget at {rate} Hz.",
        slow.len(),
        frames.len(),
        units::duration(budget)
    );
    if disturbed > 0 {
        summary += &format!(" Not counted: {disturbed} in which the debugger paused the app.");
    }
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
