//! Keeping objects from one stop to the next, which no object id does.
//!
//! They go in the root zone's map of values. That survives collections and reloads, keeps no
//! isolate running, and shows to no program that lacks the key.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use super::Program;
use crate::error::{Error, Result, error};
use crate::syntax::lexical::string_literal;
use crate::vm::{self, Target, Value};

#[derive(Default)]
pub struct Locker {
    is_used: Cell<bool>,
    /// The console's variables, each with whether it is final. Their values are in the locker.
    pub variables: RefCell<BTreeMap<String, bool>>,
    /// The last result as a literal, if it has one and so needs no keeping.
    pub last_literal: RefCell<Option<String>>,
}

/// Two adapters may share an isolate.
fn own_key() -> String {
    format!("'dart-dap {}'", std::process::id())
}

impl Program {
    /// Evaluates in `dart:async`, where `locker` is this adapter's map.
    pub async fn with_locker(&self, expression: &str, bound: &[(&str, &str)]) -> Result<Value> {
        self.locker.is_used.set(true);
        let locker = format!("_RootZone._rootMap[{}] ??= <String, dynamic>{{}}", own_key());
        self.in_dart_async(&format!("((dynamic locker) => {expression})({locker})"), bound).await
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
        if self.locker.is_used.take() {
            drop(
                self.in_dart_async(
                    &format!("_RootZone._rootMap.remove({}) != null", own_key()),
                    &[],
                )
                .await,
            );
        }
    }

    async fn in_dart_async(&self, expression: &str, bound: &[(&str, &str)]) -> Result<Value> {
        let catalog = self.catalog().await?;
        let library = catalog
            .library("dart:async")
            .ok_or_else(|| error!("The program has no dart:async."))?;
        match self.isolate.evaluate(Target::Object(&library.id), expression, bound).await {
            Err(vm::Error::Compile(cause)) => Err(error!(
                "That leans on private names in dart:async, which this SDK lacks: {}",
                cause.lines().next().unwrap_or_default()
            )),
            outcome => outcome.map_err(Error::Vm),
        }
    }
}
