//! A compiler that holds one program, and what it has read.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use tokio::task::{JoinHandle, spawn_blocking};

use super::cache::Cache;
use super::inputs::Inputs;
use super::parts;
use super::recipe::Recipe;
use super::server::{Fault, Report, Server};
use crate::launch::process::Scratch;
use crate::os::Os;
use crate::sources::paths;

pub struct Warm {
    pub server: Server,
    recipe: Recipe,
    /// As of the last compile that was accepted. The hashing goes on while the VM starts.
    inputs: Shared<BoxFuture<'static, Inputs>>,
    storing: Option<JoinHandle<()>>,
    /// It was told of a later package config than that of its recipe.
    has_drifted: bool,
    /// Kernels by their expression and its scope, until the next compile. A condition asks at each hit.
    pub expressions: HashMap<String, String>,
    pub may_reload_itself: bool,
    scratch: Scratch,
}

/// A compile that has yet to be accepted or rejected.
pub struct Draft {
    pub report: Report,
    read: Vec<String>,
    began: SystemTime,
}

impl Warm {
    pub async fn start(recipe: &Recipe, limit: Option<Duration>) -> Result<(Warm, Report), Fault> {
        let scratch = Scratch::new().map_err(|cause| Fault(format!("has no folder: {cause}")))?;
        let (key, kernel) = (recipe.key, kernel_in(&scratch));
        let restoring = spawn_blocking({
            let kernel = kernel.clone();
            move || Cache::open().and_then(|cache| cache.restore(key, &kernel))
        });
        if let Ok(Err(cause)) = restoring.await {
            tracing::debug!("nothing is taken from the cache: {cause}");
        }
        let (is_cached, began) = (kernel.exists(), SystemTime::now());
        let mut server = Server::spawn(recipe, &kernel, scratch.path())?;
        let mut report = server.compile(&recipe.entry, limit).await?;
        let (listed, program) = (report.added.clone(), recipe.program.clone());
        if is_cached
            && spawn_blocking(move || parts::is_any_missing(&listed, &program))
                .await
                .unwrap_or(true)
        {
            tracing::debug!("the cached kernel lacks the code of a part");
            drop(server);
            std::fs::remove_file(&kernel)
                .map_err(|cause| Fault(format!("cannot start anew: {cause}")))?;
            server = Server::spawn(recipe, &kernel, scratch.path())?;
            report = server.compile(&recipe.entry, limit).await?;
        }
        let mut warm = Warm {
            server,
            recipe: recipe.clone(),
            inputs: std::future::ready(Inputs::of(recipe.program.clone())).boxed().shared(),
            storing: None,
            has_drifted: false,
            expressions: HashMap::new(),
            may_reload_itself: false,
            scratch,
        };
        if report.errors > 0 {
            return Ok((warm, report));
        }
        let read = std::mem::take(&mut report.added);
        let report = warm.keep_whole(Draft { report, read, began }).await?;
        Ok((warm, report))
    }

    pub fn is_for(&self, recipe: &Recipe) -> bool {
        self.recipe.key == recipe.key && !self.has_drifted
    }

    /// The whole program as it is now.
    pub async fn whole(&mut self, limit: Option<Duration>) -> Result<Report, Fault> {
        self.stored().await;
        let draft = self.draft(true, |_| false, limit).await?;
        if draft.report.errors == 0 {
            return self.keep_whole(draft).await;
        }
        self.reject(draft, limit).await
    }

    /// The compiler keeps a library that has left the program, and takes the VM to have it still.
    /// `is_missing` tells those that a restart has dropped, in case they come back.
    pub async fn delta(
        &mut self,
        is_missing: impl Fn(&str) -> bool,
        limit: Option<Duration>,
    ) -> Result<Draft, Fault> {
        self.draft(false, is_missing, limit).await
    }

