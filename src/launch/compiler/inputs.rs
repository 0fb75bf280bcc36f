//! The texts that the compiler has read. It takes our word for which have changed, and a file's
//! size and date can stay the same through an edit, so each is known by a hash.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use url::Url;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::parts;
use crate::os;

/// By URI. A source that leaves the program stays here, as it does in the compiler's memory.
#[derive(Default, Clone)]
pub struct Inputs {
    hashes: HashMap<String, Option<u128>>,
    program: PathBuf,
}

impl Inputs {
    pub fn of(program: PathBuf) -> Inputs {
        Inputs { hashes: HashMap::new(), program }
    }

    pub fn knows(&self, uri: &str) -> bool {
        self.hashes.contains_key(uri)
    }

    pub fn uris(&self) -> impl Iterator<Item = &String> {
        self.hashes.keys()
    }

    /// Those that the compiler has to read again.
    pub fn changed(&self) -> Vec<String> {
        let is_same = |uri: &str, known: Option<u128>| {
            known.is_some() && self.hash(uri).map(|it| it.0) == known
        };
        self.hashes
            .iter()
            .filter(|(uri, known)| !is_same(uri, **known))
            .map(|(uri, _)| uri.clone())
            .collect()
    }

    pub fn doubting(mut self, uris: Vec<String>) -> Inputs {
        self.hashes.extend(uris.into_iter().map(|uri| (uri, None)));
        self
    }

    /// After a compile that began at `began`, and read these for the first time or again.
    pub fn updated(mut self, read: Vec<String>, began: SystemTime) -> Inputs {
        self = self.doubting(read.clone());
        let read: HashSet<_> = read.into_iter().collect();
        let known = |(uri, earlier): (&String, &Option<u128>)| {
            // Nobody knows which text the compiler got of a file that changed while it worked.
            let (hash, _) =
                self.hash(uri).filter(|(_, changed_at)| !may_be_after(*changed_at, began))?;
            if read.contains(uri) { Some(hash) } else { *earlier }
        };
        self.hashes = self.hashes.iter().map(|entry| (entry.0.clone(), known(entry))).collect();
        self
    }

    /// Of a file together with its parts, and the time of the last change to any of them.
    fn hash(&self, uri: &str) -> Option<(u128, SystemTime)> {
        let uri = Url::parse(uri).ok()?;
        let text = parts::read(&uri)?;
        let (mut hasher, mut changed_at) = (Xxh3::new(), SystemTime::UNIX_EPOCH);
        for (uri, text) in
            parts::parts_of(&uri, &text, &self.program).into_iter().chain([(uri, Some(text))])
        {
            hasher.update(&xxh3_128(&text?).to_le_bytes());
            changed_at =
                changed_at.max(os::changed_at(&uri.to_file_path().ok()?.metadata().ok()?)?);
        }
        Some((hasher.digest128(), changed_at))
    }
}

/// A file system's clock lags a tick behind, and some count only every other second.
fn may_be_after(stamp: SystemTime, moment: SystemTime) -> bool {
    let is_coarse =
        stamp.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|it| it.subsec_nanos() == 0);
    let tick = Duration::from_millis(if is_coarse { 2_000 } else { 20 });
    moment.duration_since(stamp).ok().is_none_or(|earlier_by| earlier_by < tick)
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
