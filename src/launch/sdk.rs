//! Finding `dart`, and the SDK that it belongs to.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::config::Config;
use crate::error::{Result, error};
use crate::os::Os;

/// `customTool`, or else `dart`.
pub fn find_tool(config: &Config, cwd: &Path) -> Result<PathBuf> {
    match &config.custom_tool {
        Some(tool) => which::which_in(tool, search_path(config), cwd)
            .map_err(|_| error!("Cannot find the `customTool` {tool}. Give its full path.")),
        None => find_dart(config, cwd),
    }
}

pub fn find_dart(config: &Config, cwd: &Path) -> Result<PathBuf> {
    let dart = match config.dart_sdk_path.as_ref().filter(|sdk| !sdk.as_os_str().is_empty()) {
        None => which::which_in("dart", search_path(config), cwd).map_err(|_| {
            error!(
                "Cannot find `dart` on PATH. Install the Dart SDK (https://dart.dev/get-dart), or \
                 set `dartSdkPath` to its folder."
            )
        })?,
        Some(sdk) => {
            let sdk = cwd.join(sdk);
            let candidates = [sdk.join("bin").join("dart"), sdk.join("dart"), sdk.clone()];
            candidates.iter().find_map(|candidate| which::which(candidate).ok()).ok_or_else(|| {
                error!(
                    "Cannot find `dart` in {}. Set `dartSdkPath` to the folder that holds `bin/dart`.",
                    sdk.display()
                )
            })?
        }
    };
    Ok(behind_flutters_shim(&dart).unwrap_or(dart))
}

/// The folder that holds the SDK's sources. A wrapper script, or a bare VM, has none.
pub fn folder_of(tool: &Path) -> Option<PathBuf> {
    let dart = behind_flutters_shim(tool).or_else(|| dunce::canonicalize(tool).ok())?;
    let sdk = dart.parent()?.parent()?;
    sdk.join("lib").join("core").is_dir().then(|| sdk.to_owned())
}

/// Flutter's `bin/dart` is a script that fills `bin/cache` if need be, and starts what is there.
fn behind_flutters_shim(shim: &Path) -> Option<PathBuf> {
    let bin = dunce::canonicalize(shim).ok()?.parent()?.to_owned();
    which::which(bin.join("cache").join("dart-sdk").join("bin").join("dart")).ok()
}

pub fn search_path(config: &Config) -> Option<std::ffi::OsString> {
    let given = config
        .env
        .iter()
        .find(|(name, _)| Os::HOST.is_same_variable(name, "PATH"))
        .and_then(|it| it.1.clone());
    given.map(Into::into).or_else(|| std::env::var_os("PATH"))
}

/// Whether the VM behind `tool` has this flag. It refuses to start with one that it lacks, and asking
/// it would take a start of its own, so this looks for the flag's name in its executable.
pub fn has_vm_flag(tool: &Path, name: &str) -> bool {
    const PIECE: u64 = 256 << 10;
    let Ok(dart) = dunce::canonicalize(tool) else { return false };
    let vm = which::which(dart.with_file_name("dartvm")).unwrap_or(dart);
    let search = || -> std::io::Result<bool> {
        let (mut file, mut piece) = (std::fs::File::open(&vm)?, Vec::new());
        while (&mut file).take(PIECE).read_to_end(&mut piece)? > 0 {
            if memchr::memmem::find(&piece, name.as_bytes()).is_some() {
                return Ok(true);
            }
            piece.drain(..piece.len().saturating_sub(name.len()));
        }
        Ok(false)
    };
    search()
        .inspect_err(|cause| tracing::debug!("cannot read {}: {cause}", vm.display()))
        .unwrap_or(false)
}
