//! The session as console commands see it.

use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use super::Session;
use crate::config::LiveSettings;
use crate::console::{Host, Target};
use crate::error::{Error, Result, error};
use crate::launch::Process;
use crate::sources::Locator;
use crate::testing::{Rerun, Results};

impl Host for Session {
    fn settings(&self) -> &LiveSettings {
        &self.settings
    }

    fn locator(&self) -> &Locator {
        &self.locator
    }

    fn target(&self) -> Result<Target> {
        Ok(self.debuggee()?.target())
    }

    fn process(&self) -> Option<Rc<Process>> {
        self.run().ok()?.context.process()
    }

    /// The libraries' flags follow at the next step, which is when they matter.
    fn apply_settings(&self) {
        self.editor.invalidate("all");
    }

    fn reload(&self) -> LocalBoxFuture<'_, Result<String>> {
        async { self.run()?.reload().await }.boxed_local()
    }

    fn devtools(&self) -> LocalBoxFuture<'_, Result<String>> {
        async { self.run()?.devtools().await }.boxed_local()
    }

    fn tests(&self) -> Result<Rc<Results>> {
        let results = self.run()?.context.tests.get().cloned();
        results.ok_or_else(|| error!("This session runs no tests. Launch with `\"test\": true`."))
    }

    fn restart(self: Rc<Self>, rerun: Rerun) -> LocalBoxFuture<'static, Result<()>> {
        let restart = tokio::task::spawn_local(async move { self.restart_with(None, rerun).await });
        restart.map(|joined| joined.unwrap_or(Err(Error::Cancelled))).boxed_local()
    }
}
