//! Which line of the running code is which line of the file, after the file has been edited.

use std::time::{Duration, Instant};

use similar::{Algorithm, DiffOp, DiffTag};

pub struct Edits(Vec<DiffOp>);

impl Edits {
    /// `None` if the two differ in no more than indentation and line endings.
    pub fn between(running: &str, saved: &str) -> Option<Edits> {
        const PATIENCE: Duration = Duration::from_millis(200);
        let (running, saved) = (lines(running), lines(saved));
        (running != saved).then(|| {
            let deadline = Some(Instant::now() + PATIENCE);
            Edits(similar::capture_diff_slices_deadline(
                Algorithm::Patience,
                &running,
                &saved,
                deadline,
            ))
        })
    }

    /// `None` for a line that is new or changed.
    pub fn running_line(&self, saved: u32) -> Option<u32> {
        let index = (saved as usize).checked_sub(1)?;
        let same = self
            .0
            .iter()
            .find(|op| op.tag() == DiffTag::Equal && op.new_range().contains(&index))?;
        Some((same.old_range().start + index - same.new_range().start) as u32 + 1)
    }

    /// The line in the file, and whether it still reads the same. If not, it is the nearest.
    pub fn saved_line(&self, running: u32) -> (u32, bool) {
        let index = (running as usize).saturating_sub(1);
        let Some(op) = self.0.iter().find(|op| op.old_range().contains(&index)) else {
            return (running, false);
        };
        let into = (index - op.old_range().start).min(op.new_range().len().saturating_sub(1));
        let last = self.0.iter().map(|op| op.new_range().end).max().unwrap_or_default().max(1);
        ((op.new_range().start + into + 1).min(last) as u32, op.tag() == DiffTag::Equal)
    }
}

fn lines(text: &str) -> Vec<&str> {
    text.lines().flat_map(|line| line.split('\r')).map(str::trim).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_followed_both_ways_and_changed_ones_are_known() {
        assert!(Edits::between("a\r\n  b\rc\n", "a\nb\nc").is_none());
        let edits = Edits::between("a\nb\nc\nd", "new\na\nB\nc").unwrap();
        assert_eq!(
            [1, 2, 3, 4].map(|line| edits.running_line(line)),
            [None, Some(1), None, Some(3)]
        );
        let saved = [1, 2, 3, 4].map(|line| edits.saved_line(line));
        assert_eq!(saved, [(2, true), (3, false), (4, true), (4, false)]);
    }
}
