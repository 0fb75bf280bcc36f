//! What `dart test` and `flutter test` have in common: the package, the selection and the report.

use super::context::Context;
use crate::error::{Result, bail};
use crate::sources::pubspec::Pubspec;
use crate::testing::{Outcome, Reporter, Selection};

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
        let start = asked.as_ref().map_or(cwd, |asked| asked.path.clone());
        let Some(pubspec) = Pubspec::above(&start) else {
            bail!(
                "Cannot run tests in {}: there is no pubspec.yaml there or above. Set `cwd` to the package's folder.",
                start.display()
            );
        };
        locator.work_in(&pubspec.folder);
        locator.add_program(&start);
        let selections = match &config.only_tests[..] {
            // The runner would search all of the package, and not only `test`.
            [] => asked
                .into_iter()
                .filter(|it| it.path != pubspec.folder || it.query.is_some())
                .collect(),
            only => only.to_vec(),
        };
        Ok(Suites { pubspec, selections })
    }
}

/// The user's arguments for the runner, less any choice of files that `:restart failed` replaces.
pub fn runner_arguments(context: &Context, given: &[String]) -> Vec<String> {
    let is_replaced = |word: &&String| {
        !context.config.only_tests.is_empty()
            && word.split('?').next().is_some_and(|path| path.ends_with(".dart"))
    };
    given.iter().filter(|word| !is_replaced(word)).cloned().collect()
}

pub fn reporter(context: &Context) -> Reporter {
    let results = context.tests.get_or_init(Default::default).clone();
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
