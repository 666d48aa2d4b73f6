//! Medians across beats, many samples at a time, by a sorting network.

use super::Isa;

const WIDTH: usize = 16;

/// The comparisons of Batcher's merge exchange (Knuth, algorithm 5.2.2M) that
/// the middle of `count` values depends on.
fn comparisons(count: usize) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    let top = count.next_power_of_two() / 2;
    let mut p = top;
    while p > 0 {
        let (mut q, mut r, mut d) = (top, 0, p);
        loop {
            pairs.extend((0..count - d).filter(|i| i & p == r).map(|i| (i, i + d)));
            if q == p {
                break;
            }
            (d, q, r) = (q - p, q / 2, p);
        }
        p /= 2;
    }
    let mut needed = vec![false; count];
    (needed[(count - 1) / 2], needed[count / 2]) = (true, true);
    pairs.reverse();
    pairs.retain(|&(i, j)| {
        let keep = needed[i] || needed[j];
        (needed[i], needed[j]) = (keep, keep);
        keep
    });
    pairs.reverse();
    pairs
}

/// For each pair of a lead and its output, appends the medians of
/// `lead[start + k]` over the `starts`, for k in `0..len`.
pub(crate) fn columnwise_median(
    isa: Isa,
    leads: &mut [(&[f64], Vec<f64>)],
    starts: &[usize],
    len: usize,
) {
    let count = starts.len();
    let pairs = comparisons(count);
    let mut rows = vec![[0.0; WIDTH]; count];
    isa.run(
        #[inline(always)]
        |_| {
            for (lead, out) in leads {
                for column in (0..len).step_by(WIDTH) {
                    let width = WIDTH.min(len - column);
                    for (row, start) in rows.iter_mut().zip(starts) {
                        let rest = &lead[start + column..];
                        match rest.first_chunk() {
                            Some(whole) => *row = *whole,
                            None => row[..width].copy_from_slice(&rest[..width]),
                        }
                    }
                    for &(i, j) in &pairs {
                        let (a, b) = (rows[i], rows[j]);
                        let (mut low, mut high) = (a, b);
                        for k in 0..WIDTH {
                            low[k] = if a[k] < b[k] { a[k] } else { b[k] };
                            high[k] = if a[k] > b[k] { a[k] } else { b[k] };
                        }
                        (rows[i], rows[j]) = (low, high);
                    }
                    let (a, b) = (&rows[(count - 1) / 2], &rows[count / 2]);
                    out.extend(a.iter().zip(b).take(width).map(|(a, b)| 0.5 * (a + b)));
                }
            }
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(200))]
        #[test]
        fn network_equals_sorting(
            lead in vec(-1.0..1.0f64, 240),
            starts in vec(0..=200usize, 1..70),
            len in 0..=40usize,
        ) {
            let plain: Vec<f64> = (0..len).map(|k| {
                let mut column: Vec<f64> = starts.iter().map(|start| lead[start + k]).collect();
                column.sort_by(f64::total_cmp);
                0.5 * (column[(column.len() - 1) / 2] + column[column.len() / 2])
            }).collect();
            for isa in Isa::available() {
                let mut leads = [(&lead[..], Vec::new())];
                columnwise_median(isa, &mut leads, &starts, len);
                prop_assert_eq!(&leads[0].1, &plain);
            }
        }
    }
}
