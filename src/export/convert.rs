//! Stored ECGs as files of an ECG format.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Int64Type, TimestampMicrosecondType};
use ecglake_formats::write::{self, Format};
use ecglake_formats::{DeviceMeasurements, Metadata, Recording, SampleReader, Samples, Sex};
use ecglake_tables::signals::Segment;

use super::anno::Stems;
use super::outputs::{Conversion, Outcome, Outputs};
use crate::error::usage;
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::rows::IndexRow;
use crate::lake::signals::index_rows;
use crate::lake::table::Table;
use crate::observer::carry_on;
use crate::segment_reader::SegmentReader;
use crate::store::{Location, Store};
use crate::{Observer, Session};

/// Which ECGs to convert, and which of their samples.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConvertOptions {
    /// An SQL condition on `ecgs`. Without one, every ECG is converted.
    pub condition: Option<String>,
    /// The first sample, from 0.
    pub start: u64,
    /// The sample after the last, if that is not the end.
    pub end: Option<u64>,
}

/// What a conversion did.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ConvertSummary {
    /// How many ECGs were written.
    pub converted: u64,
    /// The id of each ECG that was not, and why.
    pub failures: Vec<(String, String)>,
}

impl Session {
    /// Writes ECGs into a folder, in `format`, each under its source's name. Where another
    /// file has that name, the ECG's id is added to it. An ECG fails if the name is a source's.
    pub fn convert(
        &self,
        format: &str,
        folder: &str,
        options: &ConvertOptions,
        observer: &dyn Observer,
    ) -> crate::Result<ConvertSummary> {
        Ok(convert(
            self,
            format
                .parse()
                .map_err(|error: write::Error| usage(error.to_string()))?,
            folder,
            options,
            observer,
        )?)
    }
}

fn convert(
    session: &Session,
    format: Format,
    folder: &str,
    options: &ConvertOptions,
    observer: &dyn Observer,
) -> Result<ConvertSummary> {
    if options.end.is_some_and(|end| end <= options.start) {
        return Err(usage("the stretch must end after it starts"));
    }
    let mut ecgs = HashMap::new();
    for batch in
        session.sql(&session.ecgs_where("*", options.condition.as_deref().unwrap_or("true"))?)?
    {
        let batch = Arc::new(batch?);
        ecgs.extend(
            texts(&batch, "ecg_id")?
                .iter()
                .flatten()
                .zip(0..)
                .map(|(id, row)| (id.to_owned(), (Arc::clone(&batch), row))),
        );
    }
    // In the order of storage, so that each row group is read once.
    let (mut order, mut places) = (Vec::new(), HashMap::<String, Vec<IndexRow>>::new());
    for part in session.snapshot.manifest.parts_of(Table::Index) {
        session.snapshot.open(part)?.for_each(|batch| {
            for place in index_rows(&batch)?
                .into_iter()
                .filter(|place| ecgs.contains_key(&place.ecg_id))
            {
                if place.segment == 0 {
                    order.push(place.ecg_id.clone());
                }
                places.entry(place.ecg_id.clone()).or_default().push(place);
            }
            Ok(())
        })?;
    }

    observer.begin("Converting", Some(order.len() as u64));
    let reader = Arc::new(SegmentReader::new(&session.snapshot)?);
    let mut outputs = Outputs::new(session, Store::create(&Location::parse(folder)?)?);
    let (mut stems, mut summary) = (Stems::default(), ConvertSummary::default());
    for id in order {
        let (batch, row) = &ecgs[&id];
        let mut places = places.remove(&id).unwrap_or_default();
        places.sort_by_key(|place| place.segment);
        let mut recording = recording(batch, *row, places, &reader)?;
        let source = texts(batch, "source_path")?.value(*row);
        let mut next_stem = || stems.of(source, &id, |c| c.is_ascii_alphanumeric() || c == '-');
        let mut ecg = Conversion {
            range: options.start..options.end.unwrap_or(recording.num_samples),
            recording: &mut recording,
            ecg_id: &id,
            format,
        };
        let mut outcome = outputs.write(&mut ecg, &next_stem())?;
        if let Outcome::Taken(name) = outcome {
            let stem = next_stem();
            outcome = outputs.write(&mut ecg, &stem)?;
            if matches!(outcome, Outcome::Written) {
                observer.notice(&format!(
                    "{name} holds something else, and stays. This ECG is written as {stem}"
                ));
            }
        }
        match outcome {
            Outcome::Written => summary.converted += 1,
            Outcome::Taken(name) => summary.failures.push((id, format!("{name} is in the way"))),
            Outcome::Refused(reason) => summary.failures.push((id, reason)),
        }
        observer.advance(1);
        carry_on(observer)?;
    }
    Ok(summary)
}

