//! The points of one beat's shape: Q start to T end.

use crate::filter::{cut_out, smooth};
use crate::plane::{RATE_HZ, Vector, samples};
use crate::prominence::{Wave, peaks, waves};
use crate::statistics::highest;
use crate::template::R;

/// Q and S peaks lie within this of the R peak.
const Q_S_REACH: usize = samples(60);
/// And the ends of the QRS within this.
const QRS_REACH: usize = samples(130);
/// Within a QRS the vector moves at over this share of its top speed, but for short pauses.
const QRS_SPEED: f32 = 0.14;
/// An upright wave before an S wave is the R wave if it has this share of its size.
const R_OVER_S: f32 = 0.6;
/// And if it stays over half of its height for longer than a filtered pacing spike does.
const SPIKE_WIDTH: usize = samples(25);
/// From the steepest fall of a broad S wave to its nadir.
const DOWNSTROKE: usize = samples(25);
/// An R peak within this of the largest vector is put on it.
const NEAR_LARGEST: usize = samples(5);
/// From the last fast sample to the trapezium's fixed corner.
const QRS_CORNER: usize = samples(25);
const T_CORNER: usize = samples(160);
/// A wave this far from the usual T peak counts half.
const T_SPREAD: f32 = samples(60) as f32;
/// The latest T peak after the Q start: at an RR of 1 s, and as a share of RR.
const LATEST_T_S: f64 = 0.5;
const LATEST_T_SHARE: f64 = 0.68;

/// The direction of an R wave.
#[derive(Clone, Copy)]
pub(crate) struct Upright {
    pub direction: Vector,
    /// Outside the frontal plane, a normal QRS may well point the other way.
    pub is_frontal: bool,
}

/// Positions in a beat's shape.
pub(crate) struct Points {
    pub q_start: usize,
    pub q_peak: usize,
    pub r_peak: usize,
    pub s_peak: usize,
    pub qrs_end: usize,
    pub t_wave: Option<Wave>,
    pub t_end: Option<usize>,
    /// The shape, smoothed and without its QRS.
    pub slow: Vec<Vector>,
}

/// `rr` is the usual interval. A single beat is noisy, so its T peak is sought near `usual_t`.
///
/// The shape has its largest vector at [`R`]. That is the R peak, unless `upright` is given:
/// then the R peak can lie earlier in the QRS.
pub(crate) fn delineate(
    shape: &[Vector],
    rr: usize,
    usual_t: Option<usize>,
    upright: Option<Upright>,
) -> Points {
    let speed = |k: usize| (shape[k + 1] - shape[k - 1]).length();
    let top_speed = (R - Q_S_REACH..=R + Q_S_REACH)
        .map(speed)
        .fold(0.0, f32::max);
    let is_fast = |k: usize| speed(k) >= QRS_SPEED * top_speed;
    let q_start = R - qrs_edge(|k| is_fast(R - k), |k| shape[R - k], samples(10));
    let qrs_end = R + qrs_edge(|k| is_fast(R + k), |k| shape[R + k], samples(15));

    let r_wave = upright.and_then(|upright| r_before_s(shape, q_start, upright.direction));
    let top = r_wave.unwrap_or(R);
    let r_peak = r_wave
        .or_else(|| upright.and_then(|upright| before_largest(shape, q_start, qrs_end, upright)))
        .unwrap_or(R);

    let dips = (shape[q_start] - shape[top]).lead(shape);
    let deepest = |range| highest(range, |k: &usize| dips[*k]).unwrap_or(r_peak);
    let (before, after) = (
        (r_peak - Q_S_REACH).max(q_start)..r_peak,
        top + 1..(R + Q_S_REACH).min(qrs_end) + 1,
    );
    let q_peak = peaks(&dips, before.clone(), 1)
        .last()
        .map_or_else(|| deepest(before), |peak| peak.at);

    let mut slow = shape.to_vec();
    cut_out(&mut slow, q_start, qrs_end);
    let slow = smooth(&slow);
    let next_q = (q_start + rr).clamp(qrs_end + 1, shape.len());
    let t_wave = t_wave(&slow[..next_q], q_start, qrs_end, rr, usual_t);
    Points {
        q_start,
        q_peak,
        r_peak,
        s_peak: deepest(after),
        qrs_end,
        t_end: t_wave.map(|wave| t_end(&wave.direction.lead(&slow[..next_q]), wave.peak.at)),
        t_wave,
        slow,
    }
}

