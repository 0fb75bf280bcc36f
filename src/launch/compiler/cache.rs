//! Kernel files of earlier sessions, from which the compiler starts.
//!
//! An entry is the kernel, then a hash of its key and of that kernel. A session works on a copy and
//! replaces an entry whole, so any number can share the folder.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::Xxh3;

use crate::os::{self, Os};

pub const MOST_BYTES: u64 = 1_000_000_000;
pub const MOST_ENTRIES: usize = 100;
const ENTRY: &str = ".kernel";
const UNFINISHED: &str = ".kernel-part";
const SEAL_LENGTH: u64 = 16;

pub struct Cache {
    pub folder: PathBuf,
}

fn folder(os: Os, variable: impl Fn(&str) -> Option<OsString>) -> Option<PathBuf> {
    let path = |name| variable(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    let of_all_programs = || match os {
        Os::Linux => path("XDG_CACHE_HOME")
            .filter(|it| it.has_root())
            .or_else(|| Some(path("HOME")?.join(".cache"))),
        Os::Mac => Some(path("HOME")?.join("Library").join("Caches")),
        Os::Windows => path("LOCALAPPDATA"),
    };
    path("DART_DAP_CACHE").or_else(|| Some(of_all_programs()?.join("dart-dap")))
}

impl Cache {
    /// Creates nothing.
    pub fn find() -> io::Result<Cache> {
        let folder = folder(Os::HOST, |name| std::env::var_os(name));
        Ok(Cache {
            folder: folder
                .ok_or_else(|| io::Error::other("there is no home folder; set DART_DAP_CACHE"))?,
        })
    }

    /// A kernel holds sources and defines, and is run, so the folder has to be this user's alone.
    pub fn open() -> io::Result<Cache> {
        let cache = Cache::find()?;
        os::make_private_folder(&cache.folder)?;
        Ok(cache)
    }

    pub(super) fn restore(&self, key: u128, kernel: &Path) -> io::Result<()> {
        let path = self.entry(key);
        // Opening a pipe would never return.
        let length = Some(path.metadata()?).filter(Metadata::is_file).map_or(0, |it| it.len());
        let length = length.checked_sub(SEAL_LENGTH).ok_or(io::ErrorKind::InvalidData)?;
        let (mut entry, mut seal) = (File::open(path)?, [0; SEAL_LENGTH as usize]);
        let checked = copy_sealed(key, (&mut entry).take(length), File::create(kernel)?).and_then(
            |expected| {
                entry.read_exact(&mut seal)?;
                if seal == expected {
                    Ok(())
                } else {
                    Err(io::Error::other("its entry is damaged"))
                }
            },
        );
        checked.or_else(|cause| fs::remove_file(kernel).and(Err(cause)))
    }

    pub fn store(&self, key: u128, kernel: &Path) -> io::Result<()> {
        let mut entry = tempfile::Builder::new().suffix(UNFINISHED).tempfile_in(&self.folder)?;
        let seal = copy_sealed(key, File::open(kernel)?, &mut entry)?;
        entry.write_all(&seal)?;
        entry.persist(self.entry(key))?;
        self.trim(MOST_BYTES, MOST_ENTRIES)
    }

    /// Whether there is an entry, and one with something in it.
    pub fn has(&self, key: u128) -> bool {
        self.entry(key).metadata().is_ok_and(|it| it.len() > SEAL_LENGTH)
    }

    pub fn stored_at(&self, key: u128) -> Option<SystemTime> {
        self.entry(key).metadata().ok().as_ref().map(modified)
    }

    pub(super) fn remove(&self, key: u128) {
        if let Err(cause) = fs::remove_file(self.entry(key)) {
            tracing::debug!("a damaged entry stays in the cache: {cause}");
        }
    }

    /// The newest first.
    pub fn entries(&self) -> io::Result<Vec<(PathBuf, Metadata)>> {
        self.files_named(ENTRY)
    }

    /// Removes the oldest entries, and what a killed adapter has left half written.
    pub fn trim(&self, most_bytes: u64, most_entries: usize) -> io::Result<()> {
        const ABANDONED: Duration = Duration::from_secs(600);
        let mut total = 0;
        let excess = self.entries()?.into_iter().enumerate().filter_map(|(index, (path, file))| {
            total += file.len();
            (total > most_bytes || index >= most_entries).then_some(path)
        });
        let is_abandoned =
            |file: &Metadata| modified(file).elapsed().is_ok_and(|age| age > ABANDONED);
        let unfinished = self.files_named(UNFINISHED)?.into_iter();
        let abandoned = unfinished.filter(|(_, file)| most_entries == 0 || is_abandoned(file));
        excess.chain(abandoned.map(|(path, _)| path)).try_for_each(|path| {
            match fs::remove_file(path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
                outcome => outcome,
            }
        })
    }

    fn entry(&self, key: u128) -> PathBuf {
        self.folder.join(format!("{key:032x}{ENTRY}"))
    }

    fn files_named(&self, suffix: &str) -> io::Result<Vec<(PathBuf, Metadata)>> {
        let listing = match fs::read_dir(&self.folder) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            listing => listing?.flatten(),
        };
        let ours = listing.filter(|it| it.file_name().to_string_lossy().ends_with(suffix));
        let mut files: Vec<_> = ours
            .filter_map(|it| Some((it.path(), it.metadata().ok().filter(|it| !it.is_dir())?)))
            .collect();
        files.sort_by_key(|(_, file)| std::cmp::Reverse(modified(file)));
        Ok(files)
    }
}

