//! Answers that are fetched once, however many ask at the same time.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use tokio::sync::OnceCell;

/// Starts afresh when it is full.
pub struct Memo<T, const CAPACITY: usize>(RefCell<HashMap<String, Slot<T>>>);

type Slot<T> = Rc<OnceCell<Rc<T>>>;

impl<T, const CAPACITY: usize> Default for Memo<T, CAPACITY> {
    fn default() -> Self {
        Memo(RefCell::default())
    }
}

impl<T, const CAPACITY: usize> Memo<T, CAPACITY> {
    pub async fn get<E>(
        &self,
        key: &str,
        fetch: impl AsyncFnOnce() -> Result<T, E>,
    ) -> Result<Rc<T>, E> {
        let slot = self.slot(key);
        if let Some(known) = slot.get() {
            return Ok(known.clone());
        }
        // Boxed, so that the future of each caller needs no room for the rare fetch.
        Box::pin(slot.get_or_try_init(async || fetch().await.map(Rc::new))).await.cloned()
    }

    /// What is still being fetched goes only to those who have asked already.
    pub fn clear(&self) -> Vec<Rc<T>> {
        self.0.take().values().filter_map(|slot| slot.get().cloned()).collect()
    }

    fn slot(&self, key: &str) -> Slot<T> {
        let mut slots = self.0.borrow_mut();
        if let Some(slot) = slots.get(key) {
            return slot.clone();
        }
        if slots.len() >= CAPACITY {
            slots.clear();
        }
        slots.entry(key.to_owned()).or_default().clone()
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    #[test]
    fn a_fetch_is_shared_but_not_with_those_who_ask_after_a_clear() {
        let (memo, (sender, old)) = (Memo::<&str, 4>::default(), oneshot::channel());
        let ask = || Box::pin(memo.get("key", async || Ok::<_, oneshot::error::RecvError>("new")));
        let (mut first, mut second) = (Box::pin(memo.get("key", async || old.await)), ask());
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
        memo.clear();
        sender.send("old").unwrap();
        let answers = [first.now_or_never(), second.now_or_never(), ask().now_or_never()];
        assert_eq!(answers.map(|it| *it.unwrap().unwrap()), ["old", "old", "new"]);
    }
}
