//! What the editor was sent of a value, less what only the present can serve.

use crate::dap::Variable;

#[derive(Clone)]
pub struct Seen {
    /// Its name, preview, type and path, end to end, since thousands are kept.
    texts: Box<str>,
    starts: [u32; 3],
    /// The reference under which its rows were asked for, if it had any.
    pub(super) opens_as: u32,
    pub(super) length: u32,
}

impl Seen {
    /// `path` is an expression that gave it.
    pub(super) fn new(name: &str, path: Option<&str>, row: &Variable) -> Seen {
        let (type_name, path) = (row.ty.as_deref(), path.filter(|path| *path != name));
        let parts = [name, &row.value, type_name.unwrap_or_default(), path.unwrap_or_default()];
        let start = |part: usize| parts[..part].iter().map(|it| it.len() as u32).sum();
        Seen {
            texts: parts.concat().into(),
            starts: [1, 2, 3].map(start),
            opens_as: row.variables_reference,
            length: row.indexed_variables.unwrap_or_default(),
        }
    }

    pub(super) fn of(row: &Variable) -> Seen {
        Seen::new(&row.name, row.evaluate_name.as_deref(), row)
    }

    pub(super) fn name(&self) -> &str {
        &self.texts[..self.starts[0] as usize]
    }

    pub fn text(&self) -> &str {
        &self.texts[self.starts[0] as usize..self.starts[1] as usize]
    }

    pub(super) fn type_name(&self) -> Option<&str> {
        Some(&self.texts[self.starts[1] as usize..self.starts[2] as usize])
            .filter(|it| !it.is_empty())
    }

    /// Only where that is not its name.
    pub(super) fn path(&self) -> Option<&str> {
        Some(&self.texts[self.starts[2] as usize..]).filter(|it| !it.is_empty())
    }

    pub(super) fn size(&self) -> usize {
        const PER_ALLOCATION: usize = 16;
        size_of::<Seen>() + self.texts.len() + PER_ALLOCATION
    }
}
