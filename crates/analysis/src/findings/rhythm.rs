//! The findings of the strip.

use super::criteria::child_years;
use super::{Evidence, Findings, LIKELY, Learned};
use crate::BeatClass;
use crate::classifier::{Features, Model, classify};
use crate::rhythm::AtrialEvidence;

/// A rhythm is regular if its intervals change by less than this share.
const REGULAR: f64 = 0.04;
/// The least rate of a supraventricular tachycardia in an adult, a child and an infant.
const SVT_BPM: [f64; 3] = [140.0, 180.0, 220.0];
/// Flutter conducted two to one is no faster.
const FASTEST_FLUTTER_BPM: f64 = 175.0;
/// No PR interval so short is long at any age.
const SHORT_PR_MS: f64 = 130.0;
/// A P wave peaks within this time.
const P_RISE_MS: f64 = 70.0;

/// What drives most beats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rhythm {
    /// The sinus node, at any rate and with any early beats.
    Sinus,
    /// Atrial fibrillation.
    Af,
    /// Atrial flutter.
    Flutter,
    /// Another regular tachycardia from above the ventricles.
    Svt,
    /// A pacemaker, in the atria or the ventricles. It may leave beats to the sinus node.
    Paced,
    /// The ventricles, at any rate.
    Ventricular,
    /// Anything else, such as a junctional or an ectopic atrial rhythm, or too much noise.
    Other,
}

impl Rhythm {
    /// The name in lower case.
    pub fn as_str(self) -> &'static str {
        [
            "sinus",
            "af",
            "flutter",
            "svt",
            "paced",
            "ventricular",
            "other",
        ][self as usize]
    }
}

pub(super) fn add(evidence: &Evidence, findings: &mut Findings) {
    let (pacing, beats) = (&evidence.origins.pacing, evidence.origins.beats.iter());
    // Where spikes cannot be seen, a narrow QRS still rules out the usual kind of pacing.
    findings.paced =
        (pacing.is_visible || evidence.is_wide() == Some(false)).then_some(pacing.share > 0.0);
    findings.pvc = evidence.any_beat(
        BeatClass::Ventricular,
        beats.clone().map(|beat| beat.pvc_probability),
    );
    let Some(atria) = &evidence.strip.atria else {
        return;
    };
    let rhythm = rhythm(evidence, atria, findings);
    findings.rhythm = Some(rhythm);
    let either = if rhythm == Rhythm::Svt {
        0.0
    } else {
        atria.af_or_flutter
    };
    // A doubt between the two must not lose both, so the likelier one then holds.
    let share = atria.flutter_if_either.max(1.0 - atria.flutter_if_either);
    let first = (either * share).max(if either >= LIKELY { LIKELY } else { 0.0 });
    let pair = [Learned::new(first), Learned::unless(either - first, first)];
    [findings.af, findings.flutter] = if is_flutter(atria) {
        [pair[1], pair[0]]
    } else {
        pair
    };
    findings.pac = evidence.any_beat(
        BeatClass::Supraventricular,
        beats.map(|beat| beat.pac_probability),
    );
    let is_conducting =
        either < LIKELY && !evidence.has_paced_qrs() && rhythm != Rhythm::Ventricular;
    // A pacemaker hides the block for which it was put in.
    findings.av_block_high =
        (!evidence.has_paced_qrs()).then_some(is_conducting && atria.has_blocked_p_waves);
    findings.av_block_1 = match is_conducting && !atria.has_blocked_p_waves {
        true => first_degree_block(evidence, atria, rhythm).unwrap_or(Learned::OPEN),
        false => Learned::new(0.0),
    };
    if either >= LIKELY {
        findings.preexcitation = None;
    }
}

fn is_flutter(atria: &AtrialEvidence) -> bool {
    atria.flutter_if_either > 0.5
}

fn rhythm(evidence: &Evidence, atria: &AtrialEvidence, findings: &Findings) -> Rhythm {
    let (pacing, hr_bpm) = (
        &evidence.origins.pacing,
        evidence.quality.hr_bpm.unwrap_or(0.0),
    );
    let fibrillates = atria.af_or_flutter >= LIKELY;
    let is_regular = atria.irregularity < REGULAR;
    let is_wide = evidence.is_wide() == Some(true);
    // Few leads cannot tell a slow ventricular rhythm from a junctional one with a block.
    let may_be_block = [findings.lbbb.holds, findings.rbbb.holds] != [Some(false); 2];
    let pvcs = evidence.count(BeatClass::Ventricular);
    let svt_bpm =
        SVT_BPM[child_years(evidence.subject).map_or(0, |years| 1 + usize::from(years < 1.0))];
    let is_child_with_p = svt_bpm > SVT_BPM[0] && hr_bpm < svt_bpm && evidence.pr_ms().is_some();
    if pacing.share >= 0.5 || pacing.share > 0.0 && !fibrillates {
        Rhythm::Paced
    } else if is_regular && !is_wide && hr_bpm > FASTEST_FLUTTER_BPM.max(svt_bpm) {
        Rhythm::Svt
    } else if fibrillates {
        if is_flutter(atria) {
            Rhythm::Flutter
        } else {
            Rhythm::Af
        }
    } else if 3 * pvcs > 2 * evidence.origins.beats.len() {
        Rhythm::Ventricular
    } else if atria.sinus_if_neither > 0.5 || is_child_with_p {
        Rhythm::Sinus
    } else if is_regular
        && is_wide
        && evidence.pr_ms().is_none()
        && (hr_bpm > 100.0 || !may_be_block)
    {
        Rhythm::Ventricular
    } else if is_regular && hr_bpm >= svt_bpm {
        Rhythm::Svt
    } else {
        Rhythm::Other
    }
}

fn first_degree_block(
    evidence: &Evidence,
    atria: &AtrialEvidence,
    rhythm: Rhythm,
) -> Option<Learned> {
    let Some(pr_ms) = evidence.pr_ms() else {
        return (rhythm != Rhythm::Sinus).then_some(Learned::new(0.0));
    };
    let mut features = Features::with_capacity(4);
    features.group("av");
    // The peak of the P wave in the strip is a second opinion on PR, where it lies within that wave.
    let p_lead_ms = atria.p_lead_ms.max(pr_ms - P_RISE_MS).min(pr_ms);
    features.add_all(
        ["pr_ms", "p_lead_ms", "hr_bpm"],
        [pr_ms, p_lead_ms, evidence.quality.hr_bpm?],
    );
    let [probability] = classify(evidence.classifier?, Model::AvDelay, &features)?;
    // A child's limit is lower than an adult's, by an amount that depends on the age.
    let is_open =
        child_years(evidence.subject).is_some() && pr_ms > SHORT_PR_MS && probability < LIKELY;
    (!is_open).then_some(Learned::new(probability))
}