fn modified(file: &Metadata) -> SystemTime {
    file.modified().unwrap_or(SystemTime::UNIX_EPOCH)
}

fn copy_sealed(key: u128, mut from: impl Read, mut to: impl Write) -> io::Result<[u8; 16]> {
    let (mut hasher, mut buffer) = (Xxh3::new(), vec![0; 64 << 10]);
    hasher.update(&key.to_le_bytes());
    while let count @ 1.. = from.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
        to.write_all(&buffer[..count])?;
    }
    Ok(hasher.digest128().to_le_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_system_has_its_own_place() {
        let on = |os, variables: &[(&str, &str)]| {
            folder(os, |name| Some(variables.iter().find(|(known, _)| *known == name)?.1.into()))
        };
        let path = |text: &str| Some(PathBuf::from(text));
        assert_eq!(
            on(Os::Linux, &[("HOME", "/h"), ("XDG_CACHE_HOME", "here")]),
            path("/h/.cache/dart-dap")
        );
        assert_eq!(on(Os::Linux, &[("HOME", "/h"), ("XDG_CACHE_HOME", "/x")]), path("/x/dart-dap"));
        assert_eq!(on(Os::Mac, &[("HOME", "/h")]), path("/h/Library/Caches/dart-dap"));
        assert_eq!(on(Os::Windows, &[("LOCALAPPDATA", "C:/Local")]), path("C:/Local/dart-dap"));
        assert_eq!(on(Os::Windows, &[("HOME", "/h")]), None);
        assert_eq!(on(Os::Mac, &[("DART_DAP_CACHE", "/own")]), path("/own"));
    }

    #[test]
    fn the_oldest_entries_go_and_other_files_stay() {
        let folder = tempfile::tempdir().unwrap();
        let (cache, kernel) =
            (Cache { folder: folder.path().to_owned() }, folder.path().join("other"));
        fs::write(&kernel, [0; 84]).unwrap();
        for key in 1..=4 {
            cache.store(key, &kernel).unwrap();
            let written = SystemTime::UNIX_EPOCH + Duration::from_secs(key as u64);
            File::options()
                .write(true)
                .open(cache.entry(key))
                .unwrap()
                .set_modified(written)
                .unwrap();
        }
        let left = |bytes, entries| {
            cache.trim(bytes, entries).unwrap();
            (1..=4).filter(|&key| cache.entry(key).exists()).collect::<Vec<_>>()
        };
        assert_eq!([left(400, 3), left(250, 3), left(0, 0)], [vec![2, 3, 4], vec![3, 4], vec![]]);
        assert!(kernel.exists());
    }
}
