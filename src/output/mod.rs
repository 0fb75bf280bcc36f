//! What the program prints and logs, on its way to the editor.

mod developer;
mod lines;
mod links;
mod pipes;
mod writer;

use std::cell::RefCell;
use std::process::Stdio;
use std::rc::Rc;

use futures_util::future::join_all;
use tokio::io::AsyncRead;

use crate::dap::Editor;
use crate::latch::Latch;
use crate::sources::Locator;
use crate::stack::Stop;
use crate::variables::Inspector;
use crate::vm::Event;
use developer::Developer;
pub use lines::{ByLines, LineSink};
pub use links::find_location;
use pipes::Pipe;
pub use writer::{Channel, Sink, Writer};

pub struct Output {
    editor: Editor,
    locator: Rc<Locator>,
    dims_foreign_frames: bool,
    pipes: Rc<RefCell<Vec<Pipe>>>,
    developer: Developer,
}

impl Output {
    pub fn new(
        editor: Editor,
        locator: Rc<Locator>,
        inspector: Rc<Inspector>,
        allows_ansi: bool,
    ) -> Output {
        let pipes = Rc::<RefCell<Vec<Pipe>>>::default();
        let writer = Writer::new(editor.clone(), locator.clone(), Channel::Console, allows_ansi);
        let developer = Developer::start(editor.clone(), writer, inspector, pipes.clone());
        Output { editor, locator, dims_foreign_frames: allows_ansi, pipes, developer }
    }

    pub fn writer(&self, channel: Channel) -> Writer {
        Writer::new(self.editor.clone(), self.locator.clone(), channel, self.dims_foreign_frames)
    }

    /// `closed` is set when the pipe is read no more.
    pub fn read_pipe(
        &self,
        pipe: impl AsyncRead + crate::os::Pipe + TryInto<Stdio> + Unpin + 'static,
        sink: impl Sink + 'static,
        closed: Latch,
    ) {
        self.pipes.borrow_mut().push(Pipe::start(pipe, sink, self.editor.clone(), closed));
    }

    /// Prints a `log()` or an `inspect()` of this isolate.
    pub fn print_developer_event(&self, isolate: Option<Rc<Stop>>, event: Event) {
        self.developer.push(isolate, event);
    }

    pub async fn flush_logs(&self) {
        self.developer.flush().await;
    }

    /// Returns when all that the program has written so far is queued for the editor.
    pub async fn flush(&self) {
        self.flush_logs().await;
        pipes::drain(&self.pipes).await;
    }

    /// Does not wait for the pipes to end, since a grandchild may hold them open for ever.
    pub async fn close(&self, program_lives_on: bool) {
        self.flush_logs().await;
        join_all(self.pipes.take().into_iter().map(|pipe| pipe.close(program_lives_on))).await;
    }
}
