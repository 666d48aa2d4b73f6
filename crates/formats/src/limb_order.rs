//! Tells the order of unlabelled limb leads from the identities between them.

use crate::Lead;

/// The two orders in which unlabelled files hold the twelve leads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LimbOrder {
    Standard,
    /// aVF before aVL.
    FFirst,
}

/// The largest misfit, as a share of the leads' RMS, at which the identities count as holding.
/// Leads filtered one by one reach a third, and a wrong order gives about one.
const TOLERANCE: f64 = 0.45;

impl LimbOrder {
    pub fn leads(self) -> [Lead; 12] {
        let mut leads = Lead::STANDARD;
        if self == Self::FFirst {
            leads.swap(4, 5);
        }
        leads
    }

    /// The order in which the first six columns obey the identities, if there is just one.
    pub fn of(columns: &[Vec<f64>]) -> Option<Self> {
        let limbs = columns.first_chunk::<6>()?;
        let length = limbs.iter().map(Vec::len).min()?.min(100_000);
        let rows = (0..length).map(|n| limbs.each_ref().map(|column| column[n]));
        let rows: Vec<[f64; 6]> = rows
            .filter(|row| row.iter().all(|v| v.is_finite()))
            .collect();
        let variance = |of: &dyn Fn(&[f64; 6]) -> f64| {
            let mean = rows.iter().map(of).sum::<f64>() / rows.len() as f64;
            rows.iter().map(|row| (of(row) - mean).powi(2)).sum::<f64>()
        };
        let power = (0..6).map(|k| variance(&|row| row[k])).sum::<f64>() / 6.0;
        let misfit = |k: usize, of_i: f64, of_ii: f64| {
            (variance(&|row| row[k] - of_i * row[0] - of_ii * row[1]) / power).sqrt()
        };
        let augmented = |avl, avf| misfit(avl, 1.0, -0.5).max(misfit(avf, -0.5, 1.0));
        let (standard, f_first) = (augmented(4, 5), augmented(5, 4));
        let misfits = [
            misfit(2, -1.0, 1.0),
            misfit(3, -0.5, -0.5),
            standard.min(f_first),
        ];
        if !misfits.iter().all(|&misfit| misfit < TOLERANCE) {
            None
        } else if 1.5 * standard < f_first {
            Some(Self::Standard)
        } else {
            (1.5 * f_first < standard).then_some(Self::FFirst)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_two_known_orders_are_told() {
        let lead = |of_i: f64, of_ii: f64| -> Vec<f64> {
            (0..100)
                .map(f64::from)
                .map(|n| of_i * n.sin() + of_ii * (0.3 * n).cos())
                .collect()
        };
        let weights = [
            (1., 0.),
            (0., 1.),
            (-1., 1.),
            (-0.5, -0.5),
            (1., -0.5),
            (-0.5, 1.),
        ];
        let mut columns = weights.map(|(a, b)| lead(a, b));
        assert_eq!(LimbOrder::of(&columns), Some(LimbOrder::Standard));
        columns.swap(4, 5);
        assert_eq!(LimbOrder::of(&columns), Some(LimbOrder::FFirst));
        columns.swap(0, 1);
        assert_eq!(LimbOrder::of(&columns), None);
        assert_eq!(LimbOrder::of(&[(); 6].map(|()| vec![0.0; 100])), None);
    }
}
