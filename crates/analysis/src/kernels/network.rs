//! Medians across beats, many samples at a time, by a sorting network.

use super::Isa;
use super::vector::{Kernel, Vector, WIDEST, blocks};

/// Samples at a time, where the beats are too many for the registers.
const WIDTH: usize = 16;
/// The comparisons for the most beats that the registers hold.
const MOST_UNROLLED: usize = 128;

/// Writes the comparisons of Batcher's merge exchange (Knuth, algorithm 5.2.2M), which
/// sorts `count` values, and returns their number.
const fn merge_exchange(count: usize, pairs: &mut [(usize, usize)]) -> usize {
    let top = count.next_power_of_two() / 2;
    let (mut p, mut len) = (top, 0);
    while p > 0 {
        let (mut q, mut r, mut d) = (top, 0, p);
        loop {
            let mut i = 0;
            while i + d < count {
                if i & p == r {
                    pairs[len] = (i, i + d);
                    len += 1;
                }
                i += 1;
            }
            if q == p {
                break;
            }
            (d, q, r) = (q - p, q / 2, p);
        }
        p /= 2;
    }
    len
}

/// The comparisons that the middle of `count` values depends on.
fn comparisons(count: usize) -> Vec<(usize, usize)> {
    let rounds = count.next_power_of_two().ilog2() as usize;
    let mut pairs = vec![(0, 0); count / 2 * rounds * (rounds + 1) / 2];
    let len = merge_exchange(count, &mut pairs);
    pairs.truncate(len);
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
    let few = Few { leads, starts, len };
    match starts.len() {
        _ if len < WIDEST => in_memory(isa, leads, starts, len),
        ..=6 => isa.run_kernel(InRegisters::<6>(few)),
        7..=8 => isa.run_kernel(InRegisters::<8>(few)),
        9..=10 => isa.run_kernel(InRegisters::<10>(few)),
        11..=12 => isa.run_kernel(InRegisters::<12>(few)),
        13..=16 => isa.run_kernel(InRegisters::<16>(few)),
        17..=24 => isa.run_kernel(InRegisters::<24>(few)),
        _ => in_memory(isa, leads, starts, len),
    }
}

struct Few<'a, 'b> {
    leads: &'a mut [(&'b [f64], Vec<f64>)],
    starts: &'a [usize],
    len: usize,
}

/// For at most `N` beats, an even number, and at least a vector of samples.
struct InRegisters<'a, 'b, const N: usize>(Few<'a, 'b>);

/// Repeats a block as many times as the product of the factors.
macro_rules! unrolled {
    ($body:block) => { $body };
    ($body:block 2 $($rest:tt)*) => { unrolled!({ $body $body } $($rest)*) };
    ($body:block 4 $($rest:tt)*) => { unrolled!({ $body $body $body $body } $($rest)*) };
}

impl<const N: usize> Kernel for InRegisters<'_, '_, N> {
    #[inline(always)]
    unsafe fn run<V: Vector>(self) {
        let Few { leads, starts, len } = self.0;
        let (pairs, count) = &const {
            let mut pairs = [(0, 0); MOST_UNROLLED];
            let count = merge_exchange(N, &mut pairs);
            (pairs, count)
        };
        // Rows that are lowest and highest in turn leave the median where it is.
        let padding = [f64::INFINITY, f64::NEG_INFINITY].map(|x| vec![x; len]);
        for (lead, out) in leads {
            let rows: [&[f64]; N] = std::array::from_fn(|k| match starts.get(k) {
                Some(&start) => &lead[start..][..len],
                None => &padding[(k - starts.len()) % 2],
            });
            let done = out.len();
            out.resize(done + len, 0.0);
            // SAFETY: the caller vouches for `V`, and each row and the new part of `out`
            // have `len` numbers, within which the blocks lie.
            unsafe {
                for column in blocks(len, V::WIDTH) {
                    let mut x = [V::splat(0.0); N];
                    for (x, row) in x.iter_mut().zip(rows) {
                        *x = V::load(row.as_ptr().add(column));
                    }
                    // Without a loop the places are constants, and so can be registers.
                    let mut pairs = pairs[..*count].iter();
                    unrolled!({
                        if let Some(&(i, j)) = pairs.next() {
                            (x[i], x[j]) = (x[i].min(x[j]), x[i].max(x[j]));
                        }
                    } 4 4 4 2);
                    let upper = if starts.len() % 2 == 0 {
                        x[N / 2]
                    } else {
                        x[N / 2 - 1]
                    };
                    let median = x[N / 2 - 1]
                        .add(upper)
                        .mul_add(V::splat(0.5), V::splat(-0.0));
                    median.store(out.as_mut_ptr().add(done + column));
                }
            }
        }
    }
}

fn in_memory(isa: Isa, leads: &mut [(&[f64], Vec<f64>)], starts: &[usize], len: usize) {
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
        #![proptest_config(crate::kernels::seeded(400))]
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
