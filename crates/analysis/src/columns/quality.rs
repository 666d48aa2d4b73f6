//! Columns of the `quality` table. Only `quality_prob` shares its name with a
//! column of `results`, so that a join of the two needs no table names.

use super::Table;
use crate::Quality;
use crate::quality::FLAGS;

type Figure = (
    &'static str,
    &'static str,
    &'static str,
    fn(&Quality) -> Option<f64>,
);

#[rustfmt::skip]
const FIGURES: [Figure; 19] = [
    ("qrs_ms", "ms", "QRS duration of the median beat", |q| q.qrs_ms),
    ("qt_ms", "ms", "QT interval of the median beat", |q| q.qt_ms),
    ("tpqt", "", "Time from QRS onset to the T peak, over QT", |q| q.t_peak_share),
    ("t_mag", "mV", "Height of the T wave in VM", |q| q.t_height_mv),
    ("hr_bpm", "bpm", "Mean heart rate", |q| q.hr_bpm),
    ("pct_beats_removed", "%", "Share of the beats left out, incomplete ones included", |q| q.removed_pct),
    ("corr", "", "The least of corr_x, corr_y and corr_z; without a VCG, the correlation in all leads together", |q| q.least_correlation),
    ("corr_x", "", "Mean correlation between kept beats in X", |q| q.correlation[0]),
    ("corr_y", "", "Mean correlation between kept beats in Y", |q| q.correlation[1]),
    ("corr_z", "", "Mean correlation between kept beats in Z", |q| q.correlation[2]),
    ("baseline_mv", "mV", "Median of VM over the 30 ms after the T wave", |q| q.baseline_mv),
    ("hf_noise", "dB", "Signal-to-noise ratio of the noisiest raw lead", |q| q.filtering.snr_db),
    ("lf_noise", "mV^2", "Variance of the baseline wander in the worst raw lead", |q| q.filtering.wander_mv2),
    ("pct_samples_missing", "%", "Share of samples missing from the worst lead", |q| Some(q.missing_pct)),
    ("limb_error_pct", "%", "SD of II - I - III, as a share of that of the three raw leads", |q| q.filtering.limb_error_pct),
    ("lead_i_corr", "", "Correlation of the median beat's lead I with its prediction from V1 to V6 and aVF",
        |q| q.lead_i_correlation),
    ("pct_clipped", "%", "Share of the worst raw lead that lies flat at its highest or lowest value",
        |q| q.filtering.clipped_pct),
    ("mains_mv", "mV", "Steady amplitude at 50 or 60 Hz in the worst raw lead; NULL at rates up to 105 Hz",
        |q| q.filtering.mains_mv),
    ("amplitude_mv", "mV", "Median over the leads of the median beat's range", |q| q.amplitude_mv),
];

#[rustfmt::skip]
pub(super) fn declare(table: &mut Table) {
    table.add("passed", "", "Whether no flag is raised", |q: &Quality| Some(q.passed())).ours();
    table.add("reasons", "", "The raised flags, without flag_; NULL if none",
        |q: &Quality| (!q.passed()).then(|| q.reasons().collect::<Vec<_>>().join(", "))).ours();
    table.add("quality_prob", "", "Probability that the median beat is of good quality", |q: &Quality| q.probability);
    table.add("beats_kept", "", "Beats in the median beat", |q: &Quality| Some(q.beats_kept)).ours();
    for (name, unit, description, figure) in FIGURES {
        table.add(name, unit, description, figure).ours();
    }
    for (k, flag) in FLAGS.iter().enumerate() {
        let column = table.add(&format!("flag_{}", flag.name), "", flag.description, move |q: &Quality| Some(q.raised[k]));
        column.braveheart_name = flag.in_braveheart.then_some(flag.name);
    }
    table.add("usable", "", "Whether the recording can be measured, whatever the heart is doing: the filter for a cohort",
        |q: &Quality| Some(q.usable())).ours();
    table.add("unusable_reason", "", "Why it cannot, such as `V3 is flat`; NULL if it is usable",
        |q: &Quality| q.verdict.reason.clone()).ours();
    table.add("bad_leads", "", "The leads that are flat, clipped or too noisy to measure; NULL if none",
        |q: &Quality| Some(q.verdict.bad_leads.clone()).filter(|leads| !leads.is_empty())).ours();
    table.add("electrode_swap", "", "The electrodes that seem swapped, such as `arms` or `V1 and V3`; NULL if none do",
        |q: &Quality| Some(q.verdict.swap?.to_string())).ours();
}