/// The peak of the R wave, if the largest vector is the S wave of an RS complex.
fn r_before_s(shape: &[Vector], q_start: usize, upright: Vector) -> Option<usize> {
    let vector = |k: usize| shape[k] - shape[q_start];
    let s_wave = vector(R);
    let opposed = (q_start..R).filter(|k| vector(*k).dot(s_wave) < 0.0);
    let top = highest(opposed, |k| vector(*k).length())?;
    let r_wave = vector(top);
    let is_rs = r_wave.dot(upright) > 0.0 && s_wave.dot(upright) < 0.0;
    let is_high = |k: &usize| 2.0 * vector(*k).dot(r_wave) > r_wave.dot(r_wave);
    let width = (q_start..R).filter(is_high).count();
    (is_rs && width > SPIKE_WIDTH && r_wave.length() >= R_OVER_S * s_wave.length()).then_some(top)
}

/// A point on the way to the largest vector, if that comes after the R waves of some leads, as it
/// does in a paced or blocked complex.
///
/// The point is where the vector has gone half of its path through the QRS: the peak of a lone wave,
/// and the earlier the larger a wave before it is. It is never under half of the largest vector, or
/// a blunt pacing spike would draw it off the wave.
fn before_largest(
    shape: &[Vector],
    q_start: usize,
    qrs_end: usize,
    upright: Upright,
) -> Option<usize> {
    let mut path = vec![0.0];
    for k in q_start..qrs_end {
        path.push(path[path.len() - 1] + (shape[k + 1] - shape[k]).length());
    }
    let half = path[path.len() - 1] / 2.0;
    let middle = q_start + highest(1..path.len(), |k| -(path[*k] - half).abs())?;

    let largest = shape[R] - shape[q_start];
    let is_high =
        |k: &usize| 2.0 * (shape[*k] - shape[q_start]).dot(largest) > largest.dot(largest);
    let half_height = (q_start..=R).rev().take_while(is_high).last()?;
    // A vector towards the head is an S wave in the inferior leads, unless more follows than went
    // before. Their r waves are too small to count in the path, so the mark is on the downstroke.
    let is_s_wave =
        upright.is_frontal && largest.dot(upright.direction) < 0.0 && middle <= R + NEAR_LARGEST;
    let latest = if is_s_wave { R - DOWNSTROKE } else { R };
    let at = middle.min(latest).max(half_height);
    (at + NEAR_LARGEST < R).then_some(at)
}

/// The distance from the R peak to one end of the QRS. Both functions take such a distance.
///
/// The trapezium is laid on the length of the vector's path, which sees a Q wave in any direction.
fn qrs_edge(
    is_fast: impl Fn(usize) -> bool,
    vector: impl Fn(usize) -> Vector,
    pause: usize,
) -> usize {
    // The vector rests at the R peak.
    let mut last_fast = samples(15);
    for k in samples(15)..=QRS_REACH {
        if is_fast(k) && k <= last_fast + pause + 1 {
            last_fast = k;
        }
    }
    let mut path = vec![0.0];
    for k in last_fast..last_fast + QRS_CORNER {
        path.push(path[path.len() - 1] - (vector(k + 1) - vector(k)).length());
    }
    last_fast + trapezium(&path)
}

/// The knee of a curve that falls from m, its first point, and is level at r, its last: the
/// point i with the largest (y_m - y_i)(2 x_r - x_i - x_m) / 2 (Vázquez-Seisdedo et al., 2011).
fn trapezium(curve: &[f32]) -> usize {
    let r = curve.len() - 1;
    highest(0..=r, |&i| (curve[0] - curve[i]) * (2 * r - i) as f32).unwrap_or(0)
}

fn t_wave(
    slow: &[Vector],
    q_start: usize,
    qrs_end: usize,
    rr: usize,
    usual_t: Option<usize>,
) -> Option<Wave> {
    let rr_s = rr as f64 / RATE_HZ;
    let latest_s = (LATEST_T_S * rr_s.sqrt()).min(LATEST_T_SHARE * rr_s);
    let end = (q_start + (latest_s * RATE_HZ) as usize).saturating_sub(qrs_end);
    let all = waves(
        &slow[qrs_end..],
        samples(20)..end,
        samples(200),
        samples(25),
    );
    let distance = |wave: &Wave| usual_t.map_or(0, |at| at.abs_diff(qrs_end + wave.peak.at)) as f32;
    let mut wave = highest(all, |wave| {
        wave.peak.prominence / (1.0 + (distance(wave) / T_SPREAD).powi(2))
    })?;
    wave.peak.at += qrs_end;
    Some(wave)
}

fn t_end(lead: &[f32], t_peak: usize) -> usize {
    let descent = t_peak..(t_peak + samples(100)).min(lead.len() - 1);
    let steepest = highest(descent, |&k| lead[k] - lead[k + 1]).unwrap_or(t_peak);
    steepest + trapezium(&lead[steepest..(steepest + T_CORNER).min(lead.len())])
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_trapezium_finds_the_knee() {
        assert_eq!(
            super::trapezium(&[3.0, 2.0, 1.0, 0.0, -0.02, -0.04, -0.06]),
            3
        );
    }
}
