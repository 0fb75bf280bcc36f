//! Keeping objects from one stop to the next, which an ordinary object id does not.
//!
//! They go in one map. It is held by an id of a zone of our own, or on the web by its plain id,
//! which lasts there. A VM without safe zones keeps it among the root zone's values. Each survives
//! collections and reloads, keeps no isolate running, and shows to no program.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::Program;
use super::templates::refusal;
use crate::error::{Result, error};
use crate::sdk::templates::ROOT_MAP;
use crate::syntax::lexical::string_literal;
use crate::vm::{self, Feature, KeptId, Target, Value, rpc};

const NEW_MAP: &str = "<String, dynamic>{}";

#[derive(Default)]
pub struct Locker {
    hold: tokio::sync::Mutex<Option<Hold>>,
    /// The console's variables, each with whether it is final. Their values are in the locker.
    pub variables: RefCell<BTreeMap<String, bool>>,
    /// How many objects `:instances` has named.
    pub instances: std::cell::Cell<usize>,
    /// The last result as a literal, if it has one and so needs no keeping.
    pub last_literal: RefCell<Option<String>>,
}

enum Hold {
    /// A zone ends with its connection, as when DDS takes over. `spare` bridges that.
    Zone {
        zone: String,
        id: String,
        spare: Rc<KeptId>,
    },
    PlainId(String),
    RootZone,
}

/// Two adapters may share an isolate.
fn own_key() -> String {
    format!("'dart-dap {}'", std::process::id())
}

impl Program {
    /// Evaluates where only dart:core is sure to be in scope, and `locker` is this adapter's map.
    pub async fn with_locker(&self, expression: &str, bound: &[(&str, &str)]) -> Result<Value> {
        let (id, library) = (self.locker_id().await?, self.plain_library().await?);
        let expression = format!("((dynamic locker) => {expression})(dartDapLocker)");
        let bound = [bound, &[("dartDapLocker", &id)]].concat();
        Ok(self.isolate.evaluate(Target::Object(&library.id), &expression, &bound).await?)
    }

    /// Leaves the object's life as the program would have it.
    pub async fn remember_weakly(&self, key: &str, id: &str) -> Result<()> {
        let store = format!("locker[{}] = WeakReference<Object>(object)", string_literal(key));
        self.with_locker(&store, &[("object", id)]).await.map(drop)
    }

    /// Null once it has been collected.
    pub async fn recall_weak(&self, key: &str) -> Result<Value> {
        self.with_locker(&format!("locker[{}]?.target", string_literal(key)), &[]).await
    }

    pub async fn empty_locker(&self) {
        let outcome = match self.locker.hold.lock().await.take() {
            Some(Hold::Zone { zone, .. }) => self
                .isolate
                .command(rpc::DeleteIdZone { id_zone_id: &zone })
                .await
                .map_err(Into::into),
            Some(Hold::RootZone) => {
                self.in_root_map(&format!(".remove({}) != null", own_key())).await.map(drop)
            }
            Some(Hold::PlainId(_)) | None => Ok(()),
        };
        if let Err(error) = outcome {
            tracing::debug!("the locker is not emptied: {error}");
        }
    }

    /// Call before and after the connection moves, which ends its zones.
    pub async fn secure_locker(&self) {
        let is_used = matches!(*self.locker.hold.lock().await, Some(Hold::Zone { .. }));
        if is_used && let Err(error) = self.locker_id().await {
            tracing::warn!("{error}");
        }
    }

    async fn locker_id(&self) -> Result<String> {
        let (isolate, mut hold) = (&self.isolate, self.locker.hold.lock().await);
        if hold.is_none() {
            *hold = Some(self.new_hold().await?);
        }
        match &mut *hold {
            Some(Hold::PlainId(id)) => Ok(id.clone()),
            Some(Hold::Zone { id, spare, .. }) => {
                let fresh = |id: &str| isolate.call(rpc::GetObject::<Value>::part(id, 0, 1));
                // A later zone can have the number of one that has ended, but not our map.
                if let Ok(map) = fresh(id).await
                    && map.kind == vm::Kind::Map
                {
                    *spare = isolate.keep(&map);
                    return Ok(id.clone());
                }
                let Ok(map) = fresh(&spare.id()).await else {
                    (*hold, *self.locker.variables.borrow_mut()) = Default::default();
                    return Err(error!(
                        "The console's variables and the watched objects were lost when DDS took over. Set them again."
                    ));
                };
                *hold = Some(self.zone_for(&map).await?);
                Ok(map.id)
            }
            _ => Ok(self.in_root_map(&format!("[{}] ??= {NEW_MAP}", own_key())).await?.id),
        }
    }

    async fn new_hold(&self) -> Result<Hold> {
        let vm = &self.isolate.vm;
        if !vm.is_web() && !vm.has(Feature::SafeIdZones) {
            return Ok(Hold::RootZone);
        }
        let library = self.plain_library().await?;
        let map = self.isolate.evaluate(Target::Object(&library.id), NEW_MAP, &[]).await?;
        if vm.is_web() {
            return Ok(Hold::PlainId(map.id));
        }
        Ok(self.zone_for(&map).await.unwrap_or_else(|error| {
            tracing::debug!("the locker gets no id zone: {error}");
            Hold::RootZone
        }))
    }

    async fn zone_for(&self, map: &Value) -> vm::Result<Hold> {
        let create = rpc::CreateIdZone {
            backing_buffer_kind: "Ring",
            id_assignment_policy: "ReuseExisting",
        };
        let zone = self.isolate.call(create).await?.id;
        let id = self
            .isolate
            .call(rpc::GetObjectInZone { object_id: &map.id, count: 1, id_zone_id: &zone })
            .await?
            .id;
        Ok(Hold::Zone { zone, id, spare: self.isolate.keep(map) })
    }

    async fn in_root_map(&self, access: &str) -> Result<Value> {
        let expression = format!("{}{access}", ROOT_MAP.call(""));
        self.evaluate_beside(&ROOT_MAP, &expression, &[])
            .await?
            .map_err(|lack| refusal(&ROOT_MAP, &lack))
    }
}
