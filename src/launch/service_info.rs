//! Waiting for the file in which a VM says where its service listens.

use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::{Result, bail};
use crate::vm::Address;

/// The VM does not write the file atomically, so what cannot be read may only be unfinished.
const TIME_TO_FINISH: Duration = Duration::from_secs(1);

pub async fn await_address(file: &Path) -> Result<Address> {
    let started = Instant::now();
    let mut unreadable_since = None;
    loop {
        match std::fs::read(file) {
            Ok(bytes) if bytes.is_empty() => {}
            Ok(bytes) => match Address::from_info_file(&bytes) {
                Ok(address) => return Ok(address),
                Err(cause)
                    if unreadable_since.get_or_insert_with(Instant::now).elapsed()
                        > TIME_TO_FINISH =>
                {
                    bail!(
                        "Cannot use {}: {cause} It should come from `dart --write-service-info`.",
                        file.display()
                    )
                }
                Err(_) => {}
            },
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            Err(cause) => {
                bail!("Cannot read {}: {cause}. Correct `vmServiceInfoFile`.", file.display())
            }
        }
        // A file watcher would need the folder to exist, and costs more to start than this does.
        let pause =
            (started.elapsed() / 50).clamp(Duration::from_millis(5), Duration::from_millis(100));
        tokio::time::sleep(pause).await;
    }
}
