//! Keeping objects alive on VMs whose ids do not.
//!
//! Up to Dart 3.4, a collection frees an evaluation's result even while its id is renewed. The
//! only root that a debugger can add is a port's handler, so the objects go in a list which the
//! handler of an inactive port holds. Such a port does not keep the isolate running.

use std::rc::{Rc, Weak};

use super::rpc::{Evaluate, Invoke};
use super::{Isolate, KeptId, Reply, Result, Value};
use crate::sdk::templates::ANCHOR;

pub struct Anchor {
    list: Rc<KeptId>,
    held: Vec<Weak<KeptId>>,
}

impl Anchor {
    pub async fn make(isolate: &Isolate) -> Result<Option<Anchor>> {
        let libraries = isolate.info().await?.libraries;
        let Some(library) = libraries.iter().find(|library| library.uri == ANCHOR.library) else {
            return Ok(None);
        };
        let make = Evaluate {
            target_id: &library.id,
            expression: &ANCHOR.call(""),
            scope: None,
            disable_breakpoints: true,
        };
        let list = isolate.call(make).await?;
        Ok(list.is_instance().then(|| Anchor { list: isolate.keep(&list), held: Vec::new() }))
    }

    /// Sends without waiting: the VM takes an isolate's calls in order.
    pub fn hold(&mut self, isolate: &Isolate, kept: &Rc<KeptId>) {
        let is_held = self.held.iter().any(|held| held.as_ptr() == Rc::as_ptr(kept));
        if !is_held && !Rc::ptr_eq(kept, &self.list) {
            self.held.push(Rc::downgrade(kept));
            drop(invoke(isolate, &self.list.id(), "add", &[kept.id()]));
        }
    }

    pub async fn release(self, isolate: &Isolate) -> Result<()> {
        let port = invoke(isolate, &self.list.id(), "get:first", &[]).await?;
        invoke(isolate, &port.id, "close", &[]).await.map(drop)
    }
}

/// `Isolate::invoke` would renew ids, and this is called during a renewal.
fn invoke(
    isolate: &Isolate,
    target_id: &str,
    selector: &str,
    argument_ids: &[String],
) -> Reply<Value> {
    isolate.call(Invoke { target_id, selector, argument_ids, disable_breakpoints: true })
}
