//! Spreads the rows of a batch over the threads of the current rayon pool.

use rayon::prelude::*;

/// Spreads rows over rayon's threads.
pub fn each_row<T: Send>(rows: usize, work: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    if rayon::current_num_threads() == 1 {
        return (0..rows).map(work).collect();
    }
    (0..rows)
        .into_par_iter()
        .with_max_len(1)
        .map(work)
        .collect()
}
