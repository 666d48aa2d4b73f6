//! DICOM waveforms.

mod dataset;
mod metadata;

use std::sync::Arc;

use bytes::Bytes;

use self::dataset::{Dataset, Syntax, Tag};
use crate::binary::{Interleaved, Number, inflate};
use crate::channel::{coded_label, lead_named, units_per_mv};
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Options, Recording};

const TRANSFER_SYNTAX: Tag = 0x0002_0010;
const ENCAPSULATED_DOCUMENT: Tag = 0x0042_0011;
const ROWS: Tag = 0x0028_0010;
const WAVEFORMS: Tag = 0x5400_0100;
const ORIGINALITY: Tag = 0x003A_0004;
const NUM_CHANNELS: Tag = 0x003A_0005;
const NUM_SAMPLES: Tag = 0x003A_0010;
const RATE: Tag = 0x003A_001A;
const GROUP_LABEL: Tag = 0x003A_0020;
const CHANNELS: Tag = 0x003A_0200;
const CHANNEL_LABEL: Tag = 0x003A_0203;
const CHANNEL_SOURCE: Tag = 0x003A_0208;
const SENSITIVITY: Tag = 0x003A_0210;
const SENSITIVITY_UNIT: Tag = 0x003A_0211;
const CORRECTION: Tag = 0x003A_0212;
const BASELINE: Tag = 0x003A_0213;
const BITS_ALLOCATED: Tag = 0x5400_1004;
const INTERPRETATION: Tag = 0x5400_1006;
const PADDING_VALUE: Tag = 0x5400_100A;
const DATA: Tag = 0x5400_1010;

fn has_preamble(bytes: &[u8]) -> bool {
    bytes.get(128..132) == Some(b"DICM")
}

pub fn detect(source: &Source) -> bool {
    has_preamble(&source.head)
        || source.has_extension(&["dcm"]) && matches!(source.head[..], [2 | 8, 0, _, 0, ..])
}

pub fn read(source: &Source) -> Result<Recording> {
    if !detect(source) {
        bail!(Malformed, "the file does not start as DICOM does");
    }
    let (bytes, syntax) = body(source.bytes()?)?;
    let (file, _) = Dataset::parse(&bytes, syntax, |_| true)?;
    let mut draft = Draft::default();
    let groups = file.items(WAVEFORMS)?;
    let Some(group) = rhythm(&groups, &mut draft) else {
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
    let channels = read_channels(&group.items(CHANNELS)?, source.options, &mut draft)?;
    let number = sample_type(group)?;
    let data = group.bytes(DATA).unwrap_or_default();
    let big_endian = syntax == Syntax::BigEndian;
    let padding = group
        .bytes(PADDING_VALUE)
        .and_then(|value| value.get(..number.width()));
    let reader = Interleaved {
        file: Arc::new(bytes.slice_ref(data)),
        offset: 0,
        channels: channels.len(),
        number,
        big_endian,
        // Some devices pad with 0, which is also a voltage.
        missing: padding
            .map(|value| number.value(value, big_endian))
            .filter(|&value| value != 0.0),
    };
    let held = reader.num_samples();
    let declared = group
        .unsigned(NUM_SAMPLES)
        .filter(|&count| count > 0)
        .unwrap_or(held);
    if let Some(count) = group
        .unsigned(NUM_CHANNELS)
        .filter(|&n| n != channels.len() as u64)
    {
        let disagreement = format!(
            "the file declares {count} channels but defines {}",
            channels.len()
        );
        if declared != held {
            bail!(Malformed, "{disagreement}");
        }
        draft.warn(disagreement);
    }
    draft.expect_samples(declared, held);
    let rate_hz = group
        .decimal(RATE)?
        .map_or_else(|| source.options.required_rate_hz(), Ok)?;
    metadata::read(&file, &mut draft);
    draft.stream(rate_hz, channels, held.min(declared), reader)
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

/// The multiplex group labelled as the rhythm, or else the largest original one.
fn rhythm<'a, 'b>(groups: &'a [Dataset<'b>], draft: &mut Draft) -> Option<&'a Dataset<'b>> {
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
    if candidates().filter(|group| rank(group).1).count() > 1 {
        draft.warn("the file holds several waveform groups, and only the main one is read");
    }
    Some(chosen)
}

fn sample_type(group: &Dataset) -> Result<Number> {
    let bits = group.unsigned(BITS_ALLOCATED).unwrap_or(16);
    Ok(match (group.text(INTERPRETATION).as_str(), bits) {
        ("SS" | "", 16) | ("SB", 8) | ("SL", 32) => Number::Signed(bits as usize / 8),
        ("US", 16) | ("UB", 8) | ("UL", 32) => Number::Unsigned(bits as usize / 8),
        (kind, _) => bail!(
            Unsupported,
            "DICOM samples of type `{kind:.2}` in {bits} bits are not read"
        ),
    })
}

fn read_channels(
    definitions: &[Dataset],
    options: &Options,
    draft: &mut Draft,
) -> Result<Vec<Channel>> {
    if definitions.is_empty() {
        bail!(Malformed, "the DICOM waveform defines no channels");
    }
    crate::limits::check("channels", definitions.len(), crate::limits::CHANNELS)?;
    let sources = definitions
        .iter()
        .map(|definition| definition.code(CHANNEL_SOURCE));
    let sources: Vec<(String, String)> = sources.collect::<Result<_>>()?;
    let channel = |(k, definition): (usize, &Dataset)| {
        let (code, meaning) = &sources[k];
        let own_label = definition.text(CHANNEL_LABEL);
        let written = [meaning, &own_label, options.label(k)];
        let named = written
            .into_iter()
            .find(|label| lead_named(label).is_some());
        // A code that several channels share says nothing.
        let is_unique = sources.iter().filter(|(other, _)| other == code).count() == 1;
        let number = code.strip_prefix("5.6.3-9-").or(code.strip_prefix("2:"));
        let coded = number
            .filter(|_| is_unique)
            .and_then(|n| coded_label(n.parse().ok()?));
        if let (Some(coded), Some(meant)) = (coded, lead_named(meaning))
            && coded != meant.name()
        {
            draft.warn(format!(
                "a channel is coded as lead {coded}, which is used, but called {meant}"
            ));
        }
        let any = [&own_label, meaning]
            .into_iter()
            .find(|label| !label.is_empty());
        let label = coded.or(named).or(any.map(String::as_str)).unwrap_or("");
        let (mut unit, unit_meaning) = definition.code(SENSITIVITY_UNIT)?;
        if units_per_mv(&unit).is_none() && units_per_mv(&unit_meaning).is_some() {
            unit = unit_meaning;
        }
        let correction = definition.decimal(CORRECTION)?.unwrap_or(1.0);
        let (unit, scale) = match definition.decimal(SENSITIVITY)? {
            Some(sensitivity) if !unit.is_empty() => (&unit[..], sensitivity * correction),
            _ if lead_named(label).is_none() && options.units.is_none() => ("", 1.0),
            sensitivity => (
                "mV",
                sensitivity.unwrap_or(1.0) * correction / options.required_per_mv()?,
            ),
        };
        let baseline = 0.0 - definition.decimal(BASELINE)?.unwrap_or(0.0) / scale;
        Ok(Channel::new(label, unit, scale, baseline))
    };
    definitions.iter().enumerate().map(channel).collect()
}
