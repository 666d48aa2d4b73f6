//! How an executor lists the folders that a partition names.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};
use object_store::local::LocalFileSystem;
use object_store::path::Path;

use super::Route;
use crate::ingest::Setup;
use crate::ingest::archive::unpack;
use crate::ingest::arrays::{self, Arrays};
use crate::ingest::listing::{Container, Listing, Surroundings};
use crate::ingest::source::{bucket_entry, list_disk};
use crate::runtime::wait;
use crate::store::CONCURRENT_REQUESTS;
use crate::tasks::{Held, Host, Place, Recent};

type ByPath = HashMap<String, Arc<Listing>>;

/// Large folders and archives, by job, route and the archive's name.
static LISTINGS: LazyLock<Recent<ListingKey, ByPath>> = LazyLock::new(Recent::default);

type ListingKey = (String, Route, Option<String>);

/// A listing, and what keeps it for the job's next partition.
pub(super) type Listed = (Arc<Listing>, Option<Held<ByPath>>);

pub(super) struct Finder<'a> {
    pub job: &'a str,
    pub setup: Arc<Setup>,
    pub host: &'a Host,
}

impl Finder<'_> {
    /// Lists side by side, since a partition may span thousands of folders in a bucket.
    pub fn find_all(&self, routes: &[&Route]) -> Result<Vec<Listed>> {
        let find = |routes: &[&Route]| Vec::from_iter(routes.iter().map(|route| self.find(route)));
        std::thread::scope(|scope| {
            let chunks = routes.chunks(routes.len().div_ceil(CONCURRENT_REQUESTS).max(1));
            let threads = Vec::from_iter(chunks.map(|chunk| scope.spawn(move || find(chunk))));
            let found = threads.into_iter().map(|thread| thread.join());
            found
                .flat_map(|found| found.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        })
    }

    fn find(&self, route: &Route) -> Result<Listed> {
        let (kept, job) = (&*LISTINGS, self.job.to_owned());
        let (path, held) = match route {
            Route::Folder {
                path,
                place,
                csv_params,
                is_large,
            } => {
                let list = || {
                    let listing = self.list(path, place, csv_params);
                    listing.with_context(|| format!("cannot list {path}"))
                };
                if !is_large {
                    return Ok((list()?, None));
                }
                let list = || Ok([(path.clone(), list()?)].into());
                (path, kept.get((job, route.clone(), None), list)?)
            }
            Route::Within {
                path,
                outer,
                archive,
            } => {
                let key = (job, Route::clone(outer), Some(archive.clone()));
                let held = kept.get(key, || self.unpack(outer, archive));
                (path, held.with_context(|| format!("cannot list {path}"))?)
            }
        };
        let found = held.value.get(path).cloned();
        Ok((
            found.with_context(|| format!("{path} has disappeared"))?,
            Some(held),
        ))
    }

    fn list(
        &self,
        path: &str,
        place: &Place,
        csv_params: &Option<Vec<u8>>,
    ) -> Result<Arc<Listing>> {
        let (entries, objects) = match place {
            Place::Disk(folder) => (
                list_disk(folder.as_ref())?.0,
                Arc::new(LocalFileSystem::new()) as _,
            ),
            Place::Bucket { bucket, key } => {
                let objects = self.host.bucket(bucket, key)?;
                let files = wait(objects.list_with_delimiter(Some(&Path::parse(key)?)))?.objects;
                (files.iter().map(bucket_entry).collect(), objects)
            }
        };
        let container = Container::Store {
            objects,
            folder: place.location(),
        };
        let surroundings = Surroundings {
            csv_params: csv_params.clone().map(Into::into),
            ..Surroundings::default()
        };
        Ok(Arc::new(Listing::new(
            path.into(),
            entries,
            container,
            surroundings,
            &self.setup,
        )))
    }

    fn unpack(&self, outer: &Route, archive: &str) -> Result<ByPath> {
        let (outer, _) = self.find(outer)?;
        let entry = position(&outer, archive).context("its archive has disappeared")?;
        let file = outer.open(entry)?;
        let unpacked = match arrays::open(&file, &outer, entry)? {
            Some(Arrays::Many(ecgs)) => Some(ecgs),
            Some(Arrays::One(_)) => None,
            None => unpack(&file, &outer, entry)?,
        };
        let folders = unpacked.context("its archive is no longer one")?.folders;
        let by_path = |folder: Listing| (folder.path.clone(), Arc::new(folder));
        Ok(folders.into_iter().map(by_path).collect())
    }
}

/// The entry with exactly this name.
pub(super) fn position(listing: &Listing, name: &str) -> Option<usize> {
    let entries = &listing.entries;
    entries
        .binary_search_by(|entry| entry.name.as_str().cmp(name))
        .ok()
}
