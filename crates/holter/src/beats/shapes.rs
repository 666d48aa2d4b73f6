//! How each beat, and the template that it belongs to, differs from the normal beat in
//! shape and in timing. That tells noise from beats, and ventricular beats from the others.

use super::Beat;
use super::strip::RATE_HZ;
use super::templates::{Template, Templates};
use super::waves::{
    LEADS, LEN, PerLead, Surround, Traces, Wave, best_shift, breadth, correlation, difference,
    distance, dots, energy, qrs, weighted,
};
use crate::statistics::{Sorted, around, within};

/// A beat this near the normal one is neither noise nor ventricular.
const PLAIN: f32 = 0.02;
/// A beat this near it gives the rhythm that the others are held against, and may join a median beat.
pub(super) const USUAL: f32 = 0.12;
/// A template of so many beats says more of a beat than that beat does itself.
const MANY: usize = 4;
const RHYTHM_BEATS: usize = 8;

/// What a beat's shape says, whatever its neighbours are.
#[derive(Clone, Copy, Default)]
pub(super) struct Likeness {
    /// The distance from the normal shape of the moment.
    pub from_local: f32,
    /// The distance from the nearest shape that recurs, which is high in noise.
    pub misfit: f32,
    /// There is none for a plain beat.
    contrast: Option<Contrast>,
}

type Contrast = [f32; 13];

fn log(distance: f32) -> f32 {
    (distance.max(0.0) + 0.005).ln()
}

fn nearest(surround: &Surround, model: &Wave, weights: &PerLead) -> Wave {
    qrs(surround, best_shift(surround, model, weights, 6))
}

/// How some waves differ from the normal ones. `slid` is the QRS where it fits the normal one best.
fn contrast([slid, own, p, t]: [&Wave; 4], normal: &Template, weights: &PerLead) -> Contrast {
    let size = |wave: &Wave| energy(wave, weights);
    let gain = |own: &Wave, other: &Wave| within(0.5 * (size(own) / size(other)).ln(), 2.5);
    let (energies, normals) = (dots(slid, slid), dots(&normal.qrs, &normal.qrs));
    let products = dots(slid, &normal.qrs);
    // An artefact seldom changes every lead, and a ventricular beat seldom spares one.
    let leads = (0..LEADS).filter(|&lead| weights[lead] * normals[lead] > 0.05 * size(&normal.qrs));
    let apart = leads.map(|lead| 1.0 - 2.0 * products[lead] / (energies[lead] + normals[lead]));
    let [likest, unlikest] = apart.fold([2.0, 0.0], |[low, high], x| [x.min(low), x.max(high)]);
    // The T wave of a ventricular beat points away from its QRS.
    let sum = |x: &[f32]| x.iter().sum::<f32>();
    let opposed = |qrs: &Wave, t: &Wave| {
        let areas = qrs.map(|x| sum(&x[4..LEN - 4]) - 0.5 * (LEN - 8) as f32 * (x[0] + x[LEN - 1]));
        let products = std::array::from_fn(|lead| areas[lead] * sum(&t[lead][LEN / 3..]));
        within(-weighted(products, weights) / (LEN as f32 * size(qrs)), 2.0)
    };
    [
        log(distance(slid, &normal.qrs, weights)),
        log(1.0 - correlation(slid, &normal.qrs, weights)),
        log(likest),
        log(unlikest),
        gain(own, &normal.qrs),
        within(breadth(own, weights), 2.0),
        within(breadth(own, weights) - breadth(&normal.qrs, weights), 1.0),
        within(
            log(size(&difference(t, &normal.t)) / size(&normal.qrs)),
            4.0,
        ),
        distance(t, &normal.t, weights),
        opposed(own, t) - opposed(&normal.qrs, &normal.t),
        correlation(p, &normal.p, weights),
        distance(p, &normal.p, weights),
        gain(p, own),
    ]
}

pub(super) fn compare(traces: &Traces, templates: &Templates, beats: &mut [Beat]) {
    let normal = &templates.all[templates.normal];
    for beat in beats {
        let (own, weights) = (&templates.all[beat.template], &beat.weights);
        let slid = |number: usize| match number == beat.template {
            true => beat.qrs,
            false => nearest(
                &traces.surround(beat.at),
                &templates.all[number].qrs,
                weights,
            ),
        };
        let on_normal = slid(templates.normal);
        let from_normal = distance(&on_normal, &normal.qrs, weights);
        let from_local = match beat.local_normal {
            same if same == templates.normal => from_normal,
            local => distance(&slid(local), &templates.all[local].qrs, weights),
        };
        let from_own = (own.count >= MANY).then(|| distance(&beat.qrs, &own.qrs, weights));
        let recurs = normal.count >= MANY;
        beat.likeness = Likeness {
            from_local,
            misfit: from_own.unwrap_or(if recurs {
                from_normal.min(from_local).min(1.0)
            } else {
                1.0
            }),
            contrast: (from_normal > PLAIN || !recurs)
                .then(|| contrast([&on_normal, &beat.qrs, &beat.p, &beat.t], normal, weights)),
        };
    }
}

