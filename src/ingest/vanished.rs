//! Finds out whether files that a job has not met are still where the lake saw them.

use std::collections::{HashMap, HashSet};
use std::io::ErrorKind;
use std::sync::Arc;

use futures::{StreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use super::ledger::{Id, Ledger};
use super::source::Source;
use crate::lake::files::StoredFile;
use crate::runtime::wait;
use crate::store::{CONCURRENT_REQUESTS, connect};

/// Looks for files. One that cannot be looked for counts as present.
pub(super) struct Search {
    /// By name. `None` stands for a bucket that cannot be reached.
    buckets: HashMap<String, Option<Arc<dyn ObjectStore>>>,
    has_hashed_paths: bool,
}

impl Search {
    pub fn new(sources: &[Source], has_hashed_paths: bool) -> Self {
        let buckets = sources.iter().filter_map(Source::bucket);
        Self {
            buckets: buckets
                .map(|(name, objects)| (name, Some(objects)))
                .collect(),
            has_hashed_paths,
        }
    }

    /// The paths of those files that have gone, and of the archives that went with them.
    ///
    /// A hashed path cannot be looked up. Such a file has gone if `was_moved` says so.
    pub fn vanished(
        &mut self,
        files: &[StoredFile],
        ledger: &Ledger,
        was_moved: impl Fn(&StoredFile) -> bool,
    ) -> HashSet<String> {
        let mut gone = Vec::new();
        // By the outermost file, which is the one on a disk or in a bucket.
        let mut doubtful: HashMap<&str, Vec<&str>> = HashMap::new();
        for file in files
            .iter()
            .filter(|file| !ledger.was_met(Id::of(&file.path)))
        {
            let (mut nested, mut met) = (vec![file.path.as_str()], None);
            for outer in file.enclosing() {
                let id = Id::of(outer);
                if ledger.was_met(id) {
                    met = Some(id);
                    break;
                }
                nested.extend(ledger.get(id).map(|_| outer));
            }
            match met {
                Some(archive) if ledger.was_opened(archive) => gone.extend(nested),
                None if self.has_hashed_paths && was_moved(file) => gone.extend(nested),
                None if !self.has_hashed_paths => doubtful
                    .entry(nested[nested.len() - 1])
                    .or_default()
                    .extend(nested),
                _ => {}
            }
        }
        for path in self.missing(doubtful.keys().copied()) {
            gone.extend(&doubtful[path]);
        }
        gone.into_iter().map(str::to_owned).collect()
    }

    fn missing<'a>(&mut self, paths: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let (mut missing, mut requests) = (Vec::new(), Vec::new());
        for path in paths {
            match path
                .strip_prefix("s3://")
                .and_then(|rest| rest.split_once('/'))
            {
                Some((bucket, key)) => {
                    let object = self.bucket(bucket, key).zip(Path::parse(key).ok());
                    requests.extend(object.map(|(objects, key)| async move {
                        let answer = objects.head(&key).await;
                        matches!(answer, Err(object_store::Error::NotFound { .. })).then_some(path)
                    }));
                }
                None => missing.extend(is_missing_on_disk(path).then_some(path)),
            }
        }
        let answers = stream::iter(requests).buffer_unordered(CONCURRENT_REQUESTS);
        missing.extend(wait(answers.collect::<Vec<_>>()).into_iter().flatten());
        missing
    }

    /// A job whose sources are all on disk may have no credentials, and asks no bucket.
    fn bucket(&mut self, name: &str, key: &str) -> Option<Arc<dyn ObjectStore>> {
        if !self.buckets.is_empty() && !self.buckets.contains_key(name) {
            self.buckets.insert(name.into(), connect(name, key).ok());
        }
        self.buckets.get(name)?.clone()
    }
}

fn is_missing_on_disk(path: &str) -> bool {
    // The stored path spells bytes that are not UTF-8 as `%XX`, and then is not the file's.
    let is_escaped = path.split('%').skip(1).any(|rest| {
        let byte = rest
            .get(..2)
            .and_then(|digits| u8::from_str_radix(digits, 16).ok());
        byte.is_some_and(|byte| !byte.is_ascii())
    });
    let found = std::fs::symlink_metadata(path);
    !is_escaped && found.is_err_and(|error| error.kind() == ErrorKind::NotFound)
}
