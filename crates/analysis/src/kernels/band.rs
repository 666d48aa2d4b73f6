//! Copies the values whose key lies in a band, without branches.

use super::{Isa, Level};

/// Room past the last value kept, for a whole vector to be stored.
const SLACK: usize = 8;

/// A closed range of keys, or of their absolute values if `magnitude` is set.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub low: f64,
    pub high: f64,
    pub magnitude: bool,
}

impl Band {
    /// The bits of a number that count.
    fn mask(self) -> u64 {
        u64::MAX >> u32::from(self.magnitude)
    }

    /// The number or its magnitude.
    #[inline(always)]
    pub fn counted(self, x: f64) -> f64 {
        f64::from_bits(x.to_bits() & self.mask())
    }
}

/// Sets `out` to the values whose key is in the band, as magnitudes if the band is
/// of magnitudes. Returns how many keys lie below it. A NaN key lies nowhere.
pub(super) fn keep_band(
    isa: Isa,
    keys: &[f64],
    values: &[f64],
    band: Band,
    out: &mut Vec<f64>,
) -> usize {
    assert_eq!(keys.len(), values.len());
    out.clear();
    out.reserve(values.len() + SLACK);
    let room = out.spare_capacity_mut();
    let (done, mut below, mut kept) = match isa.0 {
        Level::Portable => (0, 0, 0),
        // SAFETY: an `Isa` proves its features, and the lengths are seen to above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx2 => unsafe { x86::avx2(keys, values, band, room.as_mut_ptr().cast()) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Level::Avx512 => unsafe { x86::avx512(keys, values, band, room.as_mut_ptr().cast()) },
    };
    for (&key, &value) in keys[done..].iter().zip(&values[done..]) {
        let key = band.counted(key);
        room[kept].write(band.counted(value));
        below += usize::from(key < band.low);
        kept += usize::from((key >= band.low) & (key <= band.high));
    }
    // SAFETY: a value is written before it is counted as kept.
    unsafe { out.set_len(kept) };
    below
}

/// Each function handles the whole vectors of `values` and returns the counts
/// done, below and kept. `out` must have room for them and [`SLACK`] more.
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
    pub unsafe fn avx2(
        keys: &[f64],
        values: &[f64],
        band: Band,
        out: *mut f64,
    ) -> (usize, usize, usize) {
        let (low, high) = (_mm256_set1_pd(band.low), _mm256_set1_pd(band.high));
        let mask = _mm256_set1_pd(f64::from_bits(band.mask()));
        let (mut below, mut kept) = (0, 0);
        let vectors = values.as_chunks::<4>().0;
        for (keys, vector) in keys.as_chunks::<4>().0.iter().zip(vectors) {
            // SAFETY: the loads are of whole arrays. `kept` is at most the count
            // read, so the store ends within the slack.
            unsafe {
                let x = _mm256_and_pd(_mm256_loadu_pd(vector.as_ptr()), mask);
                let key = _mm256_and_pd(_mm256_loadu_pd(keys.as_ptr()), mask);
                let under = _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(key, low));
                let inside = _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(key, high)) & !under;
                let order = _mm256_loadu_si256(PACK[inside as usize & 15].as_ptr().cast());
                let packed = _mm256_permutevar8x32_ps(_mm256_castpd_ps(x), order);
                _mm256_storeu_ps(out.add(kept).cast(), packed);
                below += under.count_ones() as usize;
                kept += inside.count_ones() as usize;
            }
        }
        (4 * vectors.len(), below, kept)
    }

    #[target_feature(enable = "avx512f,popcnt")]
    pub unsafe fn avx512(
        keys: &[f64],
        values: &[f64],
        band: Band,
        out: *mut f64,
    ) -> (usize, usize, usize) {
        let (low, high) = (_mm512_set1_pd(band.low), _mm512_set1_pd(band.high));
        let mask = _mm512_set1_epi64(band.mask() as i64);
        let (mut below, mut kept) = (0, 0);
        let vectors = values.as_chunks::<8>().0;
        for (keys, vector) in keys.as_chunks::<8>().0.iter().zip(vectors) {
            // SAFETY: as in `avx2`.
            unsafe {
                let bits = _mm512_and_si512(_mm512_loadu_si512(vector.as_ptr().cast()), mask);
                let x = _mm512_castsi512_pd(bits);
                let bits = _mm512_and_si512(_mm512_loadu_si512(keys.as_ptr().cast()), mask);
                let key = _mm512_castsi512_pd(bits);
                let under = _mm512_cmp_pd_mask::<_CMP_LT_OQ>(key, low);
                let inside = _mm512_cmp_pd_mask::<_CMP_LE_OQ>(key, high) & !under;
                _mm512_storeu_pd(out.add(kept), _mm512_maskz_compress_pd(inside, x));
                below += under.count_ones() as usize;
                kept += inside.count_ones() as usize;
            }
        }
        (8 * vectors.len(), below, kept)
    }
}
