//! ECGs of one shape: an array of one or many, or one array for each lead.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;

use super::axes::Axes;
use super::store::Array;
use crate::error::Result;

/// Where ECGs share their chunks, this much is decoded at a time.
const SLAB_BYTES: u64 = 32 << 20;
/// Threads read a little ahead of each other, so several slabs are in use at once.
const KEPT_SLABS: usize = 3;

/// The slabs that were read last, by their stack's path and their first ECG.
#[derive(Default)]
pub struct Slabs(Mutex<VecDeque<(String, u64, Bytes)>>);

#[derive(Clone)]
pub struct Stack {
    /// The path of the array or, if each lead has its own, of their group.
    pub path: String,
    /// They have the same shape.
    pub arrays: Vec<Array>,
    pub axes: Axes,
}

impl Stack {
    pub fn num_ecgs(&self) -> u64 {
        self.axes.num_ecgs(&self.arrays[0])
    }

    pub fn num_leads(&self) -> usize {
        self.arrays.len() * self.axes.num_leads(&self.arrays[0])
    }

    pub fn num_samples(&self) -> u64 {
        self.arrays[0].shape[self.axes.samples]
    }

    /// The bytes of one ECG, once it is decompressed.
    pub fn ecg_bytes(&self) -> u64 {
        let bytes = |array: &Array| {
            let width = array.number().map_or(0, |number| number.width() as u64);
            (array.len() / self.num_ecgs()).saturating_mul(width)
        };
        (self.arrays.iter().map(bytes)).fold(0, u64::saturating_add)
    }

    /// Some samples of each lead of one ECG.
    pub fn read(&self, ecg: u64, samples: Range<u64>) -> Result<Vec<Vec<f64>>> {
        let mut leads = Vec::new();
        for array in &self.arrays {
            let ranges = self.axes.ranges(array, ecg..ecg + 1, samples.clone());
            let values = array.decode(&array.elements.numbers(&ranges)?);
            leads.extend(self.axes.split(array, &values));
        }
        Ok(leads)
    }

    /// All samples of one ECG.
    pub fn read_whole(&self, ecg: u64, slabs: &Slabs) -> Result<Vec<Vec<f64>>> {
        let (array, all, size) = (&self.arrays[0], 0..self.num_samples(), self.ecg_bytes());
        let together = array.elements.rows_together().clamp(1, self.num_ecgs());
        let fitting = SLAB_BYTES / size;
        if together == 1 || fitting <= 1 || self.arrays.len() > 1 {
            return self.read(ecg, all);
        }
        // A slab is one of the equal parts of a row of chunks.
        let (row, length) = (
            ecg - ecg % together,
            together.div_ceil(together.div_ceil(fitting)),
        );
        let first = ecg - (ecg - row) % length;
        let slab = {
            let mut kept = slabs.0.lock().unwrap_or_else(PoisonError::into_inner);
            match (kept.iter()).find(|slab| (&slab.0, slab.1) == (&self.path, first)) {
                Some((.., bytes)) => bytes.clone(),
                None => {
                    if kept.len() == KEPT_SLABS {
                        kept.pop_front();
                    }
                    let end = (first + length).min(row + together).min(self.num_ecgs());
                    let ranges = self.axes.ranges(array, first..end, all);
                    let bytes = array.elements.numbers(&ranges)?;
                    kept.push_back((self.path.clone(), first, bytes.clone()));
                    bytes
                }
            }
        };
        let bytes = &slab[((ecg - first) * size) as usize..][..size as usize];
        Ok(self.axes.split(array, &array.decode(bytes)))
    }
}
