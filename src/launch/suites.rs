//! What `dart test` and `flutter test` have in common: the package, the selection and the report.

use std::path::Path;
use std::rc::Rc;

use super::context::Context;
use crate::error::{Result, bail};
use crate::sources::pubspec::Pubspec;
use crate::testing::{Outcome, Part, Reporter, Results, Selection};

pub struct Suites {
    pub pubspec: Pubspec,
    pub selections: Vec<Selection>,
}

impl Suites {
    /// Also makes the package's folder the working one, which the runner needs it to be.
    pub fn resolve(context: &Context) -> Result<Suites> {
        let (config, locator) = (&context.config, &context.locator);
        let cwd = super::command::working_folder(context)?;
        let program = config.program.as_deref().filter(|program| !program.is_empty());
        let asked = program.map(|program| Selection::parse(program, locator)).transpose()?;
        let asked = asked.map(|it| it.without_calls(context.rerun.calls_tried));
        let start = asked.as_ref().map_or(cwd, |asked| asked.path.clone());
        let Some(pubspec) = Pubspec::above(&start) else {
            bail!(
                "Cannot run tests in {}: there is no pubspec.yaml there or above. Set `cwd` to the package's folder.",
                start.display()
            );
        };
        let has_choice = asked.as_ref().is_some_and(|it| it.path != pubspec.folder)
            || config
                .args
                .iter()
                .chain(&config.tool_args)
                .any(|it| locator.absolute(it.split('?').next().unwrap_or(it)).exists());
        let (asked, pubspec) = match if has_choice { None } else { member_with_tests(&pubspec)? } {
            Some(member) => (None, member),
            None => (asked, pubspec),
        };
        locator.work_in(&pubspec.folder);
        locator.add_program(&start);
        let selections = match context.rerun.part {
            Part::OnlyFailed => context.rerun.failed.clone(),
            // The runner would search all of the package, and not only `test`.
            _ => asked
                .into_iter()
                .filter(|it| it.path != pubspec.folder || it.query.is_some())
                .collect(),
        };
        Ok(Suites { pubspec, selections })
    }
}

/// For the root of a workspace that has no tests of its own, where the runner would print its usage.
fn member_with_tests(root: &Pubspec) -> Result<Option<Pubspec>> {
    let has_tests =
        |folder: &Path| folder.join("test").is_dir() || folder.join("dart_test.yaml").is_file();
    if has_tests(&root.folder) {
        return Ok(None);
    }
    let mut members = root.members();
    members.retain(|member| member.contains('*') || has_tests(&root.folder.join(member)));
    match members[..] {
        [] => Ok(None),
        [only] if !only.contains('*') => Ok(Pubspec::in_folder(&root.folder.join(only))),
        _ => bail!(
            "{} is a workspace, and each of its packages runs its own tests. Set `cwd` to one of {}.",
            root.folder.display(),
            members.join(", ")
        ),
    }
}

/// The user's arguments for the runner, less any choice of files that `:restart failed` replaces.
pub fn runner_arguments(context: &Context, given: &[String]) -> Vec<String> {
    let is_replaced = |word: &&String| {
        context.rerun.part == Part::OnlyFailed
            && word.split('?').next().is_some_and(|path| path.ends_with(".dart"))
    };
    given.iter().filter(|word| !is_replaced(word)).cloned().collect()
}

pub fn results(context: &Context) -> &Rc<Results> {
    context.tests.get_or_init(|| Results::of(&context.rerun).into())
}

pub fn reporter(context: &Context, suites: &Suites) -> Reporter {
    let results = results(context).clone();
    results.has_outer_call.set(suites.selections.iter().any(|it| it.calls.len() > 1));
    let mut reporter =
        Reporter::new(context.editor.clone(), context.locator.clone(), &context.output, results);
    reporter.is_debugged = !context.config.no_debug;
    reporter.prints_events = context.config.print_test_events;
    reporter
}

/// Says what the runner's exit code means, where no test's result does.
pub fn explain_end(context: &Context) {
    let code = context.process().and_then(|process| process.exit_code());
    let Some((code, results)) = code.zip(context.tests.get()) else { return };
    let asked =
        context.config.program.as_deref().filter(|it| !it.is_empty()).unwrap_or("the package");
    // A test that failed may have been renamed, and there may be no others.
    if code == 79 && matches!(context.rerun.part, Part::FailedFirst | Part::Rest) {
        return;
    }
    context.editor.say(match code {
        64 => "The test runner refused an option, for the reason above. Correct `toolArgs` or `args`.".to_owned(),
        79 => format!(
            "No test matched {asked}, so nothing was tested. Check its line or name, any filter in \
             `toolArgs` or `args`, and any `@TestOn`."
        ),
        _ if results.is_cut_short() => format!(
            "The test runner ended with code {code} before the tests did: {}. A test may have \
             called `exit` or crashed the VM; run the unfinished one alone.",
            results.summary()
        ),
        0 => return,
        _ if results.count(Outcome::Failed) > 0 => return,
        _ => format!("The test runner failed with code {code}, for the reason above. Correct that, and run it again."),
    });
}
