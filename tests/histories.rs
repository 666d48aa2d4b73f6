//! Random histories of a source folder and its lake, held to a simple model.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use ecglake::arrow::util::display::array_value_to_string;
use ecglake::{Error, IngestOptions, Lake, Observer};

use crate::revisions::accept_all;
use crate::support::folders::batches;
use crate::support::review::Server;
use crate::support::*;

const HISTORIES: u64 = 200;
const STEPS: usize = 12;
const ECGS: u64 = 7;
const SLOTS: u64 = 5;
/// The first ECGs are reviewed before any history begins.
const REVIEWED: u64 = 4;
/// An ECG is known by its length, which is this plus its number.
const SAMPLES: u64 = 100;

/// A WFDB record in a folder of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Record {
    ecg: u64,
    is_cut: bool,
    /// Differs for each writing.
    time: u64,
}

/// A record's place: the number of the source folder, and of the folder in it.
type Place = (u64, u64);

#[derive(Clone, Debug, Default)]
struct Model {
    folder: u64,
    clock: u64,
    on_disk: BTreeMap<u64, Record>,
    ages: BTreeMap<u64, u64>,
    /// The records as the last job saw them, those that have gone included.
    seen: BTreeMap<Place, Record>,
    /// Each stored ECG's age.
    stored: BTreeMap<u64, u64>,
    withdrawn: BTreeSet<u64>,
    /// How many reviews each ECG has, stored or not.
    reviews: BTreeMap<u64, usize>,
}

impl Model {
    fn age(&self, ecg: u64) -> u64 {
        *self.ages.get(&ecg).unwrap_or(&50)
    }

    fn ingest(&mut self) {
        let (mut given_up, mut met_again) = (BTreeSet::new(), BTreeSet::new());
        for (&slot, &record) in &self.on_disk {
            let before = self.seen.remove(&(self.folder, slot));
            if before != Some(record) {
                given_up.extend(before.map(|before| before.ecg));
                met_again.insert(record.ecg);
            }
            if !self.withdrawn.contains(&record.ecg) {
                self.seen.insert((self.folder, slot), record);
                if !record.is_cut {
                    self.stored.insert(record.ecg, self.age(record.ecg));
                }
            }
        }
        // A record that has gone keeps its ECG only until another turns out to have had it.
        self.seen.retain(|(folder, slot), record| {
            *folder == self.folder && self.on_disk.contains_key(slot)
                || !given_up.contains(&record.ecg) && !met_again.contains(&record.ecg)
        });
        self.stored
            .retain(|ecg, _| self.seen.values().any(|record| record.ecg == *ecg));
    }

    fn delete(&mut self, ecg: u64) {
        if self.stored.remove(&ecg).is_some() | self.reviews.remove(&ecg).is_some() {
            self.withdrawn.insert(ecg);
            self.seen.retain(|_, record| record.ecg != ecg);
        }
    }
}

/// Stops a job at some look of its at the observer.
struct Impatient(AtomicI64);

impl Observer for Impatient {
    fn should_stop(&self) -> bool {
        self.0.fetch_sub(1, Relaxed) <= 0
    }
}

fn columns<const N: usize>(folder: &Path, names: [&str; N]) -> Vec<[String; N]> {
    let mut rows = Vec::new();
    for batch in files_under(folder).iter().flat_map(|file| batches(file)) {
        let cell = |name: &str, row| array_value_to_string(&batch[name], row).unwrap();
        rows.extend((0..batch.num_rows()).map(|row| names.map(|name| cell(name, row))));
    }
    rows
}

/// Histories take turns in one folder, since a lake knows its files by their full paths.
struct World {
    scratch: Scratch,
    model: Model,
    random: Random,
    ids: BTreeMap<u64, String>,
    steps: Vec<String>,
}

impl World {
    fn lake(&self) -> Lake {
        Lake::create(self.scratch.path("lake").to_str().unwrap()).unwrap()
    }

    fn folder_of(&self, slot: u64) -> std::path::PathBuf {
        self.scratch
            .path(&format!("in/{}/{slot}", self.model.folder))
    }

    fn write(&mut self, slot: u64, ecg: u64, is_cut: bool) {
        self.model.clock += 1;
        let time = self.model.clock;
        self.put(slot, Record { ecg, is_cut, time });
    }

