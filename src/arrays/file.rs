//! One ECG file as an array.

use std::path::Path;

use anyhow::{Context, Result};
use ecglake_formats::{Metadata, Options};
use ecglake_leads::Lead;
use ecglake_tables::signals::Segment;
use ndarray::Array2;

use crate::error::usage;

/// The most numbers that are read at once, which take 4 GB.
const MOST_NUMBERS: u64 = 500_000_000;

/// How to read a file. The hints supply what it lacks, and never override what it states.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Read it as this format instead of detecting it.
    pub format: Option<String>,
    /// Hint: samples per second.
    pub sample_rate_hz: Option<f64>,
    /// Hint: `mV`, `uV`, `V`, or the counts per mV.
    pub units: Option<String>,
    /// Hint: the leads, in the order of the columns.
    pub lead_order: Option<Vec<String>>,
    /// The first sample, from 0.
    pub start: u64,
    /// The sample after the last, if that is not the end.
    pub end: Option<u64>,
}

/// What an ECG file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// Leads × samples, in mV, without any calibration pulse. A missing sample is NaN.
    pub signals: Array2<f64>,
    /// Every stored voltage, and the limb leads that follow from them. Standard leads come first.
    pub leads: Vec<String>,
    /// Those of the leads from which a lake's analysis starts.
    pub analyzed_leads: Vec<String>,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// The name of its format.
    pub format: &'static str,
    /// The patient, the device and the device's findings.
    pub metadata: Metadata,
    /// What was wrong with the file without making it unreadable.
    pub warnings: Vec<String>,
}

/// Reads a local file of any format. A WFDB record may be named without its extension.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> crate::Result<Recording> {
    let (mut path, hints) = (path.as_ref().to_owned(), hints(options)?);
    let header = path.with_added_extension("hea");
    if !path.is_file() && header.is_file() {
        path = header;
    }
    Ok(load(&path, options, &hints).with_context(|| format!("cannot read {}", path.display()))?)
}

fn hints(options: &ReadOptions) -> Result<Options> {
    let format = options.format.as_deref().map(|name| {
        ecglake_formats::format_named(name).ok_or_else(|| {
            let known = Vec::from_iter(ecglake_formats::format_names()).join(", ");
            usage(format!("'{name}' is no format; the formats are {known}"))
        })
    });
    let units = options.units.as_deref().map(str::parse);
    Ok(Options {
        format: format.transpose()?,
        sample_rate_hz: options.sample_rate_hz,
        units: units.transpose().map_err(usage)?,
        lead_order: options.lead_order.clone(),
        csv_params: None,
    })
}

fn load(path: &Path, options: &ReadOptions, hints: &Options) -> Result<Recording> {
    if path.metadata()?.is_dir() {
        return Err(usage(
            "it is a folder; name one file, or ingest the folder into a lake",
        ));
    }
    let mut recording = ecglake_formats::read_path_with(path, hints)?;
    let length = recording.ecg_samples.unwrap_or(recording.num_samples);
    let range = options.start..options.end.map_or(length, |end| end.min(length));
    if range.is_empty() {
        return Err(usage(format!(
            "none of its {length} samples lies in the stretch"
        )));
    }
    let samples = range.end - range.start;
    if samples.saturating_mul(recording.channels.len() as u64) > MOST_NUMBERS {
        return Err(usage(format!(
            "its {samples} samples a lead are too many for one array; give a start and an end"
        )));
    }
    let traces = Segment::read(&mut recording, 0, range)?.voltages(false);
    let leads = Vec::from_iter(traces.iter().map(|trace| trace.label.clone()));
    let mut numbers = Vec::with_capacity(leads.len() * samples as usize);
    traces
        .into_iter()
        .for_each(|trace| numbers.extend(trace.mv));
    let is_rederived =
        |lead: Lead| recording.rederive_limb_leads && Lead::LIMB[2..].contains(&lead);
    let analyzed = (recording.channels.iter())
        .filter(|channel| channel.may_be_ecg() && !channel.lead.is_some_and(is_rederived))
        .map(|channel| {
            channel
                .lead
                .map_or(&*channel.label, |lead| lead.name())
                .to_owned()
        });
    Ok(Recording {
        signals: Array2::from_shape_vec((leads.len(), samples as usize), numbers)?,
        leads,
        analyzed_leads: analyzed.collect(),
        sample_rate_hz: recording.sample_rate_hz,
        format: recording.format,
        metadata: recording.metadata,
        warnings: recording.warnings,
    })
}
