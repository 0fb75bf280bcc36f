//! The features, each tried as a user would.

use std::path::Path;

use super::session::{Session, temporary_folder, write};
use super::{Result, say};

const PROGRAM: &str = "class Cart {
  int total = 0;
  void add(int price) {
    total += price;
  }
}
String word() => 'old';
Future<void> main() async {
  final cart = Cart();
  cart.add(2); // stop
  await Future<void>.delayed(Duration.zero);
  cart.add(3);
  throw StateError('${cart.total} ${word()}');
}
";

type Check = fn(&mut Session, &Path) -> Result<()>;

/// In the order of the program. The first three are essential.
const CHECKS: [(&str, Check); 8] = [
    ("Breakpoints", |session, _| stopped_at(session.stop()?, "cart.add(2)")),
    ("Evaluation", |session, _| {
        session.expect("[cart.total, 4].map((it) => it + 1).join()", "\"15\"")
    }),
    ("Steps", |session, _| {
        stopped_at(session.run("stepIn")?, "total += price")
            .or_else(|_| stopped_at(session.run("next")?, "total += price"))?;
        let (_, line) = session.run("stepOut")?;
        if line.starts_with("cart.add(2)") {
            session.run("next")?;
        }
        stopped_at(session.run("next")?, "cart.add(3)")
    }),
    ("Console variables", |session, _| {
        session.evaluate("var kept = 20;")?;
        session.expect("kept + 1", "21")?;
        session.expect("$_ * 2", "42")
    }),
    ("`await` in the console", |session, _| session.expect("await Future.value(7)", "7")),
    ("Watches", |session, _| {
        session.evaluate(":watch cart.total")?;
        match session.run("continue")? {
            (reason, _) if reason == "data breakpoint" => {
                session.evaluate(":unwatch all").map(drop)
            }
            (reason, _) => Err(format!("the next stop was for: {reason}")),
        }
    }),
    ("Hot reload", |session, folder| {
        write(folder, "main.dart", &PROGRAM.replace("'old'", "'newer'"))?;
        session.evaluate(":reload")?;
        session.expect("word()", "\"newer\"")
    }),
    ("Exception stops", |session, _| stopped_at(session.run("continue")?, "throw")),
];
const ESSENTIAL: usize = 3;

fn stopped_at((_, line): (String, String), expected: &str) -> Result<()> {
    match line.starts_with(expected) {
        true => Ok(()),
        false => Err(format!("it stopped at `{line}`, not at `{expected}`")),
    }
}

/// Prints a line for each feature, and says whether the essential ones work.
pub fn check(dart: &Path) -> bool {
    try_each(dart).unwrap_or_else(|why| {
        say(format!("Launch: does not work: {why}"));
        false
    })
}

fn try_each(dart: &Path) -> Result<bool> {
    let (_guard, folder) = temporary_folder(&std::env::temp_dir())?;
    let program = write(&folder, "main.dart", PROGRAM)?;
    let (mut session, mut can_debug) = (Session::launch(dart, &program, false, &folder)?, true);
    let mut probes = String::new();
    for (index, (feature, check)) in CHECKS.iter().enumerate() {
        match check(&mut session, &folder) {
            Ok(()) => say(format!("{feature}: works")),
            Err(why) => {
                say(format!(
                    "{feature}: does not work: {}",
                    why.lines().next().unwrap_or_default()
                ));
                can_debug &= index >= ESSENTIAL;
                if index == 0 {
                    return Ok(false);
                }
            }
        }
        if index == 0 {
            probes = session
                .evaluate(":sdk")
                .unwrap_or_else(|why| format!("Probes of the SDK: does not work: {why}"));
        }
    }
    say(probes);
    Ok(can_debug)
}
