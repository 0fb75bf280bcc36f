//! A flag that is set once, and that tasks can wait for.

use std::sync::Arc;

use tokio::sync::SetOnce;

/// Clones share one flag.
#[derive(Clone, Default)]
pub struct Latch(Arc<SetOnce<()>>);

impl Latch {
    pub fn set(&self) {
        self.0.set(()).unwrap_or_default();
    }

    pub fn is_set(&self) -> bool {
        self.0.initialized()
    }

    pub fn wait(&self) -> impl Future<Output = ()> + use<> {
        let flag = self.0.clone();
        async move { *flag.wait().await }
    }

    /// Gives `work` up if the flag is set first.
    pub async fn interrupting<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        if self.is_set() {
            return None;
        }
        tokio::select! {
            biased;
            outcome = work => Some(outcome),
            () = self.wait() => None,
        }
    }
}