/// What each template's shape says of its beats.
pub(super) fn describe_templates(templates: &Templates) -> Vec<[f32; 15]> {
    let (normal, weights) = (&templates.all[templates.normal], &templates.weights);
    let slid = Vec::from_iter(
        (templates.all.iter()).map(|own| nearest(&own.surround, &normal.qrs, weights)),
    );
    let common = templates
        .by_count
        .iter()
        .take(6)
        .filter(|&&k| templates.all[k].count >= MANY);
    let changes = Vec::from_iter(common.map(|&k| difference(&slid[k], &normal.qrs)));
    let describe = |(own, slid): (&Template, &Wave)| {
        // A fusion beat lies on the way from the normal shape to a ventricular one.
        let change = difference(slid, &normal.qrs);
        let further = (changes.iter())
            .filter(|other| energy(other, weights) > 2.0 * energy(&change, weights));
        let on_the_way = further.map(|other| correlation(&change, other, weights));
        let mut features = [0.0; 15];
        features[..13].copy_from_slice(&contrast(
            [slid, &own.qrs, &own.p, &own.t],
            normal,
            weights,
        ));
        features[13] = on_the_way.fold(0.0, f32::max);
        features[14] = (own.count.min(100) as f32).ln();
        features
    };
    templates.all.iter().zip(&slid).map(describe).collect()
}

/// When a beat comes, as logarithms of shares of the usual interval.
#[derive(Clone, Copy)]
struct Timing {
    before: f32,
    after: f32,
    usual: f32,
}

fn timings(beats: &[Beat], intervals: &[f32]) -> Vec<Timing> {
    // An early beat and its pause add up to about two usual intervals.
    let pairs = Vec::from_iter(intervals.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])));
    let mut usual = f32::NAN;
    let timing = |k: usize| {
        if k.is_multiple_of(2) {
            usual =
                Sorted::new(pairs[around(k, RHYTHM_BEATS, pairs.len())].iter().copied()).median();
        }
        Timing {
            before: within((intervals[k] / usual).ln(), 1.2),
            after: within((intervals[k + 1] / usual).ln(), 1.2),
            usual,
        }
    };
    (0..beats.len()).map(timing).collect()
}

/// Shows `visit` the number and the features of each beat that is not plain.
pub(super) fn for_each_odd_beat(
    beats: &[Beat],
    shapes: &[[f32; 15]],
    mut visit: impl FnMut(usize, &[f32]),
) {
    let seconds = |pair: &[Beat]| ((pair[1].at - pair[0].at) / RATE_HZ).max(0.05) as f32;
    let between = beats.windows(2).map(seconds);
    let intervals = Vec::from_iter([f32::NAN].into_iter().chain(between).chain([f32::NAN]));
    let timings = timings(beats, &intervals);
    // The means over a template's beats, and their count.
    let mut habits = vec![([0.0; 5], 0.0); shapes.len()];
    for (k, (beat, timing)) in beats.iter().zip(&timings).enumerate() {
        let repeats = k > 0 && beats[k - 1].template == beat.template;
        let own = [
            timing.before,
            timing.after,
            repeats.into(),
            beat.noisiness.ln(),
            log(beat.likeness.from_local),
        ];
        let (means, count) = &mut habits[beat.template];
        *count += 1.0;
        means
            .iter_mut()
            .zip(own)
            .for_each(|(mean, x)| *mean += (x - *mean) / *count);
    }
    let is_usual = |k: usize| beats[k].likeness.from_local < USUAL;
    let mut features = Vec::new();
    for (k, (beat, timing)) in beats.iter().zip(&timings).enumerate() {
        let Some(contrast) = &beat.likeness.contrast else {
            continue;
        };
        let others = |reach: usize| around(k, reach, beats.len()).filter(move |&j| j != k);
        let steady = others(2 * RHYTHM_BEATS)
            .filter(|&j| j > 0 && j != k + 1 && is_usual(j) && is_usual(j - 1));
        let steady = Sorted::new(steady.map(|j| intervals[j]));
        let sinus = if steady.values().len() >= 3 {
            steady.median()
        } else {
            timing.usual
        };
        let misfits = Sorted::new(others(4).map(|j| beats[j].likeness.misfit));
        let [previous, next] = [k.wrapping_sub(1), k + 1].map(|j| beats.get(j).unwrap_or(beat));
        let ratio = |a: f32, b: f32| within((a / b).ln(), 1.2);

        features.clear();
        features.extend(contrast);
        features.extend(&shapes[beat.template]);
        features.extend(habits[beat.template].0);
        features.extend([
            log(beat.likeness.from_local),
            log(beat.likeness.misfit),
            beat.noisiness.ln(),
            within(log(misfits.quantile(0.25)), 6.0),
            within(log(misfits.quantile(0.75)), 6.0),
            log(previous.likeness.from_local),
            log(next.likeness.from_local),
            log(
                distance(&beat.qrs, &previous.qrs, &beat.weights).min(distance(
                    &beat.qrs,
                    &next.qrs,
                    &beat.weights,
                )),
            ),
            timing.before,
            timing.after,
            ratio(intervals[k], sinus),
            ratio(intervals[k + 1], sinus),
            // An artefact leaves the rhythm as it was, as only an interpolated beat does.
            ratio(intervals[k] + intervals[k + 1], sinus).min(0.7),
            ratio(intervals[k], 0.4).min(0.5),
            ratio(intervals[k + 1], 0.4).min(0.5),
            ratio(steady.quantile(0.75), steady.quantile(0.25)).min(0.4),
        ]);
        visit(k, &features);
    }
}
