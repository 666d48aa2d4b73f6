//! Sorts the beats of a strip by the shape of their QRS, and finds the normal shape.

use std::array::from_fn;

use super::Beat;
use super::waves::{
    LEADS, LEN, Mean, PerLead, Surround, Traces, Wave, best_shift, breadth, correlation, distance,
    qrs, vertex, weighted,
};
use crate::statistics::{around, median, within};

/// A beat nearer than this to a template has its shape, and one nearer than that needs no other.
const SAME_SHAPE: f32 = 0.05;
const SURELY_SAME: f32 = 0.02;
/// A beat is compared with so many templates at most.
const MOST_ACTIVE: usize = 20;
/// A template follows about its last 30 beats.
const MEMORY: f32 = 0.97;
/// Templates that correlate this well have their R peak at the same point.
const SAME_PEAK: f32 = 0.8;
/// The normal shape has at least this share of the beats of the commonest.
const LEAST_NORMAL_SHARE: f32 = 0.15;
/// The beats on either side among which the normal shape of the moment is chosen.
const LOCAL_BEATS: usize = 20;

/// The mean of the beats of one shape.
pub(super) struct Template {
    pub count: usize,
    pub surround: Surround,
    pub qrs: Wave,
    pub p: Wave,
    pub t: Wave,
    /// Samples from its middle to its R peak.
    pub peak: f32,
    /// High for a narrow shape whose beats are not early.
    normality: f32,
}

pub(super) struct Templates {
    pub all: Vec<Template>,
    /// The numbers of the templates, the commonest first.
    pub by_count: Vec<usize>,
    /// The normal shape of the whole strip.
    pub normal: usize,
    /// The usual weight of each lead.
    pub weights: PerLead,
}

impl Templates {
    /// Gives each beat, of which there is one at least, its templates, its exact place and its waves.
    pub fn learn(traces: &Traces, beats: &mut [Beat]) -> Self {
        let count = cluster(traces, beats);
        let weights = from_fn(|lead| median(beats.iter().map(|beat| beat.weights[lead])));
        let mut all = average(traces, beats, count, &weights);
        let mut by_count = Vec::from_iter(0..count);
        by_count.sort_by_key(|&k| std::cmp::Reverse(all[k].count));
        place_peaks(&mut all, &by_count, &weights);
        let normal = most_normal(&all, all.iter().map(|own| own.count).enumerate());
        for start in (0..beats.len()).step_by(8) {
            let near = &beats[around(start + 4, LOCAL_BEATS, beats.len())];
            let mut shapes = Vec::from_iter(near.iter().map(|beat| beat.template));
            shapes.sort_unstable();
            let counts = shapes
                .chunk_by(|a, b| a == b)
                .map(|same| (same[0], same.len()));
            let local = most_normal(&all, counts.filter(|&(_, count)| count >= 3));
            for beat in beats[start..].iter_mut().take(8) {
                beat.local_normal = local.or(normal).unwrap_or(0);
            }
        }
        Self {
            all,
            by_count,
            normal: normal.unwrap_or(0),
            weights,
        }
    }
}

/// Gives each beat to the nearest template so far, or to a new one. Says how many there are.
fn cluster(traces: &Traces, beats: &mut [Beat]) -> usize {
    struct Active {
        number: usize,
        mean: Mean<LEN>,
        count: usize,
        last: usize,
    }
    // The one that was last matched comes first.
    let (mut active, mut count) = (Vec::<Active>::new(), 0);
    for (k, beat) in beats.iter_mut().enumerate() {
        let surround = traces.surround(beat.at);
        let (mut nearest, mut least) = (None, SAME_SHAPE);
        for (place, template) in active.iter().enumerate() {
            let shift = best_shift(&surround, &template.mean.value, &beat.weights, 4);
            let apart = distance(&qrs(&surround, shift), &template.mean.value, &beat.weights);
            if apart < least {
                (nearest, least) = (Some((place, shift)), apart);
            }
            if apart < SURELY_SAME {
                break;
            }
        }
        let (place, shift) = nearest.unwrap_or_else(|| {
            if active.len() == MOST_ACTIVE {
                let staleness = |own: &Active| (k - own.last) / own.count.min(100).pow(2);
                let stalest = (0..MOST_ACTIVE).max_by_key(|&place| staleness(&active[place]));
                active.remove(stalest.unwrap_or(0));
            }
            active.push(Active {
                number: count,
                mean: Mean::default(),
                count: 0,
                last: k,
            });
            count += 1;
            (active.len() - 1, 0.0)
        });
        active[..=place].rotate_right(1);
        let own = &mut active[0];
        own.mean.add(&qrs(&surround, shift), &beat.weights, MEMORY);
        (own.count, own.last) = (own.count + 1, k);
        (beat.template, beat.at) = (own.number, beat.at + f64::from(shift));
    }
    count
}

