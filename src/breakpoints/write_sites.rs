//! The hidden breakpoints of a data breakpoint: one before each write that may concern it.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use futures_util::future::try_join_all;

use super::binding::{Binder, Binding};
use super::wanted::Status;
use super::watched::Watched;
use crate::error::{Result, bail};
use crate::sources::{Position, Program, ScriptText, debuggable};
use crate::syntax::{Receiver, Source, Write};
use crate::vm::ScriptRef;

/// The writes that have no breakpoint yet. The VM takes milliseconds for each, and there can be
/// thousands, so they are placed in turns, between the user's commands.
#[derive(Default)]
pub struct WriteSites {
    /// The next is last.
    left: Vec<WriteSite>,
    places: usize,
    /// The scripts that may have more.
    unread: BTreeSet<String>,
}

struct WriteSite {
    script: ScriptRef,
    text: Rc<ScriptText>,
    write: Write,
}

impl WriteSites {
    pub async fn find(program: &Program, watched: &Watched) -> Result<WriteSites> {
        match &watched.object {
            Some(object) if object.isolate != program.isolate.id => {
                bail!(
                    "Its object was in an isolate or a run that has ended. Set it again at a stop."
                )
            }
            Some(_) => {}
            None => drop(watched.declaration(program).await?),
        }
        let wanted = watched.clone();
        let scripts = program.scripts_where(move |text| wanted.may_be_written_in(text)).await?;
        let texts = try_join_all(scripts.iter().map(|script| program.script(&script.id))).await?;
        let mut sites = WriteSites::default();
        for (script, text) in scripts.into_iter().zip(texts) {
            match writes_in(&text, watched).await {
                Some(writes) => sites.left.extend(writes.into_iter().map(|write| WriteSite {
                    script: script.clone(),
                    text: text.clone(),
                    write,
                })),
                None => drop(sites.unread.insert(program.locator.display(&script.uri))),
            }
        }
        sites.left.reverse();
        sites.places = sites.left.len();
        Ok(sites)
    }

    pub fn is_done(&self) -> bool {
        self.left.is_empty()
    }

    pub async fn place(
        &mut self,
        most: usize,
        program: &Program,
        watched: &Watched,
        tried: &RefCell<Vec<String>>,
    ) -> Result<Vec<Binding>> {
        let turn = self.left.split_off(self.left.len().saturating_sub(most));
        let bound =
            try_join_all(turn.iter().rev().map(async |WriteSite { script, text, write }| {
                let Some(source) = text.syntax().await else { return Ok(None) };
                let _library = debuggable::open(program, &text.library);
                let bound =
                    bind(&Binder { program, tried, script }, watched, write, source, text).await;
                bound.map(|it| {
                    it.map(|binding| Binding { text: Some(text.clone()), _library, ..binding })
                })
            }))
            .await?;
        for (site, _) in turn.iter().rev().zip(&bound).filter(|(_, binding)| binding.is_none()) {
            self.places -= 1;
            self.unread.insert(program.locator.display(&site.script.uri));
        }
        Ok(bound.into_iter().flatten().collect())
    }

    pub fn status(&self, watched: &Watched) -> Status {
        const MOST_NAMED: usize = 5;
        let mut unread: Vec<_> = self.unread.iter().take(MOST_NAMED).cloned().collect();
        if self.unread.len() > MOST_NAMED {
            unread.push(format!("{} more", self.unread.len() - MOST_NAMED));
        }
        Status::Watching { places: self.places, blind_spots: watched.blind_spots(&unread) }
    }
}

/// `None` if the text cannot be read.
async fn writes_in(text: &ScriptText, watched: &Watched) -> Option<Vec<Write>> {
    if text.source.as_ref().is_some_and(|it| !watched.may_be_written_in(&it.to_string())) {
        return Some(Vec::new());
    }
    let source = text.syntax().await.filter(|_| text.has_offsets)?;
    let mut writes = source.writes(&watched.name)?;
    writes.retain(|write| watched.may_be_written_by(write, source));
    Some(writes)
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
    for approach in
        source.ways_through(write, watched.object.is_some() || watched.every.is_some(), &stops)
    {
        let Some(breakpoints) = binder.anchors(source, &approach, text).await? else { continue };
        let receiver = match &write.receiver {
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
