//! The stack as the user sees it: real frames, then those that await them.

use crate::vm::{Frame, FrameKind, Stack};

pub struct Row<'a> {
    pub frame: &'a Frame,
    /// Its place on the real stack. A frame that only awaits has none, and so no variables.
    pub index: Option<usize>,
}

impl Row<'_> {
    pub fn is_gap(&self) -> bool {
        matches!(self.frame.kind, FrameKind::AsyncSuspensionMarker | FrameKind::Label)
    }

    pub fn name(&self) -> String {
        match (&self.frame.function, &self.frame.code) {
            _ if self.frame.kind == FrameKind::AsyncSuspensionMarker => {
                "<asynchronous gap>".to_owned()
            }
            (Some(function), _) => function.qualified_name(),
            (None, Some(code)) => code.name.clone(),
            (None, None) => "<unknown>".to_owned(),
        }
    }
}

pub fn rows(stack: &Stack) -> Vec<Row<'_>> {
    let shown =
        stack.async_causal_frames.as_ref().filter(|f| !f.is_empty()).unwrap_or(&stack.frames);

    let mut rows = Vec::with_capacity(shown.len());
    let (mut next_real, mut is_past_gap) = (0, false);
    for frame in shown {
        is_past_gap |= frame.kind != FrameKind::Regular;
        // The two lists hide different internal frames, so their indices can differ.
        let candidates = stack.frames.iter().enumerate().skip(next_real);
        let index = (!is_past_gap)
            .then(|| candidates.into_iter().find(|(_, real)| place(real) == place(frame)))
            .flatten()
            .map(|(index, _)| index);
        next_real = index.map_or(next_real, |index| index + 1);
        rows.push(Row { frame, index });
    }
    if !stack.truncated
        && rows.last().is_some_and(|it| it.frame.kind == FrameKind::AsyncSuspensionMarker)
    {
        rows.pop();
    }
    rows
}

fn place(frame: &Frame) -> Option<(i64, &str)> {
    frame.location.as_ref().map(|location| (location.token_pos, location.script.uri.as_str()))
}
