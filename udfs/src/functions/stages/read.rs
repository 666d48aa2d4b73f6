//! Reads what a stage gave, or what a query put in its place. An absent field is NULL.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StructArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, exec_datafusion_err};
use ecglake_analysis::stages::{
    Adjustment, Correction, Detection, FilterReport, Gaps, LeadFault, Signals,
};
use ecglake_analysis::{Beat, BeatStatus, Fiducials, Lead, LeadSet, MedianBeat};

use super::{Median, Progress, Stop};
use ecglake_tables::fields::{Record, cast};

/// Beats are compared in pairs. Five minutes at 1000 bpm hold half as many.
const MOST_BEATS: usize = 10_000;

/// One struct.
pub(super) struct Row(StructArray);

impl Row {
    pub fn of(array: &dyn Array, row: usize) -> Result<Option<Self>> {
        if array.data_type().is_null() {
            return Ok(None);
        }
        let record = Record::of(array, "a struct, such as the stage before gives")?;
        Ok(array.is_valid(row).then(|| Self(record.0.slice(row, 1))))
    }

    fn require(&self, names: &[&str]) -> Result<()> {
        Ok(Record(&self.0).require(names)?)
    }

    fn field(&self, name: &str) -> Option<&ArrayRef> {
        self.0
            .column_by_name(name)
            .filter(|field| field.logical_null_count() == 0)
    }

    fn scalar<T>(&self, name: &str, to: DataType, get: fn(&ArrayRef) -> T) -> Result<Option<T>> {
        let read = |_| Ok(get(&Record(&self.0).get(name, &to)?));
        self.field(name).map(read).transpose()
    }

    fn number(&self, name: &str) -> Result<Option<f64>> {
        self.scalar(name, DataType::Float64, |one| {
            one.as_primitive::<Float64Type>().value(0)
        })
    }

    fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.scalar(name, DataType::Boolean, |one| one.as_boolean().value(0))
    }

    fn text(&self, name: &str) -> Result<Option<String>> {
        self.scalar(name, DataType::Utf8, |one| {
            one.as_string::<i32>().value(0).to_owned()
        })
    }

    /// A position counted from `start`.
    fn position(&self, name: &str, start: i64) -> Result<Option<usize>, Stop> {
        self.number(name)?.map(|k| position(k, start)).transpose()
    }

    fn count(&self, name: &str) -> Result<Option<usize>, Stop> {
        self.position(name, 0)
    }

    fn child(&self, name: &str) -> Result<Option<Self>> {
        self.field(name)
            .map_or(Ok(None), |field| Self::of(field, 0))
    }

    fn items(&self, name: &str) -> Result<Option<ArrayRef>> {
        let read = |field: &ArrayRef| match field.data_type() {
            DataType::List(_) => Ok(field.as_list::<i32>().value(0)),
            DataType::LargeList(_) => Ok(field.as_list::<i64>().value(0)),
            DataType::FixedSizeList(..) => Ok(field.as_fixed_size_list().value(0)),
            other => Err(exec_datafusion_err!(
                "the field {name} should be a list, not {other}"
            )),
        };
        self.field(name).map(read).transpose()
    }

    fn numbers(&self, name: &str) -> Result<Option<Vec<f64>>> {
        let Some(items) = self.items(name)? else {
            return Ok(None);
        };
        let items = cast(&items, &DataType::Float64)?;
        let items = items.as_primitive::<Float64Type>();
        Ok(Some(match items.null_count() {
            0 => items.values().to_vec(),
            _ => items.iter().map(|x| x.unwrap_or(f64::NAN)).collect(),
        }))
    }

    fn positions(&self, name: &str, start: i64) -> Result<Option<Vec<usize>>, Stop> {
        let all = |list: Vec<f64>| list.into_iter().map(|k| position(k, start)).collect();
        self.numbers(name)?.map(all).transpose()
    }

    fn texts(&self, name: &str) -> Result<Vec<String>> {
        let Some(items) = self.items(name)? else {
            return Ok(Vec::new());
        };
        let items = cast(&items, &DataType::Utf8)?;
        Ok(items
            .as_string::<i32>()
            .iter()
            .flatten()
            .map(String::from)
            .collect())
    }

    fn rows(&self, name: &str) -> Result<Vec<Self>> {
        let Some(items) = self.items(name)? else {
            return Ok(Vec::new());
        };
        (0..items.len())
            .filter_map(|k| Self::of(&items, k).transpose())
            .collect()
    }
}

