//! Changes a lake, all or nothing.
//!
//! New parts are written to the staging folder. Publishing a manifest commits
//! them. Then the commit is applied: replaced parts are deleted, and only after
//! that are new ones moved into the tables' folders, so that a program reading
//! the folders never meets a row twice. The next writer finishes whatever a
//! crash left unapplied, and discards whatever was not committed.

use std::collections::{BTreeMap, HashSet};
use std::io::ErrorKind::{DirectoryNotEmpty, NotFound};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use uuid::Uuid;

use crate::Observer;
use crate::copies::Copies;
use crate::edit::Keys;
use crate::format;
use crate::lock::Lock;
use crate::manifest::{Manifest, Part, Run, STAGING, staged};
use crate::parquet::PartWriter;
use crate::snapshot::Snapshot;
use crate::store::Store;
use crate::table::{Content, Declaration};

/// A job commits after this many ECGs, or after this long. That is the most
/// that a crash can cost.
pub const BATCH_SIZE: usize = 4096;
pub const COMMIT_INTERVAL: std::time::Duration = std::time::Duration::from_secs(120);

/// The right to change a lake, and the change that is being prepared.
pub struct Writer {
    pub store: Store,
    /// The lake as last committed.
    pub snapshot: Snapshot,
    /// The lake as the next commit will leave it.
    pub(crate) next: Manifest,
    /// Staged files that no manifest may list.
    uncommitted: Vec<String>,
    pub(crate) keys: Keys,
    tables: &'static [Declaration],
    copies: Copies,
    /// What the next commit adds to its manifest's `merged`.
    merged: Vec<Part>,
    /// Whether the next commit publishes a manifest even if no part has changed.
    pub(crate) must_commit: bool,
    /// The last commit of another writer.
    opened_at: u64,
    /// An executor has none, and only stages parts.
    lock: Option<Lock>,
}

impl Writer {
    pub fn open(
        store: &Store,
        tables: &'static [Declaration],
        observer: &dyn Observer,
    ) -> Result<Self> {
        let lock = Lock::acquire(store, observer)?;
        // A later release may have taken the lake over since it was opened.
        format::version(store)?;
        let mut copies = Copies::list(store)?;
        let mut manifest = Manifest::load(store)?;
        copies.check_newest(store, &manifest)?;
        if lock.was_taken_over() {
            format::migrate(store)?;
            // Should the last writer wake up, its next commit now fails.
            manifest.advance();
            manifest.publish(store)?;
        }
        recover(store, &manifest)?;
        copies.prune(store, &manifest, tables)?;
        Ok(Self::over(store, tables, manifest, copies, Some(lock)))
    }

    pub(crate) fn over(
        store: &Store,
        tables: &'static [Declaration],
        manifest: Manifest,
        copies: Copies,
        lock: Option<Lock>,
    ) -> Self {
        Self {
            store: store.clone(),
            snapshot: Snapshot::strict(store, manifest.clone(), Arc::default()),
            opened_at: manifest.version,
            next: manifest,
            uncommitted: Vec::new(),
            keys: Keys::default(),
            tables,
            copies,
            merged: Vec::new(),
            must_commit: false,
            lock,
        }
    }

    /// The lake with the changes made so far.
    pub fn next(&self) -> &Manifest {
        &self.next
    }

    pub fn runs(&mut self) -> &mut BTreeMap<String, Run> {
        &mut self.next.runs
    }

    pub fn upgrades(&mut self) -> &mut BTreeMap<String, Run> {
        &mut self.next.upgrades
    }

    pub fn set_key_check(&mut self, check: Option<String>) {
        self.next.key_check = check;
    }

    /// A file name that was never used, and sorts by commit.
    pub fn new_name(&self) -> String {
        let random = Uuid::new_v4().simple().to_string();
        format!("{:08}-{}.parquet", self.next.version + 1, &random[..12])
    }

