//! The hidden breakpoints of a data breakpoint: one before each write that may concern it.

use std::cell::RefCell;

use futures_util::future::try_join_all;

use super::binding::{Binder, Binding};
use super::watched::Watched;
use crate::error::{Result, bail};
use crate::sources::{Position, Program, ScriptText, debuggable};
use crate::syntax::{Receiver, Source, Write};

pub struct WriteSites {
    pub bindings: Vec<Binding>,
    /// The scripts that may have more.
    pub unread: Vec<String>,
}

pub async fn write_sites(
    program: &Program,
    watched: &Watched,
    tried: &RefCell<Vec<String>>,
) -> Result<WriteSites> {
    const MOST_NAMED: usize = 5;
    match &watched.object {
        Some(object) if object.isolate != program.isolate.id => {
            bail!("Its object was in an isolate or a run that has ended. Set it again at a stop.")
        }
        Some(_) => {}
        None => drop(watched.static_field(program).await?),
    }
    let wanted = watched.clone();
    let scripts = program.scripts_where(move |text| wanted.may_be_written_in(text)).await?;
    let each = scripts.iter().map(|script| in_script(Binder { program, tried, script }, watched));
    let mut sites = WriteSites { bindings: Vec::new(), unread: Vec::new() };
    for (script, (bindings, is_whole)) in scripts.iter().zip(try_join_all(each).await?) {
        sites.bindings.extend(bindings);
        sites.unread.extend((!is_whole).then(|| program.locator.display(&script.uri)));
    }
    if sites.unread.len() > MOST_NAMED {
        let others = sites.unread.split_off(MOST_NAMED).len();
        sites.unread.push(format!("{others} more"));
    }
    Ok(sites)
}

/// Also says whether those are all.
async fn in_script(binder: Binder<'_>, watched: &Watched) -> Result<(Vec<Binding>, bool)> {
    let text = binder.program.script(&binder.script.id).await?;
    if text.source.as_ref().is_some_and(|it| !watched.may_be_written_in(&it.to_string())) {
        return Ok((Vec::new(), true));
    }
    let source = text.syntax().await.filter(|_| text.has_offsets);
    let Some((source, mut writes)) = source.and_then(|it| Some((it, it.writes(&watched.name)?)))
    else {
        return Ok((Vec::new(), false));
    };
    writes.retain(|write| watched.may_be_written_by(write, source));
    let _library = debuggable::open(binder.program, &text.library).filter(|_| !writes.is_empty());
    let bound =
        try_join_all(writes.iter().map(|write| bind(&binder, watched, write, source, &text)))
            .await?;
    let is_whole = bound.iter().all(Option::is_some);
    let complete =
        |binding| Binding { text: Some(text.clone()), _library: _library.clone(), ..binding };
    Ok((bound.into_iter().flatten().map(complete).collect(), is_whole))
}

async fn bind(
    binder: &Binder<'_>,
    watched: &Watched,
    write: &Write,
    source: &Source,
    text: &ScriptText,
) -> Result<Option<Binding>> {
    let Some(code) = source.code_around(write.name_at) else { return Ok(None) };
    let stops = binder.program.stops(&binder.script.id, code).await?;
    for approach in source.ways_through(write, watched.object.is_some(), &stops) {
        let Some(breakpoints) = binder.anchors(source, &approach, text).await? else { continue };
        let receiver = match &write.receiver {
            _ if !approach.is_direct() => None,
            Receiver::Implied(_) | Receiver::This => Some("this".into()),
            Receiver::Written(text) => Some(text.as_str().into()),
            Receiver::Unknown => None,
        };
        let start = Some(Position::of(source, write.name_at));
        return Ok(Some(Binding {
            breakpoints,
            approach: Some(approach.into()),
            start,
            receiver,
            ..Binding::default()
        }));
    }
    Ok(None)
}
