//! The work that each stage needs for a 12-lead ECG of 10 s at 500 Hz with default parameters.
//!
//! Bytes are each input read once and each output written once. Searches, selections and
//! square roots count as no arithmetic, so the time at the limit is a floor.

use crate::limits::Limits;

const SAMPLES: f64 = 5000.0;
const LEAD_BYTES: f64 = 8.0 * SAMPLES;
/// One pass of a default wavelet, which has eight taps.
const FILTER: f64 = 8.0 * SAMPLES;
/// X, Y and Z from eight leads, and their squares.
const VCG: f64 = (3.0 * 8.0 + 3.0) * SAMPLES;
/// Ten kept beats make 55 pairs, and a sorting network of 31 comparisons.
const KEPT: f64 = 10.0;
const PAIRS: f64 = 55.0;
const COMPARISONS: f64 = 31.0;
/// Samples of the median beat as the network sees it, once it is trimmed, and in its QRST.
const WIDE: f64 = 650.0;
const TRIMMED: f64 = 320.0;
const QRST: f64 = 200.0;
/// The first layers of the models of the findings. Their trees only compare.
const RHYTHM_WEIGHTS: f64 = 114.0 * 96.0;
const CONTOUR_WEIGHTS: f64 = 464.0 * 128.0;

/// Multiply-adds in f64 and in f32, and bytes moved.
fn work(stage: &str) -> [f64; 3] {
    match stage {
        "filter" => {
            // The high-pass takes 2.5 passes down the mirrored lead and 1 back up, the low-pass 2.
            let filters = 12.0 * 5.5 * FILTER;
            // The noise of the worst lead takes 10 passes, and the bound on each lead's takes 5.
            let (noise, bounds) = (10.0 * FILTER, 12.0 * 5.0 * FILTER);
            // Each lead's variance and energy, and four waves of mains hum against nine leads.
            let checks = (12.0 * 2.0 + 9.0 * 4.0) * SAMPLES;
            [
                filters + noise + checks + VCG,
                bounds,
                2.0 * 12.0 * LEAD_BYTES,
            ]
        }
        "vectorcardiogram" => [VCG, 0.0, (8.0 + 4.0) * LEAD_BYTES],
        // Slopes of 15 leads at 8 a sample; filters of 15 and 21 taps on 8 leads at 125 Hz.
        "find_r_peaks" => [
            15.0 * 8.0 * SAMPLES,
            8.0 * 36.0 * SAMPLES / 4.0,
            2.0 * 16.0 * LEAD_BYTES,
        ],
        // Pairs of beats in X, Y and Z; 12 beats matched twice, at 13 slides of 24 steps;
        // the bends of eight leads, in which spikes are sought.
        "find_beats" => [
            3.0 * (PAIRS * QRST + 12.0 * 2.0 * 13.0 * 24.0) + 8.0 * 2.0 * SAMPLES,
            0.0,
            (4.0 + 8.0) * LEAD_BYTES,
        ],
        // Four leads brought to 100 Hz; nine correlograms of 52 lags; the dense layer of the model.
        "read_rhythm" => [
            4.0 * SAMPLES + 9.0 * 52.0 * SAMPLES / 5.0,
            RHYTHM_WEIGHTS,
            4.0 * (LEAD_BYTES + RHYTHM_WEIGHTS),
        ],
        "findings" => [
            2.0 * 12.0 * QRST,
            CONTOUR_WEIGHTS,
            12.0 * TRIMMED * 8.0 + 4.0 * CONTOUR_WEIGHTS,
        ],
        // A comparison is a minimum and a maximum, each counted as a multiply-add.
        "median_beat" => [
            15.0 * WIDE * 2.0 * COMPARISONS,
            0.0,
            15.0 * WIDE * 8.0 * (KEPT + 1.0),
        ],
        // Nine layers of 96 by 32 weights and one of 32 by 24, at 80 steps; about 40
        // operations for each of 12 leads and 340 steps of the input.
        "fiducial_network" => {
            let weights = 9.0 * 96.0 * 32.0 + 32.0 * 24.0;
            [
                0.0,
                80.0 * weights + 40.0 * 12.0 * 340.0,
                4.0 * weights + 12.0 * WIDE * 8.0,
            ]
        }
        "find_fiducials" => [0.0, 0.0, 2.0 * 16.0 * TRIMMED * 8.0],
        // Two Gram matrices of eight leads, and the areas of 16 leads.
        "measure" => [(2.0 * 36.0 + 16.0) * QRST, 0.0, 16.0 * TRIMMED * 8.0],
        // With X, Y and Z, the angle needs no network.
        "estimate_angle" => [3.0 * QRST, 0.0, 3.0 * QRST * 8.0],
        "assess" => [
            3.0 * PAIRS * QRST,
            0.0,
            (3.0 * KEPT * QRST + 12.0 * TRIMMED) * 8.0,
        ],
        "columns" => {
            let cells = ecglake_analysis::result_columns().len()
                + ecglake_analysis::quality_columns().len()
                + ecglake_analysis::finding_columns().len();
            [0.0, 0.0, 2.0 * 8.0 * cells as f64]
        }
        _ => unreachable!("`{stage}` is no stage"),
    }
}

/// The time at the limit is that of the arithmetic or of the bytes in L2, whichever is longer.
pub fn print_table(stages_us: impl Iterator<Item = (&'static str, f64)>, limits: &Limits) {
    println!("The work is that of a 12-lead ECG of 10 s at 500 Hz, with default parameters.\n");
    println!(
        "| Stage | µs per ECG | f64 multiply-adds, thousands | f32 multiply-adds, thousands | kB moved | µs at the limit | Ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    let print = |name: &str, [us, doubles, singles, bytes, least_us]: [f64; 5]| {
        let [doubles, singles, kb] = [doubles, singles, bytes].map(|count| count / 1e3);
        let ratio = us / least_us;
        println!(
            "| {name} | {us:.0} | {doubles:.0} | {singles:.0} | {kb:.0} | {least_us:.2} | {ratio:.1} |"
        );
    };
    let mut total = [0.0; 5];
    for (stage, us) in stages_us {
        let [doubles, singles, bytes] = work(stage);
        let arithmetic_s = doubles / limits.f64_madds + singles / limits.f32_madds;
        // A copy moves each byte twice.
        let least_s = arithmetic_s.max(bytes / (2.0 * limits.l2_bytes));
        let row = [us, doubles, singles, bytes, 1e6 * least_s];
        print(&format!("`{stage}`"), row);
        total = std::array::from_fn(|k| total[k] + row[k]);
    }
    print("All", total);
}
