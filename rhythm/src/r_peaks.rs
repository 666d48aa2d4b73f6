//! Finds the beats.

use ecglake_analysis::stages::detect_qrs;

use crate::filter::without_trend;
use crate::params::RDetector;
use crate::plane::{RATE_HZ, Vector, samples};
use crate::prominence::{apart, peaks, upper_mode};
use crate::statistics::{highest, median};

/// Slower waves than a QRS are weakened by taking away the mean over this time.
const QRS_BAND: usize = samples(120);
const REFRACTORY: usize = samples(170);
/// Holds a beat at any rate.
const BLOCK: usize = samples(2000);

/// A sample in each QRS complex, in order.
pub(crate) fn r_peaks(vectors: &[Vector], detector: RDetector) -> Vec<usize> {
    match detector {
        RDetector::Prominence => by_prominence(vectors),
        RDetector::General => {
            let (x, y): (Vec<_>, Vec<_>) = vectors
                .iter()
                .map(|vector| (f64::from(vector.x), f64::from(vector.y)))
                .unzip();
            detect_qrs(&[&x, &y], RATE_HZ).unwrap_or_default()
        }
    }
}

/// The upper mode of prominence in the fictive lead along the largest vector.
fn by_prominence(vectors: &[Vector]) -> Vec<usize> {
    let band = without_trend(vectors, QRS_BAND);
    // The largest of a usual block, since the largest of all may be an artefact.
    let largest = band.chunks(BLOCK).filter_map(|block| {
        highest(block, |vector| vector.length()).map(|vector| (vector.length(), vector.x, vector.y))
    });
    let (_, x, y) = median(largest).unwrap_or_default();
    let lead = Vector { x, y }.lead(&band);
    let upper = upper_mode(peaks(&lead, 0..lead.len(), QRS_BAND).collect());
    apart(upper, REFRACTORY, |peak| *peak)
        .iter()
        .map(|peak| peak.at)
        .collect()
}
