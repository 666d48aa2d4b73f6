//! Reads one unit: the work that runs side by side.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ecglake_formats::{Error, Folder, Recording};
use ecglake_tables::Anno;
use ecglake_tables::signals::{Identity, Segment, segment_ranges};
use serde::{Deserialize, Serialize};

use super::archive::{Unpacked, unpack};
use super::arrays::{self, Arrays};
use super::cut_short::Opening;
use super::former::{Former, Misreading};
use super::listing::{Container, Origin, View, prefetch};
use super::plan::{Unit, is_anno, stem};
use super::{partial, patients, warnings};
use crate::lake::rows::EcgRow;
use crate::lake::signals::ROW_GROUP_SAMPLES;
use crate::runtime::wait;

/// One task reads this many units, or this many bytes.
const TASK_UNITS: usize = 32;
const TASK_BYTES: u64 = 4 << 20;
const MAX_ANNO_BYTES: u64 = 16 << 20;

/// What a unit turned out to be.
pub(super) enum Found {
    Ecg(Box<Ecg>),
    Archive(Unpacked),
    Skipped(String),
    Failed {
        reason: String,
        /// Whether the same file may be readable next time.
        transient: bool,
    },
}

pub(super) struct Ecg {
    pub row: EcgRow,
    pub signal: Signal,
    /// The `.anno` file beside it, or why that is unusable.
    pub anno: Option<Result<String, String>>,
    pub clues: Clues,
}

/// What the job needs to know of a reading, and does not store.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Clues {
    /// In a de-identified lake, how many days the date was moved back.
    pub shift_days: i64,
    pub opening: Option<Opening>,
    pub former: Option<Former>,
}

pub(super) enum Signal {
    Decoded(Vec<Segment>),
    /// Too long to hold, and so decoded again as it is stored.
    Long(Box<Recording>),
    /// An executor has written it.
    Staged,
}

pub(super) struct Outcome {
    pub unit: Unit,
    pub found: Found,
    pub needs: Vec<u64>,
}

/// Deals units into tasks. What a task needs from a bucket is fetched from the moment it is made.
pub(super) fn tasks(
    units: Vec<Unit>,
) -> impl Iterator<Item = impl FnOnce() -> Vec<Outcome> + Send> {
    let mut units = units.into_iter().peekable();
    std::iter::from_fn(move || {
        units.peek()?;
        let (mut task, mut bytes) = (Vec::new(), 0);
        while let Some(unit) = units.next_if(|_| task.len() < TASK_UNITS && bytes < TASK_BYTES) {
            bytes += unit.bytes();
            task.push(unit);
        }
        let fetching = prefetch(task.iter().flat_map(Unit::entries));
        Some(move || {
            if let Some(fetching) = fetching {
                let _ = wait(fetching);
            }
            read_units(task)
        })
    })
}

fn read_units(units: Vec<Unit>) -> Vec<Outcome> {
    let mut room = 2 * ROW_GROUP_SAMPLES;
    let read = |unit: Unit| {
        let view = View::new(&unit.listing, unit.leader.entry);
        // A companion counts even if the reader gives up before it gets there.
        for companion in &unit.companions {
            view.find(unit.listing.entries[companion.entry].plain_name());
        }
        // One file that meets a bug must not end a job of millions.
        let found = match catch_unwind(AssertUnwindSafe(|| read_unit(&unit, &view, &mut room))) {
            Ok(Ok(found)) => found,
            Ok(Err(Error::Unrecognized(what))) => Found::Skipped(what),
            Ok(Err(Error::Io(error))) if error.kind() == io::ErrorKind::InvalidData => {
                Found::Failed {
                    reason: error.to_string(),
                    transient: false,
                }
            }
            Ok(Err(Error::Io(error))) => Found::Failed {
                reason: format!("cannot be read: {error}"),
                transient: true,
            },
            Ok(Err(error)) => Found::Failed {
                reason: error.to_string(),
                transient: false,
            },
            Err(_) => Found::Failed {
                reason: "ecglake failed on this file through a fault of its own; please report it"
                    .into(),
                transient: false,
            },
        };
        let needs = view.needs();
        unit.entries()
            .for_each(|(listing, entry)| listing.release(entry));
        Outcome { unit, found, needs }
    };
    units.into_iter().map(read).collect()
}

