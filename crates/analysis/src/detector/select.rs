//! Which peaks of the envelope are beats: by height, by neighbours, then by rhythm.

use super::envelope::Envelope;
use super::shape::{Calipers, recoil};
use super::{median, near};

const REFRACTORY_MS: f32 = 170.0;
/// Under this mean interval two beats may lie this near, if the envelope is this high at
/// both and falls to this share between them.
const FAST_RR_MS: f32 = 330.0;
const CLOSEST_MS: f32 = 100.0;
const CLOSE_HEIGHT: f32 = 0.7;
const CLOSE_VALLEY: f32 = 0.75;
const LOWEST_CANDIDATE: f32 = 0.06;
/// A beat must reach this share of the usual QRS, plus a multiple of the noise.
const BASE_HEIGHT: f32 = 0.21;
const NOISE_FACTOR: f32 = 1.4;
const NOISE_REACH_MS: f32 = 750.0;
/// Fast, wide complexes leave no quiet trough, and must not count as their own noise.
const HIGHEST_THRESHOLD: f32 = 0.5;
/// After a peak, a T wave may reach this share of it, falling to nothing over `T_SHADOW_MS`.
const T_SHADOW: f32 = 0.68;
const T_SHADOW_MS: f32 = 550.0;
/// A T wave is about half as wide as it is late, and an early beat is narrower. Between
/// these ratios of width to delay, the share that a wave must reach grows to `TALL_T_SHADOW`.
const BEAT_LIKE: f32 = 0.22;
const T_LIKE: f32 = 0.5;
const TALL_T_SHADOW: f32 = 1.8;
/// No T wave peaks later than this, and none is narrower.
const LATEST_T_MS: f32 = 500.0;
const NARROWEST_T_MS: f32 = 55.0;
/// A T wave is at least this many times as wide as its QRS.
const T_WIDER: f32 = 1.1;
/// A wave with this share of the last beat's bulk, and no wider, gains this in margin.
const BULKY: f32 = 0.95;
const WIDEST_QRS_MS: f32 = 130.0;
const BULK_GAIN: f32 = 1.8;
/// A wave that recoils more is no T wave, and gains this instead.
const RECOIL_GAIN: f32 = 2.0;
const T_RECOIL: f32 = 0.126;
/// The leads are at rest this long before the middle of a QRS. At a fast rate the last
/// T wave still runs then, and only the moment before a narrow QRS is left.
const REST_MS: f32 = 84.0;
const LAST_REST_MS: f32 = 48.0;
const NARROW_QRS_MS: f32 = 45.0;
/// At a very fast rate a smooth PVC lies in the deepest shadows of the narrow beats around
/// it. If it recoils, and has this share of their bulk, it gains this. Even if it
/// does not recoil, it may fill a pause.
const MASSIVE: f32 = 1.2;
const MASSIVE_GAIN: f32 = 3.5;
/// An end may cut a wave this near, whose bulk then means nothing.
const CUT_MS: f32 = 120.0;
/// The start puts a kink in any wave that it cuts, so a beat this near must be this high.
const EDGE_MS: f32 = 50.0;
const EDGE_HEIGHT: f32 = 0.5;
/// At the end, a cut wave later than this is more likely a beat than a T wave. Under
/// 60 bpm the delay grows with the root of the interval.
const USUAL_LATEST_T_MS: f32 = 380.0;
/// A wave this near the end may be the P wave of a QRS beyond it. With less than this
/// share of the last beat's bulk it is taken for one.
const LAST_P_MS: f32 = 250.0;
const P_BULK: f32 = 0.25;
/// The delay assumed for a wave whose QRS may lie before the start.
const USUAL_T_MS: f32 = 250.0;
/// The same before a peak, for P waves and what is left of atrial pacing spikes.
const P_SHADOW: f32 = 0.95;
const P_SHADOW_MS: f32 = 320.0;
/// The height over its threshold that will do in a pause.
const WEAKEST_MARGIN: f32 = 0.7;
/// Under this margin a beat must also fit the rhythm.
const SURE_MARGIN: f32 = 1.4;
/// In usual intervals: a pause that may hide a beat, and how near its ends that can lie.
const PAUSE: f32 = 1.5;
const EARLIEST: f32 = 0.55;
/// In usual intervals: a span too short to hold a doubtful beat.
const CROWDED: f32 = 1.3;
/// In usual intervals: how near its one neighbour a doubtful first or last beat can lie.
const EDGE_EARLIEST: f32 = 0.75;
/// Intervals on either side that give the usual one.
const RHYTHM_BEATS: usize = 4;

