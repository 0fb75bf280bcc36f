//! What the adapter does for the VM and its other clients, where it has compiled the program.

use std::rc::Rc;

use serde_json::json;

use super::Run;
use crate::launch::RELOAD;
use crate::vm::{self, Vm};

impl Run {
    pub(super) fn offer_compiler(self: &Rc<Self>, vm: &Rc<Vm>) {
        let (control, run) = (self.context.control(), Rc::downgrade(self));
        if !control.compiles() {
            return;
        }
        vm.offer("compileExpression", move |vm, scope| {
            let control = control.clone();
            Box::pin(async move { control.compile_expression(&vm, scope).await })
        });
        vm.offer(RELOAD, move |_, _| {
            let run = run.upgrade();
            Box::pin(async move {
                let run = run.ok_or(vm::Error::Closed)?;
                let outcome = run.reload().await.map_err(|error| error.to_string());
                run.context.editor.say(outcome.as_ref().unwrap_or_else(|error| error));
                outcome.map_err(|details| vm::Error::Rpc { code: vm::Error::INTERNAL, details })?;
                Ok(json!({ "type": "Success" }))
            })
        });
    }
}
