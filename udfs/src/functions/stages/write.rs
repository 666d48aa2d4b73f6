//! The structs that the stages give.

use std::sync::{Arc, LazyLock};

use ecglake_analysis::stages::{Adjustment, Detection, FilterReport, LeadFault, Shifted, Signals};
use ecglake_analysis::{Measurements, Quality, quality_columns, result_columns};

use super::{Median, Progress};
use ecglake_tables::analysis::{
    beat_lists, lead_columns, median_beat, with_declared, with_fiducials,
};
use ecglake_tables::{Columns, list};

const PARAMS: &str = "The parameters given so far, which the next stage takes over";

fn nest<R, S>(
    columns: Columns<R>,
    name: &str,
    description: &str,
    inner: Columns<S>,
    get: fn(&R) -> Option<&S>,
) -> Columns<R>
where
    R: 'static,
    S: 'static,
{
    columns.with_array(name, "", description, move |rows| {
        Arc::new(inner.structs(&rows.iter().map(|row| row.and_then(get)).collect::<Vec<_>>()))
    })
}

fn from_start(ecg: &Progress, positions: impl Iterator<Item = usize>) -> Vec<i64> {
    positions.map(|k| ecg.start + k as i64).collect()
}

fn leads<R: 'static>(signals: fn(&R) -> &Signals) -> Columns<R> {
    let description = "The R peaks before filtering, from the start of the segment, which bound the leads' offsets";
    lead_columns("The filtered signal", move |row| {
        let signals = signals(row);
        (signals.sample_rate_hz(), signals.leads(), signals.vm())
    })
    .with("raw_peaks", "sample", description, move |row| {
        let peaks = signals(row).raw_peaks.as_ref()?;
        Some(peaks.iter().map(|&k| k as i64).collect::<Vec<_>>())
    })
}

#[rustfmt::skip]
fn report() -> Columns<FilterReport> {
    let count = |count: Option<usize>| count.map(|count| count as i64);
    Columns::<FilterReport>::default()
        .with("leads_used", "", "The leads analysed", |r| r.leads_used.clone())
        .with("dead_lead", "", "Whether a lead recorded nothing", |r| r.dead_lead)
        .with("lowpass_level", "", "The wavelet_level_lowpass applied", move |r| count(r.lowpass_level))
        .with("highpass_level", "", "The wavelet_level_highpass applied", move |r| count(r.highpass_level))
        .with("hf_noise", "dB", "As in `quality`", |r| r.snr_db)
        .with("lf_noise", "mV^2", "As in `quality`", |r| r.wander_mv2)
        .with("limb_error_pct", "%", "As in `quality`", |r| r.limb_error_pct)
        .with("pct_clipped", "%", "As in `quality`", |r| r.clipped_pct)
        .with("mains_mv", "mV", "As in `quality`", |r| r.mains_mv)
        .with("paced_leads", "", "Leads in which the CWT method found a spike", move |r| count(r.paced_leads))
        .with("spikes_cut", "", "Whether they were enough for it to act", |r| r.spikes_cut)
}

#[rustfmt::skip]
fn with_lead_faults(columns: Columns<Progress>) -> Columns<Progress> {
    let fault = Columns::<LeadFault>::default()
        .with("lead", "", "Its name or label", |fault| fault.lead.clone())
        .with("pct_flat", "%", "The share of it that stays level for seconds", |fault| fault.flat_pct)
        .with("pct_clipped", "%", "The share of it that lies at the amplifier's limit", |fault| fault.clipped_pct);
    columns.with_array("lead_faults", "", "The raw leads that are flat or clipped, in whole or in part", move |rows| {
        let items: Vec<_> = rows.iter().flatten().flat_map(|ecg| &ecg.signals.faults).map(Some).collect();
        let lengths: Vec<_> = rows.iter().map(|row| row.map(|ecg| ecg.signals.faults.len())).collect();
        list(Arc::new(fault.structs(&items)), &lengths)
    })
}

#[rustfmt::skip]
fn signals() -> Columns<Progress> {
    let columns = leads::<Progress>(|ecg| &ecg.signals)
        .with("params", "", PARAMS, |ecg| ecg.params.clone())
        .with("start_sample", "sample", "Where the lists begin in the recording", |ecg| ecg.start)
        .with("gap_starts", "sample", "The first sample of each gap of over 10 ms",
            |ecg| from_start(ecg, ecg.signals.gaps.long().iter().map(|gap| gap.start)))
        .with("gap_ends", "sample", "The sample after each",
            |ecg| from_start(ecg, ecg.signals.gaps.long().iter().map(|gap| gap.end)))
        .with("most_missing", "count", "The most samples that one lead lacked", |ecg| ecg.signals.gaps.most_missing() as i64);
    let columns = nest(columns, "report", "What was found in the raw leads", report(), |ecg| Some(&ecg.signals.report));
    let columns = with_lead_faults(columns);
    nest(columns, "despiked", "The leads without the spikes that the CWT method found, in which R peaks are sought",
        leads::<Signals>(|signals| signals), |ecg| ecg.signals.despiked.as_deref())
}