#[derive(Clone, Copy)]
struct Peak {
    position: usize,
    ms: f32,
    height: f32,
    /// The height over the threshold that noise and neighbours set.
    margin: f32,
}

/// The positions in the envelope of the beats, rising.
pub(super) fn beats(envelope: &Envelope) -> Vec<usize> {
    let mut peaks = candidates(&envelope.height, envelope.per_ms, REFRACTORY_MS);
    set_margins(&mut peaks, envelope);
    weigh_shapes(&mut peaks, envelope);
    let strong: Vec<_> = peaks
        .iter()
        .filter(|peak| peak.margin >= 1.0)
        .copied()
        .collect();
    let beats = with_pauses_searched(&without_intruders(&strong), &peaks);
    with_close_beats(beats.iter().map(|beat| beat.position).collect(), envelope)
}

/// Adds the few full-sized, narrow, separate peaks that a very fast rhythm has within the refractory time.
fn with_close_beats(mut beats: Vec<usize>, envelope: &Envelope) -> Vec<usize> {
    let (height, samples) = (&envelope.height, |ms: f32| (ms * envelope.per_ms) as usize);
    let count = beats.len();
    if count < 2 || beats[count - 1] - beats[0] > (count - 1) * samples(FAST_RR_MS) {
        return beats;
    }
    let stands_apart = |k: usize, beat: usize| {
        let valley = height[k.min(beat)..k.max(beat)]
            .iter()
            .copied()
            .fold(f32::MAX, f32::min);
        k.abs_diff(beat) >= samples(CLOSEST_MS) && valley < CLOSE_VALLEY * height[k]
    };
    let mut close = candidates(height, envelope.per_ms, CLOSEST_MS);
    let calipers = Calipers::new(envelope.per_ms);
    close.retain(|peak| {
        let next = beats.partition_point(|&beat| beat < peak.position);
        let mut around = beats[next.saturating_sub(1)..count.min(next + 1)].iter();
        peak.height > CLOSE_HEIGHT
            && around.all(|&beat| stands_apart(peak.position, beat))
            && calipers.shape(envelope, peak.position).width_ms < NARROW_QRS_MS
    });
    // Were there many, they would be the second halves of wide complexes.
    if 4 * close.len() < count {
        beats.extend(close.iter().map(|peak| peak.position));
        beats.sort_unstable();
    }
    beats
}

/// The local maxima, ends included, that no taller one lies near.
fn candidates(height: &[f32], per_ms: f32, apart_ms: f32) -> Vec<Peak> {
    let last = height.len() - 1;
    let mut maxima: Vec<usize> = (0..=last)
        .filter(|&k| height[k] > LOWEST_CANDIDATE)
        .filter(|&k| {
            (k == 0 || height[k] > height[k - 1]) && (k == last || height[k] >= height[k + 1])
        })
        .collect();
    maxima.sort_by(|&a, &b| height[b].total_cmp(&height[a]));
    let reach = (apart_ms * per_ms) as usize;
    let mut taken = vec![false; height.len()];
    maxima.retain(|&k| {
        let free = !taken[k];
        if free {
            taken[k.saturating_sub(reach)..=last.min(k + reach)].fill(true);
        }
        free
    });
    maxima.sort_unstable();
    let peak = |position| Peak {
        position,
        ms: position as f32 / per_ms,
        height: height[position],
        margin: 0.0,
    };
    maxima.into_iter().map(peak).collect()
}

