//! The median beat of twelve leads as the features of the contour model.

use crate::classifier::Features;
use crate::lead_waves::{LeadWaves, of_lead};
use crate::measure::geometry::direction_deg;
use crate::series::{argmax, argmin};
use crate::{Fiducials, Lead, MedianBeat, Vector};

/// The bins of the start of the QRS, of its end, and of the ST segment and T wave.
const EARLY: [&str; 7] = [
    "at_10", "at_20", "at_30", "at_40", "at_50", "at_60", "at_70",
];
const EARLY_STEP_MS: f64 = 10.0;
const LATE: [&str; 3] = ["end_50", "end_30", "end_10"];
const LATE_STEP_MS: f64 = 20.0;
const RECOVERY: [&str; 6] = ["st_t_1", "st_t_2", "st_t_3", "st_t_4", "st_t_5", "st_t_6"];
/// The level of rest is the mean over this time before QRS onset.
const REST_MS: f64 = 16.0;
const PATH_STEP_MS: f64 = 10.0;

/// There are none unless the twelve leads and the ends of the QRS and T wave are there.
pub(super) fn features(
    median: &MedianBeat,
    fiducials: &Fiducials,
    all: &[LeadWaves],
    hr_bpm: Option<f64>,
) -> Option<Features> {
    let bounds = fiducials.bounds(median.vm().len())?;
    let mut leads = Vec::with_capacity(Lead::STANDARD.len());
    for lead in Lead::STANDARD {
        leads.push(Trace::new(
            median.lead(lead)?,
            of_lead(all, lead)?,
            bounds,
            median.sample_rate_hz,
        ));
    }
    let mut features = Features::with_capacity(512);
    for (lead, trace) in Lead::STANDARD.into_iter().zip(&leads) {
        features.group(lead.name());
        trace.describe(&mut features);
    }
    features.group("all");
    let period_ms = 1000.0 / median.sample_rate_hz;
    let [qrs_ms, qt_ms] = [bounds[1], bounds[2]].map(|k| (k - bounds[0]) as f64 * period_ms);
    let hr_bpm = hr_bpm.unwrap_or(f64::NAN);
    features.add_all(
        ["qrs_ms", "qtc_ms", "hr_bpm"],
        [qrs_ms, qt_ms * (hr_bpm / 60.0).cbrt(), hr_bpm],
    );
    describe_path(&leads, qrs_ms, &mut features);
    describe_together(&leads, qrs_ms, &mut features);
    Some(features)
}

/// One lead from its level of rest. Means over some time read alike at any sampling rate.
struct Trace<'a> {
    mv: &'a [f64],
    waves: &'a LeadWaves,
    bounds: [usize; 3],
    period_ms: f64,
    rest_mv: f64,
    qrs_area: f64,
    t_area: f64,
}

impl<'a> Trace<'a> {
    fn new(mv: &'a [f64], waves: &'a LeadWaves, bounds: [usize; 3], rate_hz: f64) -> Self {
        let mut trace = Self {
            mv,
            waves,
            bounds,
            period_ms: 1000.0 / rate_hz,
            rest_mv: 0.0,
            qrs_area: 0.0,
            t_area: 0.0,
        };
        trace.rest_mv = trace.mean(-REST_MS, 0.0);
        let [qrs_ms, qt_ms] = trace.ends_ms();
        trace.qrs_area = qrs_ms * trace.mean(0.0, qrs_ms);
        trace.t_area = (qt_ms - qrs_ms) * trace.mean(qrs_ms, qt_ms);
        trace
    }

    fn ends_ms(&self) -> [f64; 2] {
        [1, 2].map(|k| (self.bounds[k] - self.bounds[0]) as f64 * self.period_ms)
    }

    /// The mean between two times from QRS onset, where each sample holds for its period.
    fn mean(&self, from_ms: f64, to_ms: f64) -> f64 {
        let place = |ms: f64| {
            (self.bounds[0] as f64 + 0.5 + ms / self.period_ms)
                .clamp(0.0, self.mv.len() as f64 - 1e-6)
        };
        let (from, to) = (place(from_ms), place(to_ms));
        let (first, last) = (from as usize, to as usize);
        let ends = (to - last as f64) * self.mv[last] - (from - first as f64) * self.mv[first];
        (self.mv[first..last].iter().sum::<f64>() + ends) / (to - from) - self.rest_mv
    }

