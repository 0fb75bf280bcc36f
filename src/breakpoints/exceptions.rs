//! The exception filters, and their lists of types.

use super::flutter_errors::may_be_taken_by_test;
use super::thrown::{
    is_about_to_be_handled, leaves_users_code, may_be_expected, reaches_users_code,
};
use crate::dap::SetExceptionBreakpointsArguments;
use crate::error::{Result, bail};
use crate::sources::Program;
use crate::stack::Stop;
use crate::syntax::is_name_char;
use crate::vm::{PauseMode, Value, rpc};

#[derive(Clone)]
pub struct ExceptionFilters {
    all: Option<TypeList>,
    my_code: Option<TypeList>,
    test_failures: Option<TypeList>,
    unhandled: Option<TypeList>,
    user_unhandled: Option<TypeList>,
    /// The editor has chosen them. One that never does gets no stops in tests.
    are_chosen: bool,
    /// The types that have yet to be looked for in a program.
    unchecked: Vec<String>,
}

/// `FormatException, !StateError`. An empty list takes every type.
#[derive(Clone, Default, PartialEq)]
struct TypeList {
    included: Vec<String>,
    excluded: Vec<String>,
}

impl Default for ExceptionFilters {
    fn default() -> Self {
        ExceptionFilters {
            all: None,
            my_code: None,
            test_failures: None,
            unhandled: Some(TypeList::default()),
            user_unhandled: None,
            are_chosen: false,
            unchecked: Vec::new(),
        }
    }
}

impl ExceptionFilters {
    /// Also says for each filter, in the request's order, whether it was understood.
    pub fn parse(
        arguments: &SetExceptionBreakpointsArguments,
    ) -> (ExceptionFilters, Vec<Result<()>>) {
        let mut filters =
            ExceptionFilters { unhandled: None, are_chosen: true, ..ExceptionFilters::default() };
        let plain = arguments.filters.iter().map(|id| (id, None));
        let options = arguments.filter_options.iter().flatten();
        let asked =
            plain.chain(options.map(|option| (&option.filter_id, option.condition.as_deref())));
        let outcomes = asked.map(|(id, condition)| {
            let slot = match id.to_ascii_lowercase().as_str() {
                "all" => &mut filters.all,
                "mycode" => &mut filters.my_code,
                "testfailures" => &mut filters.test_failures,
                "unhandled" => &mut filters.unhandled,
"userunhandled" => &mut filters.user_unhandled,
                _ => bail!(
                    "There is no exception filter {id:?}. Use \"All\", \"MyCode\", \"TestFailures\", \"UserUnhandled\" or \"Unhandled\"."
                ),
            };
            // With a list that makes no sense, stopping too often is the lesser harm.
            let list = TypeList::parse(condition.unwrap_or_default());
            *slot = Some(list.clone().unwrap_or_default());
            list.map(drop)
        });
        let outcomes = outcomes.collect();
        let lists = filters
            .all
            .iter()
            .chain(&filters.my_code)
            .chain(&filters.unhandled)
            .chain(&filters.user_unhandled);
        filters.unchecked =
            lists.flat_map(|list| list.included.iter().chain(&list.excluded)).cloned().collect();
        (filters, outcomes)
    }

    pub fn take_unchecked_types(&mut self) -> Vec<String> {
        std::mem::take(&mut self.unchecked)
    }

    pub fn pauses_on_all(&self) -> bool {
        self.all.is_some() || self.my_code.is_some() || self.user_unhandled.is_some()
    }

    /// In a suite, what nothing of the user's catches is not unhandled: it fails its test.
    pub fn pause_mode(&self, is_suite: bool) -> PauseMode {
        match self
            .test_failures
            .as_ref()
            .filter(|_| is_suite)
            .or(self.unhandled.as_ref().filter(|_| self.are_chosen || !is_suite))
        {
            _ if self.pauses_on_all() => PauseMode::All,
            Some(_) => PauseMode::Unhandled,
            None => PauseMode::None,
        }
    }

    pub async fn wants_failure(&self, program: &Program, error: &Value) -> bool {
        // An expectation that fails is no error of the program's.
        let as_error = self
            .unhandled
            .as_ref()
            .filter(|_| self.are_chosen && error.class.name != "TestFailure");
        takes(self.test_failures.as_ref().or(as_error), program, error).await
    }

    /// Whether a suite that has paused at this exception is to stop for a failure.
    pub async fn stops_at_failure(&self, stop: &Stop, exception: &Value) -> bool {
        let is_uncaught = !self.pauses_on_all() || exception.class.name == "TestFailure";
        is_uncaught
            && self.wants_failure(&stop.program, exception).await
            && !may_be_expected(stop, exception).await
            && (exception.class.name == "TestFailure" || !may_be_taken_by_test(stop).await)
    }

    pub fn may_skip(&self) -> bool {
        self.pauses_on_all()
            || self.unhandled.as_ref().is_some_and(|list| *list != TypeList::default())
    }

    pub async fn stops_at(&self, stop: &Stop, exception: &Value) -> bool {
        let program = &stop.program;
        if !self.pauses_on_all() {
            return takes(self.unhandled.as_ref(), program, exception).await
                && !is_about_to_be_handled(stop).await;
        }
        if takes(self.all.as_ref(), program, exception).await {
            return true;
        }
        let types = program.supertypes(exception).await.unwrap_or_default();
        let is_wanted = takes(self.my_code.as_ref(), program, exception).await
            || (takes(self.user_unhandled.as_ref(), program, exception).await
                && leaves_users_code(stop, &types).await);
        is_wanted && reaches_users_code(stop, &types).await
    }

    /// When the VM pauses on all exceptions it does not say which are unhandled, so the list of
    /// `All` can skip one that `Unhandled` wants.
    pub async fn wants_if_unhandled(&self, program: &Program, exception: &Value) -> bool {
        takes(self.unhandled.as_ref(), program, exception).await
    }
}

/// Those of `names` that no class of the program has, and so match nothing.
pub async fn unknown_types(program: &Program, mut names: Vec<String>) -> Vec<String> {
    if names.is_empty() {
        return names;
    }
    let Ok(list) = program.isolate.call(rpc::GetClassList {}).await else {
        return Vec::new();
    };
    names.retain(|name| !list.classes.iter().any(|class| class.name == *name));
    names
}

async fn takes(list: Option<&TypeList>, program: &Program, exception: &Value) -> bool {
    let Some(list) = list else { return false };
    if *list == TypeList::default() {
        return true;
    }
    let Ok(types) = program.supertypes(exception).await else { return true };
    let names_any = |names: &[String]| names.iter().any(|name| types.contains(name));
    (list.included.is_empty() || names_any(&list.included)) && !names_any(&list.excluded)
}

impl TypeList {
    fn parse(text: &str) -> Result<TypeList> {
        let mut list = TypeList::default();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let (names, name) = match item.strip_prefix('!') {
                Some(name) => (&mut list.excluded, name.trim()),
                None => (&mut list.included, item),
            };
            if name.is_empty() || !name.chars().all(is_name_char) {
                bail!(
                    "{item:?} is not a class name. List types, as in: FormatException, !StateError"
                );
            }
            names.push(name.to_owned());
        }
        Ok(list)
    }
}
