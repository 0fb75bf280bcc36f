//! Breakpoints as they are typed, and the requests that they come to.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::{Client, Result, items, text, view};
use crate::breakpoints::NO_PROGRAM_YET;
use crate::sources::pubspec::Pubspec;
use crate::syntax::is_name_char;

#[derive(Debug, Clone, PartialEq)]
pub enum Place {
    /// In a file or a library's URI. Without either, in the one that is being looked at.
    Line(Option<String>, u32),
    Function(String),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Breakpoint {
    pub place: Place,
    pub condition: Option<String>,
    pub message: Option<String>,
}

impl Place {
    /// Reads a place from the start of `line`, and gives the rest. A path may have spaces in it.
    pub fn parse(line: &str) -> Result<(Place, &str)> {
        const EXPECTED: &str = "expected FILE:LINE, such as bin/main.dart:12, or a line's number, or a function's name";
        let line = line.trim();
        let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let number = |text: &str| text.parse().ok().filter(|&it: &u32| it > 0);
        if let Some(number) = number(word) {
            return Ok((Place::Line(None, number), rest.trim_start()));
        }
        let is_function = word.chars().all(|c| is_name_char(c) || c == '.')
            && !word.ends_with(".dart")
            && word.starts_with(|c: char| !c.is_ascii_digit());
        let in_file = line.match_indices(':').find_map(|(at, _)| {
            let (after, rest) =
                line[at + 1..].split_once(char::is_whitespace).unwrap_or((&line[at + 1..], ""));
            let is_one_path =
                !line[..at].contains(char::is_whitespace) || Path::new(&line[..at]).is_file();
            Some((
                Place::Line(
                    Some(line[..at].to_owned()),
                    number(after).filter(|_| is_one_path && at > 0)?,
                ),
                rest.trim_start(),
            ))
        });
        in_file
            .or(is_function.then(|| (Place::Function(word.to_owned()), rest.trim_start())))
            .ok_or_else(|| EXPECTED.to_owned())
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Place::Line(file, line) => {
                write!(f, "{}:{line}", view::short_path(file.as_deref().unwrap_or_default()))
            }
            Place::Function(name) => f.write_str(name),
        }
    }
}

impl Breakpoint {
    /// `PLACE [if CONDITION]`
    pub fn parse(line: &str) -> Result<Breakpoint> {
        let (place, rest) = Place::parse(line)?;
        let condition = match rest
            .strip_prefix("if")
            .filter(|it| it.starts_with([' ', '(']) && !it.trim().is_empty())
        {
            None if !rest.is_empty() => {
                return Err(format!("expected `if CONDITION` after the place, and not `{rest}`"));
            }
            condition => condition.map(|it| it.trim().to_owned()),
        };
        Ok(Breakpoint { place, condition, message: None })
    }
}

pub struct Entry {
    pub number: u32,
    pub breakpoint: Breakpoint,
    /// The adapter's latest word on it.
    pub state: Json,
}

impl Entry {
    /// Why it will not stop, as far as is known.
    pub fn problem(&self) -> Option<&str> {
        Some(text(&self.state["message"]))
            .filter(|it| self.state["verified"] == false && *it != NO_PROGRAM_YET)
    }

    /// Where it is, which may be a later line than was asked for.
    pub fn place(&self) -> Place {
        match (&self.breakpoint.place, self.state["line"].as_u64()) {
            (Place::Line(file, _), Some(line)) => Place::Line(file.clone(), line as u32),
            (place, _) => place.clone(),
        }
    }
}

pub struct Breakpoints {
    /// What a line alone means at first, and where a bare file name is looked for.
    program: Option<PathBuf>,
    pub entries: Vec<Entry>,
    last_number: u32,
}

impl Breakpoints {
    pub fn new(program: Option<&Path>) -> Breakpoints {
        let program =
            program.map(|it| it.to_string_lossy().split('?').next().unwrap_or_default().into());
        Breakpoints { program, entries: Vec::new(), last_number: 0 }
    }

    /// Gives the place its file's whole path, so that all of one file's go in one request.
    pub fn resolve(
        &self,
        place: Place,
        current: Option<&str>,
        client: &mut Client,
    ) -> Result<Place> {
        let Place::Line(file, line) = place else { return Ok(place) };
        let program = self.program.as_ref().filter(|it| it.is_file());
        let file = file
            .or(current.map(str::to_owned))
            .or(program.map(|it| it.to_string_lossy().into_owned()))
            .ok_or("name the file too, as in main.dart:12.")?;
        if ["package:", "dart:", "file:"].iter().any(|scheme| file.starts_with(scheme)) {
            return Ok(Place::Line(Some(file), line));
        }
        let is_meant = |path: &PathBuf| path.ends_with(&file);
        let mut found =
            BTreeSet::from_iter(dunce::canonicalize(&file).ok().filter(|it| it.is_file()));
        if found.is_empty() {
            let mut loaded =
                items(&client.request("loadedSources", json!({})).unwrap_or_default()["sources"])
                    .to_vec();
            // The user's own hides a package's namesake, and that the SDK's.
            loaded.retain(|it| {
                is_meant(&text(&it["path"]).into()) || is_meant(&text(&it["name"]).into())
            });
            let nearest = loaded.iter().map(|it| text(&it["origin"])).min().map(str::to_owned);
            loaded.retain(|it| Some(text(&it["origin"])) == nearest.as_deref());
            found.extend(loaded.iter().map(|it| PathBuf::from(view::file_of(it))));
        }
        if found.is_empty() {
            found.extend(self.package_files().into_iter().filter(is_meant));
        }
        match Vec::from_iter(found.iter().map(|it| it.to_string_lossy()))[..] {
            [] => Err(format!("cannot break in {file}: there is no such file.")),
            [ref only] => Ok(Place::Line(Some(only.to_string()), line)),
            ref several => Err(format!(
                "{file} may be any of {}. Give more of its path.",
                Vec::from_iter(several.iter().map(|it| view::short_path(it))).join(", ")
            )),
        }
    }

