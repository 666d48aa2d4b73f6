//! The two curves of the tangent method: a line, and half a bell.

use std::ops::RangeInclusive;

#[derive(Clone, Copy)]
pub(super) struct Line {
    center: (f64, f64),
    pub slope: f64,
}

impl Line {
    /// The least-squares line, if the range has two samples.
    pub fn fit(range: RangeInclusive<usize>, signal: impl Fn(usize) -> f64) -> Option<Self> {
        let (first, last) = (*range.start(), *range.end());
        if last <= first {
            return None;
        }
        let x = (first + last) as f64 / 2.0;
        let y = range.clone().map(&signal).sum::<f64>() / (last - first + 1) as f64;
        let covariance: f64 = range.clone().map(|k| (k as f64 - x) * signal(k)).sum();
        let spread: f64 = range.map(|k| (k as f64 - x).powi(2)).sum();
        Some(Self {
            center: (x, y),
            slope: covariance / spread,
        })
    }

    pub fn at(self, x: f64) -> f64 {
        self.center.1 + self.slope * (x - self.center.0)
    }
}

/// height·exp(−(x/width)^shape), for x ≥ 0.
#[derive(Clone, Copy)]
pub(super) struct Bell {
    height: f64,
    shape: f64,
    width: f64,
}

impl Bell {
    pub fn at(self, x: f64) -> f64 {
        self.height * (-(x / self.width).powf(self.shape)).exp()
    }

    /// The position, height and slope of the steepest point; NaN if there is none.
    pub fn inflection(self) -> (f64, f64, f64) {
        let x = self.width * (1.0 - 1.0 / self.shape).powf(1.0 / self.shape);
        (x, self.at(x), -self.at(x) * (self.shape - 1.0) / x)
    }
}

/// The bell nearest to `wave`, which starts at its top.
pub(super) fn fit_bell(wave: &[f64], first_width: f64) -> Bell {
    let bell = |[height, shape, root]: [f64; 3]| Bell {
        height,
        shape,
        width: root * root,
    };
    bell(nelder_mead([wave[0], 2.0, first_width.sqrt()], |point| {
        let squares = wave
            .iter()
            .enumerate()
            .map(|(k, y)| (y - bell(point).at(k as f64)).powi(2));
        // `min` turns NaN into infinity.
        squares.sum::<f64>().sqrt().min(f64::INFINITY)
    }))
}

/// The simplex search of Lagarias and others (1998), with MATLAB's steps and limits.
fn nelder_mead(start: [f64; 3], cost: impl Fn([f64; 3]) -> f64) -> [f64; 3] {
    const TOLERANCE: f64 = 1e-4;
    let evaluations = std::cell::Cell::new(0);
    let vertex = |point: [f64; 3]| {
        evaluations.set(evaluations.get() + 1);
        (point, cost(point))
    };
    let mut simplex = [3, 0, 1, 2].map(|axis| {
        let mut point = start;
        if let Some(x) = point.get_mut(axis) {
            *x = if *x == 0.0 { 0.00025 } else { 1.05 * *x };
        }
        vertex(point)
    });
    loop {
        simplex.sort_by(|a, b| a.1.total_cmp(&b.1));
        let [best, second, third, worst] = simplex;
        let settled = simplex.iter().all(|(point, cost)| {
            cost - best.1 <= TOLERANCE && (0..3).all(|k| (point[k] - best.0[k]).abs() <= TOLERANCE)
        });
        if settled || evaluations.get() >= 600 {
            return best.0;
        }
        let center: [f64; 3] =
            std::array::from_fn(|k| (best.0[k] + second.0[k] + third.0[k]) / 3.0);
        let step = |by: f64| {
            vertex(std::array::from_fn(|k| {
                center[k] + by * (center[k] - worst.0[k])
            }))
        };
        let reflected = step(1.0);
        let better = if reflected.1 < best.1 {
            Some(step(2.0))
                .filter(|expanded| expanded.1 < reflected.1)
                .or(Some(reflected))
        } else if reflected.1 < third.1 {
            Some(reflected)
        } else if reflected.1 < worst.1 {
            Some(step(0.5)).filter(|outside| outside.1 <= reflected.1)
        } else {
            Some(step(-0.5)).filter(|inside| inside.1 < worst.1)
        };
        match better {
            Some(better) => simplex[3] = better,
            None => {
                for shrunk in &mut simplex[1..] {
                    *shrunk = vertex(std::array::from_fn(|k| 0.5 * (best.0[k] + shrunk.0[k])));
                }
            }
        }
    }
}
