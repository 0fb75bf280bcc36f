//! A program that runs from our kernel file, and so needs our compiler to reload and to evaluate.

use std::cell::{OnceCell, RefCell};
use std::collections::HashSet;
use std::path::Path;
use std::rc::{Rc, Weak};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::future::LocalBoxFuture;
use serde_json::{Value as Json, json};

use super::Compiler;
use super::recipe::Recipe;
use super::server::{Fault, Report};
use super::warm::Warm;
use crate::error::{Error, Result, error};
use crate::launch::control::{Control, rejected, reload_in_vm};
use crate::os::Os;
use crate::sdk::templates::SET_SCRIPT;
use crate::sources::{CodeCache, Program, paths};
use crate::syntax::lexical::string_literal;
use crate::vm::{self, Target, Vm, rpc};

const BUILTIN: &str = SET_SCRIPT.library;

const MOST_EXPRESSIONS: usize = 256;

pub struct ByCompiler {
    compiler: Rc<Compiler>,
    recipe: Recipe,
    limit: Option<Duration>,
    /// The group of isolates that runs the kernel file.
    own_group: OnceCell<Weak<CodeCache>>,
    /// Those of `spawnUri`, which the VM has compiled.
    other_isolates: RefCell<HashSet<String>>,
}

impl ByCompiler {
    pub fn new(compiler: Rc<Compiler>, recipe: Recipe, limit: Option<Duration>) -> Rc<ByCompiler> {
        let control = Rc::new(ByCompiler {
            compiler,
            recipe,
            limit,
            own_group: OnceCell::new(),
            other_isolates: RefCell::default(),
        });
        // The compiler is idle while the VM starts.
        let early = control.clone();
        tokio::task::spawn_local(async move { early.compiled_disguise().await });
        control
    }

    fn runs_kernel(&self, program: &Program) -> bool {
        let group = Rc::downgrade(program.cache());
        self.own_group.get_or_init(|| group.clone()).ptr_eq(&group)
    }

    fn disguise(&self) -> String {
        SET_SCRIPT.call(&string_literal(&self.recipe.entry))
    }

    async fn compiled_disguise(&self) -> Option<String> {
        let scope =
            json!({ "expression": self.disguise(), "libraryUri": BUILTIN, "isStatic": true });
        self.expression(&scope).await?.ok()
    }

    /// The kernel in Base64, or the compiler's complaint. `None` if there is no compiler to ask.
    async fn expression(&self, scope: &Json) -> Option<Result<String, String>> {
        let mut slot = self.compiler.warm.lock().await;
        let key = scope.to_string();
        if let Some(kernel) = slot.as_ref()?.expressions.get(&key) {
            return Some(Ok(kernel.clone()));
        }
        let mut warm = slot.take()?;
        let report = warm.server.compile_expression(scope).await;
        let report = report
            .inspect_err(|Fault(why)| {
                tracing::warn!(
                    "the VM compiles expressions from here on, since the incremental compiler {why}"
                )
            })
            .ok()?;
        let expressions = &mut slot.insert(warm).expressions;
        if expressions.len() >= MOST_EXPRESSIONS {
            expressions.clear();
        }
        match report.output.filter(|_| report.errors == 0) {
            Some(file) => {
                let kernel = BASE64_STANDARD.encode(std::fs::read(file).ok()?);
                Some(Ok(expressions.entry(key).or_insert(kernel).clone()))
            }
            None => Some(Err(report.diagnostics))
                .filter(|it| it.as_ref().is_err_and(|text| !text.is_empty())),
        }
    }

