//! Stdin and stdout, each on a thread of its own, so that a slow editor blocks nothing else.

use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc as blocking};

use tokio::sync::{Notify, mpsc};

use super::Incoming;
use super::framing::{FramingError, read_frame};
use crate::latch::Latch;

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
    frames: blocking::Sender<Vec<u8>>,
    backlog: Arc<Backlog>,
}

#[derive(Default)]
struct Backlog {
    bytes: AtomicUsize,
    shrank: Notify,
    broken: Latch,
}

impl Outbox {
    pub fn new(mut sink: Box<dyn Write + Send>) -> Outbox {
        let (frames, queue) = blocking::channel::<Vec<u8>>();
        let backlog = Arc::<Backlog>::default();
        let shared = backlog.clone();
        std::thread::spawn(move || {
            for frame in queue {
                if sink.write_all(&frame).and_then(|()| sink.flush()).is_err() {
                    shared.broken.set();
                }
                shared.bytes.fetch_sub(frame.len(), Ordering::SeqCst);
                shared.shrank.notify_waiters();
            }
        });
        Outbox { frames, backlog }
    }

    pub fn push(&self, frame: Vec<u8>) {
        self.backlog.bytes.fetch_add(frame.len(), Ordering::SeqCst);
        // The writer drains the queue for as long as this sender lives.
        let _ = self.frames.send(frame);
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
