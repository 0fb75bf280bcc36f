//! Answers that are fetched once, however many ask at the same time.

use std::cell::RefCell;
use std::rc::Rc;

use lru::LruCache;
use tokio::sync::OnceCell;

/// When it is full, the answer that was asked for least recently goes.
pub struct Memo<T, const CAPACITY: usize>(RefCell<LruCache<String, Slot<T>>>);

type Slot<T> = Rc<OnceCell<Rc<T>>>;

impl<T, const CAPACITY: usize> Default for Memo<T, CAPACITY> {
    fn default() -> Self {
        // A bounded one would allocate all of its room at once.
        Memo(RefCell::new(LruCache::unbounded()))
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

    /// The answer, if it is at hand.
    pub fn peek(&self, key: &str) -> Option<Rc<T>> {
        self.0.borrow().peek(key)?.get().cloned()
    }

    /// What is still being fetched goes only to those who have asked already.
    pub fn clear(&self) -> Vec<(String, Rc<T>)> {
        let slots = self.0.replace(LruCache::unbounded());
        slots.into_iter().filter_map(|(key, slot)| Some((key, slot.get()?.clone()))).collect()
    }

    fn slot(&self, key: &str) -> Slot<T> {
        let mut slots = self.0.borrow_mut();
        let slot = slots.get_or_insert_ref(key, Slot::default).clone();
        if slots.len() > CAPACITY {
            slots.pop_lru();
        }
        slot
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    #[test]
    fn a_full_memo_keeps_what_is_in_use() {
        let memo = Memo::<u8, 2>::default();
        let ask = |key, value| {
            *memo.get(key, async || Ok::<_, ()>(value)).now_or_never().unwrap().unwrap()
        };
        assert_eq!(
            [ask("a", 1), ask("b", 2), ask("a", 3), ask("c", 4), ask("a", 5), ask("b", 6)],
            [1, 2, 1, 4, 1, 6]
        );
    }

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