    /// For a program that has yet to load its files.
    fn package_files(&self) -> Vec<PathBuf> {
        let start = self
            .program
            .clone()
            .or_else(|| std::env::current_dir().ok())
            .and_then(|it| dunce::canonicalize(it).ok());
        let root = start.and_then(|it| {
            Pubspec::above(&it)
                .map(Pubspec::workspace_folder)
                .or(it.parent().filter(|_| it.is_file()).map(Path::to_owned))
        });
        let (mut unvisited, mut files) = (Vec::from_iter(root), Vec::new());
        const MOST_FILES: usize = 50_000;
        while files.len() < MOST_FILES
            && let Some(folder) = unvisited.pop()
        {
            for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
                match (
                    entry.file_type().is_ok_and(|it| it.is_dir()),
                    entry.file_name().to_string_lossy(),
                ) {
                    (true, name) if name.starts_with('.') || name == "build" => {}
                    (true, _) => unvisited.push(entry.path()),
                    (false, _) => files.push(entry.path()),
                }
            }
        }
        files
    }

    /// Its place must be resolved. An unnumbered one is for a command's own use.
    pub fn add(
        &mut self,
        breakpoint: Breakpoint,
        is_numbered: bool,
        client: &mut Client,
    ) -> Result<&Entry> {
        self.last_number += u32::from(is_numbered);
        let (place, number) =
            (breakpoint.place.clone(), if is_numbered { self.last_number } else { 0 });
        self.entries.push(Entry { number, breakpoint, state: Json::Null });
        self.send(&place, client).inspect_err(|_| drop(self.entries.pop()))?;
        self.entries.last().ok_or_else(String::new)
    }

    /// Says how many there were.
    pub fn remove(&mut self, is_meant: impl Fn(u32) -> bool, client: &mut Client) -> Result<usize> {
        let gone: Vec<_> = self.entries.extract_if(.., |it| is_meant(it.number)).collect();
        gone.iter().try_for_each(|it| self.send(&it.breakpoint.place, client))?;
        Ok(gone.len())
    }

    /// For a `breakpoint` event. Gives the entry if it has a new problem.
    pub fn update(&mut self, state: &Json) -> Option<&Entry> {
        let entry = self.entries.iter_mut().find(|it| it.state["id"] == state["id"])?;
        let before = std::mem::replace(&mut entry.state, state.clone());
        (entry.problem().is_some() && before["message"] != state["message"]).then_some(entry)
    }

    /// One request carries all those of a file, or all those on functions.
    fn send(&mut self, beside: &Place, client: &mut Client) -> Result<()> {
        let file = |place: &Place| match place {
            Place::Line(file, _) => file.clone(),
            Place::Function(_) => None,
        };
        let mut group: Vec<_> = self
            .entries
            .iter_mut()
            .filter(|it| file(&it.breakpoint.place) == file(beside))
            .collect();
        let asked = group.iter().map(|Entry { breakpoint, .. }| match &breakpoint.place {
            Place::Line(_, line) => json!({ "line": line, "condition": breakpoint.condition, "logMessage": breakpoint.message }),
            Place::Function(name) => json!({ "name": name, "condition": breakpoint.condition }),
        });
        let asked: Vec<_> = asked.collect();
        let answer = match file(beside) {
            Some(path) => client.request(
                "setBreakpoints",
                json!({ "source": { "path": path }, "breakpoints": asked }),
            ),
            None => client.request("setFunctionBreakpoints", json!({ "breakpoints": asked })),
        }?;
        group
            .iter_mut()
            .zip(items(&answer["breakpoints"]))
            .for_each(|(entry, state)| entry.state = state.clone());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_a_place_is_read_and_leaves_its_condition_as_it_is() {
        let line = |file: &str, line| Place::Line(Some(file.to_owned()), line);
        for (typed, place, condition) in [
            ("12", Place::Line(None, 12), None),
            (r"C:\code\a.dart:3", line(r"C:\code\a.dart", 3), None),
            (
                "package:a/b.dart:7 if a ? b :1 > 0",
                line("package:a/b.dart", 7),
                Some("a ? b :1 > 0"),
            ),
            (
                "Cart.add if s == 'a.dart:1 '",
                Place::Function("Cart.add".to_owned()),
                Some("s == 'a.dart:1 '"),
            ),
        ] {
            let read = Breakpoint::parse(typed).unwrap();
            assert_eq!((read.place, read.condition.as_deref()), (place, condition));
        }
        for typed in ["", "a.dart", "a.dart:0", "0", ":3", "main when x", "main if"] {
            assert!(Breakpoint::parse(typed).is_err(), "{typed}");
        }
    }
}
