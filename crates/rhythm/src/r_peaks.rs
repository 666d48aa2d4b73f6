//! Finds the beats.

use ecglake_analysis::LeadSet;
use ecglake_analysis::stages::{Signals, find_r_peaks};

use crate::filter::without_trend;
use crate::params::RDetector;
use crate::plane::{RATE_HZ, Vector, samples};
use crate::prominence::{apart, peaks, upper_mode};
use crate::statistics::{highest, median};

/// Slower waves than a QRS are weakened by taking away the mean over this time.
const QRS_BAND: usize = samples(120);
const WANDER: usize = samples(600);
const REFRACTORY: usize = samples(170);
/// Holds a beat at any rate.
const BLOCK: usize = samples(2000);

/// A sample in each QRS complex, in order.
pub(crate) fn r_peaks(vectors: &[Vector], detector: RDetector) -> Vec<usize> {
    match detector {
        RDetector::Prominence => by_prominence(vectors),
        RDetector::General => by_energy(vectors).unwrap_or_default(),
    }
}

/// For leads that are not the standard twelve, the analysis uses its general detector.
fn by_energy(vectors: &[Vector]) -> Option<Vec<usize>> {
    let level = without_trend(vectors, WANDER);
    let lead = |label: &str, get: fn(&Vector) -> f32| {
        (
            label.to_owned(),
            level.iter().map(get).map(f64::from).collect(),
        )
    };
    let leads = LeadSet {
        others: vec![lead("x", |vector| vector.x), lead("y", |vector| vector.y)],
        ..LeadSet::default()
    };
    let mut params = ecglake_analysis::Params::default();
    params
        .set("baseline_correct_flag", "0")
        .expect("the analysis has this parameter");
    let mut signals = Signals::try_new(RATE_HZ, leads).ok()?;
    Some(find_r_peaks(&mut signals, &params).ok()?.peaks)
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
