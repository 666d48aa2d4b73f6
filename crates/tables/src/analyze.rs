//! The one way from segments to the rows of the derived tables. Jobs, SQL functions and
//! bindings all call it, so they cannot disagree.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ecglake_analysis::{Analysis, MarkedBeat, Options, Params, Subject, analyze};

use crate::analysis::Analyzed;
use crate::signals::Segment;
use crate::{Anno, Models, each_row};

/// A segment, with all else that its analysis rests on.
pub struct Input<'a> {
    /// The samples.
    pub segment: Segment,
    /// The patient's age and sex.
    pub subject: Subject,
    /// The parameters, before `anno` changes them.
    pub params: &'a Params,
    /// The text of a `.anno` file.
    pub anno: Option<&'a str>,
}

/// What was found in a segment, or why its analysis failed.
pub type Outcome = Result<Analyzed, String>;

/// Analyses `rows` segments side by side. Each is asked for when its turn comes, and a
/// row without an input has no outcome. [`DERIVED`](crate::DERIVED) makes tables of them.
pub fn analyze_batch<'a>(
    rows: usize,
    input: impl Fn(usize) -> Option<Input<'a>> + Send + Sync,
    models: &Models,
) -> Vec<Option<Outcome>> {
    each_row(rows, |row| {
        let Input {
            segment,
            subject,
            params,
            anno,
        } = input(row)?;
        let start = segment.start_sample;
        let analysis = analyze_segment(&segment, subject, params, anno, models);
        Some(analysis.map(|analysis| Analyzed { start, analysis }))
    })
}

/// The analyses that succeeded, each in its row.
pub fn successes(outcomes: &[Option<Outcome>]) -> Vec<Option<&Analyzed>> {
    let rows = outcomes.iter();
    rows.map(|row| row.as_ref()?.as_ref().ok()).collect()
}

/// The analysis of one segment, or why it fails.
pub fn analyze_segment(
    segment: &Segment,
    subject: Subject,
    params: &Params,
    anno: Option<&str>,
    models: &Models,
) -> Result<Analysis, String> {
    // One ECG that meets a bug must not end a job of millions.
    catch_unwind(AssertUnwindSafe(|| {
        analyze_with_anno(segment, subject, params, anno, models)
    }))
    .unwrap_or_else(|_| {
        Err("ecglake failed on this ECG through a fault of its own; please report it".into())
    })
}

fn analyze_with_anno(
    segment: &Segment,
    subject: Subject,
    params: &Params,
    anno: Option<&str>,
    models: &Models,
) -> Result<Analysis, String> {
    let anno = anno
        .map(Anno::parse)
        .transpose()
        .map_err(|cause| format!("its .anno file is unusable: {cause}"))?;
    let own_params = anno.as_ref().map(|anno| anno.apply(params)).transpose()?;
    let beats = anno
        .as_ref()
        .map(|anno| beats_within(segment, &anno.beats))
        .unwrap_or_default();
    let options = Options {
        beats: Some(&beats[..]).filter(|beats| !beats.is_empty()),
        subject,
        ..models.options()
    };
    let params = own_params.as_ref().unwrap_or(params);
    let ecg = segment.ecg_to_analyze(params);
    let analysis = ecg.and_then(|ecg| analyze(&ecg, params, &options));
    analysis.map_err(|error| error.to_string())
}

/// The beats that lie within the segment, counted from its start.
pub(crate) fn beats_within(segment: &Segment, beats: &[MarkedBeat]) -> Vec<MarkedBeat> {
    let start = segment.start_sample as usize;
    let within = beats
        .iter()
        .filter(|beat| beat.q_on >= start && beat.t_off < start + segment.num_samples());
    within
        .map(|beat| MarkedBeat {
            q_on: beat.q_on - start,
            r_peak: beat.r_peak - start,
            q_off: beat.q_off - start,
            t_off: beat.t_off - start,
        })
        .collect()
}
