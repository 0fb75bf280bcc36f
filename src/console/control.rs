//! Commands that steer the session.

use std::rc::Rc;

use super::suggestion::nearest;
use super::table::facts;
use super::{Answer, Call, switch};
use crate::config::Settings;
use crate::error::{Result, bail, error};
use crate::launch::Process;
use crate::testing::{Part, Rerun};

/// Named as in a launch configuration. All but the last are switches.
pub const SETTINGS: [&str; 7] = [
    "debugSdkLibraries",
    "debugExternalPackageLibraries",
    "showGettersInDebugViews",
    "evaluateGettersInDebugViews",
    "evaluateToStringInDebugViews",
    "stopAllIsolates",
    "evaluationTimeoutMs",
];

fn switches(settings: &mut Settings) -> [&mut bool; 6] {
    let Settings {
        debug_sdk,
        debug_packages,
        show_getters,
        evaluate_getters,
        evaluate_to_string,
        stop_all_isolates,
        ..
    } = settings;
    [
        debug_sdk,
        debug_packages,
        show_getters,
        evaluate_getters,
        evaluate_to_string,
        stop_all_isolates,
    ]
}

pub async fn reload(call: Call) -> Result<Answer> {
    Ok(call.host.reload().await?.into())
}

pub async fn restart(call: Call) -> Result<Answer> {
    if call.argument() != "failed" {
        return call.host.restart(Rerun::default()).await.map(|()| "Restarted.".into());
    }
    let failures = call.host.tests()?.failures();
    if failures.is_empty() {
        bail!("No test has failed. `:restart` runs them all again.");
    }
    let answer = format!("Restarted with the {} that failed.", failures.len());
    call.host
        .restart(Rerun { part: Part::OnlyFailed, failed: failures, ..Rerun::default() })
        .await
        .map(|()| answer.into())
}

pub async fn pause(call: Call) -> Result<Answer> {
    if !matches!(call.argument(), "" | "all") {
        return Err(call.misuse());
    }
    Ok(match call.host.target()?.threads.hold_all() {
        0 => "No isolate is running.".into(),
        count => format!("Pausing {count} of the isolates. Continue resumes them together.").into(),
    })
}

pub async fn devtools(call: Call) -> Result<Answer> {
    Ok(format!("DevTools is at {}", call.host.devtools().await?).into())
}

pub async fn set(call: Call) -> Result<Answer> {
    let mut settings = call.host.settings().get();
    let (name, value) = call.subcommand();
    let chosen = SETTINGS.iter().position(|setting| setting.eq_ignore_ascii_case(name));
    match chosen {
        None if name.is_empty() => {}
        None => bail!(
            "There is no setting {name}. Did you mean {}?",
            nearest(name, SETTINGS.into_iter())
        ),
        Some(_) if value.is_empty() => {}
        Some(index) => {
            let flag = switches(&mut settings).into_iter().nth(index);
            match flag {
                Some(flag) => {
                    *flag = switch(value).ok_or_else(|| error!("{name} is either on or off."))?
                }
                None => {
                    settings.evaluation_timeout_ms = value
                        .parse()
                        .map_err(|_| error!("{name} takes milliseconds, or 0 for no limit."))?
                }
            }
            call.host.settings().set(settings);
            call.host.apply_settings();
        }
    }
    let timeout = settings.evaluation_timeout_ms.to_string();
    let values = switches(&mut settings)
        .map(|on| if *on { "on" } else { "off" })
        .into_iter()
        .chain([timeout.as_str()]);
    let shown = SETTINGS
        .into_iter()
        .zip(values)
        .enumerate()
        .filter(|(index, _)| chosen.is_none_or(|chosen| chosen == *index));
    Ok(facts(shown.map(|(_, pair)| pair)).into())
}

pub async fn stdin(call: Call) -> Result<Answer> {
    own_process(&call)?.write_line(&call.verbatim).map(|()| "".into())
}

pub async fn eof(call: Call) -> Result<Answer> {
    own_process(&call)?.close_stdin();
    Ok("Closed the program's stdin.".into())
}

fn own_process(call: &Call) -> Result<Rc<Process>> {
    let process = call.host.process().filter(|process| process.is_child());
    process.ok_or_else(|| {
        error!("The program's stdin is not the debugger's. Type in the terminal where it runs.")
    })
}