    async fn draft(
        &mut self,
        is_whole: bool,
        is_missing: impl Fn(&str) -> bool,
        limit: Option<Duration>,
    ) -> Result<Draft, Fault> {
        self.expressions.clear();
        let (began, inputs) = (SystemTime::now(), self.inputs.clone().await);
        let checking = spawn_blocking(move || (inputs.changed(), inputs));
        let (mut read, inputs) =
            checking.await.map_err(|_| Fault("lost its sources".to_owned()))?;
        read.extend(inputs.uris().filter(|uri| is_missing(uri)).cloned());
        self.has_drifted |= !self.recipe.still_holds();
        let packages = self.recipe.packages.iter().filter(|_| self.has_drifted);
        let packages: Vec<_> =
            packages.map(|it| paths::to_uri(Os::HOST, &it.to_string_lossy())).collect();
        loop {
            if is_whole {
                self.server.reset().await?;
            }
            let report = self
                .server
                .recompile(&self.recipe.entry, &[&read[..], &packages].concat(), limit)
                .await?;
            // The compiler may hold an old text of a source that we have not met, from its cache.
            // So those are named too, in another round.
            let count = read.len();
            let is_unmet = |uri: &&String| !inputs.knows(uri) && !read.contains(uri);
            let unmet: Vec<_> = report.added.iter().filter(is_unmet).cloned().collect();
            read.extend(unmet);
            if read.len() == count {
                return Ok(Draft { report, read, began });
            }
        }
    }

    pub async fn accept(&mut self, Draft { report, read, began }: Draft) -> Result<Report, Fault> {
        let before = self.inputs.clone().await;
        let hashing = spawn_blocking(move || before.updated(read, began));
        self.inputs = hashing.map(Result::unwrap_or_default).boxed().shared();
        self.server.accept().await?;
        Ok(report)
    }

    pub async fn reject(&mut self, draft: Draft, limit: Option<Duration>) -> Result<Report, Fault> {
        // The compiler does not list a new source a second time.
        let inputs = self.inputs.clone().await.doubting(draft.read);
        self.inputs = std::future::ready(inputs).boxed().shared();
        self.server.reject(limit).await?;
        Ok(draft.report)
    }

    async fn keep_whole(&mut self, draft: Draft) -> Result<Report, Fault> {
        let (key, kernel) = (self.recipe.key, kernel_in(&self.scratch));
        if draft.report.output.as_ref().is_none_or(|it| it.file_name() != kernel.file_name())
            || !kernel.is_file()
        {
            return Err(Fault("wrote no kernel".to_owned()));
        }
        self.may_reload_itself |= may_reload(&draft.read).await;
        self.has_drifted |= !self.recipe.still_holds();
        self.storing = (!self.has_drifted).then(|| {
            spawn_blocking(move || {
                if let Err(cause) = Cache::open().and_then(|cache| cache.store(key, &kernel)) {
                    tracing::warn!("the compiled program is not cached: {cause}");
                }
            })
        });
        self.accept(draft).await
    }

    pub async fn stored(&mut self) {
        if let Some(storing) = self.storing.take() {
            drop(storing.await);
        }
    }
}

fn kernel_in(scratch: &Scratch) -> PathBuf {
    scratch.path().join("program.dill")
}

/// Whether a source, apart from package:vm_service itself, names the VM's RPC for a reload.
async fn may_reload(uris: &[String]) -> bool {
    let is_client = |uri: &String| uri.ends_with("/vm_service.dart");
    if !uris.iter().any(is_client) {
        return false;
    }
    let others: Vec<_> = uris.iter().filter(|uri| !uri.contains("/vm_service")).cloned().collect();
    let names_it = |uri: &String| {
        let text = url::Url::parse(uri).ok().and_then(|uri| parts::read(&uri));
        text.is_some_and(|text| memchr::memmem::find(&text, b"reloadSources").is_some())
    };
    spawn_blocking(move || others.iter().any(names_it)).await.unwrap_or(true)
}
