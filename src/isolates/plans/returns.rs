//! What the function has returned that the user's step has left. The VM does not report that.
//!
//! An expression without effects is read just before the function returns it. An async function's
//! result is read afterwards, from the SDK's frames that hand it to the awaiting call.

use std::rc::Rc;

use super::{Context, Plan, Work};
use crate::breakpoints::Owner;
use crate::eval::{Meaning, Resolver, Scope};
use crate::isolates::control::arbiter::{Resume, Vote};
use crate::isolates::control::pause::{Cause, Pause};
use crate::sources::{Position, Site};
use crate::stack::{self, Stop, locals};
use crate::syntax::{Effects, Return, Snippet, Span};
use crate::vm::{Frame, Step, Value};

#[derive(Default)]
pub struct Returns(Option<Call>);

/// The call in which the user's step began.
struct Call {
    function: String,
    /// Set while hidden breakpoints wait at its `return` statements.
    depth: Option<usize>,
    /// For an async function: the one that its result goes to.
    awaiter: Option<String>,
    /// What it is about to return, and from where.
    read: Option<(Value, Span)>,
    is_new: bool,
}

impl Plan for Returns {
    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            if let Some((call, top)) = self.0.as_mut().zip(pause.top()) {
                let value = call.at(pause, top, context).await;
                pause.stop.returned.replace(value);
            }
            Vote::Pass
        })
    }

    fn after_stop<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        context.ledger.breakpoints.remove_hidden(Owner::Returns);
        self.0 = pause.top().map(|top| Call {
            function: top.function_key(),
            depth: None,
            awaiter: None,
            read: None,
            is_new: true,
        });
        Box::pin(async { Vote::Pass })
    }

    fn resuming<'a>(
        &'a mut self,
        pause: &'a Pause,
        resume: &'a Resume,
        context: &'a mut Context,
    ) -> Work<'a> {
        Box::pin(async {
            let Some(call) = &mut self.0 else { return };
            let is_stepping =
                resume.step.is_some() && (resume.owners.contains(&Owner::Step) || !call.is_new);
            if !is_stepping {
                // Other flows run while an async call waits.
                if call.is_new || !context.ledger.is_waiting(Owner::Step) {
                    context.ledger.breakpoints.remove_hidden(Owner::Returns);
                    self.0 = None;
                }
                return;
            }
            let Some(top) = pause.top().filter(|top| top.function_key() == call.function) else {
                return;
            };
            let Some(site) = pause.stop.program.site(top).await else { return };
            if std::mem::take(&mut call.is_new) {
                call.begin(&pause.stop, top, &site, resume.step == Some(Step::Out), context).await;
                call.read_return(&pause.stop, &site).await;
            }
        })
    }
}

impl Call {
    async fn begin(
        &mut self,
        stop: &Stop,
        top: &Frame,
        site: &Site,
        is_leaving: bool,
        context: &mut Context,
    ) {
        let Some(source) = site.syntax().await.filter(|_| !stop.program.isolate.vm.is_web()) else {
            return;
        };
        if source.gives_future_value(site.offset) {
            let stack = stop.stack(Some(1)).await.unwrap_or_default();
            let next = stack::rows(&stack)
                .into_iter()
                .skip(1)
                .find(|row| !row.is_gap())
                .map(|row| row.frame.function_key());
            // In a recursion, the result of an inner call would look the same.
            self.awaiter = next.filter(|it| *it != self.function);
        }
        let mut ahead = if is_leaving && source.return_at(site.offset).is_none() {
            source.returns_of(site.offset)
        } else {
            Vec::new()
        };
        ahead.retain(|it| it.effects != Effects::Any);
        let Some(script) = top.location.as_ref().map(|at| &at.script).filter(|_| !ahead.is_empty())
        else {
            return;
        };
        self.depth = Some(stop.depth().await);
        for Return { span, .. } in ahead {
            context
                .ledger
                .breakpoints
                .add_hidden(Owner::Returns, script, Position::of(source, span.start))
                .await;
        }
    }

