//! Writing reports.

use std::io::Write;
use std::path::Path;

use crate::error::{Result, error};

/// Writes all of it or nothing. Only the user can read the file, since it may hold secrets.
pub fn write_whole(path: &Path, contents: &[u8]) -> Result<()> {
    // Renaming onto a link would replace the link, and not the file that the user means.
    let target = dunce::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let write = || -> std::io::Result<()> {
        if target.exists() && !target.is_file() {
            return Err(std::io::Error::other("it is not a regular file"));
        }
        if target.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("dart")) {
            return Err(std::io::Error::other("a report must not replace Dart source"));
        }
        let folder = target.parent().unwrap_or(&target);
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(contents)?;
        file.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    write()
        .map_err(|cause| error!("Cannot write {}: {cause}. Choose another path.", path.display()))
}
