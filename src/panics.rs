//! A panic is a bug of the adapter's. It ends the work that met it, and the user is told.

use std::cell::RefCell;
use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;

use crate::error::{Error, Result};

thread_local!(static LATEST: RefCell<String> = RefCell::default());

/// From now on, a report has the panic's message and place.
pub fn record() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        LATEST.set(panic.to_string().replace('\n', " "));
        tracing::error!("{panic}");
        print(panic);
    }));
}

pub fn latest() -> Error {
    Error::Bug(LATEST.with_borrow(String::clone))
}

pub fn caught<T>(work: impl Future<Output = T>) -> impl Future<Output = Result<T>> {
    AssertUnwindSafe(work).catch_unwind().map(|outcome| outcome.map_err(|_| latest()))
}