fn position(sample: f64, start: i64) -> Result<usize, Stop> {
    let k = sample - start as f64;
    let usable = (0.0..1e9).contains(&k) && k.fract() == 0.0;
    usable.then_some(k as usize).ok_or(Stop::Ecg)
}

fn leads(row: &Row) -> Result<(f64, LeadSet), Stop> {
    row.require(&["sample_rate_hz"])?;
    if row.0.column_by_name("ii_scale").is_some() {
        return Err(
            exec_datafusion_err!("this ECG is raw; pass it through ecg_filter first").into(),
        );
    }
    let mut leads = LeadSet::default();
    for lead in Lead::ALL {
        if let Some(mv) = row.numbers(&lead.name().to_lowercase())? {
            leads.named.insert(lead, mv);
        }
    }
    for other in row.rows("other_leads")? {
        let label = other.text("label")?.unwrap_or_default();
        leads
            .others
            .push((label, other.numbers("mv")?.ok_or(Stop::Ecg)?));
    }
    Ok((row.number("sample_rate_hz")?.ok_or(Stop::Ecg)?, leads))
}

fn bare_signals(row: &Row) -> Result<Signals, Stop> {
    let (sample_rate_hz, leads) = leads(row)?;
    let mut signals = Signals::try_new(sample_rate_hz, leads)?;
    signals.raw_peaks = row.positions("raw_peaks", 0)?;
    Ok(signals)
}

/// From what `ecg_filter` or `ecg_vcg` gives.
pub(super) fn signals(row: &Row, params: &str) -> Result<Progress, Stop> {
    let start = row.number("start_sample")?.unwrap_or(0.0) as i64;
    let mut signals = bare_signals(row)?;
    let starts = row.positions("gap_starts", start)?.unwrap_or_default();
    let ends = row.positions("gap_ends", start)?.unwrap_or_default();
    let long = starts.into_iter().zip(ends).map(|(start, end)| start..end);
    signals.gaps = Gaps::new(long.collect(), row.count("most_missing")?.unwrap_or(0));
    if let Some(report) = row.child("report")? {
        signals.report = FilterReport {
            leads_used: report.texts("leads_used")?,
            dead_lead: report.flag("dead_lead")? == Some(true),
            lowpass_level: report.count("lowpass_level")?,
            highpass_level: report.count("highpass_level")?,
            snr_db: report.number("hf_noise")?,
            wander_mv2: report.number("lf_noise")?,
            limb_error_pct: report.number("limb_error_pct")?,
            clipped_pct: report.number("pct_clipped")?,
            mains_mv: report.number("mains_mv")?,
            paced_leads: report.count("paced_leads")?,
            spikes_cut: report.flag("spikes_cut")? == Some(true),
        };
    }
    for fault in row.rows("lead_faults")? {
        signals.faults.push(LeadFault::new(
            fault.text("lead")?.unwrap_or_default(),
            fault.number("pct_flat")?.unwrap_or(0.0),
            fault.number("pct_clipped")?.unwrap_or(0.0),
        ));
    }
    if let Some(despiked) = row.child("despiked")? {
        let mut despiked = bare_signals(&despiked)?;
        despiked.gaps = signals.gaps.clone();
        signals.despiked = Some(Box::new(despiked));
    }
    Ok(Progress {
        params: params.into(),
        start,
        signals,
        detection: Detection::default(),
        beats: Vec::new(),
    })
}

