//! Peaks, and how far each stands out.

use std::ops::Range;

use crate::plane::Vector;
use crate::statistics::highest;

const DIRECTIONS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Peak {
    pub at: usize,
    /// The lesser of its falls on the two sides, before the lead climbs higher.
    pub prominence: f32,
}

/// The local maxima in `range`. A fall is followed for at most `reach` samples.
pub(crate) fn peaks(lead: &[f32], range: Range<usize>, reach: usize) -> impl Iterator<Item = Peak> {
    fn fall<'a>(top: f32, side: impl Iterator<Item = &'a f32>) -> f32 {
        top - side
            .take_while(|mv| **mv <= top)
            .fold(top, |low, mv| low.min(*mv))
    }
    (range.start.max(1)..range.end.min(lead.len().saturating_sub(1)))
        .filter(move |&at| lead[at] > lead[at - 1] && lead[at] >= lead[at + 1])
        .map(move |at| {
            let before = fall(lead[at], lead[..at].iter().rev().take(reach));
            let after = fall(lead[at], lead[at + 1..].iter().take(reach));
            Peak {
                at,
                prominence: before.min(after),
            }
        })
}

/// The peaks that have no more prominent one within `distance`, in order.
pub(crate) fn apart<T: Copy>(
    mut all: Vec<T>,
    distance: usize,
    peak: impl Fn(&T) -> Peak,
) -> Vec<T> {
    all.sort_by(|a, b| peak(b).prominence.total_cmp(&peak(a).prominence));
    let mut kept = std::collections::BTreeMap::new();
    for item in all {
        let at = peak(&item).at;
        if kept
            .range(at.saturating_sub(distance)..=at + distance)
            .next()
            .is_none()
        {
            kept.insert(at, item);
        }
    }
    kept.into_values().collect()
}

/// The peaks of the higher of two modes of prominence. The threshold leaves the
/// least variance within the modes (Otsu, 1979).
pub(crate) fn upper_mode(mut peaks: Vec<Peak>) -> Vec<Peak> {
    let mut sorted: Vec<_> = peaks.iter().map(|peak| peak.prominence).collect();
    sorted.sort_by(f32::total_cmp);
    // A few artefacts must not make a mode of their own.
    let cap = sorted.get(sorted.len() * 49 / 50).copied().unwrap_or(0.0);
    sorted.iter_mut().for_each(|value| *value = value.min(cap));
    let (total, mut below) = (sorted.iter().sum::<f32>(), 0.0);
    let splits = (1..sorted.len()).map(|count| {
        below += sorted[count - 1];
        let (low, high) = (count as f32, (sorted.len() - count) as f32);
        (
            sorted[count],
            low * high * ((total - below) / high - below / low).powi(2),
        )
    });
    let threshold = highest(splits, |split| split.1).map_or(0.0, |split| split.0);
    peaks.retain(|peak| peak.prominence >= threshold);
    peaks
}

/// A peak in the fictive lead that shows it best.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wave {
    pub peak: Peak,
    pub direction: Vector,
}

/// The waves that peak in `range`, in any direction, in order.
pub(crate) fn waves(
    vectors: &[Vector],
    range: Range<usize>,
    reach: usize,
    distance: usize,
) -> Vec<Wave> {
    let mut all = Vec::new();
    for step in 0..DIRECTIONS {
        let direction = Vector::at_angle(std::f32::consts::TAU * step as f32 / DIRECTIONS as f32);
        let lead = direction.lead(vectors);
        all.extend(peaks(&lead, range.clone(), reach).map(|peak| Wave { peak, direction }));
    }
    apart(all, distance, |wave| wave.peak)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fall_ends_where_the_lead_climbs_higher() {
        let lead = [0.0, 5.0, 2.0, 3.0, 1.0, 9.0, -4.0];
        let found: Vec<_> = peaks(&lead, 0..9, 9)
            .map(|peak| (peak.at, peak.prominence))
            .collect();
        assert_eq!(found, [(1, 4.0), (3, 1.0), (5, 9.0)]);
    }

    #[test]
    fn the_threshold_lies_between_the_modes() {
        let all = [0.1, 1.0, 0.3, 0.05, 0.9, 0.2, 1.2].into_iter().zip(0..);
        let upper = upper_mode(
            all.map(|(prominence, at)| Peak { at, prominence })
                .collect(),
        );
        assert_eq!(
            upper.iter().map(|peak| peak.at).collect::<Vec<_>>(),
            [1, 4, 6]
        );
    }
}