    /// The returned value, if this pause is the first place after the call.
    async fn at(&mut self, pause: &Pause, top: &Frame, context: &mut Context) -> Option<Value> {
        let (stop, is_own) = (&pause.stop, top.function_key() == self.function);
        if pause.cause == Cause::Exception {
            self.read = None;
            return None;
        }
        let is_hidden_hit = pause.hidden.contains(&Owner::Returns);
        let is_steps = [&pause.stepped, &pause.woken].iter().any(|it| it.contains(&Owner::Step));
        if is_hidden_hit {
            // Each call of a recursion would meet them.
            context.ledger.breakpoints.remove_hidden(Owner::Returns);
            (self.depth == Some(stop.depth().await) && !context.ledger.is_waiting(Owner::Step))
                .then_some(())?;
        }
        if self.read.is_none()
            && !is_own
            && pause.woken.contains(&Owner::Step)
            && self.awaiter == Some(top.function_key())
        {
            return futures_value(stop).await;
        }
        if !is_own {
            let is_after = is_steps || !context.ledger.is_waiting(Owner::Step);
            return self.read.as_ref().filter(|_| is_after).map(|(value, _)| value.clone());
        }
        let site = stop.program.site(top).await?;
        match &self.read {
            Some((value, span)) => {
                (!span.contains(&site.offset) && is_steps).then(|| value.clone())
            }
            None if is_hidden_hit || is_steps => {
                self.read_return(stop, &site).await;
                None
            }
            None => None,
        }
    }

    async fn read_return(&mut self, stop: &Rc<Stop>, site: &Site) {
        let Some(found) = site.syntax().await.and_then(|it| it.return_at(site.offset)) else {
            return;
        };
        let scope = Scope::frame(stop, 0).only_looking();
        let value = match scope.read(&found.expression, true).await {
            Some(node) => Some(node.value()),
            // A step to the `return` only shows it. The compiler is asked when the next one leaves.
            None => read_with_compiler(&scope, &found).await,
        };
        self.read = value.filter(Value::is_instance).map(|value| (value, found.span));
    }
}

/// `None` unless each name in the expression is a variable or a field, and harmless as an operand.
async fn read_with_compiler(scope: &Scope, found: &Return) -> Option<Value> {
    let is_web = scope.stop.program.isolate.vm.is_web();
    let snippet =
        Snippet::parse(&found.expression).filter(|_| found.effects != Effects::Any && !is_web)?;
    let (resolver, accesses) = (Resolver::of(scope).await.ok()?, snippet.accesses());
    let has_operators = found.effects == Effects::OfOperands;
    if has_operators
        && (found.expression.contains('[') || scope.stop.program.may_redefine("operator").await)
    {
        return None;
    }
    for access in &accesses {
        let text = snippet.text_of(access);
        let is_receiver = accesses
            .iter()
            .any(|it| it.receiver.as_deref().map(|it| it.trim_end_matches('!')) == Some(&text));
        let value = match resolver.path(&text).await {
            Meaning::Class(_) | Meaning::Prefix(_) if is_receiver => continue,
            Meaning::Static(field) if field.is_const && !has_operators => continue,
            meaning => resolver.value(meaning).await?.value(),
        };
        let is_plain =
            access.receiver.is_none() || !scope.stop.program.may_redefine(&access.name).await;
        (value.is_instance() && is_plain && (is_receiver || !has_operators || value.is_scalar()))
            .then_some(())?;
    }
    scope
        .run(&found.expression, &[])
        .await
        .inspect_err(|cause| tracing::debug!("a returned value is not known: {cause}"))
        .ok()
}

/// The value with which the future has completed that has just woken the top frame.
async fn futures_value(stop: &Stop) -> Option<Value> {
    let stack = stop.stack(Some(1)).await.ok()?;
    let mut below =
        stack.frames.iter().skip(1).skip_while(|it| it.name() != "_propagateToListeners").skip(1);
    let completing = below.next().filter(|it| it.name() == "_completeWithValue")?;
    locals(completing)
        .into_iter()
        .find(|it| it.name == "value" && it.value.is_instance())
        .map(|it| it.value.clone())
}
