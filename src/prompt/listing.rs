//! Showing the source.

use serde_json::{Value as Json, json};

use super::Prompt;
use crate::client::view::file_of;
use crate::client::{Breakpoint, Place, Result};
use crate::syntax::{Source, Tone};

const PAGE: usize = 10;

impl Prompt {
    /// For a stop or a frame. A script gets the one line.
    pub(super) fn around(&mut self, frame: &Json) -> Vec<String> {
        let (line, reach) = (
            frame["line"].as_u64().unwrap_or_default() as usize,
            if self.is_at_terminal { 3 } else { 0 },
        );
        let shown = (line > 0)
            .then(|| self.excerpt(&frame["source"], line.saturating_sub(reach), line + reach));
        shown.and_then(Result::ok).unwrap_or_default()
    }

    pub(super) fn list(&mut self, typed: &str) -> Result<()> {
        let frame = self.frames.get(self.selected).filter(|it| !it["source"].is_null());
        let here = frame.map(|it| {
            (
                it["source"].clone(),
                (it["line"].as_u64().unwrap_or(1) as usize).saturating_sub(PAGE / 2),
            )
        });
        let (source, first) = match self.listed.clone().or(here).filter(|_| typed.is_empty()) {
            Some(known) => known,
            None => {
                let typed = match typed {
                    "" => "1".to_owned(),
                    file if file.ends_with(".dart") => format!("{file}:1"),
                    place => place.to_owned(),
                };
                let breakpoint = self.resolved(Breakpoint::parse(&typed)?)?;
                let (source, line) = self.locate(breakpoint)?;
                (source, line.saturating_sub(PAGE / 2))
            }
        };
        let lines = self.excerpt(&source, first, first.max(1) + PAGE - 1)?;
        if lines.is_empty() {
            return Err(format!("{} has no more lines.", file_of(&source)));
        }
        self.screen.answer(
            json!({ "file": file_of(&source), "firstLine": first.max(1) }),
            &lines.join("\n"),
        );
        self.listed = Some((source, first.max(1) + PAGE));
        Ok(())
    }

    /// The adapter tells where a function is by binding a breakpoint there, one that never stops.
    fn locate(&mut self, breakpoint: Breakpoint) -> Result<(Json, usize)> {
        if let Place::Line(file, line) = breakpoint.place {
            return Ok((json!({ "path": file }), line as usize));
        }
        let entry = self.breakpoints.add(
            Breakpoint { condition: Some("false".to_owned()), ..breakpoint },
            false,
            &mut self.client,
        )?;
        let found = entry.state["line"]
            .as_u64()
            .map(|line| (entry.state["source"].clone(), line as usize + PAGE / 2 - 1));
        let found = found
            .ok_or_else(|| entry.problem().unwrap_or("The program is not running.").to_owned());
        self.breakpoints.remove(|number| number == 0, &mut self.client).and(found)
    }

    fn excerpt(&mut self, source: &Json, first: usize, last: usize) -> Result<Vec<String>> {
        let parsed = Source::of_text(&self.client.source_text(source)?)
            .ok_or("That source cannot be read.")?;
        let is_here = |file: &str| file == file_of(source);
        let current = self
            .frames
            .get(self.selected)
            .filter(|it| is_here(file_of(&it["source"])))
            .and_then(|it| it["line"].as_u64());
        let line = |number: usize| {
            let span =
                parsed.lines.span(u32::try_from(number).ok()?).filter(|span| !span.is_empty())?;
            let has_breakpoint = self.breakpoints.entries.iter().filter(|it| it.number > 0).any(|it| {
                matches!(it.place(), Place::Line(Some(file), line) if is_here(&file) && line as usize == number)
            });
            let code: String = parsed
                .tones(span)
                .iter()
                .map(|(text, tone)| self.screen.toned(text.trim_end_matches(['\r', '\n']), *tone))
                .collect();
            let gutter = match (current == Some(number as u64), format!("{number:>4}")) {
                (true, digits) => self.screen.strong(&format!(">{digits} |")),
                (false, digits) if has_breakpoint => {
                    self.screen.toned(&format!("*{digits} |"), Tone::Number)
                }
                (false, digits) => self.screen.faint(&format!(" {digits} |")),
            };
            Some(format!("{gutter} {code}").trim_end().to_owned())
        };
        Ok((first.max(1)..=last).map_while(line).collect())
    }
}
