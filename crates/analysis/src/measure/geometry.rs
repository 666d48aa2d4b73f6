//! Vectors in the body's axes: X to the left, Y to the feet, Z to the back.

use std::ops::{Add, Mul, Sub};

/// X to the left, Y to the feet, Z to the back.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vector(pub [f64; 3]);

impl Vector {
    pub(crate) fn dot(self, other: Self) -> f64 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    pub(crate) fn cross(self, other: Self) -> Self {
        let ([a, b, c], [x, y, z]) = (self.0, other.0);
        Self([b * z - c * y, c * x - a * z, a * y - b * x])
    }

    pub(crate) fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub(crate) fn frontal(self) -> Self {
        Self([self.0[0], self.0[1], 0.0])
    }

    /// From the left, positive to the back.
    pub fn azimuth_deg(self) -> f64 {
        direction_deg(self.0[2], self.0[0])
    }

    /// From the feet to the head.
    pub fn elevation_deg(self) -> f64 {
        self.angle_deg(Self([0.0, 1.0, 0.0]))
    }

    /// From 0 to 180. Like the other angles, it is NaN for the zero vector.
    pub fn angle_deg(self, other: Self) -> f64 {
        direction_deg(self.cross(other).length(), self.dot(other))
    }
}

/// atan2 in degrees, and NaN for the zero vector, which has no direction.
pub(crate) fn direction_deg(y: f64, x: f64) -> f64 {
    if x == 0.0 && y == 0.0 {
        f64::NAN
    } else {
        y.atan2(x).to_degrees()
    }
}

impl Add for Vector {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|k| self.0[k] + other.0[k]))
    }
}

impl Sub for Vector {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|k| self.0[k] - other.0[k]))
    }
}

impl Mul<f64> for Vector {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|x| x * factor))
    }
}

/// The squared singular values of the matrix with these columns, falling, each
/// with its right singular vector. Jacobi rotations diagonalise the Gram matrix.
pub(super) fn principal_axes<const N: usize>(columns: [&[f64]; N]) -> [(f64, [f64; N]); N] {
    let isa = crate::kernels::Isa::chosen();
    let (mut gram, mut axes) = ([[0.0; N]; N], [[0.0; N]; N]);
    for i in 0..N {
        axes[i][i] = 1.0;
        for j in 0..=i {
            gram[i][j] = crate::kernels::dot(isa, columns[i], columns[j]);
            gram[j][i] = gram[i][j];
        }
    }
    let negligible = 1e-16 * (0..N).map(|i| gram[i][i]).sum::<f64>();
    for _ in 0..50 {
        let mut diagonal = true;
        for p in 0..N {
            for q in p + 1..N {
                let (pp, qq, pq) = (gram[p][p], gram[q][q], gram[p][q]);
                if pq.abs() <= negligible {
                    continue;
                }
                diagonal = false;
                let half = 0.5 * (qq - pp);
                let tan = pq / (half + (half * half + pq * pq).sqrt().copysign(half));
                let cos = 1.0 / (tan * tan + 1.0).sqrt();
                let sin = tan * cos;
                for rows in [&mut gram, &mut axes] {
                    let (a, b) = (rows[p], rows[q]);
                    rows[p] = std::array::from_fn(|k| cos * a[k] - sin * b[k]);
                    rows[q] = std::array::from_fn(|k| sin * a[k] + cos * b[k]);
                }
                (gram[p][p], gram[q][q], gram[p][q], gram[q][p]) =
                    (pp - tan * pq, qq + tan * pq, 0.0, 0.0);
                let (a, b) = (gram[p], gram[q]);
                for (k, row) in gram.iter_mut().enumerate() {
                    (row[p], row[q]) = (a[k], b[k]);
                }
            }
        }
        if diagonal {
            break;
        }
    }
    let mut pairs = std::array::from_fn(|k| (gram[k][k].max(0.0), axes[k]));
    pairs.sort_by(|a: &(f64, _), b| b.0.total_cmp(&a.0));
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(50))]
        #[test]
        fn principal_axes_diagonalise(x in vec(-1.0..1.0f64, 8..160)) {
            let n = x.len() / 8;
            let columns: [&[f64]; 8] = std::array::from_fn(|k| &x[k * n..][..n]);
            let axes = principal_axes(columns);
            let score = |axis: usize, t: usize| (0..8).map(|k| axes[axis].1[k] * columns[k][t]).sum::<f64>();
            prop_assert!(axes.is_sorted_by(|a, b| a.0 >= b.0));
            for i in 0..8 {
                for j in 0..8 {
                    let same = f64::from(u8::from(i == j));
                    let overlap: f64 = (0..8).map(|k| axes[i].1[k] * axes[j].1[k]).sum();
                    let covariance: f64 = (0..n).map(|t| score(i, t) * score(j, t)).sum();
                    prop_assert!((overlap - same).abs() < 1e-12 && (covariance - same * axes[i].0).abs() < 1e-12);
                }
            }
        }
    }
}