fn average(traces: &Traces, beats: &mut [Beat], count: usize, weights: &PerLead) -> Vec<Template> {
    let mut surrounds = vec![Mean::default(); count];
    for beat in beats.iter() {
        surrounds[beat.template].add(&traces.surround(beat.at), &beat.weights, 1.0);
    }
    let models = Vec::from_iter(surrounds.iter().map(|mean| qrs(&mean.value, 0.0)));
    let mut sums = vec![(Mean::default(), Mean::default(), 0, 0.0); count];
    for k in 0..beats.len() {
        let near =
            [k.wrapping_sub(1), k + 1].map(|j| beats.get(j).map_or(f64::NAN, |beat| beat.at));
        let beat = &mut beats[k];
        // The template has moved on since the beat was matched to it.
        let surround = traces.surround(beat.at);
        let shift = best_shift(&surround, &models[beat.template], &beat.weights, 1);
        beat.at += f64::from(shift);
        (beat.qrs, beat.p, beat.t) = (
            qrs(&surround, shift),
            traces.p_wave(beat.at),
            traces.t_wave(beat.at),
        );
        let (p, t, count, lateness) = &mut sums[beat.template];
        p.add(&beat.p, &beat.weights, 1.0);
        t.add(&beat.t, &beat.weights, 1.0);
        *count += 1;
        *lateness += within(
            (((beat.at - near[0]) / (near[1] - beat.at)) as f32).ln(),
            1.0,
        );
    }
    let parts = surrounds.into_iter().zip(models).zip(sums);
    parts
        .map(|((surround, qrs), (p, t, count, lateness))| Template {
            count,
            surround: surround.value,
            qrs,
            p: p.value,
            t: t.value,
            peak: 0.0,
            normality: 4.0 * (lateness / count as f32).min(0.0) - 3.5 * breadth(&qrs, weights),
        })
        .collect()
}

/// Puts each R peak where the leads are largest, or where a commoner template of about
/// that shape has it. Otherwise the intervals would jump whenever R and S change rank.
fn place_peaks(all: &mut [Template], by_count: &[usize], weights: &PerLead) {
    let present = weights.map(|weight| f32::from(weight > 0.0));
    for (rank, &k) in by_count.iter().enumerate() {
        let own = &all[k];
        let inherited = by_count[..rank.min(6)].iter().find_map(|&other| {
            let other = &all[other];
            let shift = best_shift(&own.surround, &other.qrs, weights, 6);
            (correlation(&qrs(&own.surround, shift), &other.qrs, weights) > SAME_PEAK)
                .then_some(other.peak + shift)
        });
        all[k].peak = inherited.unwrap_or_else(|| {
            // Against the ends, since the mean of a wide QRS is far from its baseline.
            let level: PerLead = from_fn(|lead| 0.5 * (own.qrs[lead][0] + own.qrs[lead][LEN - 1]));
            let squares =
                |k: usize| from_fn::<_, LEADS, _>(|lead| (own.qrs[lead][k] - level[lead]).powi(2));
            let size = |k: usize| weighted(squares(k), &present).sqrt();
            let top =
                (4..LEN - 4).fold(LEN / 2, |top, k| if size(k) > size(top) { k } else { top });
            top as f32 - (LEN / 2) as f32 + vertex([top - 1, top, top + 1].map(size))
        });
    }
}

/// Of some templates with their counts, the one that is common, narrow and not early.
fn most_normal(
    all: &[Template],
    counts: impl Iterator<Item = (usize, usize)> + Clone,
) -> Option<usize> {
    let most = counts.clone().map(|(_, count)| count).max()? as f32;
    let common = counts.filter(|&(_, count)| count as f32 >= LEAST_NORMAL_SHARE * most);
    let scores = common.map(|(k, count)| (k, (count as f32).ln() + all[k].normality));
    scores.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| k)
}