    fn put(&mut self, slot: u64, record: Record) {
        let (length, age) = (SAMPLES + record.ecg, self.model.age(record.ecg));
        let header = format!("r 1 100 {length}\nr.dat 16 200 16 0 0 0 0 II\n# Age: {age}\n");
        let samples = vec![0; length as usize * if record.is_cut { 1 } else { 2 }];
        fs::create_dir_all(self.folder_of(slot)).unwrap();
        for (name, bytes) in [("r.hea", header.into_bytes()), ("r.dat", samples)] {
            let path = self.folder_of(slot).join(name);
            fs::write(&path, bytes).unwrap();
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(record.time);
            fs::File::options()
                .write(true)
                .open(path)
                .unwrap()
                .set_modified(time)
                .unwrap();
        }
        self.model.on_disk.insert(slot, record);
    }

    fn take(&mut self, slot: u64) -> Option<Record> {
        let record = self.model.on_disk.remove(&slot)?;
        fs::remove_dir_all(self.folder_of(slot)).unwrap();
        Some(record)
    }

    /// Under a name that the lake does not know it by, half a record would be a new ECG.
    fn finish_copies(&mut self) {
        for (slot, record) in self.model.on_disk.clone() {
            if record.is_cut {
                self.write(slot, record.ecg, false);
            }
        }
    }

    fn ingest(&mut self) {
        let folder = self.scratch.path(&format!("in/{}", self.model.folder));
        let mut options = IngestOptions::default();
        options.batch_size = std::num::NonZeroUsize::new(self.random.below(3) as usize);
        let job = |observer: &dyn Observer, lake: Lake| {
            lake.ingest(&[folder.to_str().unwrap()], &options, observer)
        };
        if self.random.below(4) == 0 {
            let stopped = job(
                &Impatient(AtomicI64::new(self.random.below(16) as i64)),
                self.lake(),
            );
            assert!(
                matches!(stopped, Ok(_) | Err(Error::Interrupted)),
                "{stopped:?}"
            );
        }
        job(&(), self.lake()).unwrap();
        self.model.ingest();
        self.check();
    }

    fn check(&mut self) {
        let lake = self.scratch.path("lake");
        let mut stored = BTreeMap::new();
        let names = ["ecg_id", "num_samples", "age_years", "source_path"];
        for [id, length, age, path] in columns(&lake.join("ecgs"), names) {
            let ecg = length.parse::<u64>().unwrap().wrapping_sub(SAMPLES);
            assert!(
                stored
                    .insert(ecg, age.parse::<f64>().unwrap() as u64)
                    .is_none()
            );
            self.ids.insert(ecg, id);
            let mut holders = self
                .model
                .seen
                .iter()
                .filter(|(_, record)| record.ecg == ecg);
            assert!(
                holders
                    .any(|((folder, slot), _)| path.ends_with(&format!("/{folder}/{slot}/r.hea"))),
                "ECG {ecg} is said to be at {path} after {:?}",
                self.steps
            );
        }
        assert_eq!(stored, self.model.stored, "after {:?}", self.steps);
        let sorted = |table| {
            let mut ids = columns(&lake.join(table), ["ecg_id"]).concat();
            ids.sort();
            ids
        };
        assert_eq!(sorted("signals"), sorted("ecgs"), "after {:?}", self.steps);
        let reviews = self.model.reviews.iter();
        let mut reviews =
            Vec::from_iter(reviews.flat_map(|(ecg, count)| vec![self.ids[ecg].clone(); *count]));
        reviews.sort();
        assert_eq!(sorted("reviews"), reviews, "after {:?}", self.steps);
    }

    fn is_called_intact(&self) -> bool {
        self.lake()
            .verify(&())
            .is_ok_and(|found| found.problems.is_empty())
    }

    /// No job may make the damage invisible. The bit is then put back, as from a backup.
    fn flip_a_bit(&mut self) {
        let mut files = files_under(&self.scratch.path("lake"));
        files.retain(|file| file.extension().is_some_and(|end| end == "parquet"));
        let file = &files[self.random.below(files.len() as u64) as usize];
        let intact = fs::read(file).unwrap();
        let (mut damaged, bit) = (intact.clone(), self.random.below(8 * intact.len() as u64));
        damaged[bit as usize / 8] ^= 1 << (bit % 8);
        fs::write(file, damaged).unwrap();
        assert!(
            !self.is_called_intact(),
            "{} after {:?}",
            file.display(),
            self.steps
        );
        let _ = self.lake().compact(&());
        // The index is made anew from the signals, without being read.
        if !file.exists() && file.parent().unwrap().ends_with("_lake/index") {
            return;
        }
        assert!(
            !self.is_called_intact(),
            "{} after {:?}",
            file.display(),
            self.steps
        );
        fs::write(file, intact).unwrap();
    }

