//! The rhythm and the morphology of an ECG, as a cardiologist would name them.

mod contour;
mod criteria;
mod morphology;
mod rhythm;
mod statements;

pub use rhythm::Rhythm;

use crate::beats::Origins;
use crate::classifier::Classifier;
use crate::rhythm::RhythmEvidence;
use crate::{BeatClass, Fiducials, LeadWaves, MedianBeat, Quality, Subject};

/// A learned finding holds from this probability. F1 is greatest from half of its own best
/// value, and that is about 0.8 here.
pub(crate) const LIKELY: f64 = 0.4;

/// A finding that a model gives.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Learned {
    /// Whether it holds, which it does from a probability of 0.4.
    pub holds: Option<bool>,
    /// The share of such ECGs that cardiologists give the label.
    pub probability: Option<f64>,
}

impl Learned {
    const OPEN: Self = Self {
        holds: None,
        probability: None,
    };

    fn new(probability: f64) -> Self {
        Self {
            holds: Some(probability >= LIKELY),
            probability: Some(probability),
        }
    }

    /// A finding that gives way to another, if that one holds.
    fn unless(probability: f64, other: f64) -> Self {
        match other >= LIKELY {
            true => Self::new(probability.min(1.0 - other).min(LIKELY.next_down())),
            false => Self::new(probability),
        }
    }

    fn is_true(self) -> bool {
        self.holds == Some(true)
    }
}

/// The findings of one ECG. An answer that the leads, the age or an unknown sex leave open is `None`.
/// [`finding_columns`](crate::finding_columns) describes each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the columns of the same names describe them")]
pub struct Findings {
    pub rhythm: Option<Rhythm>,
    pub af: Learned,
    pub flutter: Learned,
    pub paced: Option<bool>,
    pub pac: Learned,
    pub pvc: Learned,
    pub av_block_1: Learned,
    pub av_block_high: Option<bool>,
    pub lbbb: Learned,
    pub rbbb: Learned,
    pub irbbb: Learned,
    pub lafb: Learned,
    pub preexcitation: Option<bool>,
    pub lvh: Learned,
    pub infarct: Learned,
    pub infarct_territory: Option<String>,
    pub st_elevation: Option<bool>,
    pub st_depression: Option<bool>,
    pub t_abnormal: Learned,
    pub long_qtc: Option<bool>,
    pub low_voltage: Option<bool>,
    pub normal: Learned,
}

/// What the stages before have found.
#[allow(missing_docs, reason = "each is what a stage gives")]
pub struct Evidence<'a> {
    pub strip: &'a RhythmEvidence,
    pub origins: &'a Origins,
    pub median: &'a MedianBeat,
    pub fiducials: &'a Fiducials,
    pub waves: &'a [LeadWaves],
    pub quality: &'a Quality,
    pub subject: &'a Subject,
    pub classifier: Option<&'a dyn Classifier>,
}

impl Evidence<'_> {
    fn between_ms(&self, [from, to]: [usize; 2]) -> f64 {
        (to - from) as f64 * 1000.0 / self.median.sample_rate_hz
    }

    fn qrs_ms(&self) -> Option<f64> {
        Some(self.between_ms(self.fiducials.qrs(self.median.vm().len())?))
    }

    fn pr_ms(&self) -> Option<f64> {
        let [p_on, _] = self.fiducials.p_wave(self.median.vm().len())?;
        Some(self.between_ms([p_on, self.fiducials.q_on?]))
    }

    /// `qtc_global` or, where there is none, `qtc_fridericia`.
    fn qtc_ms(&self) -> Option<f64> {
        let [q_on, _, t_off] = self.fiducials.bounds(self.median.vm().len())?;
        let qt_ms = (self.quality.appraisal.qt_ms).unwrap_or(self.between_ms([q_on, t_off]));
        Some(qt_ms * (self.quality.hr_bpm? / 60.0).cbrt())
    }

    fn is_wide(&self) -> Option<bool> {
        Some(self.qrs_ms()? >= criteria::wide_qrs_ms(self.subject))
    }

    /// Whether the median beat is a paced one, whose shape says nothing of the heart's own.
    fn has_paced_qrs(&self) -> bool {
        let paced = self.count(BeatClass::Paced);
        2 * paced > self.origins.beats.len() || paced >= 2 && self.is_wide() == Some(true)
    }

    fn count(&self, class: BeatClass) -> usize {
        self.origins
            .beats
            .iter()
            .filter(|beat| beat.class() == class)
            .count()
    }

    /// Whether any beat has the class, with the greatest of the beats' probabilities.
    fn any_beat(&self, class: BeatClass, probabilities: impl Iterator<Item = f64>) -> Learned {
        Learned {
            holds: Some(self.count(class) > 0),
            probability: Some(probabilities.fold(0.0, f64::max)),
        }
    }
}

/// Names the rhythm and the morphology.
pub fn name_findings(evidence: &Evidence) -> Findings {
    let mut findings = Findings {
        long_qtc: evidence
            .qtc_ms()
            .and_then(|ms| criteria::long_qtc(ms, evidence.subject)),
        ..Findings::default()
    };
    morphology::add(evidence, &mut findings);
    rhythm::add(evidence, &mut findings);
    findings.normal = normal(&findings);
    findings
}

/// The contour model's answer, unless another finding speaks against it. Early beats do not,
/// since they say nothing of the usual beat.
fn normal(found: &Findings) -> Learned {
    let by_rule = [found.paced, found.av_block_high, found.preexcitation];
    if by_rule.contains(&Some(true)) || found.rhythm.is_some_and(|rhythm| rhythm != Rhythm::Sinus) {
        return Learned::new(0.0);
    }
    let learned = [
        found.av_block_1,
        found.lbbb,
        found.rbbb,
        found.lafb,
        found.lvh,
        found.infarct,
        found.t_abnormal,
    ];
    let worst = learned
        .iter()
        .filter_map(|finding| finding.probability)
        .fold(0.0, f64::max);
    match found.normal.probability.filter(|_| found.rhythm.is_some()) {
        Some(probability) => Learned::unless(probability, worst),
        None if worst >= LIKELY => Learned::new(0.0),
        None => Learned::OPEN,
    }
}
