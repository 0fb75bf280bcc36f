//! Line and function coverage of the user's code, and the LCOV format.

use std::cell::{Cell, Ref, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;

use futures_util::future::try_join_all;

use crate::error::Result;
use crate::sources::Program;
use crate::vm::{ScriptRef, rpc};

#[derive(Default)]
pub struct Collector {
    pub is_wanted_at_exit: Cell<bool>,
    is_after_reload: Cell<bool>,
    files: RefCell<BTreeMap<String, FileCoverage>>,
}

/// The VM says whether code ran, not how often.
#[derive(Default)]
pub struct FileCoverage {
    pub lines: BTreeMap<u32, bool>,
    /// By line and name.
    pub functions: BTreeMap<(u32, String), bool>,
    /// Of the text, so that lines from before a reload are not mixed with those after.
    fingerprint: u64,
}

/// How many were run, and how many there are.
pub fn tally<K>(ran: &BTreeMap<K, bool>) -> (usize, usize) {
    (ran.values().filter(|&&ran| ran).count(), ran.len())
}

impl Collector {
    pub fn files(&self) -> Ref<'_, BTreeMap<String, FileCoverage>> {
        self.files.borrow()
    }

    /// A line to put after a report, or nothing.
    pub fn caveat(&self) -> &'static str {
        match self.is_after_reload.get() {
            true => {
                "\nThe VM forgets coverage at a hot reload, so lines that ran may show as \
                     missed. Restart the program for true figures."
            }
            false => "",
        }
    }

    /// Saves what a reload would lose, if the user has shown an interest in it.
    pub async fn before_reload(&self, program: &Program) {
        if (self.is_wanted_at_exit.get() || !self.files().is_empty())
            && let Err(error) = self.collect(program).await
        {
            tracing::warn!("no coverage from before a reload: {error}");
        }
    }

    /// Adds what this isolate's group has run.
    pub async fn collect(&self, program: &Program) -> Result<()> {
        self.is_after_reload.update(|was| was || program.generation() > 0);
        let catalog = program.catalog().await?;
        for script in catalog.user_scripts() {
            let found = script_coverage(program, script).await?;
            if found.lines.is_empty() {
                continue;
            }
            let mut files = self.files.borrow_mut();
            let file = files.entry(program.locator.display(&script.uri)).or_default();
            if file.fingerprint != found.fingerprint {
                *file = found;
                continue;
            }
            found
                .lines
                .into_iter()
                .for_each(|(line, ran)| *file.lines.entry(line).or_default() |= ran);
            found
                .functions
                .into_iter()
                .for_each(|(name, ran)| *file.functions.entry(name).or_default() |= ran);
        }
        Ok(())
    }

    pub fn lcov(&self) -> String {
        let mut text = String::new();
        for (path, file) in self.files().iter() {
            let _ = write_record(&mut text, path, file);
        }
        text
    }
}

fn write_record(text: &mut String, path: &str, file: &FileCoverage) -> std::fmt::Result {
    writeln!(text, "SF:{path}")?;
    for (line, name) in file.functions.keys() {
        writeln!(text, "FN:{line},{name}")?;
    }
    for ((_, name), ran) in &file.functions {
        writeln!(text, "FNDA:{},{name}", u8::from(*ran))?;
    }
    let (called, functions) = tally(&file.functions);
    writeln!(text, "FNF:{functions}\nFNH:{called}")?;
    for (line, ran) in &file.lines {
        writeln!(text, "DA:{line},{}", u8::from(*ran))?;
    }
    let (run, lines) = tally(&file.lines);
    writeln!(text, "LF:{lines}\nLH:{run}\nend_of_record")
}

async fn script_coverage(program: &Program, script: &ScriptRef) -> Result<FileCoverage> {
    let (report, text) = tokio::try_join!(
        program.isolate.source_report(rpc::Report::Coverage, &script.id),
        program.script(&script.id)
    )?;
    let library = program.library(&text.library.id).await?;
    // Each use of a mixin is a class such as `_A&Object&M`, with copies of the mixin's methods.
    let written = library.classes.iter().filter(|class| !class.name.contains('&'));
    let classes = try_join_all(written.map(|class| program.class(&class.id))).await?;
    let functions =
        library.functions.iter().chain(classes.iter().flat_map(|class| &class.functions));
    let names: HashMap<_, _> = (functions.filter(|function| !function.is_generated()))
        .filter_map(|function| {
            let location = function.location.as_ref().filter(|at| at.script.uri == script.uri)?;
            Some((location.token_pos, function.qualified_name()))
        })
        .collect();

    let mut hasher = std::hash::DefaultHasher::new();
    std::hash::Hash::hash(&text.source.as_ref().map(|source| &source.0), &mut hasher);
    let mut file =
        FileCoverage { fingerprint: std::hash::Hasher::finish(&hasher), ..FileCoverage::default() };
    for range in &report.ranges {
        let (hits, misses) = (&range.coverage.hits, &range.coverage.misses);
        for (token, ran) in
            hits.iter().map(|token| (token, true)).chain(misses.iter().map(|token| (token, false)))
        {
            if let Some(position) = text.position(*token) {
                *file.lines.entry(position.line).or_default() |= ran;
            }
        }
        if let Some((name, start)) = names.get(&range.start_pos).zip(text.position(range.start_pos))
        {
            *file.functions.entry((start.line, name.clone())).or_default() |= !hits.is_empty();
        }
    }
    Ok(file)
}