fn set_margins(peaks: &mut [Peak], envelope: &Envelope) {
    let (height, per_ms) = (&envelope.height, envelope.per_ms);
    // Even at 250 bpm, each block holds a trough between beats.
    let block = (250.0 * per_ms) as usize;
    let troughs: Vec<f32> = (height.chunks(block))
        .map(|block| block.iter().copied().fold(f32::MAX, f32::min))
        .collect();
    for k in 0..peaks.len() {
        let peak = peaks[k];
        let around = near(
            &troughs,
            peak.position / block,
            (NOISE_REACH_MS / 250.0) as usize,
        );
        let noise = around.iter().sum::<f32>() / around.len() as f32;
        let shadow = |other: &Peak| {
            let (share, reach_ms) = match other.ms < peak.ms {
                true => (T_SHADOW, T_SHADOW_MS),
                false => (P_SHADOW, P_SHADOW_MS),
            };
            let fading = (reach_ms - (peak.ms - other.ms).abs()) / (reach_ms - REFRACTORY_MS);
            other.height * share * fading
        };
        let threshold = (near(peaks, k, 4).iter())
            .filter(|other| other.position != peak.position)
            .map(shadow)
            .fold(
                (BASE_HEIGHT + NOISE_FACTOR * noise).min(HIGHEST_THRESHOLD),
                f32::max,
            );
        peaks[k].margin = peak.height / threshold;
    }
}

/// Lowers the margin of waves shaped like a T wave, and raises that of bulky ones
/// that are not: a smooth ventricular beat has little energy in the QRS band.
fn weigh_shapes(peaks: &mut [Peak], envelope: &Envelope) {
    let calipers = Calipers::new(envelope.per_ms);
    let end_ms = envelope.height.len() as f32 / envelope.per_ms;
    let first_usual = peaks.iter().find(|peak| peak.height >= 0.9).copied();
    let first_whole = (peaks.iter().copied()).find(|peak| peak.height >= 0.9 && peak.ms > REST_MS);
    let mut previous: Option<Peak> = None;
    let mut latest_t_ms = USUAL_LATEST_T_MS;
    for k in 0..peaks.len() {
        let soon = |ms: f32| ms - peaks[k].ms < FAST_RR_MS;
        let is_sure = |next: &Peak| soon(next.ms) && next.margin >= SURE_MARGIN;
        let followed = peaks.get(k + 1).map_or(soon(end_ms), is_sure);
        let peak = &mut peaks[k];
        if peak.margin * if followed { MASSIVE_GAIN } else { RECOIL_GAIN } < 1.0 {
            continue;
        }
        if peak.ms < EDGE_MS {
            peak.margin = peak.margin.min(peak.height / EDGE_HEIGHT);
        }
        let delay_ms = previous.map_or(peak.ms.max(USUAL_T_MS), |beat| peak.ms - beat.ms);
        let near_end = (EDGE_MS..LAST_P_MS).contains(&(end_ms - peak.ms));
        let in_doubt = delay_ms < LATEST_T_MS || peak.margin < SURE_MARGIN || near_end;
        if let Some(beat) = previous.or(first_usual).filter(|_| in_doubt) {
            let [own, other] = [peak.position, beat.position].map(|k| calipers.shape(envelope, k));
            // A QRS that the start cuts has no rest before it.
            let rested = first_whole.filter(|_| beat.ms <= REST_MS).unwrap_or(beat);
            let recoils_from =
                |ms| recoil(envelope, peak.position, rested.position, ms) >= T_RECOIL;
            let massive = followed
                && delay_ms < FAST_RR_MS
                && other.width_ms < NARROW_QRS_MS
                && own.bulk_mv > MASSIVE * other.bulk_mv;
            let recoils = recoils_from(REST_MS) || (massive && recoils_from(LAST_REST_MS));
            let whole = peak.ms > CUT_MS && (peak.ms < end_ms - CUT_MS || delay_ms > latest_t_ms);
            if whole && own.width_ms < WIDEST_QRS_MS && own.bulk_mv > BULKY * other.bulk_mv {
                peak.margin *= match recoils {
                    true if massive => MASSIVE_GAIN,
                    true => RECOIL_GAIN,
                    false => BULK_GAIN,
                };
            }
            let likeness = (own.width_ms / delay_ms - BEAT_LIKE) / (T_LIKE - BEAT_LIKE);
            let wide = own.width_ms > NARROWEST_T_MS.max(T_WIDER * other.width_ms);
            if delay_ms < LATEST_T_MS && likeness > 0.0 && wide && !recoils {
                let threshold = likeness.min(1.0) * TALL_T_SHADOW * beat.height;
                peak.margin = peak.margin.min(peak.height / threshold);
            }
            if near_end && own.bulk_mv < P_BULK * other.bulk_mv {
                peak.margin = peak.margin.min(peak.height / P_SHADOW);
            }
            if massive {
                peak.margin = peak.margin.max(WEAKEST_MARGIN);
            }
        }
        if peak.margin >= 1.0 {
            latest_t_ms = USUAL_LATEST_T_MS * (delay_ms / 1000.0).clamp(1.0, 2.0).sqrt();
            previous = Some(*peak);
        }
    }
}

