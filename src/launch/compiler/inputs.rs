//! The texts that the compiler has read. It takes our word for which have changed, and a file's
//! size and date can stay the same through an edit, so each is known by a hash.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::xxh3_128;

use crate::os;

/// By URI. A source that leaves the program stays here, as it does in the compiler's memory.
#[derive(Default, Clone)]
pub struct Inputs(HashMap<String, Option<u128>>);

impl Inputs {
    pub fn knows(&self, uri: &str) -> bool {
        self.0.contains_key(uri)
    }

    pub fn uris(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }

    /// Those that the compiler has to read again.
    pub fn changed(&self) -> Vec<String> {
        let is_same = |uri: &str, known: Option<u128>| known.is_some() && hash(uri) == known;
        self.0
            .iter()
            .filter(|(uri, known)| !is_same(uri, **known))
            .map(|(uri, _)| uri.clone())
            .collect()
    }

    pub fn doubting(mut self, uris: Vec<String>) -> Inputs {
        self.0.extend(uris.into_iter().map(|uri| (uri, None)));
        self
    }

    /// After a compile that began at `began`, and read these for the first time or again.
    pub fn updated(mut self, read: Vec<String>, began: SystemTime) -> Inputs {
        self.0.extend(read.into_iter().map(|uri| (hash(&uri), uri)).map(|(hash, uri)| (uri, hash)));
        for (uri, known) in &mut self.0 {
            // Nobody knows which of its texts the compiler got.
            let changed_at =
                path(uri).and_then(|it| it.metadata().ok()).and_then(|it| os::changed_at(&it));
            known.take_if(|_| changed_at.is_none_or(|at| may_be_after(at, began)));
        }
        self
    }
}

/// A file system's clock lags a tick behind, and some count only every other second.
fn may_be_after(stamp: SystemTime, moment: SystemTime) -> bool {
    let is_coarse =
        stamp.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|it| it.subsec_nanos() == 0);
    let tick = Duration::from_millis(if is_coarse { 2_000 } else { 20 });
    moment.duration_since(stamp).ok().is_none_or(|earlier_by| earlier_by < tick)
}

fn path(uri: &str) -> Option<PathBuf> {
    url::Url::parse(uri).ok()?.to_file_path().ok()
}

fn hash(uri: &str) -> Option<u128> {
    Some(xxh3_128(&std::fs::read(path(uri)?).ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_changes_during_a_compile_is_read_again_whatever_it_holds() {
        let (began, file) = (SystemTime::now(), tempfile::NamedTempFile::new().unwrap());
        let uris = vec![url::Url::from_file_path(&file).unwrap().to_string()];
        assert_eq!(Inputs::default().updated(uris.clone(), began).changed(), uris);
        let settled = Inputs::default().updated(uris.clone(), began + Duration::from_secs(60));
        assert!(settled.changed().is_empty());
        std::fs::write(&file, "new").unwrap();
        assert_eq!(settled.changed(), uris);
    }
}
