//! Reading a launched program's stdout and stderr.

use std::cell::RefCell;
use std::process::Stdio;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until, timeout};

use super::writer::Sink;
use crate::dap::Editor;
use crate::latch::Latch;
use crate::os;

const BUFFER: usize = 64 << 10;
/// After a small read, the next waits this long, so that a flood of lines goes out in batches.
const BATCHING: Duration = Duration::from_millis(2);
/// Where the system cannot say how much a pipe holds, this much silence counts as empty.
const QUIET: Duration = Duration::from_millis(10);

pub struct Pipe(mpsc::UnboundedSender<Order>);

struct Order {
    then: Then,
    _done: oneshot::Sender<()>,
}

#[derive(Clone, Copy, PartialEq)]
enum Then {
    GoOn,
    Close,
    Abandon,
}

impl Pipe {
    pub fn start(
        pipe: impl AsyncRead + os::Pipe + TryInto<Stdio> + Unpin + 'static,
        sink: impl Sink + 'static,
        editor: Editor,
        closed: Latch,
    ) -> Pipe {
        let (sender, orders) = mpsc::unbounded_channel();
        tokio::task::spawn_local(async move {
            pump(pipe, sink, editor, orders).await;
            closed.set();
        });
        Pipe(sender)
    }

    pub async fn close(self, program_lives_on: bool) {
        let _ = self.order(if program_lives_on { Then::Abandon } else { Then::Close }).await;
    }

    fn order(&self, then: Then) -> oneshot::Receiver<()> {
        let (_done, done) = oneshot::channel();
        let _ = self.0.send(Order { then, _done });
        done
    }
}

pub async fn drain(pipes: &RefCell<Vec<Pipe>>) {
    let drained = join_all(pipes.borrow().iter().map(|pipe| pipe.order(Then::GoOn)));
    drained.await;
}

async fn pump(
    mut pipe: impl AsyncRead + os::Pipe + TryInto<Stdio> + Unpin,
    mut sink: impl Sink,
    editor: Editor,
    mut orders: mpsc::UnboundedReceiver<Order>,
) {
    let mut buffer = vec![0; BUFFER];
    let mut next_read = None;
    loop {
        let read = async {
            if let Some(time) = next_read {
                sleep_until(time).await;
            }
            // While the editor is behind, the pipe fills and the program waits.
            editor.has_room().await;
            pipe.read(&mut buffer).await
        };
        tokio::select! {
            biased;
            Some(order) = orders.recv() => {
                read_what_is_there(&mut pipe, &mut buffer, &mut sink).await;
                if order.then != Then::GoOn {
                    sink.finish();
                    if order.then == Then::Abandon {
                        os::discard_forever(pipe);
                    }
                    return;
                }
            }
            read = read => match read {
                Ok(count @ 1..) => {
                    sink.write(&buffer[..count]);
                    next_read = (count < BUFFER / 4).then(|| Instant::now() + BATCHING);
                }
                _ => return sink.finish(),
            },
        }
    }
}

/// Takes a bounded amount, since other isolates may go on writing.
async fn read_what_is_there(
    pipe: &mut (impl AsyncRead + os::Pipe + Unpin),
    buffer: &mut [u8],
    sink: &mut impl Sink,
) {
    let unread = os::unread_bytes(pipe);
    let mut left = unread.unwrap_or(BUFFER);
    while left > 0 {
        let read = match unread {
            Some(_) => pipe.read(buffer).await,
            None => timeout(QUIET, pipe.read(buffer)).await.unwrap_or(Ok(0)),
        };
        let Ok(count @ 1..) = read else { return };
        sink.write(&buffer[..count]);
        left = left.saturating_sub(count);
    }
}