#[rustfmt::skip]
fn with_adjustment<R: 'static>(columns: Columns<R>, get: fn(&R) -> Adjustment) -> Columns<R> {
    columns
        .with("st_start_factor", "", "For these peaks STstart is multiplied by this", move |row| get(row).st_start_factor)
        .with("auto_mf_rise", "%", "This is added to autoMF_thresh", move |row| get(row).auto_mf_rise)
        .with("cov_rise", "%", "This is added to cov_thresh", move |row| get(row).cov_rise)
}

#[rustfmt::skip]
fn peaks() -> Columns<Progress> {
    let detection = Columns::<Detection>::default()
        .with("hr", "bpm", "As in `results`", |found| found.hr_bpm)
        .with("initial_num_beats", "", "As in `results`", |found| found.initial_num_beats as i64)
        .with("beat_correction", "", "As in `results`", |found| found.correction.map(|faults| faults.reasons()))
        .with("skipped_spikes", "", "Whether the width filter moved a peak off a spike", |found| found.skipped_spikes);
    let columns = nest(Columns::default(), "signals", "The leads, with their baseline at 0 mV", signals(), |ecg| Some(ecg))
        .with("r_peaks", "sample", "The R peaks, from the start of the recording",
            |ecg| from_start(ecg, ecg.detection.peaks.iter().copied()));
    nest(columns, "detection", "What follows from these R peaks; leave it out if you change them",
        with_adjustment(detection, |found| found.adjustment), |ecg| Some(&ecg.detection))
}

pub(super) static SIGNALS: LazyLock<Columns<Progress>> = LazyLock::new(signals);
pub(super) static PEAKS: LazyLock<Columns<Progress>> = LazyLock::new(peaks);
pub(super) static BEATS: LazyLock<Columns<Progress>> = LazyLock::new(|| {
    peaks().with_array(
        "beats",
        "",
        "The columns of `beats`, but for `beat_class` and `in_af`",
        |rows| {
            let beats = rows
                .iter()
                .map(|row| row.map(|ecg| (ecg.start, &ecg.beats[..])));
            beat_lists(&beats.collect::<Vec<_>>())
        },
    )
});

fn median() -> Columns<Median> {
    let columns = median_beat::<Median>(|median| &median.beat)
        .with("params", "", PARAMS, |median| median.params.clone())
        .with(
            "rr_samples",
            "count",
            "The usual distance between its beats",
            |median| median.beat.rr_samples,
        );
    with_adjustment(columns, |median| median.beat.adjustment)
}

pub(super) static MEDIAN: LazyLock<Columns<Median>> = LazyLock::new(|| {
    let description =
        "Whether the strip shows atrial fibrillation or flutter, so that no P wave is marked";
    median().with("lacks_p_wave", "", description, |median| {
        median.beat.lacks_p_wave
    })
});
pub(super) static MARKED: LazyLock<Columns<Median>> =
    LazyLock::new(|| with_fiducials(median(), |median| &median.fiducials));

fn with_measurements<R: 'static>(columns: Columns<R>, get: fn(&R) -> &Measurements) -> Columns<R> {
    result_columns()
        .iter()
        .fold(columns, |columns, column| match column.of_measurements() {
            Some(read) => with_declared(columns, column, move |row| (read(get(row)), 0)),
            None => columns,
        })
}

pub(super) static MEASUREMENTS: LazyLock<Columns<Measurements>> =
    LazyLock::new(|| with_measurements(Columns::default(), |measurements| measurements));

pub(super) static SHIFTED: LazyLock<Columns<Shifted>> = LazyLock::new(|| {
    let columns = Columns::<Shifted>::default()
        .with("point", "", "`q_on`, `q_off` or `t_off`", |row| {
            row.point.to_owned()
        })
        .with("shift_ms", "ms", "How much later it lies", |row| {
            row.shift_ms
        });
    with_measurements(columns, |row| &row.measurements)
});

pub(super) static QUALITY: LazyLock<Columns<Quality>> = LazyLock::new(|| {
    (quality_columns().iter().chain(result_columns())).fold(
        Columns::default(),
        |columns, column| match column.of_quality() {
            Some(read) => with_declared(columns, column, move |quality| (read(quality), 0)),
            None => columns,
        },
    )
});
