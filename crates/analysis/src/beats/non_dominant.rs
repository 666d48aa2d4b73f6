//! Beats that lack the dominant shape: PVCs, and aberrant or paced beats among others.

use super::{MarkedBeat, anchors};
use crate::kernels::{Isa, dot, extremes};
use crate::series::median;
use crate::{Params, Signals};

/// For each beat, whether it is non-dominant in most of X, Y and Z, or else of the leads.
pub(super) fn non_dominant(signals: &Signals, beats: &[MarkedBeat], params: &Params) -> Vec<bool> {
    let anchors = anchors(signals, beats, params).into_iter();
    let anchors: Vec<isize> = anchors.map(|k| k as isize).collect();
    let leads = signals.spatial_leads();
    let both = || beats.iter().zip(&anchors);
    let before = both()
        .map(|(beat, anchor)| anchor - beat.q_on as isize)
        .min()
        .unwrap_or(0);
    let after = both()
        .map(|(beat, anchor)| beat.t_off as isize - anchor)
        .min()
        .unwrap_or(0);
    let mut votes = vec![0; beats.len()];
    if before + after > 0 {
        for lead in &leads {
            let segments: Vec<_> = anchors
                .iter()
                .map(|anchor| &lead[(anchor - before) as usize..=(anchor + after) as usize])
                .collect();
            for (votes, dominant) in votes
                .iter_mut()
                .zip(dominant(&points(&segments, params), beats))
            {
                *votes += usize::from(!dominant);
            }
        }
    }
    votes
        .into_iter()
        .map(|votes| 2 * votes > leads.len())
        .collect()
}

/// For each pair of segments, a point for high correlation and one for a small difference.
fn points(segments: &[&[f64]], params: &Params) -> Vec<Vec<u8>> {
    let isa = Isa::chosen();
    let summaries: Vec<_> = (segments.iter())
        .map(|x| (dot(isa, x, x), extremes(isa, x)))
        .collect();
    let mut points = vec![vec![0; segments.len()]; segments.len()];
    for (i, &(aa, a_range)) in summaries.iter().enumerate() {
        for (j, &(bb, b_range)) in summaries.iter().enumerate().skip(i) {
            let ab = dot(isa, segments[i], segments[j]);
            let rms = ((aa + bb - 2.0 * ab).max(0.0) / segments[i].len() as f64).sqrt();
            let range = a_range[1].max(b_range[1]) - a_range[0].min(b_range[0]);
            let correlated = ab / (aa * bb).sqrt() > params.pvc_correlation;
            points[i][j] = u8::from(correlated) + u8::from(rms / range < params.pvc_rmse);
            points[j][i] = points[i][j];
        }
    }
    points
}

/// The best-matched beat and those like it. Where they are no clear majority, as
/// in bigeminy, the other group is dominant if it is clearly narrower or shorter.
fn dominant(points: &[Vec<u8>], beats: &[MarkedBeat]) -> Vec<bool> {
    let n = beats.len();
    let scores: Vec<usize> = points
        .iter()
        .map(|row| row.iter().map(|&p| usize::from(p)).sum())
        .collect();
    let reference = crate::series::argmax(0..n, |k| scores[k] as f64).unwrap_or(0);
    let mut dominant: Vec<bool> = (0..n)
        .map(|k| k == reference || points[reference][k] > 0)
        .collect();
    let count = dominant.iter().filter(|&&is| is).count();
    if count < n && count <= n / 2 + 1 {
        let typical = |group: bool, end: fn(&MarkedBeat) -> usize| {
            let members = || (0..n).filter(|&k| dominant[k] == group);
            let top = members().map(|k| scores[k]).max();
            median(
                members()
                    .filter(|&k| Some(scores[k]) == top)
                    .map(|k| (end(&beats[k]) - beats[k].q_on) as f64),
            )
        };
        let longer = |end| typical(true, end) > 1.1 * typical(false, end);
        if longer(|beat| beat.q_off) || longer(|beat| beat.t_off) {
            dominant.iter_mut().for_each(|is| *is = !*is);
        }
    }
    dominant
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn in_bigeminy_the_narrower_group_is_dominant() {
        let points: Vec<Vec<u8>> = (0..6)
            .map(|i| (0..6).map(|j| 2 * u8::from(i % 2 == j % 2)).collect())
            .collect();
        let beats = |first_qrs: usize| -> Vec<_> {
            (0..6)
                .map(|k| MarkedBeat {
                    q_on: 0,
                    r_peak: 20,
                    q_off: [first_qrs, 50][k % 2],
                    t_off: 200,
                })
                .collect()
        };
        assert_eq!(dominant(&points, &beats(54))[..2], [true, false]);
        assert_eq!(dominant(&points, &beats(56))[..2], [false, true]);
    }
}
