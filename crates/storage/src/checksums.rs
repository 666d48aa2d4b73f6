//! Compares parts with the checksums in the manifest.
//!
//! What a writer makes from a part gets a fresh checksum, which would hide the part's
//! damage for good. So a writer's snapshot checks each part before it opens it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use object_store::{ObjectStore, ObjectStoreExt, path::Path};

use crate::Error;
use crate::manifest::Part;
use crate::runtime::wait;
use crate::snapshot::Snapshot;
use crate::store::{Store, checksum, unless_missing};

const BLOCK_BYTES: u64 = 8 << 20;

/// Whether each part has been found intact.
#[derive(Debug, Default)]
pub(crate) struct Checked(Mutex<HashMap<String, Arc<Mutex<bool>>>>);

/// The checksum of the file at `path`, which has `bytes` bytes, or else its true size.
pub(crate) fn measure(
    objects: &dyn ObjectStore,
    path: &str,
    bytes: u64,
) -> object_store::Result<Result<String, u64>> {
    let (path, mut hasher) = (Path::parse(path)?, blake3::Hasher::new());
    let file = wait(objects.get(&path))?;
    if file.meta.size != bytes {
        return Ok(Err(file.meta.size));
    }
    if bytes <= BLOCK_BYTES {
        hasher.update(&wait(file.bytes())?);
    } else {
        drop(file);
        for start in (0..bytes).step_by(BLOCK_BYTES as usize) {
            let block = start..bytes.min(start + BLOCK_BYTES);
            hasher.update(&wait(objects.get_range(&path, block))?);
        }
    }
    Ok(Ok(checksum(&hasher)))
}

/// How the file at `path` differs from `part`, if it does.
pub(crate) fn difference(
    objects: &dyn ObjectStore,
    path: &str,
    part: &Part,
) -> object_store::Result<Option<String>> {
    Ok(match measure(objects, path, part.bytes)? {
        Ok(found) if found == part.checksum => None,
        Ok(_) => Some("its content has changed since it was written".into()),
        Err(bytes) => Some(format!(
            "it has {bytes} bytes, but had {} when it was written",
            part.bytes
        )),
    })
}

impl Store {
    /// Whether the file has this size and checksum, if it exists.
    pub fn matches(&self, path: &str, bytes: u64, checksum: &str) -> Result<Option<bool>> {
        let found = unless_missing(measure(&*self.objects, path, bytes));
        let found = found.with_context(|| self.cannot("read", path))?;
        Ok(found.map(|found| found.is_ok_and(|own| own == checksum)))
    }
}

impl Snapshot {
    /// What is wrong with the part, if anything. A store that cannot be reached is an
    /// error, and says nothing about the part.
    pub fn flaw(&self, part: &Part) -> Result<Option<String>> {
        match difference(&*self.parts, &part.path, part).map_err(anyhow::Error::from) {
            Err(error) if Error::is_damage(&error) => Ok(Some("it is missing".into())),
            found => found.with_context(|| format!("cannot read {}", part.path)),
        }
    }

    /// Fails unless the part is as it was written.
    pub fn check(&self, part: &Part) -> Result<()> {
        self.check_unless(part, false)
    }

    /// The same, unless it was found so before.
    pub fn check_once(&self, part: &Part) -> Result<()> {
        self.check_unless(part, true)
    }

    fn check_unless(&self, part: &Part, trusts_earlier: bool) -> Result<()> {
        let mut all = (self.checked.0.lock()).unwrap_or_else(PoisonError::into_inner);
        let own = Arc::clone(all.entry(part.path.clone()).or_default());
        drop(all);
        // Other threads that need the part wait here.
        let mut is_intact = own.lock().unwrap_or_else(PoisonError::into_inner);
        if !(*is_intact && trusts_earlier) {
            let flaw = self.flaw(part)?;
            *is_intact = flaw.is_none();
            if let Some(flaw) = flaw {
                bail!(Error::Damaged(format!(
                    "{}/{} is damaged: {flaw}; restore it from a backup, or run `ecglake repair`",
                    self.parts, part.path
                )));
            }
        }
        Ok(())
    }

    /// Why the part could not be read: its damage, if it has any, or else `error`.
    pub(crate) fn blame(&self, part: &Part, error: anyhow::Error) -> anyhow::Error {
        let damage = self.check(part).err().filter(Error::is_damage);
        damage.unwrap_or_else(|| error.context(format!("cannot read {}", part.path)))
    }
}
