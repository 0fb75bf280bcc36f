//! What the runs of a session have in common, and what therefore outlives a restart.

use std::cell::Cell;
use std::rc::Rc;

use crate::breakpoints::Breakpoints;
use crate::config::{Config, Flags, LiveSettings};
use crate::dap::Editor;
use crate::history::History;
use crate::latch::Latch;
use crate::launch::compiler::Compiler;
use crate::sources::Locator;
use crate::variables::Inspector;

#[derive(Clone)]
pub struct Shared {
    pub editor: Editor,
    pub flags: Flags,
    pub locator: Rc<Locator>,
    pub breakpoints: Rc<Breakpoints>,
    pub inspector: Rc<Inspector>,
    pub settings: LiveSettings,
    pub compiler: Rc<Compiler>,
    pub history: Rc<History>,
    pub last_thread_id: Rc<Cell<u64>>,
    /// Set at `configurationDone`.
    pub configured: Latch,
}

impl Shared {
    pub fn new(editor: Editor, flags: Flags) -> Shared {
        let locator = Rc::new(Locator::new(editor.clone()));
        let settings = Rc::new(Cell::new(Config::default().settings()));
        Shared {
            breakpoints: Rc::new(Breakpoints::new(editor.clone(), locator.clone())),
            inspector: Rc::new(Inspector::new(settings.clone())),
            compiler: Rc::default(),
            history: Rc::default(),
            last_thread_id: Rc::default(),
            configured: Latch::default(),
            editor,
            flags,
            locator,
            settings,
        }
    }
}
