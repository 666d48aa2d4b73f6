//! A cache for what the tasks of one job share, which empties itself afterwards.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use anyhow::Result;

use crate::runtime::RUNTIME;

/// How long a value outlives its last use.
const KEPT: Duration = Duration::from_secs(20);

type Slot<V> = Mutex<Option<Arc<V>>>;

pub(crate) struct Recent<K, V>(Mutex<HashMap<K, Weak<Slot<V>>>>);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

/// A value in use.
pub(crate) struct Held<V: Send + Sync + 'static> {
    pub value: Arc<V>,
    slot: Arc<Slot<V>>,
}

impl<K: Hash + Eq, V: Send + Sync> Recent<K, V> {
    /// Of several callers one makes the value. A failure is not kept.
    pub fn get(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<Held<V>> {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slots.retain(|_, slot| slot.strong_count() > 0);
        let slot = slots.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        slots.insert(key, Arc::downgrade(&slot));
        drop(slots);

        let mut made = slot.lock().unwrap_or_else(PoisonError::into_inner);
        let value = match &*made {
            Some(value) => Arc::clone(value),
            None => Arc::clone(made.insert(Arc::new(make()?))),
        };
        drop(made);
        Ok(Held { value, slot })
    }
}

impl<V: Send + Sync> Drop for Held<V> {
    fn drop(&mut self) {
        let slot = Arc::clone(&self.slot);
        RUNTIME.spawn(async move {
            tokio::time::sleep(KEPT).await;
            drop(slot);
        });
    }
}
