//! DICOM waveforms.

mod charset;
mod dataset;
mod group;
mod metadata;

use bytes::Bytes;

use self::dataset::{Dataset, Syntax, Tag};
use self::group::{DATA, Group};
use crate::binary::inflate;
use crate::draft::Draft;
use crate::error::Result;
use crate::selection::listed;
use crate::source::Source;
use crate::timeline::{self, MOST_BLANK, Piece};
use crate::{Channel, Recording, SampleReader, corrections, limits};

const TRANSFER_SYNTAX: Tag = 0x0002_0010;
const ENCAPSULATED_DOCUMENT: Tag = 0x0042_0011;
const ROWS: Tag = 0x0028_0010;
const WAVEFORMS: Tag = 0x5400_0100;
const ORIGINALITY: Tag = 0x003A_0004;
const GROUP_LABEL: Tag = 0x003A_0020;

fn has_preamble(bytes: &[u8]) -> bool {
    bytes.get(128..132) == Some(b"DICM")
}

fn starts_with_element(bytes: &[u8]) -> bool {
    matches!(bytes, [2 | 8, 0, _, 0, ..])
}

/// Without a preamble, the extension or one of the standard's UIDs must confirm the first tag.
pub fn detect(source: &Source) -> bool {
    let start = &source.head[..source.head.len().min(1024)];
    let has_uid = || memchr::memmem::find(start, b"1.2.840.10008.").is_some();
    has_preamble(start)
        || starts_with_element(start) && (source.has_extension(&["dcm"]) || has_uid())
}

pub fn read(source: &Source) -> Result<Recording> {
    if !has_preamble(&source.head) && !starts_with_element(&source.head) {
        bail!(Malformed, "the file does not start as DICOM does");
    }
    let (bytes, syntax) = body(source.bytes()?)?;
    let (file, _) = Dataset::parse(&bytes, syntax, |_| true)?;
    let mut draft = Draft::default();
    let groups = file.items(WAVEFORMS)?;
    let Some((main, others)) = rhythms(&groups) else {
        return Err(match () {
            () if file.bytes(ROWS).is_some() => {
                error!(NoEcg, "the DICOM file holds a picture, not a waveform")
            }
            () if file.bytes(ENCAPSULATED_DOCUMENT).is_some() => error!(
                NoEcg,
                "the DICOM file holds a PDF or another document, not a waveform"
            ),
            () if file.is_cut => error!(Truncated, "the DICOM file ends before its samples"),
            () => error!(NoEcg, "the DICOM file holds no rhythm waveform"),
        });
    };
    limits::check("waveform groups", others.len(), limits::CHANNELS)?;
    let read = |group: &Dataset, draft: &mut Draft| {
        let big_endian = syntax == Syntax::BigEndian;
        Group::read(group, &bytes, big_endian, source.options, draft)
    };
    let mut joined = vec![read(main, &mut draft)?];
    for other in others {
        let mut own = Draft::default();
        match read(other, &mut own) {
            Ok(group) => admit(group, own, &mut joined, &mut draft),
            Err(error) => draft.warn(format!("a waveform group is left out: {error}")),
        }
    }
    metadata::read(&file, &mut draft);
    join(joined, draft)
}

/// Adds a group to those that are `joined`, if it can be placed beside the first of them.
fn admit(group: Group, own: Draft, joined: &mut Vec<Group>, draft: &mut Draft) {
    let main = &joined[0];
    let apart = (group.start_s.zip(main.start_s)).map(|(a, b)| (a - b).abs() * main.rate_hz);
    let reach = MOST_BLANK as f64 * main.num_samples.min(group.num_samples) as f64;
    let repeats = |channel: &Channel| main.channels.iter().any(|c| c.label == channel.label);
    let cause = match apart {
        _ if group.rate_hz != main.rate_hz => "has another sampling rate",
        None => "states no time offset",
        Some(apart) if apart > reach / 2.0 => "was recorded at another time",
        // Another strip of the same leads belongs to this one only if it continues it.
        _ if group.channels.iter().all(repeats) && !joined.iter().any(|g| adjoin(g, &group)) => {
            "repeats the leads of the main one"
        }
        _ if corrections::apply() => {
            own.warnings.into_iter().for_each(|text| draft.warn(text));
            joined.push(group);
            return;
        }
        _ => return,
    };
    let labels: Vec<&str> = group.channels.iter().map(|c| &c.label[..]).collect();
    draft.warn(format!(
        "a waveform group {cause} and is left out: {}",
        listed(&labels)
    ));
}