    /// Without a compiler that holds what the VM runs, the whole program goes over.
    async fn reload_with(
        &self,
        program: &Program,
        warm: Option<Warm>,
    ) -> Result<(Option<Warm>, Result<()>), Fault> {
        let Some(mut warm) = warm else {
            let (mut warm, report) = Warm::start(&self.recipe, self.limit).await?;
            warm.stored().await;
            let outcome = load(program, &report).await;

            return Ok((Some(warm).filter(|_| outcome.is_ok()), outcome));
        };
        let catalog = program.catalog().await.ok();
        let is_missing = |uri: &str| {
            catalog
                .as_ref()
                .is_none_or(|it| it.scripts_of(&program.locator.key(uri)).next().is_none())
        };
        let draft = warm.delta(is_missing, self.limit).await?;
        let outcome = load(program, &draft.report).await;
        let settled = match outcome {
            Ok(()) => warm.accept(draft).await,
            Err(_) => warm.reject(draft, self.limit).await,
        };
        Ok((settled.ok().map(|_| warm), outcome))
    }
}

async fn load(program: &Program, report: &Report) -> Result<()> {
    let Some(kernel) = report.output.as_deref().filter(|_| report.errors == 0) else {
        return Err(rejected(report.diagnostics.trim_end()));
    };
    let uri = |path: &Path| paths::to_uri(Os::HOST, &path.to_string_lossy());
    reload_in_vm(&program.isolate, Some(&uri(kernel))).await
}

impl Control for ByCompiler {
    fn compiles(&self) -> bool {
        true
    }

    fn meet<'a>(&'a self, program: &'a Program) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async {
            let isolate = &program.isolate;
            if !self.runs_kernel(program) {
                self.other_isolates.borrow_mut().insert(isolate.id.clone());
                return Ok(());
            }
            let catalog = program.catalog().await?;
            let library =
                catalog.library(BUILTIN).ok_or_else(|| error!("The VM has no {BUILTIN}."));
            let outcome = async {
                let (target_id, expression) = (&library?.id, &self.disguise());
                match self.compiled_disguise().await {
                    Some(kernel) => {
                        let run = rpc::EvaluateCompiled {
                            target_id,
                            expression,
                            kernel_bytes: &kernel,
                            disable_breakpoints: true,
                        };
                        isolate
                            .call(run)
                            .await?
                            .message
                            .map_or(Ok(()), |thrown| Err(error!("{thrown}")))
                    }
                    None => Ok(isolate
                        .evaluate(Target::Object(target_id), expression, &[])
                        .await
                        .map(drop)?),
                }
            };
            outcome.await.map_err(|cause| match cause {
                Error::Vm(gone) if gone.is_gone() => gone.into(),
                cause => error!("`Platform.script` may be wrong here: {cause} Set `incrementalCompiler` to false."),
            })
        })
    }

    fn compile_expression<'a>(
        &'a self,
        vm: &'a Vm,
        scope: Json,
    ) -> LocalBoxFuture<'a, vm::Result<Json>> {
        Box::pin(async move {
            // From Dart 3.14 on, the scope of an isolate that has ended arrives as one of nulls.
            let is_other = !scope["libraryUri"].is_string()
                || scope["isolateId"]
                    .as_str()
                    .is_some_and(|id| self.other_isolates.borrow().contains(id));
            match if is_other { None } else { self.expression(&scope).await } {
                Some(Ok(kernel)) => Ok(json!({ "type": "Success", "kernelBytes": kernel })),
                Some(Err(details)) => {
                    Err(vm::Error::Rpc { code: vm::Error::COMPILATION_ERROR, details })
                }
                None => vm.call(rpc::CompileInVm(scope)).await,
            }
        })
    }

    fn reload<'a>(&'a self, program: &'a Program) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async {
            if !self.runs_kernel(program) {
                return reload_in_vm(&program.isolate, None).await;
            }
            let mut slot = self.compiler.warm.lock().await;
            let was_warm = slot.is_some();
            let mut attempt = self.reload_with(program, slot.take()).await;
            if let (Err(Fault(why)), true) = (&attempt, was_warm) {
                tracing::warn!("starting another compiler, since the last {why}");
                attempt = self.reload_with(program, None).await;
            }
            let (warm, outcome) = attempt.map_err(|Fault(why)| {
                error!("Cannot reload: the incremental compiler {why}. `:restart` does without it.")
            })?;
            *slot = warm;
            outcome
        })
    }
}
