//! The shape of the QRS and T loops, and measures of the eight leads' decomposition.

use std::ops::{Range, RangeInclusive};

use super::geometry::{Vector, principal_axes};
use super::polygon::{even_odd_area, perimeter, signed_area};
use crate::series::{argmax, samples};
use crate::{Lead, MedianBeat};

/// A loop and its best-fitting plane.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Loop {
    /// The squared singular values of the centred points, falling.
    pub energies: [f64; 3],
    pub num_points: usize,
    pub normal: Vector,
    pub area: f64,
    pub perimeter: f64,
    /// Seen from the front, from below, from the left and along the normal.
    pub signed_areas: [f64; 4],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Loops {
    pub qrs: Loop,
    pub t: Loop,
    /// BRAVEHEART's value and the corrected one.
    pub tcrt: Option<[f64; 2]>,
    pub t_wave: Option<TWaveComplexity>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TWaveComplexity {
    pub dispersion_deg: f64,
    pub residuum: f64,
    pub energy: f64,
}

impl Loops {
    pub fn new(
        median: &MedianBeat,
        [q_on, q_off, t_off]: [usize; 3],
        span: Range<usize>,
    ) -> Option<Self> {
        let (xyz, leads) = (median.leads.xyz()?, median.leads.standard());
        let tcrt = leads.and_then(|leads| {
            let [q_on, q_off, t_off] = [q_on, q_off, t_off].map(|k| k - span.start);
            let t_wave = q_off + samples(80.0, median.sample_rate_hz)..=t_off;
            total_cosine(leads.map(|lead| &lead[span.clone()]), q_on..=q_off, t_wave)
        });
        Some(Self {
            qrs: Loop::new(xyz, q_on..=q_off),
            t: Loop::new(xyz, q_off..=t_off),
            tcrt,
            t_wave: leads.map(|leads| complexity(leads.map(|lead| &lead[q_off..=t_off]))),
        })
    }
}

impl Loop {
    fn new(xyz: [&[f64]; 3], range: RangeInclusive<usize>) -> Self {
        let [x, y, z] = xyz.map(|lead| {
            let part = &lead[range.clone()];
            let mean = part.iter().sum::<f64>() / part.len() as f64;
            part.iter().map(|mv| mv - mean).collect::<Vec<_>>()
        });
        let axes = principal_axes([&x, &y, &z]);
        let (major, normal) = (Vector(axes[0].1), Vector(axes[2].1));
        let (major, normal) = (major * major.0[0].signum(), normal * -normal.0[2].signum());
        let view = |right: Vector, up: Vector| -> Vec<[f64; 2]> {
            let points = (0..x.len()).map(|k| Vector([x[k], y[k], z[k]]));
            points
                .map(|point| [point.dot(right), point.dot(up)])
                .collect()
        };
        let in_plane = view(major, normal.cross(major));
        let [left, head, back] = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]].map(Vector);
        let views = [
            &view(left, head),
            &view(left, back * -1.0),
            &view(back, head),
            &in_plane,
        ];
        Self {
            energies: axes.map(|(energy, _)| energy),
            num_points: x.len(),
            // Points on a line have no plane.
            normal: if axes[1].0 > 1e-14 * axes[0].0 {
                normal
            } else {
                Vector([f64::NAN; 3])
            },
            area: even_odd_area(&in_plane),
            perimeter: perimeter(&in_plane),
            signed_areas: views.map(|points| signed_area(points)),
        }
    }
}

/// The total cosine R to T of Acar and others (1999): the mean cosine between the
/// T peak and the top of the QRS, in the leads' three principal components.
fn total_cosine(
    leads: [&[f64]; 8],
    qrs: RangeInclusive<usize>,
    t_wave: RangeInclusive<usize>,
) -> Option<[f64; 2]> {
    let axes = principal_axes(leads);
    let at = |t: usize| {
        Vector(std::array::from_fn(|axis| {
            (0..8).map(|k| axes[axis].1[k] * leads[k][t]).sum()
        }))
    };
    let r_peak = argmax(qrs.clone(), |k| at(k).length())?;
    let level = 0.7 * at(r_peak).length();
    let start = (*qrs.start()..r_peak).rfind(|&k| at(k).length() < level)?;
    let end = (r_peak..=*qrs.end()).find(|&k| at(k).length() < level)?;
    let t = at(argmax(t_wave, |k| at(k).length())?);
    let mean_cosine = |first: usize, last: usize| {
        let cosines = (first..=last)
            .map(at)
            .map(|qrs| qrs.dot(t) / (qrs.length() * t.length()));
        (cosines.sum::<f64>() / (last - first + 1) as f64).clamp(-1.0, 1.0)
    };
    // BRAVEHEART's range is one sample early.
    Some([
        mean_cosine(start.saturating_sub(1), end - 1),
        mean_cosine(start, end),
    ])
}

fn complexity(t_waves: [&[f64]; 8]) -> TWaveComplexity {
    let axes = principal_axes(t_waves);
    let [first, second] = [axes[0], axes[1]].map(|(energy, axis)| axis.map(|x| x * energy.sqrt()));
    let directions: Vec<_> = (0..8)
        .filter(|&k| Lead::INDEPENDENT[k] != Lead::V1)
        .map(|k| Vector([first[k], second[k], 0.0]))
        .collect();
    let angles = (0..7)
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .map(|(i, j)| directions[i].angle_deg(directions[j]));
    TWaveComplexity {
        dispersion_deg: angles.sum::<f64>() / 21.0,
        residuum: axes[3..].iter().map(|(energy, _)| energy).sum(),
        energy: axes.iter().map(|(energy, _)| energy).sum(),
    }
}