/// Whether one group starts where the other ends.
fn adjoin(a: &Group, b: &Group) -> bool {
    let follows = |a: &Group, b: &Group| {
        let lag = (b.start_s.unwrap_or(0.0) - a.start_s.unwrap_or(0.0)) * a.rate_hz;
        (lag - a.num_samples as f64).abs() <= 1.0
    };
    follows(a, b) || follows(b, a)
}

/// The recording of the groups, of which the first is the main one.
fn join(mut groups: Vec<Group>, mut draft: Draft) -> Result<Recording> {
    let rate_hz = groups[0].rate_hz;
    let starts_s: Vec<f64> = (groups.iter())
        .flat_map(|group| (group.skews_s.iter()).map(|skew| group.start_s.unwrap_or(0.0) + skew))
        .collect();
    let delays = timeline::delays(&starts_s, rate_hz);
    if groups.len() == 1 && (delays.iter().all(|&delay| delay == 0) || !corrections::apply()) {
        let group = groups.remove(0);
        return draft.stream(rate_hz, group.channels, group.num_samples, group.reader);
    }
    let (mut pieces, mut delays): (Vec<Piece>, _) = (Vec::new(), delays.into_iter());
    let (num_main, is_single) = (groups[0].channels.len(), groups.len() == 1);
    for (k, mut group) in groups.into_iter().enumerate() {
        let samples = group.reader.read(0..group.num_samples)?;
        for ((channel, samples), delay) in group.channels.into_iter().zip(samples).zip(&mut delays)
        {
            // A rhythm strip already holds the same lead's column of the printed layout.
            let covers = |main: &Piece| {
                main.channel.label == channel.label
                    && main.delay <= delay
                    && main.samples.len().saturating_sub(delay - main.delay) >= samples.len()
            };
            if k == 0 || !pieces.iter().take(num_main).any(covers) {
                pieces.push(Piece {
                    channel,
                    samples,
                    delay,
                    group: k,
                });
            }
        }
    }
    let mut signals = timeline::place(pieces, &mut draft)?;
    if !is_single {
        signals.sort_by_key(|(channel, _)| (channel.lead.is_none(), channel.lead));
    }
    draft.finish(rate_hz, signals)
}

/// The data set after the file's meta information, and its transfer syntax.
fn body(bytes: Bytes) -> Result<(Bytes, Syntax)> {
    let start = if has_preamble(&bytes) { 132 } else { 0 };
    let (meta, rest) = Dataset::parse(&bytes[start..], Syntax::Explicit, |group| group == 2)?;
    let names_vr = rest
        .get(4..6)
        .is_some_and(|vr| vr.iter().all(u8::is_ascii_uppercase));
    Ok(match meta.text(TRANSFER_SYNTAX).as_str() {
        "1.2.840.10008.1.2.2" => (bytes.slice_ref(rest), Syntax::BigEndian),
        "1.2.840.10008.1.2.1.99" => (
            inflate(flate2::read::DeflateDecoder::new(rest), rest.len())?.into(),
            Syntax::Explicit,
        ),
        // The first element tells these two apart more surely than the label does.
        _ if names_vr => (bytes.slice_ref(rest), Syntax::Explicit),
        _ => (bytes.slice_ref(rest), Syntax::Implicit),
    })
}

/// The multiplex group labelled as the rhythm, or else the largest original one, and
/// the other original groups that are no median beats.
fn rhythms<'a, 'b>(groups: &'a [Dataset<'b>]) -> Option<(&'a Dataset<'b>, Vec<&'a Dataset<'b>>)> {
    let label = |group: &Dataset| group.text(GROUP_LABEL).to_ascii_uppercase();
    let is_beat = |group: &Dataset| {
        ["MEDIAN", "BEAT", "AVERAGE"]
            .iter()
            .any(|w| label(group).contains(w))
    };
    let rank = |group: &Dataset| {
        let size = group.bytes(DATA).map_or(0, <[u8]>::len);
        (
            label(group).contains("RHYTHM"),
            group.text(ORIGINALITY) != "DERIVED",
            size,
        )
    };
    let candidates = || {
        groups
            .iter()
            .filter(|group| group.bytes(DATA).is_some() && !is_beat(group))
    };
    let chosen = candidates().rev().max_by_key(|group| rank(group))?;
    let others = candidates().filter(|group| rank(group).1 && !std::ptr::eq(*group, chosen));
    Some((chosen, others.collect()))
}
