//! Opens a damaged lake for a writer that leaves only intact files in it.
//!
//! Nothing changes for readers until that writer commits, but for files that get their own
//! bytes back. What the loss of a part means to other tables is for the caller to settle.

use std::collections::{BTreeSet, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::Result;

use crate::Observer;
use crate::checksums::measure;
use crate::copies::{Copies, copy_of, read_intact};
use crate::format;
use crate::lock::Lock;
use crate::manifest::{ASIDE, Manifest, Part, STAGING, StoredManifest};
use crate::observer::carry_on;
use crate::snapshot::Snapshot;
use crate::store::Store;
use crate::table::Declaration;
use crate::workers::Workers;
use crate::writer::{Writer, recover};

/// Holds a folder for each repair, with the files that it took out.
pub const DAMAGED: &str = "_lake/damaged";

/// A file's path, and what is wrong with it.
pub type Flaw = (String, String);

/// What was found, and what became of it.
#[derive(Default)]
pub struct Salvage {
    /// Where files are set aside.
    pub folder: String,
    /// Files that have their content again, from a copy.
    pub restored: Vec<Flaw>,
    /// Parts that are no longer in the lake, with what was wrong.
    pub lost: Vec<(Part, String)>,
    /// Damaged manifests and copies, and files that no manifest lists.
    pub discarded: Vec<Flaw>,
    /// The commit whose manifest stands in for a later one. It is 0 if none was left.
    pub fell_back_on: Option<u64>,
    /// The files of that later commit which stay.
    pub adopted: Vec<Part>,
    /// The paths of those whose checksum is not known.
    pub unverified: Vec<String>,
}

/// The manifests that cannot be read.
fn damaged_manifests(stored: &[StoredManifest]) -> Vec<Flaw> {
    let flaw = |stored: &StoredManifest| Some((stored.path(), stored.parse().err()?));
    stored.iter().filter_map(flaw).collect()
}

fn damaged_copies(copies: &Copies, store: &Store, manifest: &Manifest) -> Result<Vec<Flaw>> {
    let damaged = copies.damaged(store, manifest)?.into_iter();
    let flaw = |path| (path, "its content has changed since it was written".into());
    Ok(damaged.map(flaw).collect())
}

/// What is wrong with the files that only a repair needs.
pub fn flaws_in_reserves(store: &Store, manifest: &Manifest) -> Result<Vec<Flaw>> {
    // In this order, a busy writer cannot make the copies look newer.
    let copies = Copies::list(store)?;
    let stored = StoredManifest::all(store)?;
    copies.check_newest(store, &Manifest::load(store)?)?;
    Ok([
        damaged_manifests(&stored),
        damaged_copies(&copies, store, manifest)?,
    ]
    .concat())
}

/// Each part that is not as it was written, with what is wrong.
pub fn flawed_parts(snapshot: &Snapshot, observer: &dyn Observer) -> Result<Vec<(Part, String)>> {
    observer.begin("Checking files", Some(snapshot.manifest.parts.len() as u64));
    let mut flawed = Vec::new();
    let mut note = |(flaw, part): (Result<Option<String>>, Part)| {
        observer.advance(1);
        flawed.extend(flaw?.map(|flaw| (part, flaw)));
        carry_on(observer)
    };
    let mut checks = Workers::start()?.queue();
    for part in snapshot.manifest.parts.iter().cloned() {
        let snapshot = snapshot.clone();
        let done = checks.push(move || (snapshot.flaw(&part), part));
        done.map_or(Ok(()), &mut note)?;
    }
    std::iter::from_fn(|| checks.pop()).try_for_each(note)?;
    Ok(flawed)
}

/// Deletes what repairs have set aside, and counts the files.
pub fn delete_set_aside(store: &Store) -> Result<usize> {
    let files = store.list(DAMAGED)?.into_iter();
    let paths = Vec::from_iter(files.map(|file| file.location.to_string()));
    store.delete(&paths).map(|()| paths.len())
}

/// The Parquet files in the tables' folders that the manifest does not know.
fn strays(store: &Store, tables: &[Declaration], manifest: &Manifest) -> Result<BTreeSet<String>> {
    let mut paths = BTreeSet::new();
    for folder in tables.iter().map(|table| table.name).chain([ASIDE]) {
        let files = store.list(folder)?.into_iter();
        paths.extend(files.map(|file| file.location.to_string()));
    }
    let listed = manifest.parts.iter().map(|part| &part.path);
    let known: HashSet<_> = listed.chain(&manifest.removed).collect();
    paths.retain(|path| path.ends_with(".parquet") && !known.contains(path));
    Ok(paths)
}

fn name_of(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The commit for which a writer named this file, if one did.
fn commit_of(path: &str) -> Option<u64> {
    let (version, random) = name_of(path).strip_suffix(".parquet")?.split_once('-')?;
    let is_ours = version.len() >= 8 && random.len() == 12;
    version.parse().ok().filter(|_| is_ours)
}

/// The file as a part, if all its rows can be read.
fn as_part(snapshot: &Snapshot, store: &Store, path: &str) -> Result<Option<Part>> {
    let bytes = store.size(path)?.unwrap_or(0);
    let Ok(checksum) = measure(&*store.objects, path, bytes)? else {
        return Ok(None);
    };
    let mut part = Part {
        path: path.into(),
        rows: 0,
        bytes,
        checksum,
    };
    let read = catch_unwind(AssertUnwindSafe(|| {
        let footer = snapshot.footer(&part)?;
        part.rows = footer.metadata().file_metadata().num_rows().try_into()?;
        snapshot.open_unchecked(&part)?.for_each(|_| Ok(()))
    }));
    let is_outage = |error: &anyhow::Error| {
        store.folder().is_none() && error.chain().any(|cause| cause.is::<object_store::Error>())
    };
    match read {
        Ok(Ok(())) => Ok(Some(part)),
        Ok(Err(error)) if bytes > 0 && is_outage(&error) => Err(error),
        _ => Ok(None),
    }
}

impl Salvage {
    /// Takes the lake, and leaves its lost parts out of the writer's next commit.
    ///
    /// If a commit's manifest is lost, its files are all that is left of it, and of the files
    /// that it replaced. Those stay for which `is_worth_adopting`.
    pub fn open(
        store: &Store,
        tables: &'static [Declaration],
        is_worth_adopting: impl Fn(&Manifest, &Part) -> bool,
        observer: &dyn Observer,
    ) -> Result<(Writer, Self)> {
        let lock = Lock::acquire(store, observer)?;
        format::version(store)?;
        let mut copies = Copies::list(store)?;
        let stored = StoredManifest::all(store)?;
        let copied = copies.manifests(store)?;
        let versions = || copied.iter().map(|(_, copy)| copy).chain(&stored);
        let readable = versions().filter_map(|stored| stored.parse().ok());
        let mut manifest = readable.max_by_key(|own| own.version).unwrap_or_default();
        let mut strays = strays(store, tables, &manifest)?;
        // Files that are named for the next commit tell of a manifest that has been deleted.
        let is_lost =
            |commit: &u64| *commit == manifest.version + 1 && copies.version() != manifest.version;
        let commits = strays.iter().filter_map(|path| commit_of(path));
        let commits = commits.filter(|commit| manifest.version == 0 || is_lost(commit));
        let last = commits.chain(versions().map(|own| own.version)).max();
        let last = last.unwrap_or(0).max(manifest.version);

        let mut salvage = Self {
            folder: format!("{DAMAGED}/{:012}", last + 1),
            discarded: damaged_manifests(&stored),
            fell_back_on: (last > manifest.version).then_some(manifest.version),
            ..Self::default()
        };
        let is_whole = |own: &StoredManifest| own.version == last && own.parse().is_ok();
        let is_newest_whole = last == 0 || stored.iter().any(is_whole);
        if !is_newest_whole && salvage.fell_back_on.is_none() {
            let path = crate::manifest::path_of(last);
            let flaw = salvage.discarded.iter().find(|(own, _)| *own == path);
            let flaw = flaw.map_or("it is missing".into(), |(_, flaw)| flaw.clone());
            salvage.restored.push((path, flaw));
        }
        if salvage.fell_back_on.is_some() {
            let staged = store.list(STAGING)?.into_iter();
            let staged = Vec::from_iter(staged.map(|file| file.location.to_string()));
            salvage.set_aside(store, &staged)?;
        }
        recover(store, &manifest)?;

        let snapshot = Snapshot::of(store, manifest.clone());
        for (part, flaw) in flawed_parts(&snapshot, observer)? {
            salvage.set_aside(store, [&part.path])?;
            if restore(store, &part, &strays)? {
                salvage.restored.push((part.path, flaw));
            } else {
                salvage.lost.push((part, flaw));
            }
        }
        // A known name in another folder is a part that the lost commit moved.
        let names: HashSet<_> = snapshot.manifest.parts.iter().map(Part::name).collect();
        let is_new = |path: &&String| commit_of(path).is_some() && !names.contains(name_of(path));
        let candidates = strays.iter().filter(is_new).cloned();
        for path in Vec::from_iter(candidates.filter(|_| salvage.fell_back_on.is_some())) {
            let part = as_part(&snapshot, store, &path)?;
            if let Some(part) = part.filter(|part| is_worth_adopting(&snapshot.manifest, part)) {
                let lists_it = |own: &StoredManifest| {
                    String::from_utf8_lossy(&own.bytes).contains(&part.checksum)
                };
                if part.rows > 0 && !versions().any(lists_it) {
                    salvage.unverified.push(path.clone());
                }
                strays.remove(&path);
                manifest.parts.push(part.clone());
                salvage.adopted.push(part);
            }
            carry_on(observer)?;
        }
        let unlisted = |path| (path, "no manifest lists it".into());
        salvage.discarded.extend(strays.into_iter().map(unlisted));

        let damaged = damaged_copies(&copies, store, &manifest)?;
        salvage.discarded.extend(damaged.iter().cloned());
        salvage.set_aside(store, salvage.discarded.iter().map(|(path, _)| path))?;
        copies.delete(
            store,
            &Vec::from_iter(damaged.into_iter().map(|(path, _)| path)),
        )?;

        manifest.version = last;
        let must_commit =
            !is_newest_whole || !salvage.discarded.is_empty() || lock.was_taken_over();
        let mut writer = Writer::over(store, tables, manifest, copies, Some(lock));
        writer.must_commit = must_commit;
        let lost: HashSet<_> = salvage.lost.iter().map(|(part, _)| &part.path).collect();
        writer.remove(|part| lost.contains(&part.path));
        Ok((writer, salvage))
    }

    /// Keeps the bytes of those of the files that exist.
    pub fn set_aside<'a>(
        &self,
        store: &Store,
        paths: impl IntoIterator<Item = &'a String>,
    ) -> Result<()> {
        let mut pairs = Vec::new();
        for path in paths {
            let to = format!(
                "{}/{}.aside",
                self.folder,
                path.trim_start_matches("_lake/")
            );
            pairs.extend(store.size(path)?.map(|_| (path.clone(), to)));
        }
        store.copy(&pairs)
    }

    /// To be called after the writer's commit.
    pub fn finish(&self, store: &Store) -> Result<()> {
        let paths = self.discarded.iter().map(|(path, _)| path.clone());
        // Damaged copies have gone, and new ones have their names.
        store.delete(&Vec::from_iter(
            paths.filter(|path| !path.ends_with(".copy")),
        ))
    }
}

/// Gives a part its bytes back, if its copy or a stray of its name has them.
fn restore(store: &Store, part: &Part, strays: &BTreeSet<String>) -> Result<bool> {
    if let Some(bytes) = read_intact(store, &copy_of(&part.path), part)? {
        store.write(&part.path, &bytes)?;
        return store.sync(&part.path).map(|()| true);
    }
    for twin in strays.iter().filter(|path| name_of(path) == part.name()) {
        if store.matches(twin, part.bytes, &part.checksum)? == Some(true) {
            store.copy(&[(twin.clone(), part.path.clone())])?;
            return store.sync_with_folders(&[&part.path]).map(|()| true);
        }
    }
    Ok(false)
}
