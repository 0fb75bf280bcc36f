//! A script's text as the VM compiled it, and what has been learnt about that text.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;
use std::time::SystemTime;

use tokio::sync::OnceCell;

use super::edits::Edits;
use crate::syntax::lexical::Lines;
use crate::syntax::{Source, Span};
use crate::vm::{DartString, LibraryRef, Script};

/// Both count from 1, and columns count UTF-16 units.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

impl Position {
    pub fn new(line: i64, column: i64) -> Option<Position> {
        let positive = |n: i64| u32::try_from(n).ok().filter(|&n| n > 0);
        Some(Position { line: positive(line)?, column: positive(column).unwrap_or(1) })
    }

    pub fn of(source: &Source, offset: usize) -> Position {
        Position { line: source.lines.line(offset), column: source.lines.column(offset) }
    }
}

pub struct ScriptText {
    pub uri: String,
    pub library: LibraryRef,
    pub source: Option<DartString>,
    /// Token positions are offsets into the source on every VM since Dart 2, but not on the web.
    pub has_offsets: bool,
    /// Sorted by token position.
    tokens: Vec<(i64, Position)>,
    /// If some line ends in a lone return: the lines as they are, and as the VM counts them.
    miscount: Option<[Lines; 2]>,
    syntax: OnceCell<Option<Source>>,
    /// The VM's possible breakpoints, by the code that they were asked for.
    pub(super) stops: RefCell<HashMap<Span, Rc<[usize]>>>,
    on_disk: RefCell<Option<Comparison>>,
}

struct Comparison {
    stamp: (Option<SystemTime>, u64),
    edits: Option<Rc<Edits>>,
}

impl ScriptText {
    pub fn has_text_of(&self, other: &ScriptText) -> bool {
        std::ptr::eq(self, other) || self.source == other.source
    }

    pub fn new(script: Script) -> ScriptText {
        let mut tokens = Vec::new();
        for (line, pairs) in script.token_pos_table.iter().filter_map(|row| row.split_first()) {
            let positions = pairs.chunks_exact(2);
            tokens.extend(
                positions.filter_map(|pair| Some((pair[0], Position::new(*line, pair[1])?))),
            );
        }
        tokens.sort_unstable();
        let mut source = script.source.filter(|source| !source.0.is_empty());
        // The VM gives the byte order mark, but does not count it.
        if let Some(DartString(units)) = source.as_mut().filter(|source| source.0[0] == 0xFEFF) {
            units.remove(0);
        }
        let is_offset = |&(token, at): &(i64, Position)| {
            let line_start = usize::try_from(token.saturating_sub(i64::from(at.column) - 1)).ok();
            let before = line_start.and_then(|start| source.as_ref()?.0.get(start.checked_sub(1)?));
            if at.line == 1 {
                line_start.is_some_and(|start| start <= 1)
            } else {
                matches!(before, Some(10 | 13))
            }
        };
        let has_offsets = tokens.iter().filter(|token| is_offset(token)).count() * 2 > tokens.len();
        let miscount =
            source.as_ref().filter(|_| has_offsets).and_then(|it| miscount(&it.0, &tokens));
        if let Some([lines, _]) = &miscount {
            for (token, at) in &mut tokens {
                let offset = usize::try_from(*token).unwrap_or_default();
                *at = Position { line: lines.line(offset), column: lines.column(offset) };
            }
        }
        ScriptText {
            has_offsets,
            miscount,
            uri: script.uri,
            library: script.library,
            source,
            tokens,
            syntax: OnceCell::new(),
            stops: RefCell::default(),
            on_disk: RefCell::default(),
        }
    }

    pub fn has_lone_returns(&self) -> bool {
        self.miscount.is_some()
    }

    /// The line and column by which to ask the VM for a breakpoint.
    pub fn as_the_vm_counts(&self, line: u32, column: Option<u32>) -> (u32, Option<u32>) {
        let Some(([_, counted], span)) =
            self.miscount.as_ref().and_then(|it| Some((it, it[0].span(line)?)))
        else {
            return (line, column);
        };
        let offset = span.start + column.unwrap_or(1).saturating_sub(1) as usize;
        (counted.line(offset), Some(counted.column(offset)))
    }

    /// Where the token is, or else the nearest one before it.
    pub fn position(&self, token: i64) -> Option<Position> {
        let after = self.tokens.partition_point(|&(known, _)| known <= token);
        Some(self.tokens.get(after.checked_sub(1)?)?.1)
    }

    /// The name or keyword that starts at a token position.
    pub fn word_at(&self, token: i64) -> String {
        let units = self.source.as_ref().zip(usize::try_from(token).ok());
        units.map(|(source, at)| crate::syntax::lexical::name_at(&source.0, at)).unwrap_or_default()
    }

    /// Parsed when it is first asked for.
    pub async fn syntax(&self) -> Option<&Source> {
        /// About 5 ms of parsing.
        const LARGE: usize = 16 << 10;
        let parse = async || match &self.source.as_ref()?.0 {
            units if units.len() < LARGE => Source::parse(units),
            units => {
                let units = units.clone();
                tokio::task::spawn_blocking(move || Source::parse(&units)).await.ok()?
            }
        };
        self.syntax.get_or_init(parse).await.as_ref()
    }

    /// How the file has changed since this text was compiled, if it has.
    pub(super) fn edits(&self, file: &Path) -> Option<Rc<Edits>> {
        let (running, metadata) = (self.source.as_ref()?, file.metadata().ok()?);
        let stamp = (metadata.modified().ok(), metadata.len());
        let mut known = self.on_disk.borrow_mut();
        if known.as_ref().is_none_or(|known| known.stamp != stamp) {
            let bytes = std::fs::read(file).ok()?;
            let saved = encoding_rs::UTF_8.decode(&bytes).0;
            let edits = Edits::between(&running.to_string(), &saved).map(Rc::new);
            *known = Some(Comparison { stamp, edits });
        }
        known.as_ref()?.edits.clone()
    }
}

/// Dart ends a line at a lone return, and its compiler's table of lines does not.
fn miscount(units: &[u16], tokens: &[(i64, Position)]) -> Option<[Lines; 2]> {
    const RETURN: u16 = b'\r' as u16;
    units.contains(&RETURN).then_some(())?;
    let (lines, (last, at)) = (Lines::of(units), tokens.last()?);
    (lines.line(usize::try_from(*last).ok()?) > at.line).then_some(())?;
    let without: Vec<_> =
        units.iter().map(|&unit| if unit == RETURN { b' '.into() } else { unit }).collect();
    Some([lines, Lines::of(&without)])
}
