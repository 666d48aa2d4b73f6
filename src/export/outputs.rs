//! Writes converted ECGs into a folder that may hold sources and other ECGs' files.

use std::io::{self, Write};
use std::ops::Range;

use anyhow::Result;
use ecglake_formats::write::{self, Format, Sink};
use ecglake_formats::{MemoryFolder, Recording};

use super::sources::{Sources, refusal};
use crate::Session;
use crate::store::{Store, Upload, checksum};

/// A larger file is not read to find out whose it is.
const MOST_READ_BYTES: u64 = 256 << 20;
/// This many samples of an earlier output are looked for in the ECG.
const SOUGHT_SAMPLES: u64 = 256;
const SEARCH_BLOCK: u64 = 1 << 16;
const MOST_MATCHES: usize = 8;
/// Writers round to 1 µV at worst.
const TOLERANCE_MV: f64 = 0.001;

/// What became of an attempt to write an ECG under one name.
pub(super) enum Outcome {
    Written,
    /// A file of that name holds something else.
    Taken(String),
    Refused(String),
}

/// What is to be written.
pub(super) struct Conversion<'a> {
    pub recording: &'a mut Recording,
    pub ecg_id: &'a str,
    pub range: Range<u64>,
    pub format: Format,
}

pub(super) struct Outputs<'a> {
    session: &'a Session,
    store: Store,
    /// Loaded when the first file is in the way.
    sources: Option<Sources>,
}

impl<'a> Outputs<'a> {
    pub fn new(session: &'a Session, store: Store) -> Self {
        Self {
            session,
            store,
            sources: None,
        }
    }

    /// Writes all of the ECG's files or none. It replaces only an earlier output of the same ECG.
    pub fn write(&mut self, ecg: &mut Conversion, stem: &str) -> Result<Outcome> {
        let range = ecg.range.clone();
        let drafts = match render(ecg, range, stem, Some(&self.store))? {
            Ok(drafts) => drafts,
            Err(reason) => return Ok(Outcome::Refused(reason)),
        };
        let (mut due, mut in_the_way) = (Vec::new(), Vec::new());
        let names = Vec::from_iter(drafts.iter().map(|draft| draft.name.clone()));
        for draft in drafts {
            match draft.equals_stored(&self.store)? {
                Some(true) => continue,
                Some(false) => in_the_way.push(draft.name.clone()),
                None => {}
            }
            due.extend(draft.upload);
        }
        if let Some(first) = in_the_way.first() {
            let sources = match &mut self.sources {
                Some(sources) => sources,
                none => none.insert(Sources::in_folder(self.session, &self.store.location)?),
            };
            if let Some(source) = in_the_way.iter().find(|name| sources.has(name)) {
                return Ok(Outcome::Refused(refusal(&self.store, source)));
            }
            let may_be_moved_source = sources.may_have_moved(&self.store, &in_the_way)?;
            if may_be_moved_source
                || !stem.contains(ecg.ecg_id) && !self.is_earlier_output(ecg, stem, &names)?
            {
                return Ok(Outcome::Taken(first.clone()));
            }
        }
        for mut upload in due {
            upload.finish()?;
        }
        Ok(Outcome::Written)
    }

    /// Whether the files are, byte for byte, what some stretch of this ECG gives.
    fn is_earlier_output(
        &self,
        ecg: &mut Conversion,
        stem: &str,
        names: &[String],
    ) -> Result<bool> {
        let mut folder = MemoryFolder::default();
        for name in names {
            let size = self.store.size(name)?;
            if size.is_none_or(|bytes| bytes > MOST_READ_BYTES) {
                return Ok(false);
            }
            folder.insert(name.as_str(), self.store.read(name)?.unwrap_or_default());
        }
        // A header is written last.
        let header = names.last().map_or("", String::as_str);
        let Ok(mut earlier) = ecglake_formats::read(&folder, header, &Default::default()) else {
            return Ok(false);
        };
        let length = earlier.ecg_samples.unwrap_or(earlier.num_samples);
        for start in places_of(&mut earlier, ecg.recording)? {
            let range = start..ecg.recording.num_samples.min(start + length);
            let Ok(drafts) = render(ecg, range, stem, None)? else {
                continue;
            };
            let found = drafts.iter().map(|draft| draft.equals_stored(&self.store));
            if (found.collect::<Result<Vec<_>>>()?.iter()).all(|equals| *equals == Some(true)) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The first few samples of `whole` at which `part` may begin, judged by one channel.
fn places_of(part: &mut Recording, whole: &mut Recording) -> Result<Vec<u64>> {
    let shared = part.channels.iter().enumerate().find_map(|(k, channel)| {
        let mut channels = whole.channels.iter();
        Some((k, channels.position(|own| own.label == channel.label)?))
    });
    let count = SOUGHT_SAMPLES.min(part.ecg_samples.unwrap_or(part.num_samples));
    let (Some((k, own)), Ok(head), 1..) = (shared, part.samples.read(0..count), count) else {
        return Ok(vec![0]);
    };
    let sought = part.channels[k].values(&head[k]);
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= TOLERANCE_MV || a.is_nan() || b.is_nan();
    let mut places = Vec::new();
    for start in (0..whole.num_samples).step_by(SEARCH_BLOCK as usize) {
        let block = start..whole.num_samples.min(start + SEARCH_BLOCK + count - 1);
        let values = whole.channels[own].values(&whole.samples.read(block)?[own]);
        let windows = values.windows(sought.len()).zip(start..);
        let matches = windows.filter(|(window, _)| window.iter().zip(&sought).all(is_near));
        places.extend(matches.map(|(_, at)| at).take(MOST_MATCHES - places.len()));
        if places.len() == MOST_MATCHES {
            break;
        }
    }
    Ok(places)
}

/// The files of one stretch, or why the format cannot hold it. Without a store they are only hashed.
fn render(
    ecg: &mut Conversion,
    range: Range<u64>,
    stem: &str,
    store: Option<&Store>,
) -> Result<Result<Vec<Draft>, String>> {
    let files = Vec::new();
    let mut drafts = Drafts { store, files };
    match write::write(ecg.recording, range, ecg.format, stem, &mut drafts) {
        Ok(()) => Ok(Ok(drafts.files)),
        Err(error @ (write::Error::Io(_) | write::Error::Read(_))) => Err(error.into()),
        Err(error) => Ok(Err(error.to_string())),
    }
}

struct Drafts<'a> {
    store: Option<&'a Store>,
    files: Vec<Draft>,
}

/// A file that has not appeared yet.
struct Draft {
    name: String,
    hasher: blake3::Hasher,
    upload: Option<Upload>,
}

impl Draft {
    /// Whether the file of its name has the same bytes, if there is one.
    fn equals_stored(&self, store: &Store) -> Result<Option<bool>> {
        store.matches(&self.name, self.hasher.count(), &checksum(&self.hasher))
    }
}

impl Sink for Drafts<'_> {
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write + '_>> {
        let upload = self.store.map(|store| store.upload(name)).transpose();
        let last = self.files.len();
        self.files.push(Draft {
            name: name.into(),
            hasher: blake3::Hasher::new(),
            upload: upload.map_err(io::Error::other)?,
        });
        Ok(Box::new(&mut self.files[last]))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        if let Some(upload) = &mut self.upload {
            upload.write_all(bytes)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
