//! A median beat that is wider than the one that analysis keeps.

use ecglake_analysis::long::median_with_known_beats;
use ecglake_analysis::{MedianBeat, Params};

use crate::analyze::beats_within;
use crate::signals::Segment;
use crate::{Anno, BlockBeats};

/// The median beat of [`analyze_segment`](crate::analyze_segment), with the same beats and
/// anchor. It reaches at least so many ms before and after that anchor, up to 2,000 and as
/// far as any kept beat has samples.
pub fn wide_median(
    segment: &Segment,
    params: &Params,
    anno: Option<&str>,
    block: Option<&BlockBeats>,
    reach_ms: [f64; 2],
) -> Result<MedianBeat, String> {
    let anno = anno.map(Anno::parse).transpose()?;
    let own_params = anno.as_ref().map(|anno| anno.apply(params)).transpose()?;
    let params = own_params.as_ref().unwrap_or(params);
    let marked = anno.map(|anno| beats_within(segment, &anno.beats));
    let marked = marked.as_deref().filter(|beats| !beats.is_empty());

    // These count from the QRS onset and from the T wave's end, which lie around the anchor.
    let [before, after] = reach_ms.map(|ms| ms.ceil().clamp(0.0, 2000.0) as i32);
    let mut wide = params.clone();
    for (name, ms) in [("shiftq", -before), ("shiftt", after)] {
        (wide.set(name, &ms.to_string())).map_err(|error| error.to_string())?;
    }
    let known = block.map(|block| block.of(segment)).transpose()?;
    let ecg = segment.ecg_to_analyze(params);
    ecg.and_then(|ecg| median_with_known_beats(&ecg, [params, &wide], marked, known.as_deref()))
        .map_err(|error| error.to_string())
}