/// From what `ecg_r_peaks` or `ecg_beats` gives.
pub(super) fn progress(row: &Row, needed: &[&str], params: &str) -> Result<Progress, Stop> {
    row.require(needed)?;
    let mut ecg = signals(&row.child("signals")?.ok_or(Stop::Ecg)?, params)?;
    let beats = row.rows("beats")?;
    let beats = beats.iter().map(|row| beat(row, ecg.start));
    ecg.beats = beats.collect::<Result<_, _>>()?;
    let peaks = row.positions("r_peaks", ecg.start)?;
    let peaks = peaks.unwrap_or_else(|| ecg.beats.iter().map(|beat| beat.r_peak).collect());
    if peaks.len().max(ecg.beats.len()) > MOST_BEATS {
        return Err(Stop::Ecg);
    }
    ecg.detection = Detection::of_peaks(peaks, &ecg.signals)?;
    if let Some(found) = row.child("detection")? {
        ecg.detection = Detection {
            hr_bpm: found.number("hr")?,
            initial_num_beats: found.count("initial_num_beats")?.unwrap_or(0),
            skipped_spikes: found.flag("skipped_spikes")?,
            correction: found.text("beat_correction")?.map(|reasons| Correction {
                missed: reasons.contains("missed"),
                extra: reasons.contains("extra"),
                spike: reasons.contains("spike"),
            }),
            adjustment: adjustment(&found)?,
            peaks: ecg.detection.peaks,
        };
    }
    Ok(ecg)
}

fn beat(row: &Row, start: i64) -> Result<Beat, Stop> {
    use BeatStatus::*;
    row.require(&["q_on", "r_peak", "q_off", "t_off"])?;
    let status = row.text("status")?.unwrap_or_else(|| "kept".into());
    let known = [Kept, Pvc, Outlier, Incomplete, Manual]
        .into_iter()
        .find(|known| known.as_str() == status);
    Ok(Beat {
        status: known.ok_or_else(|| exec_datafusion_err!("'{status}' is no status of a beat"))?,
        q_on: row.position("q_on", start)?,
        r_peak: row.position("r_peak", start)?.ok_or(Stop::Ecg)?,
        q_off: row.position("q_off", start)?,
        t_off: row.position("t_off", start)?,
        rr_ms: row.number("rr_ms")?,
        is_pvc: row.flag("is_pvc")? == Some(true),
    })
}

fn adjustment(row: &Row) -> Result<Adjustment> {
    Ok(Adjustment {
        st_start_factor: row.number("st_start_factor")?.unwrap_or(1.0),
        auto_mf_rise: row.number("auto_mf_rise")?.unwrap_or(0.0),
        cov_rise: row.number("cov_rise")?.unwrap_or(0.0),
    })
}

/// From what `ecg_median_beat` or `ecg_fiducials` gives, or from a row of `medians`.
pub(super) fn median(row: &Row, params: &str) -> Result<Median, Stop> {
    let (sample_rate_hz, leads) = leads(row)?;
    let mut beat = MedianBeat::try_from_set(sample_rate_hz, leads)?;
    beat.anchor = row.count("anchor")?.unwrap_or(beat.anchor);
    beat.window_start = row.count("window_start")?.unwrap_or(beat.window_start);
    beat.window_len = row.count("window_len")?.unwrap_or(beat.window_len);
    beat.rr_samples = row.number("rr_samples")?.unwrap_or(beat.rr_samples);
    beat.adjustment = adjustment(row)?;
    beat.lacks_p_wave = row.flag("lacks_p_wave")? == Some(true);
    let fiducials = Fiducials {
        p_on: row.count("p_on")?,
        p_off: row.count("p_off")?,
        q_on: row.count("q_on")?,
        r_peak: row.count("r_peak")?,
        q_off: row.count("q_off")?,
        t_peak: row.count("t_peak")?,
        t_off: row.count("t_off")?,
        spike_end: row.count("spike_end")?,
        uncertain: row.flag("uncertain")? == Some(true),
    };
    Ok(Median {
        params: params.into(),
        beat,
        fiducials,
    })
}
