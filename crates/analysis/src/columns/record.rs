//! Columns about the recording as a whole.

use super::Table;
use crate::{Analysis, BeatStatus};

#[rustfmt::skip]
pub(super) fn declare(table: &mut Table) {
    let count = |status| move |a: &Analysis| Some(a.beats.iter().filter(|beat| beat.status == status).count());
    table.add("freq", "Hz", "Sampling rate", |a: &Analysis| Some(a.median.sample_rate_hz));
    table.add("num_samples", "", "Samples in each lead", |a: &Analysis| Some(a.num_samples));
    table.add("num_beats", "", "Beats in the median beat", count(BeatStatus::Kept));
    table.add("initial_num_beats", "", "R peaks that the heart rate is counted on",
        |a: &Analysis| Some(a.detection.initial_num_beats));
    table.add("num_pvcs_removed", "", "Beats left out for their shape; to count PVCs, see num_pvcs", count(BeatStatus::Pvc));
    table.add("num_outliers_removed", "", "Beats left out for their QR or RT interval", count(BeatStatus::Outlier));
    table.add("num_manual_removed", "", "Beats that a supplied beat list leaves out", count(BeatStatus::Manual));
    table.add("num_bad_removed", "", "Beats left out as incomplete", count(BeatStatus::Incomplete));
    table.add("pacing_detected", "", "1 if either spike method found pacing; NULL if neither ran", |a: &Analysis| {
        let by_cwt = a.quality.filtering.paced_leads.map(|_| a.quality.filtering.spikes_cut);
        by_cwt.max(a.detection.skipped_spikes).map(usize::from)
    });
    table.add("num_paced_leads", "", "Leads in which the CWT method found a spike", |a: &Analysis| {
        a.quality.filtering.paced_leads.filter(|&count| count > 0 && a.detection.skipped_spikes != Some(true))
    });
    table.add("hr", "bpm", "Mean heart rate over all R peaks", |a: &Analysis| a.detection.hr_bpm);
    table.add("cross_corr", "", "Mean correlation between kept beats in the worst of X, Y and Z; without a VCG, in all leads together",
        |a: &Analysis| a.quality.least_correlation);
    table.add("noise_hf", "dB", "Signal-to-noise ratio of the noisiest raw lead",
        |a: &Analysis| a.quality.filtering.snr_db);
    table.add("noise_lf", "mV^2", "Variance of the baseline wander in the worst raw lead",
        |a: &Analysis| a.quality.filtering.wander_mv2);
    table.add("quality_prob", "", "Probability that the median beat is of good quality",
        |a: &Analysis| a.quality.probability);
    table.add("missing_lead", "", "1 if a raw lead is dead", |a: &Analysis| Some(usize::from(a.quality.filtering.dead_lead)));

    for (name, root, description) in [
        ("qtc_bazett", 2.0, "QT over the square root of the mean RR interval in seconds"),
        ("qtc_fridericia", 3.0, "QT over the cube root of the mean RR interval in seconds"),
    ] {
        table.add(name, "ms", description, move |a: &Analysis| {
            Some(a.quality.qt_ms? * (a.detection.hr_bpm? / 60.0).powf(1.0 / root))
        }).ours();
    }
    table.add("num_pvcs", "", "Beats classed as premature ventricular complexes by their shape and timing",
        |a: &Analysis| Some(a.beats.iter().filter(|beat| beat.is_pvc).count())).ours();
    table.add("leads_used", "", "The leads analysed. X, Y and Z are listed only if they were recorded or asked for",
        |a: &Analysis| Some(a.quality.filtering.leads_used.clone())).ours();
    table.add("lowpass_level_used", "", "The wavelet_level_lowpass applied; NULL if the filter is off",
        |a: &Analysis| a.quality.filtering.lowpass_level).ours();
    table.add("highpass_level_used", "", "The wavelet_level_highpass applied; NULL if the filter is off",
        |a: &Analysis| a.quality.filtering.highpass_level).ours();
    table.add("beats_corrected", "", "Whether the R peaks of maxBPM and pkthresh were wrong, and were replaced",
        |a: &Analysis| Some(a.detection.correction.is_some())).ours();
    table.add("beat_correction", "", "What was wrong with them: missed, extra or spike; NULL if nothing",
        |a: &Analysis| a.detection.correction.map(|correction| correction.reasons())).ours();
    table.add("max_bpm_used", "bpm", "The maxBPM applied before any correction", |a: &Analysis| Some(a.picker?.max_bpm)).ours();
    table.add("pkthresh_used", "", "The pkthresh applied before any correction", |a: &Analysis| Some(a.picker?.threshold)).ours();
}
