//! The one way from segments to the rows of the derived tables. Jobs, SQL functions and
//! bindings all call it, so they cannot disagree.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ecglake_analysis::long::analyze_with_known_beats;
use ecglake_analysis::{Analysis, MarkedBeat, Options, Params, Subject};

use crate::analysis::Analyzed;
use crate::signals::Segment;
use crate::{Anno, BlockBeats, Models, each_row};

pub(crate) const OWN_FAULT: &str =
    "ecglake failed on this ECG through a fault of its own; please report it";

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
    /// The beats of its block, if it is one of several segments. Without them it is analysed alone.
    pub block: Option<&'a BlockBeats>,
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
    each_row(rows, |row| Some(input(row)?.analyze(models)))
}

impl Input<'_> {
    /// Analyses this one segment.
    pub fn analyze(self, models: &Models) -> Outcome {
        let start = self.segment.start_sample;
        let analysis = analyze_segment(
            &self.segment,
            self.subject,
            self.params,
            self.anno,
            self.block,
            models,
        );
        analysis.map(|analysis| Analyzed { start, analysis })
    }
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
    block: Option<&BlockBeats>,
    models: &Models,
) -> Result<Analysis, String> {
    // One ECG that meets a bug must not end a job of millions.
    catch_unwind(AssertUnwindSafe(|| {
        analyze_with_anno(segment, subject, params, anno, block, models)
    }))
    .unwrap_or_else(|_| Err(OWN_FAULT.into()))
}

fn analyze_with_anno(
    segment: &Segment,
    subject: Subject,
    params: &Params,
    anno: Option<&str>,
    block: Option<&BlockBeats>,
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
    let known = block.map(|block| block.of(segment)).transpose()?;
    let analysis =
        ecg.and_then(|ecg| analyze_with_known_beats(&ecg, params, &options, known.as_deref()));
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
