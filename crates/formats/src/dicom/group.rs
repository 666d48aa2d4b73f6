//! A multiplex group: channels that share a sampling rate and one block of samples.

use std::sync::Arc;

use bytes::Bytes;

use super::dataset::{Dataset, Tag};
use crate::binary::{Interleaved, Number};
use crate::channel::{coded_label, lead_named, units_per_mv};
use crate::draft::Draft;
use crate::error::Result;
use crate::selection::listed;
use crate::{Channel, Options, corrections};

const TIME_OFFSET_MS: Tag = 0x0018_1068;
const NUM_CHANNELS: Tag = 0x003A_0005;
const NUM_SAMPLES: Tag = 0x003A_0010;
const RATE: Tag = 0x003A_001A;
const CHANNELS: Tag = 0x003A_0200;
const CHANNEL_LABEL: Tag = 0x003A_0203;
const CHANNEL_STATUS: Tag = 0x003A_0205;
const CHANNEL_SOURCE: Tag = 0x003A_0208;
const SENSITIVITY: Tag = 0x003A_0210;
const SENSITIVITY_UNIT: Tag = 0x003A_0211;
const CORRECTION: Tag = 0x003A_0212;
const BASELINE: Tag = 0x003A_0213;
const TIME_SKEW_S: Tag = 0x003A_0214;
const SAMPLE_SKEW: Tag = 0x003A_0215;
const CHANNEL_OFFSET_S: Tag = 0x003A_0218;
const BITS_ALLOCATED: Tag = 0x5400_1004;
const INTERPRETATION: Tag = 0x5400_1006;
const PADDING_VALUE: Tag = 0x5400_100A;
pub const DATA: Tag = 0x5400_1010;

pub struct Group {
    pub rate_hz: f64,
    /// Its start on the clock that the groups share.
    pub start_s: Option<f64>,
    pub channels: Vec<Channel>,
    /// How long after the group's start each channel starts.
    pub skews_s: Vec<f64>,
    pub num_samples: u64,
    pub reader: Interleaved,
}

impl Group {
    /// `group` was parsed from `bytes`.
    pub fn read(
        group: &Dataset,
        bytes: &Bytes,
        big_endian: bool,
        options: &Options,
        draft: &mut Draft,
    ) -> Result<Self> {
        let definitions = group.items(CHANNELS)?;
        let mut channels = read_channels(&definitions, options, draft)?;
        honour_status(&definitions, &mut channels, draft);
        let number = sample_type(group)?;
        let padding = group
            .bytes(PADDING_VALUE)
            .and_then(|value| value.get(..number.width()));
        let reader = Interleaved {
            file: Arc::new(bytes.slice_ref(group.bytes(DATA).unwrap_or_default())),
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
            .map_or_else(|| options.required_rate_hz(), Ok)?;
        let mut timing = |dataset: &Dataset, tag| {
            let value = dataset.decimal(tag).ok();
            draft.readable("time offset of a lead", value).flatten()
        };
        let start_s = timing(group, TIME_OFFSET_MS).map(|ms| ms / 1000.0);
        let skew_s = |definition| {
            let in_samples = timing(definition, SAMPLE_SKEW).map(|count| count / rate_hz);
            let stated = timing(definition, TIME_SKEW_S).filter(|&seconds| seconds != 0.0);
            stated.or(in_samples).unwrap_or(0.0)
                + timing(definition, CHANNEL_OFFSET_S).unwrap_or(0.0)
        };
        Ok(Self {
            rate_hz,
            start_s,
            channels,
            skews_s: definitions.iter().map(skew_s).collect(),
            num_samples: held.min(declared),
            reader,
        })
    }
}

/// Warns of every status but OK. A lead without a signal keeps its samples, but is no lead.
fn honour_status(definitions: &[Dataset], channels: &mut [Channel], draft: &mut Draft) {
    const STATUSES: [&str; 6] = [
        "invalid",
        "disconnected",
        "questionable",
        "uncalibrated",
        "unzeroed",
        "test data",
    ];
    let stated: Vec<String> = (definitions.iter())
        .map(|definition| definition.text(CHANNEL_STATUS).to_lowercase())
        .collect();
    for status in STATUSES {
        let marked = (channels.iter().zip(&stated)).filter(|(_, own)| own.contains(status));
        let labels: Vec<&str> = marked.map(|(channel, _)| &channel.label[..]).collect();
        if !labels.is_empty() {
            let labels = listed(&labels);
            draft.warn(format!(
                "the device gives the status `{status}` to {labels}"
            ));
        }
    }
    let fault = |own: &String| STATUSES[..2].iter().find(|status| own.contains(**status));
    let is_sound =
        |(channel, own): (&Channel, &String)| channel.may_be_ecg() && fault(own).is_none();
    if !channels.iter().zip(&stated).any(is_sound) {
        return;
    }
    for (channel, own) in channels.iter_mut().zip(&stated) {
        if let Some(status) = fault(own).filter(|_| corrections::apply()) {
            channel.label = format!("{} ({status})", channel.label);
            channel.lead = None;
        }
    }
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
