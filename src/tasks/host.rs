//! What an executor has of its own: credentials, the key, and what it has loaded.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};
use ecglake_tables::Models;
use object_store::ObjectStore;

use super::{Place, Recent};
use crate::Key;
use crate::sql::subjects::Subjects;
use crate::store::{Store, connect};

#[derive(Default)]
pub(crate) struct Host {
    key: Option<Key>,
    embedded: Models,
    lakes: Mutex<HashMap<Place, Store>>,
    buckets: Mutex<HashMap<String, Arc<dyn ObjectStore>>>,
    models: Recent<blake3::Hash, Models>,
    pub subjects: Recent<blake3::Hash, Subjects>,
}

impl Host {
    pub fn new(key: Option<Key>) -> Self {
        Self {
            key,
            ..Self::default()
        }
    }

    /// The key of a lake that has this check, which is all that a plan tells of it.
    pub fn key(&self, check: Option<&str>) -> Result<Option<Key>> {
        let matching = |check| {
            let key = self.key.clone().filter(|key| key.check() == check);
            key.context(
                "the lake's key is missing; start each executor with --key-file or ECGLAKE_KEY",
            )
        };
        check.map(matching).transpose()
    }

    pub fn lake(&self, place: &Place) -> Result<Store> {
        let mut lakes = self.lakes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(store) = lakes.get(place) {
            return Ok(store.clone());
        }
        let store = ecglake_storage::format::open(&place.location())?;
        // A folder may be gone or another by the next job, and opens quickly.
        if store.folder().is_none() {
            lakes.insert(place.clone(), store.clone());
        }
        Ok(store)
    }

    pub fn bucket(&self, bucket: &str, prefix: &str) -> Result<Arc<dyn ObjectStore>> {
        let mut buckets = self.buckets.lock().unwrap_or_else(PoisonError::into_inner);
        if !buckets.contains_key(bucket) {
            buckets.insert(bucket.into(), connect(bucket, prefix)?);
        }
        Ok(Arc::clone(&buckets[bucket]))
    }

    /// The embedded networks, or those with the user's own for fiducials.
    pub fn models(&self, onnx: Option<&[u8]>) -> Result<Models> {
        let Some(onnx) = onnx else {
            return Ok(self.embedded.clone());
        };
        let load = || Ok(self.embedded.clone().with_fiducial_network(onnx.into())?);
        Ok(Models::clone(
            &self.models.get(blake3::hash(onnx), load)?.value,
        ))
    }
}
