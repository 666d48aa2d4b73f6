//! The rows that a run stored for one segment, read back as an analysis.

use arrow::array::{Array, AsArray, RecordBatch, StructArray};
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use ecglake_analysis::{
    Analysis, Beat, BeatStatus, Column, Fiducials, Kind, LeadSet, MedianBeat, Params, Value,
};
use ecglake_leads::Lead;

use crate::fields::{Record, at, floats_at, list_at, text_at};
use crate::{Result, invalid};

/// A segment's rows, in the columns of whichever release wrote them.
pub struct StoredRows {
    /// One row of `results`.
    pub results: RecordBatch,
    /// One row of `quality`.
    pub quality: RecordBatch,
    /// One row of `medians`.
    pub medians: RecordBatch,
    /// Its rows of `beats`.
    pub beats: RecordBatch,
}

impl StoredRows {
    /// The analysis of a segment that begins at sample `start`. Its columns give the stored values.
    pub fn analysis(&self, start: i64, params: &Params) -> Result<Analysis> {
        let [results, quality, medians, beats] =
            [&self.results, &self.quality, &self.medians, &self.beats]
                .map(|rows| StructArray::from(rows.clone()));
        if [&results, &quality, &medians]
            .iter()
            .any(|rows| rows.len() != 1)
        {
            return Err(invalid("the run's tables disagree on this segment".into()));
        }
        let stored = |column: &Column| {
            let mut tables = [&results, &quality].into_iter();
            let row = tables.find(|row| row.column_by_name(column.name).is_some())?;
            cell(Record(row), column, start).ok()
        };
        let (beats, median) = (
            read_beats(Record(&beats), start)?,
            median(Record(&medians))?,
        );
        Ok(Analysis::stored(beats, median, params, stored))
    }
}

fn cell(row: Record, column: &Column, start: i64) -> Result<Value> {
    let name = column.name;
    Ok(match column.kind {
        Kind::Float => Value::Float(at(&row.numbers::<Float64Type>(name)?, 0)),
        Kind::Int => Value::Int(at(&row.numbers::<Int64Type>(name)?, 0)),
        Kind::Bool => Value::Bool(flag(row, name, 0)?),
        Kind::Text => Value::Text(text_at(&row.texts(name)?, 0).map(String::from)),
        Kind::FloatList => Value::FloatList(floats_at(&row.lists(name, DataType::Float64)?, 0)),
        Kind::Positions => {
            let list = list_at::<Int64Type>(&row.lists(name, DataType::Int64)?, 0, start);
            let from_start = |sample: i64| usize::try_from(sample - start).ok();
            Value::Positions(list.and_then(|list| list.into_iter().map(from_start).collect()))
        }
        Kind::TextList => {
            let lists = row.lists(name, DataType::Utf8)?;
            Value::TextList(lists.is_valid(0).then(|| {
                let items = lists.value(0);
                (items.as_string::<i32>().iter().flatten().map(String::from)).collect()
            }))
        }
    })
}

fn flag(rows: Record, name: &str, row: usize) -> Result<Option<bool>> {
    let flags = rows.get(name, &DataType::Boolean)?;
    Ok(flags.is_valid(row).then(|| flags.as_boolean().value(row)))
}

fn position(rows: Record, name: &str, row: usize, start: i64) -> Result<Option<usize>> {
    let sample = at(&rows.numbers::<Int64Type>(name)?, row);
    Ok(sample.and_then(|sample| usize::try_from(sample - start).ok()))
}

fn read_beats(rows: Record, start: i64) -> Result<Vec<Beat>> {
    use BeatStatus::*;
    let (statuses, rr_ms) = (rows.texts("status")?, rows.numbers::<Float64Type>("rr_ms")?);
    let beat = |row| {
        let point = |name| position(rows, name, row, start);
        let mut known = [Kept, Pvc, Outlier, Incomplete, Manual].into_iter();
        let status = known.find(|known| Some(known.as_str()) == text_at(&statuses, row));
        Ok(Beat {
            status: status.ok_or_else(|| invalid("a beat has no known status".into()))?,
            q_on: point("q_on")?,
            r_peak: point("r_peak")?.ok_or_else(|| invalid("a beat has no R peak".into()))?,
            q_off: point("q_off")?,
            t_off: point("t_off")?,
            rr_ms: at(&rr_ms, row),
            is_pvc: flag(rows, "is_pvc", row)? == Some(true),
        })
    };
    let mut beats = (0..rows.0.len()).map(beat).collect::<Result<Vec<_>>>()?;
    beats.sort_by_key(|beat| beat.r_peak);
    Ok(beats)
}

fn median(row: Record) -> Result<(MedianBeat, Fiducials)> {
    let mut leads = LeadSet::default();
    for lead in Lead::ALL {
        let lists = row.lists(&lead.name().to_lowercase(), DataType::Float64)?;
        if let Some(mv) = floats_at(&lists, 0) {
            leads.named.insert(lead, mv);
        }
    }
    let others = row.0.column_by_name("other_leads");
    if let Some(others) = others.and_then(|lists| lists.as_list_opt::<i32>()) {
        let items = others.value(0);
        let items = Record::of(&items, "leads")?;
        let (labels, mv) = (items.texts("label")?, items.lists("mv", DataType::Float64)?);
        let lead = |k| Some((text_at(&labels, k)?.to_owned(), floats_at(&mv, k)?));
        leads.others.extend((0..labels.len()).filter_map(lead));
    }
    let rate_hz = at(&row.numbers::<Float64Type>("sample_rate_hz")?, 0).unwrap_or_default();
    let mut beat =
        MedianBeat::try_from_set(rate_hz, leads).map_err(|error| invalid(error.to_string()))?;
    let point = |name| position(row, name, 0, 0);
    beat.anchor = point("anchor")?.unwrap_or(beat.anchor);
    beat.window_start = point("window_start")?.unwrap_or(beat.window_start);
    beat.window_len = point("window_len")?.unwrap_or(beat.window_len);
    let fiducials = Fiducials {
        p_on: point("p_on")?,
        p_off: point("p_off")?,
        q_on: point("q_on")?,
        r_peak: point("r_peak")?,
        q_off: point("q_off")?,
        t_peak: point("t_peak")?,
        t_off: point("t_off")?,
        spike_end: point("spike_end")?,
        uncertain: flag(row, "uncertain", 0)? == Some(true),
    };
    Ok((beat, fiducials))
}
