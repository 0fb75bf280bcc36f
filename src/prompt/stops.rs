//! The commands that say where to stop.

use serde_json::{Value as Json, json};

use super::Prompt;
use crate::client::view::file_of;
use crate::client::{Breakpoint, Entry, Place, Result, items, text};

const FILTERS: [&str; 5] = ["All", "Unhandled", "MyCode", "UserUnhandled", "TestFailures"];

fn describe(entry: &Entry) -> (Json, String) {
    let Breakpoint { condition, message, .. } = &entry.breakpoint;
    let mut words = format!(
        "{} {} at {}",
        if message.is_some() { "Logpoint" } else { "Breakpoint" },
        entry.number,
        entry.place()
    );
    words.extend(
        condition
            .iter()
            .map(|it| format!(" if {it}"))
            .chain(message.iter().map(|it| format!(": {it}"))),
    );
    words.extend(entry.problem().map(|problem| format!(", not set. {problem}")));
    (
        json!({ "id": entry.number, "place": entry.place().to_string(), "condition": condition, "message": message, "problem": entry.problem() }),
        words,
    )
}

impl Prompt {
    pub(super) fn resolved(&mut self, breakpoint: Breakpoint) -> Result<Breakpoint> {
        let shown = self
            .listed
            .as_ref()
            .map(|(source, _)| source)
            .or(self.frames.get(self.selected).map(|it| &it["source"]));
        let place = self.breakpoints.resolve(
            breakpoint.place,
            shown.map(file_of).filter(|it| !it.is_empty()),
            &mut self.client,
        )?;
        Ok(Breakpoint { place, ..breakpoint })
    }

    fn add(&mut self, breakpoint: Breakpoint) -> Result<()> {
        let breakpoint = self.resolved(breakpoint)?;
        let entry = self.breakpoints.add(breakpoint, true, &mut self.client)?;
        let (facts, words) = describe(entry);
        // One that is pending may yet be set, as when its library is loaded later.
        if entry.state["reason"] == "failed"
            && entry.problem().is_some_and(|it| it.starts_with("There is no"))
        {
            let (number, problem) = (entry.number, entry.problem().unwrap_or_default().to_owned());
            self.breakpoints.remove(|it| it == number, &mut self.client)?;
            return Err(problem);
        }
        self.screen.answer(json!({ "breakpoint": facts }), &words);
        Ok(())
    }

    pub(super) fn add_breakpoint(&mut self, typed: &str) -> Result<()> {
        self.add(Breakpoint::parse(typed)?)
    }

    pub(super) fn add_logpoint(&mut self, typed: &str) -> Result<()> {
        match Place::parse(typed)? {
            (Place::Function(_), _) => {
                Err("A logpoint needs a line, and not a function.".to_owned())
            }
            (_, "") => {
                Err("Give the message too, as in `logpoint 12 total is {total}`.".to_owned())
            }
            (place, message) => {
                self.add(Breakpoint { place, condition: None, message: Some(message.to_owned()) })
            }
        }
    }

    pub(super) fn list_breakpoints(&mut self) -> Result<()> {
        let (facts, words): (Vec<_>, Vec<_>) =
            self.breakpoints.entries.iter().map(describe).unzip();
        self.screen.rows(json!({ "breakpoints": facts }), &words, "There are no breakpoints.");
        Ok(())
    }

    pub(super) fn clear(&mut self, typed: &str) -> Result<()> {
        let known: Vec<_> = self.breakpoints.entries.iter().map(|it| it.number).collect();
        let number = |word: &str| {
            word.parse()
                .ok()
                .filter(|it| known.contains(it))
                .ok_or_else(|| format!("There is no breakpoint {word}. `breakpoints` lists them."))
        };
        let numbers = if typed == "all" {
            known.clone()
        } else {
            typed.split_whitespace().map(number).collect::<Result<_>>()?
        };
        let count = self.breakpoints.remove(|it| numbers.contains(&it), &mut self.client)?;
        self.screen
            .answer(json!({ "cleared": numbers }), &format!("Cleared {count} of the breakpoints."));
        Ok(())
    }

    /// Types alone, as in `catch FormatException`, are for the filter `All`.
    pub(super) fn catch(&mut self, typed: &str) -> Result<()> {
        let (word, rest) = super::commands::split(typed);
        let (earlier, named) =
            (self.filters.clone(), FILTERS.into_iter().find(|it| it.eq_ignore_ascii_case(word)));
        match (named, word) {
            (None, "") => {}
            (None, "off" | "none") => self.filters.clear(),
            (None, _) if word.starts_with(char::is_lowercase) => {
                return Err(format!(
                    "There is no filter `{word}`. Use one of {}, or name a type.",
                    FILTERS.join(", ").to_lowercase()
                ));
            }
            _ => {
                let (filter, types) = named.map_or((FILTERS[0], typed), |filter| (filter, rest));
                self.filters.retain(|(known, _)| *known != filter);
                self.filters.extend((types != "off").then(|| (filter, types.to_owned())));
            }
        }
        if let Err(why) = self.send_filters() {
            self.filters = earlier;
            return self.send_filters().and(Err(why));
        }
        let on: Vec<_> = self
            .filters
            .iter()
            .map(|(filter, types)| {
                format!("{} {types}", filter.to_lowercase()).trim_end().to_owned()
            })
            .collect();
        self.screen.answer(
            json!({ "filters": on }),
            &format!(
                "Exceptions that stop: {}.",
                if on.is_empty() { "none".to_owned() } else { on.join("; ") }
            ),
        );
        Ok(())
    }

    pub(super) fn send_filters(&mut self) -> Result<()> {
        let options: Vec<_> = self
            .filters
            .iter()
            .map(|(filter, types)| json!({ "filterId": filter, "condition": types }))
            .collect();
        let answer = self.client.request(
            "setExceptionBreakpoints",
            json!({ "filters": [], "filterOptions": options }),
        )?;
        items(&answer["breakpoints"])
            .iter()
            .find(|it| it["verified"] == false)
            .map_or(Ok(()), |it| Err(text(&it["message"]).to_owned()))
    }
}