    fn t_mv(&self) -> f64 {
        self.waves.t_mv.unwrap_or(f64::NAN)
    }

    /// The share of the QRS from peak to peak that is positive.
    fn r_share(&self) -> f64 {
        self.waves.tallest_mv() / (self.waves.tallest_mv() + self.waves.deepest_mv() + 0.02)
    }

    fn describe(&self, features: &mut Features) {
        let (waves, [q_on, q_off, _], [qrs_ms, qt_ms]) = (self.waves, self.bounds, self.ends_ms());
        let [tallest, deepest] = [waves.tallest_mv(), waves.deepest_mv()];
        let time_ms = |k: Option<usize>| k.map_or(f64::NAN, |k| (k - q_on) as f64 * self.period_ms);
        features.add_all(
            ["q_mv", "r_mv", "s_mv", "r_prime_mv"],
            [waves.q.mv, waves.r.mv, waves.s.mv, waves.r_prime.mv],
        );
        let durations = [waves.q, waves.r, waves.s, waves.r_prime].map(|wave| wave.duration_ms);
        features.add_all(["q_ms", "r_ms", "s_ms", "r_prime_ms"], durations);
        features.add_all(
            ["tallest_mv", "deepest_mv", "r_share"],
            [tallest, deepest, self.r_share()],
        );
        features.add("q_share", -waves.q.mv / (tallest + deepest + 0.02));
        features.add("top_ms", time_ms(argmax(q_on..=q_off, |k| self.mv[k])));
        features.add("bottom_ms", time_ms(argmin(q_on..=q_off, |k| self.mv[k])));
        features.add("qrs_area", self.qrs_area);
        features.add_all(
            ["t_mv", "t_share"],
            [self.t_mv(), self.t_mv() / (tallest + deepest + 0.1)],
        );
        // Shapes are in units of the lead's own size, which the amplitudes above give.
        let gain = (tallest + deepest + 0.3).recip();
        for (k, name) in (1..).zip(EARLY) {
            let middle = f64::from(k) * EARLY_STEP_MS;
            features.add(
                name,
                gain * self.mean(middle - 0.5 * EARLY_STEP_MS, middle + 0.5 * EARLY_STEP_MS),
            );
        }
        for (k, name) in (1..=LATE.len()).rev().zip(LATE) {
            let from = qrs_ms - k as f64 * LATE_STEP_MS;
            features.add(name, self.mean(from, from + LATE_STEP_MS));
        }
        let step = (qt_ms - qrs_ms) / RECOVERY.len() as f64;
        let recovery: [f64; RECOVERY.len()] = std::array::from_fn(|k| {
            self.mean(qrs_ms + k as f64 * step, qrs_ms + (k + 1) as f64 * step)
        });
        features.add_all(RECOVERY, recovery);
        // The height of the T wave over its two feet needs no level of rest.
        features.add(
            "t_bulge",
            0.5 * (recovery[3] + recovery[4])
                - 0.5 * (recovery[0] + self.mean(qt_ms - 10.0, qt_ms + 10.0)),
        );
    }
}

/// When the heart vector has gone certain shares of its way through the QRS. Unlike the
/// QRS's ends, these times hardly depend on the sampling rate or on a faint tail.
fn describe_path(leads: &[Trace], qrs_ms: f64, features: &mut Features) {
    let steps = (qrs_ms / PATH_STEP_MS) as usize + 4;
    let at = |step: usize| {
        let from = (step as f64 - 2.5) * PATH_STEP_MS;
        Lead::INDEPENDENT.map(|lead| leads[lead as usize].mean(from, from + PATH_STEP_MS))
    };
    let (mut way, mut last) = (vec![0.0], at(0));
    for next in (1..=steps).map(at) {
        let squares = last.iter().zip(next).map(|(a, b)| (a - b).powi(2));
        way.push(way[way.len() - 1] + squares.sum::<f64>().sqrt());
        last = next;
    }
    let time_ms = |share: f64| {
        let goal = share * way[steps];
        let after = way.partition_point(|&gone| gone < goal).clamp(1, steps);
        PATH_STEP_MS * (after as f64 - (way[after] - goal) / (way[after] - way[after - 1]))
    };
    let [start, early, middle, late, end] = [0.03, 0.2, 0.5, 0.8, 0.97].map(time_ms);
    features.add_all(
        [
            "path_ms",
            "core_ms",
            "first_half_ms",
            "second_half_ms",
            "tail_ms",
        ],
        [
            end - start,
            late - early,
            middle - start,
            end - middle,
            end - late,
        ],
    );
}

