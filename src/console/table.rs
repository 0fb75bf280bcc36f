//! Aligned and bounded tables.

use std::fmt;

use unicode_width::UnicodeWidthStr;

pub const MOST_ROWS: usize = 50;
/// Of a ranking, where the rest hardly matters.
pub const TOP_ROWS: usize = 20;
const WIDEST_CELL: usize = 160;

pub struct Table<const COLUMNS: usize> {
    /// A heading that starts with `>` aligns its column to the right.
    headings: [&'static str; COLUMNS],
    rows: Vec<[String; COLUMNS]>,
    omitted: usize,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(
        headings: [&'static str; COLUMNS],
        rows: impl IntoIterator<Item = [String; COLUMNS]>,
    ) -> Self {
        Self::limited(MOST_ROWS, headings, rows)
    }

    pub fn limited(
        limit: usize,
        headings: [&'static str; COLUMNS],
        rows: impl IntoIterator<Item = [String; COLUMNS]>,
    ) -> Self {
        let mut all = rows.into_iter();
        let rows = all.by_ref().take(limit).map(|row| row.map(|cell| one_line(&cell))).collect();
        Table { headings, rows, omitted: all.count() }
    }
}

fn one_line(cell: &str) -> String {
    let mut characters = cell.chars().map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = characters.by_ref().take(WIDEST_CELL).collect();
    if characters.next().is_some() { shown + "…" } else { shown }
}

impl<const COLUMNS: usize> fmt::Display for Table<COLUMNS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = self.headings.map(|heading| heading.trim_start_matches('>').to_owned());
        let all = || std::iter::once(&headings).chain(&self.rows);
        let widths: [usize; COLUMNS] =
            std::array::from_fn(|column| all().map(|row| row[column].width()).max().unwrap_or(0));
        let lines = all().map(|row| {
            let cells =
                row.iter().zip(widths).zip(self.headings).map(|((cell, width), heading)| {
                    let padding = " ".repeat(width - cell.width());
                    if heading.starts_with('>') { padding + cell } else { cell.clone() + &padding }
                });
            cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
        });
        f.write_str(&lines.collect::<Vec<_>>().join("\n"))?;
        if self.omitted > 0 { write!(f, "\n… and {} more", self.omitted) } else { Ok(()) }
    }
}

/// Labels and their values, one pair to a line.
pub fn facts<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)> + Clone) -> String {
    let width = pairs.clone().into_iter().map(|(label, _)| label.width()).max().unwrap_or(0);
    let lines: Vec<_> =
        pairs.into_iter().map(|(label, value)| format!("{label:width$}  {value}")).collect();
    lines.join("\n")
}
