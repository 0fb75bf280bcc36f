//! A script's text as the VM compiled it, and its table of token positions.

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
}

pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '$'
}

pub struct ScriptText {
    pub library: LibraryRef,
    pub source: Option<DartString>,
    /// Sorted by token position.
    tokens: Vec<(i64, Position)>,
}

impl ScriptText {
    pub fn new(script: Script) -> ScriptText {
        let mut tokens = Vec::new();
        for (line, pairs) in script.token_pos_table.iter().filter_map(|row| row.split_first()) {
            let positions = pairs.chunks_exact(2);
            tokens.extend(
                positions.filter_map(|pair| Some((pair[0], Position::new(*line, pair[1])?))),
            );
        }
        tokens.sort_unstable();
        ScriptText { library: script.library, source: script.source, tokens }
    }

    /// Where the token is, or else the nearest one before it.
    pub fn position(&self, token: i64) -> Option<Position> {
        let after = self.tokens.partition_point(|&(known, _)| known <= token);
        Some(self.tokens.get(after.checked_sub(1)?)?.1)
    }

    /// The text between two token positions, which are offsets on every VM since Dart 2.
    pub fn between(&self, start: i64, end: i64) -> Option<String> {
        let units = &self.source.as_ref()?.0;
        let end = usize::try_from(end).ok()?.min(units.len());
        Some(String::from_utf16_lossy(units.get(usize::try_from(start).ok()?..end)?))
    }
}
