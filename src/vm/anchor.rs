//! Keeping objects alive on VMs whose ids do not.
//!
//! Up to Dart 3.4, a collection frees an evaluation's result even while its id is renewed. The
//! only root that a debugger can add is a port's handler, so the objects go in a list which the
//! handler of an inactive port holds. Such a port does not keep the isolate running.

use std::rc::{Rc, Weak};

use serde_json::json;

use super::{Isolate, KeptId, Result, Value};

const MAKE: &str = "() { \
    final held = <Object?>[]; \
    final dynamic port = RawReceivePort((_) => held, 'dart-dap'); \
    try { port._setActive(false); } catch (_) { port.close(); rethrow; } \
    return held..add(port); \
}()";

pub struct Anchor {
    list: Rc<KeptId>,
    held: Vec<Weak<KeptId>>,
}

impl Anchor {
    pub async fn make(isolate: &Isolate) -> Result<Option<Anchor>> {
        let libraries = isolate.info().await?.libraries;
        let Some(library) = libraries.iter().find(|library| library.uri == "dart:isolate") else {
            return Ok(None);
        };
        let params =
            json!({ "targetId": library.id, "expression": MAKE, "disableBreakpoints": true });
        let list: Value = isolate.call("evaluate", params).await?;
        Ok(list.is_instance().then(|| Anchor { list: isolate.keep(&list), held: Vec::new() }))
    }

    /// Sends without waiting: the VM takes an isolate's calls in order.
    pub fn hold(&mut self, isolate: &Isolate, kept: &Rc<KeptId>) {
        let is_held = self.held.iter().any(|held| held.as_ptr() == Rc::as_ptr(kept));
        if !is_held && !Rc::ptr_eq(kept, &self.list) {
            self.held.push(Rc::downgrade(kept));
            let params = json!({ "targetId": self.list.id(), "selector": "add", "argumentIds": [kept.id()], "disableBreakpoints": true });
            drop(isolate.command("invoke", params));
        }
    }

    pub async fn release(self, isolate: &Isolate) -> Result<()> {
        let invoke = |id: String, selector: &str| {
            let params = json!({ "targetId": id, "selector": selector, "argumentIds": [], "disableBreakpoints": true });
            isolate.call::<Value>("invoke", params)
        };
        let port = invoke(self.list.id(), "get:first").await?;
        invoke(port.id, "close").await.map(drop)
    }
}
