//! PhysioNet's WFDB: a text header that describes one or more signal files.

mod header;
mod packing;
mod record;
mod segments;
mod signal_file;
mod words;

use self::header::{Header, base_name, field_lines};
use self::record::Record;
use crate::draft::Draft;
use crate::encoding::decode;
use crate::error::Result;
use crate::rates::{Frames, Rates};
use crate::source::{Source, sidecar_text, small_text, split_name};
use crate::{Folder, Recording, Samples};

/// A record of up to this many samples in all is decoded at once, and its checksums are checked.
const SHORT_SAMPLES: u64 = 4 << 20;

pub fn is_header_name(name: &str) -> bool {
    split_name(name).1.eq_ignore_ascii_case("hea")
}

/// A header under any name, or a signal file beside its header.
pub fn detect(source: &Source) -> bool {
    is_header_name(source.name) || header_beside(source).is_some() || is_header(source)
}

fn header_beside<'a>(source: &Source<'a>) -> Option<&'a str> {
    source
        .has_extension(&["dat", "mat"])
        .then(|| source.sibling("hea"))?
}

fn is_header(source: &Source) -> bool {
    // Old copies of headers lie beside the current ones as `100.hea-`.
    let is_plain = source.size() < 16 << 10 && !source.has_extension(&["hea-", "bak"]);
    is_plain
        && Header::parse(&decode(&source.head_text)).is_ok_and(|header| {
            let file = header.signals.first().map(|signal| signal.file);
            file.is_some_and(|file| file.ends_with(".dat") || file.ends_with(".mat"))
        })
}

/// Lenient, so that a broken header still claims its files and fails only once.
pub fn companions(folder: &dyn Folder, name: &str) -> Vec<String> {
    let listed = |header: &str| {
        let text = sidecar_text(folder, header).unwrap_or_default();
        let mut names = field_lines(&text).filter_map(|line| line.split_ascii_whitespace().next());
        let count = names.next().and_then(|record| record.rsplit_once('/'));
        let has_segments = count.is_some_and(|(_, count)| count.parse::<u32>().is_ok());
        let mut names: Vec<&str> = names.map(base_name).collect();
        names.dedup();
        let find = |name: &str| match has_segments {
            true => folder.find(&format!("{name}.hea")),
            false => folder.find(name).filter(|name| !is_header_name(name)),
        };
        (
            has_segments,
            names.into_iter().filter_map(find).collect::<Vec<&str>>(),
        )
    };
    let (has_segments, mut names) = listed(name);
    if has_segments {
        // A segment with segments is an error, which its own reading must report.
        let segments = std::mem::take(&mut names).into_iter();
        for (segment, (_, files)) in segments.map(|s| (s, listed(s))).filter(|(_, l)| !l.0) {
            names.push(segment);
            names.extend(files);
        }
    } else if names.is_empty() {
        let (stem, _) = split_name(name);
        names.extend(
            ["dat", "mat"]
                .iter()
                .filter_map(|e| folder.find(&format!("{stem}.{e}"))),
        );
    }
    names.into_iter().map(String::from).collect()
}

pub fn read(source: &Source) -> Result<Recording> {
    let beside = header_beside(source);
    let text = match beside {
        Some(name) => sidecar_text(source.folder, name)?,
        None if source.has_extension(&["dat", "mat"]) && !is_header(source) => {
            return Err(crate::non_ecg::unclaimed(source));
        }
        None => small_text(&*source.file)?,
    };
    let header = Header::parse(&text)?;
    let names_source = |signal: &header::Signal| signal.file.eq_ignore_ascii_case(source.name);
    if beside.is_some() && !header.signals.iter().any(names_source) {
        bail!(
            Malformed,
            "the WFDB header of the same name describes other signal files"
        );
    }
    let mut draft = Draft::default();
    header.read_metadata(&mut draft);
    if header.segments.is_empty() {
        read_single(source, &header, draft)
    } else {
        segments::read(source, &header, draft)
    }
}

fn read_single(source: &Source, header: &Header, mut draft: Draft) -> Result<Recording> {
    let channels = header.channels(source.options, &mut draft);
    let rates: Vec<usize> = header
        .signals
        .iter()
        .map(|signal| signal.per_frame)
        .collect();
    let Some(rates) = Rates::choose(channels, rates, &mut draft) else {
        bail!(NoEcg, "the WFDB header lists no signals");
    };
    let per_frame = rates.common;
    let rate_hz = header.frame_rate_hz(source.options, &mut draft) * per_frame as f64;
    let mut record = Record::open(source.folder, header, &mut draft)?;
    let is_whole = header.num_frames == Some(record.num_frames);
    let num_samples = record.num_frames * per_frame as u64;
    if num_samples.saturating_mul(rates.kept.len() as u64) > SHORT_SAMPLES {
        return rates.stream(draft, rate_hz, num_samples, record);
    }
    let samples = record.read(0..num_samples, per_frame, &rates.kept)?;
    let signals: Vec<_> = rates.kept_channels().into_iter().zip(samples).collect();
    let mut damaged = Vec::new();
    for ((channel, samples), &k) in signals.iter().zip(&rates.kept) {
        let signal = &header.signals[k];
        let as_stored = is_whole && signal.skew == 0 && signal.per_frame == per_frame;
        if let (Some(stated), Samples::Counts(counts), true) = (signal.checksum, samples, as_stored)
            && words::checksum(counts, signal.packing.missing()) != stated
        {
            damaged.push(channel.label.as_str());
        }
    }
    if !damaged.is_empty() {
        let labels = damaged.join(", ");
        draft.warn(format!(
            "the checksum fails, so samples may be damaged, in {labels}"
        ));
    }
    if rates.others.is_empty() {
        draft.finish(rate_hz, signals)
    } else {
        rates.stream(draft, rate_hz, num_samples, record)
    }
}