    fn step(&mut self) {
        let [slot, other, ecg] = [SLOTS, SLOTS, ECGS].map(|bound| self.random.below(bound));
        let kinds = "add add add rename rename swap swap cut cut correct remove move ingest ingest ingest ingest \
                     review compact delete flip";
        let kinds = Vec::from_iter(kinds.split(' '));
        let kind = kinds[self.random.below(kinds.len() as u64) as usize];
        self.steps
            .push(format!("{kind} (slots {slot} and {other}, ECG {ecg})"));
        if matches!(kind, "rename" | "swap" | "correct" | "move" | "delete") {
            self.finish_copies();
        }
        match kind {
            "add" => self.write(slot, ecg, false),
            "rename" | "swap" => {
                let Some(record) = self.take(slot) else {
                    return;
                };
                if let Some(displaced) = self.take(other).filter(|_| kind == "swap") {
                    self.put(slot, displaced);
                }
                self.put(other, record);
            }
            "cut" => {
                let seen = self.model.seen.get(&(self.model.folder, slot)).copied();
                if let Some(record) =
                    seen.filter(|seen| self.model.on_disk.get(&slot) == Some(seen))
                {
                    self.write(slot, record.ecg, true);
                }
            }
            "correct" => {
                self.model.ages.insert(ecg, self.model.age(ecg) + 1);
                for (slot, _) in self
                    .model
                    .on_disk
                    .clone()
                    .iter()
                    .filter(|(_, record)| record.ecg == ecg)
                {
                    self.write(*slot, ecg, false);
                }
            }
            "remove" => drop(self.take(slot)),
            "move" => {
                let folder = |number| self.scratch.path(&format!("in/{number}"));
                fs::rename(folder(self.model.folder), folder(self.model.folder + 1)).unwrap();
                self.model.folder += 1;
            }
            "ingest" => self.ingest(),
            // Starting a server takes longer than a whole history, so only some do.
            "review" if slot == 0 && self.model.stored.contains_key(&ecg) => {
                let key = json!({"ecg_id": self.ids[&ecg], "segment": 0});
                Server::start(&self.scratch)
                    .save(&key, json!({"action": "reject"}))
                    .unwrap();
                *self.model.reviews.entry(ecg).or_default() += 1;
            }
            "compact" => drop(self.lake().compact(&()).unwrap()),
            "delete" => {
                self.lake()
                    .delete(self.ids.get(&ecg).cloned(), &())
                    .unwrap();
                self.model.delete(ecg);
            }
            "flip" => self.flip_a_bit(),
            _ => {}
        }
    }
}

fn play(seeds: impl Iterator<Item = u64>) {
    let mut world = World {
        scratch: Scratch::new(),
        model: Model::default(),
        random: Random(0),
        ids: BTreeMap::new(),
        steps: Vec::new(),
    };
    (0..REVIEWED).for_each(|ecg| world.write(ecg, ecg, false));
    world.ingest();
    world.scratch.run("analyze");
    accept_all(&world.scratch);
    world.model.reviews = (0..REVIEWED).map(|ecg| (ecg, 1)).collect();
    copy_folder(&world.scratch.path("lake"), &world.scratch.path("start"));
    let start = world.model.clone();

    for seed in seeds {
        copy_folder(&world.scratch.path("start"), &world.scratch.path("lake"));
        fs::remove_dir_all(world.scratch.path("in")).unwrap();
        (world.model, world.random) = (start.clone(), Random(seed));
        world.steps = vec![format!("seed {seed}")];
        for (slot, record) in &start.on_disk {
            world.put(*slot, *record);
        }
        (0..STEPS).for_each(|_| world.step());
        world.ingest();
        // Comparing the tables with each other takes dozens of queries.
        if seed % 10 == 0 {
            assert!(world.is_called_intact(), "after {:?}", world.steps);
        }
    }
}

#[test]
fn the_lake_is_what_the_model_predicts() {
    std::thread::scope(|scope| {
        for half in [0..HISTORIES / 2, HISTORIES / 2..HISTORIES] {
            scope.spawn(|| play(half));
        }
    });
}