fn read_unit(unit: &Unit, view: &View, room: &mut u64) -> Result<Found, Error> {
    let (listing, entry) = (&unit.listing, unit.leader.entry);
    let setup = &listing.setup;
    if let (Container::Arrays(all), Origin::Ecg(position)) =
        (&listing.container, &listing.entries[entry].origin)
    {
        return Ok(Found::Ecg(decode(all.read(*position)?, None, unit, room)?));
    }
    if matches!(listing.entries[entry].origin, Origin::Special) {
        return Ok(Found::Skipped("not an ordinary file".into()));
    }
    if partial::is_partial(&listing.path, &listing.entries[entry].name) {
        return Ok(Found::Skipped(
            "the temporary file of a transfer that is not finished".into(),
        ));
    }
    if is_anno(view.name()) {
        return Ok(Found::Skipped(
            "an annotation file without an ECG of the same name".into(),
        ));
    }
    let file = view.open(view.name())?;
    let (recording, misread) = match arrays::open(&file, listing, entry)? {
        Some(Arrays::Many(ecgs)) => return Ok(Found::Archive(ecgs)),
        Some(Arrays::One(only)) => (only.read(0)?, None),
        None => {
            if let Some(archive) = unpack(&file, listing, entry)? {
                return Ok(Found::Archive(archive));
            }
            let options = ecglake_formats::Options {
                csv_params: listing.surroundings.csv_params.clone(),
                ..setup.formats.clone()
            };
            ecglake_formats::read_with_uncorrected(view, view.name(), &options)?
        }
    };
    let mut ecg = decode(recording, misread, unit, room)?;
    ecg.anno = read_anno(view, ecg.row.num_samples)?;
    Ok(Found::Ecg(ecg))
}

/// Reads all samples, for the id, and holds them if they fit the `room`.
fn decode(
    mut recording: Recording,
    misread: Option<Recording>,
    unit: &Unit,
    room: &mut u64,
) -> Result<Box<Ecg>, Error> {
    let setup = &unit.listing.setup;
    let mut misread = misread.map(|recording| Misreading::new(recording, setup.key()));
    if let Some(key) = setup.key() {
        recording = key.without_free_text(recording);
        recording.warnings = warnings::kinds(&recording.warnings);
    }
    let samples = recording
        .num_samples
        .saturating_mul(recording.channels.len() as u64);
    let is_held = samples <= *room;
    *room -= if is_held { samples } else { 0 };

    let mut identity = Identity::of(
        &recording,
        setup.key().map(|key| key.for_ecg_ids()).as_ref(),
    );
    let ranges = segment_ranges(&recording);
    let num_segments = ranges.len() as u64;
    let (mut segments, mut clues) = (Vec::new(), Clues::default());
    for (number, range) in ranges.enumerate() {
        let segment = Segment::read(&mut recording, number, range)?;
        identity.update(&segment);
        misread
            .iter_mut()
            .for_each(|misread| misread.compare(&segment));
        if number == 0 {
            clues.opening = Opening::of(&segment, recording.format);
        }
        if is_held {
            segments.push(segment);
        }
    }
    let ecg_id = identity.finish();
    clues.former = misread.map_or(Ok(None), |misread| misread.finish(&ecg_id))?;

    let mut metadata = std::mem::take(&mut recording.metadata);
    (metadata.patient_id).take_if(|id| patients::is_placeholder_in_file(id, recording.format));
    if let Some(key) = setup.key() {
        let shift = key.shift(metadata.patient_id.as_deref().unwrap_or(&ecg_id));
        clues.shift_days = shift.num_days();
        metadata = key.metadata(metadata, shift);
    }
    let row = EcgRow {
        source_path: setup.stored_path(unit.path()),
        format: recording.format.into(),
        sample_rate_hz: recording.sample_rate_hz,
        num_samples: recording.num_samples,
        num_segments,
        leads: recording
            .channels
            .iter()
            .map(|channel| channel.label.clone())
            .collect(),
        metadata,
        warnings: std::mem::take(&mut recording.warnings),
        supplied: Vec::new(),
        ecg_id,
    };
    let signal = if is_held {
        Signal::Decoded(segments)
    } else {
        Signal::Long(Box::new(recording))
    };
    Ok(Box::new(Ecg {
        row,
        signal,
        anno: None,
        clues,
    }))
}

fn read_anno(view: &View, num_samples: u64) -> io::Result<Option<Result<String, String>>> {
    let Some(name) = view.find(&format!("{}.anno", stem(view.name()))) else {
        return Ok(None);
    };
    let file = view.open(name)?;
    if file.size() > MAX_ANNO_BYTES {
        return Ok(Some(Err(format!(
            "it is larger than {} MiB",
            MAX_ANNO_BYTES >> 20
        ))));
    }
    let anno = Anno::parse(&crate::text::decode(&file.read(0..file.size())?));
    Ok(Some(anno.and_then(|anno| {
        anno.fits(num_samples).map(|()| anno.to_string())
    })))
}
