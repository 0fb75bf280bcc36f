//! Stdin and stdout. What may block has a thread of its own, so a slow editor holds up nothing else.

use std::cell::OnceCell;
use std::fs::File;
use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc as blocking};

use tokio::sync::{Notify, mpsc};

use super::Incoming;
use super::framing::{FramingError, read_frame};
use crate::latch::Latch;
use crate::os;

/// The channel closes at the end of the input, or after an error.
pub fn read_stdin() -> mpsc::Receiver<Result<Incoming, FramingError>> {
    let (sender, receiver) = mpsc::channel(64);
    std::thread::spawn(move || {
        let mut stdin = io::stdin().lock();
        while let Some(frame) = read_frame(&mut stdin).transpose() {
            let is_broken = frame.is_err();
            let message = frame.map(|frame| {
                tracing::debug!("editor -> {}", String::from_utf8_lossy(&frame));
                Incoming::parse(&frame)
            });
            if sender.blocking_send(message).is_err() || is_broken {
                break;
            }
        }
    });
    receiver
}

pub struct Outbox {
    sink: Arc<File>,
    /// To the thread that does the writing that may block, once there has been any.
    frames: OnceCell<blocking::Sender<Vec<u8>>>,
    backlog: Arc<Backlog>,
}

#[derive(Default)]
struct Backlog {
    bytes: AtomicUsize,
    shrank: Notify,
    broken: Latch,
}

impl Outbox {
    pub fn new(sink: File) -> Outbox {
        Outbox { sink: sink.into(), frames: OnceCell::new(), backlog: Arc::default() }
    }

    pub fn push(&self, frame: Vec<u8>) {
        // Waking the thread takes longer than most requests do.
        if self.backlog.bytes.load(Ordering::SeqCst) == 0
            && os::takes_at_once(&self.sink, frame.len())
        {
            return write(&self.sink, &frame, &self.backlog);
        }
        self.backlog.bytes.fetch_add(frame.len(), Ordering::SeqCst);
        // The writer drains the queue for as long as this sender lives.
        let _ = self.frames.get_or_init(|| self.start_writer()).send(frame);
    }

    fn start_writer(&self) -> blocking::Sender<Vec<u8>> {
        let (frames, queue) = blocking::channel::<Vec<u8>>();
        let (sink, backlog) = (self.sink.clone(), self.backlog.clone());
        std::thread::spawn(move || {
            for frame in queue {
                write(&sink, &frame, &backlog);
                backlog.bytes.fetch_sub(frame.len(), Ordering::SeqCst);
                backlog.shrank.notify_waiters();
            }
        });
        frames
    }

    pub async fn shrunk_to(&self, bytes: usize) {
        loop {
            let shrank = self.backlog.shrank.notified();
            if self.backlog.bytes.load(Ordering::SeqCst) <= bytes {
                return;
            }
            shrank.await;
        }
    }

    pub async fn broken(&self) {
        self.backlog.broken.wait().await;
    }
}

fn write(mut sink: &File, frame: &[u8], backlog: &Backlog) {
    if sink.write_all(frame).is_err() {
        backlog.broken.set();
    }
}
