//! Whether the incremental compiler may be used with an SDK. The route leans on private names, so
//! a self-check has to show once that a program cannot tell it from the VM's own compiler.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128;

use super::cache::Cache;
use crate::os;

/// Those of Dart 3.11 and 3.12, on which the tests run the check. It is only spared there.
const TESTED_FORMATS: std::ops::RangeInclusive<u32> = 127..=130;
const PASSED: &str = "passed";

pub enum Verdict {
    Passed,
    Failed(String),
    Unchecked,
}

impl Verdict {
    pub fn of(sdk: &Path) -> Verdict {
        let stored = Cache::find().and_then(|cache| std::fs::read_to_string(file(&cache, sdk)));
        let is_spared = std::env::var_os("DART_DAP_CHECK_COMPILER").is_none()
            && kernel_format(sdk).is_some_and(|format| TESTED_FORMATS.contains(&format));
        match stored {
            _ if is_spared => Verdict::Passed,
            Ok(text) if text == PASSED => Verdict::Passed,
            Ok(why) if !why.is_empty() => Verdict::Failed(why),
            _ => Verdict::Unchecked,
        }
    }

    pub fn store(cache: &Cache, sdk: &Path, outcome: Result<(), &str>) -> io::Result<()> {
        os::make_private_folder(&cache.folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(&cache.folder)?;
        io::Write::write_all(&mut draft, outcome.err().unwrap_or(PASSED).as_bytes())?;
        Ok(draft.persist(file(cache, sdk)).map(drop)?)
    }
}

pub(super) fn platform(sdk: &Path) -> PathBuf {
    let names = ["vm_platform_strong.dill", "vm_platform.dill"];
    let [usual, other] = names.map(|name| sdk.join("lib").join("_internal").join(name));
    if usual.is_file() { usual } else { other }
}

/// An upgrade in place, of the SDK or of the adapter, calls for a new check.
fn file(cache: &Cache, sdk: &Path) -> PathBuf {
    let stamp = |file: PathBuf| file.metadata().ok().map(|it| (it.len(), it.modified().ok()));
    let identity = (sdk, stamp(platform(sdk)), std::env::current_exe().ok().and_then(stamp));
    cache.folder.join(format!("{:032x}.verdict", xxh3_128(format!("{identity:?}").as_bytes())))
}

fn kernel_format(sdk: &Path) -> Option<u32> {
    let mut header = [0; 8];
    std::fs::File::open(platform(sdk)).ok()?.read_exact(&mut header).ok()?;
    Some(u32::from_be_bytes(*header.last_chunk()?))
}
