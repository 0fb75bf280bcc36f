//! The incremental compiler's self-check: one program goes through a launch, a reload and a
//! restart on both routes, and must print the same.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::json;

use super::Result;
use super::session::{Session, temporary_folder, write};
use crate::launch::compiler::cache::Cache;
use crate::launch::compiler::verdict::Verdict;
use crate::launch::sdk;
use crate::syntax::lexical::string_literal;

const PROGRAM: &str = "import 'dart:io';
import 'dart:isolate';
import 'package:probe/word.dart';
Future<void> main() async {
  print('Platform.script ${Platform.script} ${await Isolate.run(() => Platform.script)}');
  print('the package config ${await Isolate.packageConfig}');
  print('a package URI ${await Isolate.resolvePackageUri(Uri.parse('package:probe/word.dart'))}');
  print('a stack trace ${'${StackTrace.current}'.split('\\n').first}');
  var asserts = false;
  assert(asserts = true);
  print('asserts $asserts');
  DEFINES
  print('the code ${word()}'); // stop
  print('reloaded code ${word()}');
  stdout.done; // stop
}
";
const PACKAGES: &str =
    r#"{"configVersion":2,"packages":[{"name":"probe","rootUri":"../","packageUri":"lib/"}]}"#;

/// Stores its verdict, for later launches.
pub fn check(dart: &Path) -> Result<()> {
    let sdk = sdk::folder_of(dart).ok_or("this is no full SDK")?;
    let cache = Cache::open().map_err(|cause| format!("its check cannot be stored ({cause})"))?;
    let (_guard, folder) = temporary_folder(&cache.folder)?;
    let defines = defines_read_by(&sdk).into_iter().map(|name| {
        let name = string_literal(&name);
        format!("print({name} ' ${{const bool.hasEnvironment({name})}} ${{const String.fromEnvironment({name})}}');")
    });
    let program =
        write(&folder, "main.dart", &PROGRAM.replace("DEFINES", &defines.collect::<String>()))?;
    write(&folder, ".dart_tool/package_config.json", PACKAGES)?;
    let own_cache = Cache { folder: folder.join("cache") };
    Verdict::store(&own_cache, &sdk, Ok(())).map_err(|cause| cause.to_string())?;

    // A failure of this run says nothing of the incremental compiler, so it is no verdict.
    let expected = transcript(dart, &program, false, &own_cache)?;
    let outcome = transcript(dart, &program, true, &own_cache).and_then(|found| {
        if own_cache.entries().is_ok_and(|entries| entries.is_empty()) {
            return Err("the SDK has none that dart-dap can drive".to_owned());
        }
        let mut pairs = expected.lines().zip(found.lines().chain(std::iter::repeat("nothing")));
        match pairs.find(|(expected, found)| expected != found) {
            Some((expected, found)) => {
                Err(format!("a program saw `{found}` in place of `{expected}`"))
            }
            None => Ok(()),
        }
    });
    let verdict = outcome.as_ref().map(drop).map_err(String::as_str);
    let stored = Verdict::store(&cache, &sdk, verdict);
    outcome.and(stored.map_err(|cause| format!("its check cannot be stored ({cause})")))
}

fn transcript(dart: &Path, program: &Path, is_incremental: bool, cache: &Cache) -> Result<String> {
    let folder = program.parent().unwrap_or(program);
    let edit = |word: &str| write(folder, "lib/word.dart", &format!("String word() => '{word}';"));
    edit("first")?;
    let mut session = Session::launch(dart, program, is_incremental, &cache.folder)?;
    session.stop()?;
    let evaluated = session.evaluate("[asserts, word()].join()")?;
    edit("second")?;
    session.evaluate(":reload")?;
    session.run("continue")?;
    edit("third!")?;
    session.client.request("restart", json!({}))?;
    session.stop()?;
    Ok(format!("{}{evaluated}\n{}", session.stdout.clone(), session.evaluate("word()")?))
}

/// The `dart.` names that a VM may define for its own compiler: those that the SDK's code reads.
fn defines_read_by(sdk: &Path) -> BTreeSet<String> {
    let (mut unread, mut names) = (vec![sdk.join("lib")], BTreeSet::new());
    while let Some(path) = unread.pop() {
        if let Ok(entries) = path.read_dir() {
            unread.extend(entries.flatten().map(|entry| entry.path()));
        } else if path.extension().is_some_and(|it| it == "dart") {
            let text = std::fs::read_to_string(&path).unwrap_or_default();
            let arguments = text.split("Environment(").skip(1);
            let quoted = arguments.filter_map(|it| {
                it.trim_start().strip_prefix(['\'', '"'])?.split(['\'', '"']).next()
            });
            names.extend(quoted.filter(|name| name.starts_with("dart.")).map(str::to_owned));
        }
    }
    names
}
