//! The same channels a step at a time, which the vector form is held to.

use std::array::from_fn;

use proptest::{collection::vec, prelude::*};

use super::{ANCHOR, CHANNELS, Isa, MAX_LEADS, PAD, STEP_MS, STEPS, cubic};

/// All leads at one step. Absent leads are zero.
type Row = [f32; MAX_LEADS];

fn channels(sample_rate_hz: f64, leads: &[&[f64]], anchor: usize) -> Vec<f32> {
    let fine = resampled(sample_rate_hz, leads, anchor);
    let coarse = smoothed(&smoothed(&fine));
    let (fine_slopes, coarse_slopes) = (slopes(&fine, 1), slopes(&coarse, 2));
    let steepest = fine_slopes.iter().fold([0.0; MAX_LEADS], |most: Row, row| {
        from_fn(|k| most[k].max(row[k].abs()))
    });
    let own_scale = steepest.map(|slope| 0.1 * slope + 0.1);

    // A flat lead says nothing, and so must not dilute the others.
    let live = steepest.iter().filter(|&&slope| slope > 0.1).count();
    let share = 1.0 / live.max(1) as f32;
    let mean_product = |a: &Row, b: &Row| share * sum(from_fn(|k| a[k] * b[k]));
    // Each floor is near the noise of a median beat, and each centre near a usual value.
    let size = |row: &Row, floor: f32, centre: f32| {
        0.7 * ((mean_product(row, row).sqrt() + floor) / centre).ln()
    };
    let moving = |row: &Row, half: &Row| {
        4.0 * share * sum(from_fn(|k| row[k].abs() / (row[k].abs() + half[k]))) - 1.0
    };
    let cosine = |a: &Row, b: &Row, floor: f32| {
        1.5 * mean_product(a, b) / ((mean_product(a, a) * mean_product(b, b)).sqrt() + floor)
    };

    let mut channels = vec![0.0; CHANNELS * STEPS];
    for step in 0..STEPS {
        let t = step + PAD;
        let (fine_bend, coarse_bend) = (bend(&fine, t, 1), bend(&coarse, t, 3));
        let values: [f32; CHANNELS] = [
            size(&fine[t], 10.0, 60.0),
            size(&fine_slopes[t], 0.3, 2.0),
            size(&coarse_slopes[t], 0.08, 1.0),
            size(&fine_bend, 1.0, 5.0),
            size(&coarse_bend, 1.0, 8.0),
            moving(&fine_slopes[t], &[3.0; MAX_LEADS]),
            moving(&coarse_slopes[t], &[0.8; MAX_LEADS]),
            moving(&fine_slopes[t], &own_scale),
            cosine(&coarse[t], &coarse_slopes[t], 10.0),
            cosine(&coarse_slopes[t], &coarse_bend, 1.0),
            cosine(&coarse_slopes[t - 4], &coarse_slopes[t + 4], 0.1),
            cosine(&fine_slopes[t - 1], &fine_slopes[t + 1], 2.0),
        ];
        for (channel, value) in values.into_iter().enumerate() {
            channels[channel * STEPS + step] = value;
        }
    }
    channels
}

/// The leads on the network's time axis. Beyond their ends they keep their last value.
fn resampled(sample_rate_hz: f64, leads: &[&[f64]], anchor: usize) -> Vec<Row> {
    let mut rows = vec![[0.0; MAX_LEADS]; leads[0].len()];
    for (k, lead) in leads.iter().enumerate() {
        for (row, mv) in rows.iter_mut().zip(*lead) {
            row[k] = (1000.0 * mv) as f32;
        }
    }
    let samples_per_step = STEP_MS * sample_rate_hz / 1000.0;
    // A kernel as wide as a step averages away what would alias.
    let width = samples_per_step.max(1.0);
    let at = |step: usize| {
        let centre = anchor as f64 + (step as f64 - (ANCHOR + PAD) as f64) * samples_per_step;
        let (mut total, mut weights) = ([0.0; MAX_LEADS], 0.0);
        for sample in (centre - 2.0 * width) as isize..(centre + 2.0 * width) as isize + 1 {
            let weight = cubic(((sample as f64 - centre) / width).abs() as f32);
            let row = &rows[sample.clamp(0, rows.len() as isize - 1) as usize];
            total = from_fn(|k| total[k] + weight * row[k]);
            weights += weight;
        }
        total.map(|x| x / weights)
    };
    (0..STEPS + 2 * PAD).map(at).collect()
}

/// The mean over five steps.
fn smoothed(rows: &[Row]) -> Vec<Row> {
    let mut means = rows.to_vec();
    for (mean, near) in means[2..].iter_mut().zip(rows.array_windows()) {
        let [a, b, c, d, e] = near;
        *mean = from_fn(|k| 0.2 * (a[k] + b[k] + c[k] + d[k] + e[k]));
    }
    means
}

fn slopes(rows: &[Row], reach: usize) -> Vec<Row> {
    let per_ms = 1.0 / (2.0 * reach as f32 * STEP_MS as f32);
    let mut slopes = vec![[0.0; MAX_LEADS]; rows.len()];
    for (slope, (before, after)) in slopes[reach..]
        .iter_mut()
        .zip(rows.iter().zip(&rows[2 * reach..]))
    {
        *slope = from_fn(|k| per_ms * (after[k] - before[k]));
    }
    slopes
}

/// The second difference.
fn bend(rows: &[Row], t: usize, reach: usize) -> Row {
    let [before, here, after] = [t - reach, t, t + reach].map(|t| &rows[t]);
    from_fn(|k| before[k] - 2.0 * here[k] + after[k])
}

fn sum(row: Row) -> f32 {
    row.iter().sum()
}

proptest! {
    #![proptest_config(crate::fiducials::tests::seeded(48))]
    #[test]
    fn the_vector_form_equals_the_plain_one(
        x in vec(-0.2..0.2f64, 24..6000),
        gains in vec(prop_oneof![Just(0.0), 0.0..1.0], 1..=MAX_LEADS),
        rate_hz in prop_oneof![Just(500.0), 50.0..2000.0],
        anchor in 0.0..1.0f64,
    ) {
        let len = x.len() / MAX_LEADS;
        let scaled = |(x, gain): (&[f64], &f64)| x.iter().map(|x| gain * x).collect::<Vec<_>>();
        let leads: Vec<_> = x.chunks(len).zip(&gains).map(scaled).collect();
        let leads: Vec<_> = leads.iter().map(Vec::as_slice).collect();
        let anchor = (anchor * len as f64) as usize;
        let plain = channels(rate_hz, &leads, anchor);
        for isa in Isa::available() {
            let found = super::channels(isa, rate_hz, &leads, anchor);
            prop_assert_eq!(found.len(), plain.len());
            prop_assert!(found.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-5));
        }
    }
}