/// Axes, voltage criteria, and the extremes in each territory.
fn describe_together(leads: &[Trace], qrs_ms: f64, features: &mut Features) {
    use Lead::*;
    let lead = |lead: Lead| &leads[lead as usize];
    let axis = |figure: &dyn Fn(&Trace) -> f64| {
        direction_deg(2.0 * figure(lead(AVF)), 3f64.sqrt() * figure(lead(I)))
    };
    features.add("qrs_axis", axis(&|trace| trace.qrs_area));
    features.add(
        "peak_axis",
        axis(&|trace| trace.waves.tallest_mv() - trace.waves.deepest_mv()),
    );
    features.add("t_axis", axis(&|trace| trace.t_area));
    let vector = |figure: &dyn Fn(&Trace) -> f64| {
        let mv = Lead::INDEPENDENT.map(|name| figure(lead(name)));
        Vector(
            crate::vcg::Transform::KORS
                .0
                .map(|row| row.iter().zip(mv).map(|(weight, mv)| weight * mv).sum()),
        )
    };
    let [qrs, t] = [
        vector(&|trace| trace.qrs_area),
        vector(&|trace| trace.t_area),
    ];
    features.add_all(
        ["qrs_t_angle", "qrs_area", "t_area", "gradient"],
        [
            qrs.angle_deg(t),
            qrs.length(),
            t.length(),
            (qrs + t).length(),
        ],
    );

    let (r, s) = (
        |name| lead(name).waves.tallest_mv(),
        |name| lead(name).waves.deepest_mv(),
    );
    let most = |names: &[Lead], figure: &dyn Fn(Lead) -> f64| {
        names
            .iter()
            .map(|&name| figure(name))
            .fold(f64::MIN, f64::max)
    };
    let total = |names: &[Lead]| names.iter().map(|&name| r(name) + s(name)).sum::<f64>();
    let chest = &Lead::STANDARD[6..];
    features.add("sokolow_mv", s(V1) + r(V5).max(r(V6)));
    features.add("wide_sokolow_mv", s(V1).max(s(V2)) + r(V5).max(r(V6)));
    features.add("cornell_mv", s(V3) + r(AVL));
    features.add("cornell_product", (s(V3) + r(AVL)) * qrs_ms);
    features.add("lewis_mv", r(I) + s(III) - r(III) - s(I));
    features.add("chest_r_and_s_mv", most(chest, &r) + most(chest, &s));
    features.add("left_r_mv", most(&[V4, V5, V6], &r));
    features.add_all(["limb_mv", "chest_mv"], [total(&Lead::LIMB), total(chest)]);

    let territories: [(&str, &[Lead]); 4] = [
        ("inferior", &[II, III, AVF]),
        ("anterior", &[V2, V3, V4]),
        ("lateral", &[I, AVL, V5, V6]),
        ("left", &[I, II, V4, V5, V6]),
    ];
    for (group, names) in territories {
        features.group(group);
        let mean = |figure: &dyn Fn(&Trace) -> f64| {
            names.iter().map(|&name| figure(lead(name))).sum::<f64>() / names.len() as f64
        };
        features.add("q_ms", mean(&|trace| trace.waves.q.duration_ms));
        features.add("early_mv", mean(&|trace| trace.mean(10.0, 35.0)));
        features.add(
            "least_early_mv",
            -most(names, &|name| -lead(name).mean(10.0, 35.0)),
        );
        features.add("least_r_mv", -most(names, &|name| -r(name)));
        features.add("t_mv", mean(&|trace| trace.t_mv()));
        features.add("least_t_mv", -most(names, &|name| -lead(name).t_mv()));
        features.add(
            "least_t_share",
            -most(names, &|name| -lead(name).t_mv() / (r(name) + 0.2)),
        );
        features.add(
            "st_mv",
            mean(&|trace| trace.mean(qrs_ms + 20.0, qrs_ms + 80.0)),
        );
    }
}
