//! The files of a program that runs somewhere else, under other paths. The rules are pure.

use std::path::PathBuf;

use super::paths;
use crate::os::Os;

/// One folder, as it is named here and there.
#[derive(Clone)]
pub struct Mapping {
    pub local: PathBuf,
    pub remote: String,
}

/// The names along a path or a `file:` URI of any system, and whether that is Windows.
fn segments(path: &str) -> (Vec<String>, bool) {
    let decoded = paths::from_uri(Os::Linux, path).or_else(|| paths::from_uri(Os::Windows, path));
    let path = decoded.as_deref().unwrap_or(path);
    let has_drive = path.trim_start_matches('/').as_bytes().get(1) == Some(&b':');
    let is_windows = has_drive || path.starts_with(r"\\");
    let names = path
        .split(|c| c == '/' || (is_windows && c == '\\'))
        .filter(|name| !matches!(*name, "" | "."));
    (names.map(str::to_owned).collect(), is_windows)
}

/// The local file for a remote path or `file:` URI, by the mapping that fits most of it.
pub fn to_local(mappings: &[Mapping], remote: &str) -> Option<PathBuf> {
    if !remote.starts_with(['/', '\\'])
        && !remote.starts_with("file:")
        && remote.as_bytes().get(1) != Some(&b':')
    {
        return None;
    }
    let (names, is_windows) = segments(remote);
    let is_same = |(one, other): (&String, &String)| {
        one == other || (is_windows && one.to_lowercase() == other.to_lowercase())
    };
    let fitting = mappings.iter().filter_map(|mapping| {
        let root = segments(&mapping.remote).0;
        (root.len() <= names.len() && root.iter().zip(&names).all(is_same))
            .then_some((root.len(), mapping))
    });
    let (length, mapping) = fitting.max_by_key(|(length, _)| *length)?;
    // The VM chooses the path, and must not lead out of the folder with it.
    let is_plain = |name: &String| name != ".." && !name.contains(['\\', ':']);
    names[length..]
        .iter()
        .all(is_plain)
        .then(|| names[length..].iter().fold(mapping.local.clone(), |path, name| path.join(name)))
}

/// The `localRoot` and `remoteRoot` that would make one file of the two, with how many names they share.
pub fn roots_for(local: &str, remote_uri: &str) -> Option<(usize, [String; 2])> {
    let (here, there) = (segments(local), segments(remote_uri));
    let shared = here.0.iter().rev().zip(there.0.iter().rev()).take_while(|(a, b)| a == b).count();
    let root = |(names, is_windows): (Vec<String>, bool)| {
        let kept = &names[..names.len() - shared];
        if is_windows { kept.join("/") } else { format!("/{}", kept.join("/")) }
    };
    (shared > 0).then(|| (shared, [root(here), root(there)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remote_path_of_any_system_is_found_under_the_longest_root() {
        let mappings = [
            ("app", "/srv/app/"),
            ("dep", "/srv/app/vendor"),
            ("win", r"c:\Build\My App"),
            ("share", r"\\host\code"),
        ];
        let mappings = mappings
            .map(|(local, remote)| Mapping { local: local.into(), remote: remote.to_owned() });
        for (remote, local) in [
            ("file:///srv/app/bin/a%20b.dart", Some("app/bin/a b.dart")),
            ("/srv/app/vendor/x.dart", Some("dep/x.dart")),
            ("file:///C:/build/My%20App/bin/Main.dart", Some("win/bin/Main.dart")),
            (r"C:\Build\My App\a.dart", Some("win/a.dart")),
            ("file://host/code/a.dart", Some("share/a.dart")),
            ("file:///srv/apple/a.dart", None),
            ("file:///SRV/app/a.dart", None),
            ("file:///srv/app/../../etc/a.dart", None),
            ("srv/app/a.dart", None),
        ] {
            assert_eq!(to_local(&mappings, remote), local.map(PathBuf::from), "{remote}");
        }
    }

    #[test]
    fn roots_are_what_is_left_of_two_paths_without_their_common_end() {
        let roots = |local, remote| roots_for(local, remote).map(|(_, roots)| roots.join(" "));
        assert_eq!(
            roots(r"C:\me\shop\bin\a.dart", "file:///app/bin/a.dart").unwrap(),
            "C:/me/shop /app"
        );
        assert_eq!(roots("/me/app/a.dart", "file:///D:/x/a.dart").unwrap(), "/me/app D:/x");
        assert_eq!(roots("/me/a.dart", "file:///app/b.dart"), None);
    }
}