fn recording(
    ecgs: &RecordBatch,
    row: usize,
    places: Vec<IndexRow>,
    reader: &Arc<SegmentReader>,
) -> Result<Recording> {
    let row = ecgs.slice(row, 1);
    let text = |name| {
        anyhow::Ok(
            texts(&row, name)?
                .iter()
                .flatten()
                .next()
                .map(str::to_owned),
        )
    };
    let number = |name| anyhow::Ok(numbers::<Float64Type>(&row, name)?.iter().flatten().next());
    let statements = column(&row, "statements")?.as_list::<i32>().value(0);
    let metadata = Metadata {
        patient_id: text("patient_id")?,
        age_years: number("age_years")?,
        sex: text("sex")?.map(|sex| {
            if sex == "female" {
                Sex::Female
            } else {
                Sex::Male
            }
        }),
        race: text("race")?,
        acquired_at: numbers::<TimestampMicrosecondType>(&row, "acquired_at")?
            .iter()
            .flatten()
            .find_map(chrono::DateTime::from_timestamp_micros)
            .map(|time| time.naive_utc()),
        device: text("device")?,
        measurements: DeviceMeasurements {
            hr_bpm: number("device_hr_bpm")?,
            pr_ms: number("device_pr_ms")?,
            qrs_ms: number("device_qrs_ms")?,
            qt_ms: number("device_qt_ms")?,
            qtc_ms: number("device_qtc_ms")?,
            p_axis_deg: number("device_p_axis_deg")?,
            qrs_axis_deg: number("device_qrs_axis_deg")?,
            t_axis_deg: number("device_t_axis_deg")?,
        },
        statements: statements
            .as_string::<i32>()
            .iter()
            .flatten()
            .map(str::to_owned)
            .collect(),
    };
    let first = reader.fetch(places.first().context("an ECG has no segment")?)?;
    Ok(Recording {
        format: "lake",
        sample_rate_hz: first.sample_rate_hz,
        num_samples: numbers::<Int64Type>(&row, "num_samples")?.value(0) as u64,
        ecg_samples: first.ecg_samples.map(|count| count as u64),
        channels: first
            .channels
            .iter()
            .map(|(channel, _)| channel.clone())
            .collect(),
        rederive_limb_leads: first.rederive_limb_leads,
        metadata,
        warnings: Vec::new(),
        samples: Box::new(StoredSamples {
            reader: Arc::clone(reader),
            places,
            length: first.num_samples() as u64,
            current: first,
        }),
    })
}

struct StoredSamples {
    reader: Arc<SegmentReader>,
    places: Vec<IndexRow>,
    /// Of every segment but the last.
    length: u64,
    current: Segment,
}

impl SampleReader for StoredSamples {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>, ecglake_formats::Error> {
        let empty = |(_, samples): &(_, Samples)| {
            if matches!(samples, Samples::Counts(_)) {
                Samples::Counts(Vec::new())
            } else {
                Samples::Floats(Vec::new())
            }
        };
        let mut channels: Vec<_> = self.current.channels.iter().map(empty).collect();
        let segment_of = |sample: u64| (sample / self.length).min(self.places.len() as u64 - 1);
        for number in segment_of(range.start)..=segment_of(range.end.saturating_sub(1)) {
            if self.current.number as u64 != number {
                self.current = self
                    .reader
                    .fetch(&self.places[number as usize])
                    .map_err(io::Error::other)?;
            }
            let start = number * self.length;
            let within = range.start.saturating_sub(start) as usize
                ..self.current.num_samples().min((range.end - start) as usize);
            for (gathered, (_, stored)) in channels.iter_mut().zip(&self.current.channels) {
                match (gathered, stored) {
                    (Samples::Counts(gathered), Samples::Counts(stored)) => {
                        gathered.extend(&stored[within.clone()])
                    }
                    (Samples::Floats(gathered), Samples::Floats(stored)) => {
                        gathered.extend(&stored[within.clone()])
                    }
                    _ => {
                        return Err(
                            io::Error::other("a channel has counts in some segments only").into(),
                        );
                    }
                }
            }
        }
        Ok(channels)
    }
}
