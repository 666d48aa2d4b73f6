//! Copies the values whose key lies in a band, without branches.

use super::{Isa, Level};

/// Room past the last value kept, for a whole vector to be stored.
pub(super) const SLACK: usize = 8;

/// A closed range of keys, or of their absolute values if `magnitude` is set.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub low: f64,
    pub high: f64,
    pub magnitude: bool,
}

impl Band {
    /// The bits of a number that count.
    pub fn mask(self) -> u64 {
        u64::MAX >> u32::from(self.magnitude)
    }
}

/// Copies to `out` each value whose key is in the band, as a magnitude if the
/// band is of magnitudes. Returns how many keys lie below it and how many in it.
pub(super) fn keep_band(isa: Isa, values: &[f64], band: Band, out: &mut [f64]) -> (usize, usize) {
    assert!(out.len() >= values.len() + SLACK);
    let (done, mut below, mut kept) = match isa.0 {
        Level::Portable => (0, 0, 0),
        // SAFETY: an `Isa` proves its features, and `out` has the room asserted above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { x86::avx2(values, band, out) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { x86::avx512(values, band, out) },
    };
    for value in &values[done..] {
        let value = f64::from_bits(value.to_bits() & band.mask());
        out[kept] = value;
        below += usize::from(value < band.low);
        kept += usize::from((value >= band.low) & (value <= band.high));
    }
    (below, kept)
}

/// Each function handles the whole vectors of `values` and returns the counts
/// done, below and kept. `out` must be [`SLACK`] longer than `values`.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::Band;

    /// For each set of four lanes, the 32-bit shuffle that moves it to the front.
    static PACK: [[u32; 8]; 16] = {
        let mut table = [[0; 8]; 16];
        let mut entry = 0;
        while entry < 64 {
            let (set, lane) = (entry / 4, entry % 4);
            if set >> lane & 1 == 1 {
                let slot = (set & ((1usize << lane) - 1)).count_ones() as usize;
                table[set][2 * slot] = 2 * lane as u32;
                table[set][2 * slot + 1] = 2 * lane as u32 + 1;
            }
            entry += 1;
        }
        table
    };

    #[target_feature(enable = "avx2,popcnt")]
    pub unsafe fn avx2(values: &[f64], band: Band, out: &mut [f64]) -> (usize, usize, usize) {
        let (low, high) = (_mm256_set1_pd(band.low), _mm256_set1_pd(band.high));
        let mask = _mm256_set1_pd(f64::from_bits(band.mask()));
        let (mut below, mut kept) = (0, 0);
        let vectors = values.as_chunks::<4>().0;
        for vector in vectors {
            // SAFETY: the loads are of whole arrays. `kept` is at most the count
            // read, so the store ends within the slack.
            unsafe {
                let x = _mm256_and_pd(_mm256_loadu_pd(vector.as_ptr()), mask);
                let under = _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(x, low));
                let inside = _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(x, high)) & !under;
                let order = _mm256_loadu_si256(PACK[inside as usize & 15].as_ptr().cast());
                let packed = _mm256_permutevar8x32_ps(_mm256_castpd_ps(x), order);
                _mm256_storeu_ps(out.as_mut_ptr().add(kept).cast(), packed);
                below += under.count_ones() as usize;
                kept += inside.count_ones() as usize;
            }
        }
        (4 * vectors.len(), below, kept)
    }

    #[target_feature(enable = "avx512f,popcnt")]
    pub unsafe fn avx512(values: &[f64], band: Band, out: &mut [f64]) -> (usize, usize, usize) {
        let (low, high) = (_mm512_set1_pd(band.low), _mm512_set1_pd(band.high));
        let mask = _mm512_set1_epi64(band.mask() as i64);
        let (mut below, mut kept) = (0, 0);
        let vectors = values.as_chunks::<8>().0;
        for vector in vectors {
            // SAFETY: as in `avx2`.
            unsafe {
                let bits = _mm512_and_si512(_mm512_loadu_si512(vector.as_ptr().cast()), mask);
                let x = _mm512_castsi512_pd(bits);
                let under = _mm512_cmp_pd_mask::<_CMP_LT_OQ>(x, low);
                let inside = _mm512_cmp_pd_mask::<_CMP_LE_OQ>(x, high) & !under;
                _mm512_storeu_pd(
                    out.as_mut_ptr().add(kept),
                    _mm512_maskz_compress_pd(inside, x),
                );
                below += under.count_ones() as usize;
                kept += inside.count_ones() as usize;
            }
        }
        (8 * vectors.len(), below, kept)
    }
}