fn intervals_ms(beats: &[Peak]) -> Vec<f32> {
    beats
        .windows(2)
        .map(|pair| pair[1].ms - pair[0].ms)
        .collect()
}

/// Drops doubtful peaks that the rhythm of the sure ones has no room for.
fn without_intruders(strong: &[Peak]) -> Vec<Peak> {
    let sure: Vec<_> = strong
        .iter()
        .filter(|peak| peak.margin >= SURE_MARGIN)
        .copied()
        .collect();
    if sure.len() < 3 || 3 * sure.len() < strong.len() {
        return strong.to_vec();
    }
    let intervals = intervals_ms(&sure);
    let mut beats: Vec<Peak> = Vec::new();
    for (k, &peak) in strong.iter().enumerate() {
        let intrudes = || {
            let place = sure.partition_point(|other| other.ms < peak.ms);
            let usual = median(near(&intervals, place.saturating_sub(1), RHYTHM_BEATS));
            match (beats.last(), strong.get(k + 1)) {
                (Some(before), Some(after)) => {
                    after.ms - before.ms < CROWDED * usual && after.margin > peak.margin
                }
                (Some(other), None) | (None, Some(other)) => {
                    (peak.ms - other.ms).abs() < EDGE_EARLIEST * usual
                }
                (None, None) => false,
            }
        };
        if peak.margin >= SURE_MARGIN || !intrudes() {
            beats.push(peak);
        }
    }
    beats
}

/// Adds the best weak peak of each pause, and of the pauses that this leaves.
fn with_pauses_searched(beats: &[Peak], peaks: &[Peak]) -> Vec<Peak> {
    let intervals = intervals_ms(beats);
    let mut found = beats.to_vec();
    for (k, pair) in beats.windows(2).enumerate() {
        let usual = median(near(&intervals, k, RHYTHM_BEATS));
        let mut pauses = vec![(pair[0].ms, pair[1].ms)];
        while let Some((from, to)) = pauses.pop() {
            if to - from < PAUSE * usual {
                continue;
            }
            let [first, end] = [from + EARLIEST * usual, to - EARLIEST * usual]
                .map(|ms| peaks.partition_point(|peak| peak.ms < ms));
            let best = peaks[first..end.max(first)]
                .iter()
                .max_by(|a, b| a.margin.total_cmp(&b.margin));
            if let Some(&best) = best.filter(|best| best.margin >= WEAKEST_MARGIN) {
                found.push(best);
                pauses.extend([(from, best.ms), (best.ms, to)]);
            }
        }
    }
    found.sort_by_key(|beat| beat.position);
    found
}
