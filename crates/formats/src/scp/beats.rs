//! The compression that rests on section 4's beats: decimation between the QRS
//! complexes, and subtraction of a reference beat.

use std::ops::Range;

use crate::binary::Cursor;
use crate::error::Result;

/// Section 4, with positions counted from 0.
pub struct Beats {
    pub reference_ms: u16,
    reference_fiducial: i64,
    /// The stretch and the fiducial of each beat from which the reference beat was subtracted.
    subtracted: Vec<(Range<usize>, i64)>,
    /// The stretches that keep every sample, if the file lists them.
    protected: Option<Vec<Range<usize>>>,
}

fn stretch(first: u32, last: u32) -> Range<usize> {
    first.saturating_sub(1) as usize..last as usize
}

impl Beats {
    pub fn parse(section: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(section, "the list of beats in the SCP-ECG file");
        let (reference_ms, fiducial, count) = (cursor.u16()?, cursor.u16()?, cursor.u16()?);
        let mut subtracted = Vec::new();
        for _ in 0..count {
            let (kind, first) = (cursor.u16()?, cursor.u32()?);
            let (fiducial, last) = (cursor.u32()?, cursor.u32()?);
            if kind == 0 {
                subtracted.push((stretch(first, last), i64::from(fiducial) - 1));
            }
        }
        let protected = (0..count).map(|_| Some(stretch(cursor.u32().ok()?, cursor.u32().ok()?)));
        let reference_fiducial = i64::from(fiducial) - 1;
        Ok(Self {
            reference_ms,
            reference_fiducial,
            subtracted,
            protected: protected.collect(),
        })
    }

    pub fn has_subtraction(&self) -> bool {
        !self.subtracted.is_empty()
    }

    /// Adds `weight` times the reference beat wherever it was subtracted.
    pub fn restore(&self, residual: &mut [f64], reference: &[i32], weight: f64) -> Result<()> {
        let mut covered = 0;
        for (stretch, fiducial) in &self.subtracted {
            let start = fiducial - self.reference_fiducial;
            let from = (stretch.start as i64).max(start);
            let to = (stretch.end.min(residual.len()) as i64).min(start + reference.len() as i64);
            covered += (to - from).max(0) as usize;
            if covered > 2 * residual.len() {
                bail!(Malformed, "the beats of the SCP-ECG file overlap");
            }
            for n in from..to {
                residual[n as usize] += weight * f64::from(reference[(n - start) as usize]);
            }
        }
        Ok(())
    }

    /// Where each stored value lies among `length` samples: every sample of a
    /// protected zone has one, and elsewhere the middle of each group of `factor`.
    pub fn positions(&self, length: usize, factor: usize) -> Result<Vec<f64>> {
        let Some(zones) = &self.protected else {
            bail!(
                Malformed,
                "the bimodal SCP-ECG file does not list its protected zones"
            );
        };
        let mut positions = Vec::new();
        let mut next = 0;
        for zone in zones
            .iter()
            .filter(|zone| !zone.is_empty())
            .chain([&(length..length)])
        {
            let (start, end) = (zone.start.clamp(next, length), zone.end.clamp(next, length));
            let groups = (0..(start - next) / factor).map(|group| next + group * factor);
            positions.extend(groups.map(|first| first as f64 + (factor - 1) as f64 / 2.0));
            positions.extend((start..end).map(|n| n as f64));
            next = end;
        }
        Ok(positions)
    }
}

/// The straight lines through `values` at `positions`, at each of `length` samples.
pub fn interpolate(positions: &[f64], values: &[i32], length: usize) -> Vec<f64> {
    let Some(last) = positions.len().min(values.len()).checked_sub(1) else {
        return Vec::new();
    };
    // Data that ends early must not be drawn out to the declared length.
    let length = if last + 1 < positions.len() {
        positions[last] as usize + 1
    } else {
        length
    };
    let mut k = 0;
    let at = |n: usize| {
        while k < last && positions[k + 1] <= n as f64 {
            k += 1;
        }
        if k == last {
            return values[k].into();
        }
        let share = ((n as f64 - positions[k]) / (positions[k + 1] - positions[k])).max(0.0);
        f64::from(values[k]) * (1.0 - share) + f64::from(values[k + 1]) * share
    };
    (0..length).map(at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn one_beat() -> Beats {
        let longs = [5u32, 6, 7, 5, 6].map(u32::to_le_bytes).concat();
        Beats::parse(&[&[8, 0, 3, 0, 1, 0, 0, 0], &longs[..]].concat()).unwrap()
    }

    #[test]
    fn the_reference_beat_is_aligned_at_its_fiducial() {
        let mut residual = [0.0; 8];
        one_beat()
            .restore(&mut residual, &[1, 2, 3, 4, 5], 2.0)
            .unwrap();
        assert_eq!(residual, [0.0, 0.0, 0.0, 0.0, 4.0, 6.0, 8.0, 0.0]);
    }

    #[test]
    fn a_decimated_ramp_comes_back() {
        let positions = one_beat().positions(10, 2).unwrap();
        assert_eq!(positions, [0.5, 2.5, 4.0, 5.0, 6.5, 8.5]);
        let ramp = interpolate(&positions, &[1, 5, 8, 10, 13, 17], 10);
        for (n, value) in ramp.iter().enumerate().take(9).skip(1) {
            assert!((value - 2.0 * n as f64).abs() < 1e-12, "{ramp:?}");
        }
    }
}