    /// Starts the part at `path`. It counts once it is given to [`Writer::add`].
    pub fn begin(&mut self, path: String, schema: SchemaRef) -> Result<PartWriter> {
        self.uncommitted.push(staged(&path));
        let upload = self.store.upload(&staged(&path))?;
        let part = Part {
            path: path.clone(),
            ..Part::default()
        };
        let table = self.tables.iter().find(|table| part.has_rows_of(*table));
        let content = table.map_or(Content::Rows, |table| table.content);
        PartWriter::new(
            upload.written_back_early(&self.store),
            path,
            schema,
            content,
        )
    }

    /// Starts a part in `folder`.
    pub fn begin_in(&mut self, folder: &str, schema: SchemaRef) -> Result<PartWriter> {
        self.begin(format!("{folder}/{}", self.new_name()), schema)
    }

    /// Finishes a part, and adds it unless it is empty.
    pub fn add(&mut self, writer: PartWriter) -> Result<()> {
        if writer.rows() > 0 {
            self.add_finished(writer.finish()?);
        }
        Ok(())
    }

    pub fn add_finished(&mut self, part: Part) {
        self.next.parts.push(part);
    }

    /// Adds rows to `folder`, as a part of their own.
    pub fn append(&mut self, folder: &str, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let mut part = self.begin_in(folder, batch.schema())?;
        part.write(batch)?;
        self.add(part)
    }

    pub fn remove(&mut self, unwanted: impl Fn(&Part) -> bool) {
        self.next.parts.retain(|part| !unwanted(part));
    }

    /// Has the next commit move committed parts to another folder, byte for byte.
    pub fn relocate(&mut self, is_wanted: impl Fn(&Part) -> bool, folder: &str) -> Result<()> {
        let mut copies = Vec::new();
        for part in self.next.parts.iter_mut().filter(|part| is_wanted(part)) {
            let path = format!("{folder}/{}", part.name());
            copies.push((std::mem::replace(&mut part.path, path), staged(&part.path)));
        }
        self.uncommitted
            .extend(copies.iter().map(|(_, to)| to.clone()));
        self.store.copy(&copies)
    }

    /// Lets those who are reading the lake go on with the parts that have been replaced so far.
    /// All their rows must still be in the lake.
    pub fn keep_replaced_for_readers(&mut self) -> Result<()> {
        let staying: HashSet<_> = self.next.parts.iter().map(|part| &part.path).collect();
        let stored = self.snapshot.manifest.parts.iter();
        self.merged = stored
            .filter(|part| !staying.contains(&part.path))
            .cloned()
            .collect();
        self.copies.link(&self.store, &self.merged)
    }

    /// Commits and applies the changes, if there are any.
    pub fn commit(&mut self) -> Result<()> {
        ensure!(
            self.lock.is_some(),
            "only the holder of the lock may commit"
        );
        let last = Arc::clone(&self.snapshot.manifest);
        if !std::mem::take(&mut self.must_commit)
            && !last.parts.is_empty()
            && self.next.parts == last.parts
            && self.next.key_check == last.key_check
            && self.next.upgrades == last.upgrades
        {
            return Ok(());
        }
        for table in self.tables.iter().filter(|table| table.is_public) {
            self.unify_schema(table)?;
            self.keep_readable(table)?;
        }

        let only_in = |a: &Manifest, b: &Manifest| -> Vec<String> {
            let others: HashSet<_> = b.parts.iter().map(|part| &part.path).collect();
            a.parts
                .iter()
                .map(|part| part.path.clone())
                .filter(|path| !others.contains(path))
                .collect()
        };
        let added = only_in(&self.next, &last);
        self.next.removed = only_in(&last, &self.next);
        let changed: HashSet<_> = (self.next.removed.iter())
            .filter_map(|path| Some(path.rsplit_once('/')?.0))
            .collect();
        self.next
            .merged
            .retain(|part| !changed.contains(part.folder()));
        self.next.merged.append(&mut self.merged);
        let moves: Vec<_> = added
            .into_iter()
            .map(|path| (staged(&path), path))
            .collect();
        self.store
            .sync_with_folders(&Vec::from_iter(moves.iter().map(|(from, _)| from.as_str())))?;
        // From here on the manifest may exist even if an error is reported.
        let listed: HashSet<_> = moves.iter().map(|(from, _)| from).collect();
        self.uncommitted.retain(|path| !listed.contains(path));
        if self.snapshot.manifest.version == self.opened_at {
            format::migrate(&self.store)?;
        }
        self.next.advance();
        self.next.publish(&self.store)?;
        let checked = Arc::clone(&self.snapshot.checked);
        self.snapshot = Snapshot::strict(&self.store, self.next.clone(), checked);

        self.store.delete(&self.next.removed)?;
        self.store.rename(&moves)?;
        self.store.delete(&std::mem::take(&mut self.uncommitted))?;
        self.copies.update(&self.store, &self.next, self.tables)
    }

    /// Gives a table one empty file if it has no rows, and only then. Most
    /// programs refuse a folder without files.
    fn keep_readable(&mut self, table: &'static Declaration) -> Result<()> {
        if self.next.parts_of(table).next().is_some() {
            self.remove(|part| part.rows == 0 && part.is_of(table));
        } else if !self.next.parts.iter().any(|part| part.is_of(table)) {
            let empty = self.begin_in(table.name, table.schema.clone())?.finish()?;
            self.add_finished(empty);
        }
        Ok(())
    }
}

impl Writer {
    /// Stages parts for a writer elsewhere, whose last commit is `version`.
    pub fn for_staging(store: &Store, tables: &'static [Declaration], version: u64) -> Self {
        let manifest = Manifest {
            version,
            ..Manifest::default()
        };
        Self::over(store, tables, manifest, Copies::default(), None)
    }

    /// Leaves the parts in the staging folder.
    pub fn into_staged(mut self) -> Vec<Part> {
        self.uncommitted.clear();
        std::mem::take(&mut self.next.parts)
    }

    /// Has parts that were staged elsewhere deleted with the next commit, unless it lists them.
    pub fn discard_unless_adopted(&mut self, parts: &[Part]) {
        self.uncommitted
            .extend(parts.iter().map(|part| staged(&part.path)));
    }

    /// Adds parts that were staged elsewhere.
    pub fn adopt(&mut self, parts: Vec<Part>) {
        self.discard_unless_adopted(&parts);
        self.next.parts.extend(parts);
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // What stays is discarded by the next writer.
        let _ = self.store.delete(&self.uncommitted);
    }
}

impl Manifest {
    fn advance(&mut self) {
        self.version += 1;
        self.token = Uuid::new_v4().to_string();
    }
}

/// Applies the last commit, if need be, and empties the staging folder.
pub(crate) fn recover(store: &Store, manifest: &Manifest) -> Result<()> {
    store.delete(&manifest.removed)?;
    let mut leftovers: HashSet<_> = store
        .list(STAGING)?
        .iter()
        .map(|file| file.location.to_string())
        .collect();
    let moves: Vec<_> = (manifest.parts.iter())
        .map(|part| (staged(&part.path), part.path.clone()))
        .filter(|(from, _)| leftovers.remove(from))
        .collect();
    store.rename(&moves)?;
    match store.folder().map(|folder| folder.join(STAGING)) {
        // Half-written files on disk do not show in a listing.
        Some(staging) => match std::fs::remove_dir_all(staging) {
            // An executor may still be at work for a client that has gone.
            Err(error) if !matches!(error.kind(), NotFound | DirectoryNotEmpty) => {
                Err(error).with_context(|| store.cannot("delete", STAGING))
            }
            _ => Ok(()),
        },
        _ => store.delete(&Vec::from_iter(leftovers)),
    }
}
