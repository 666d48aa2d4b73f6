//! The findings of the median beat.

use super::criteria::{self, agreed, child_years, sexes};
use super::{Evidence, Findings, LIKELY, Learned, contour};
use crate::classifier::{Model, classify};

pub(super) fn add(evidence: &Evidence, findings: &mut Findings) {
    let Evidence { waves, subject, .. } = *evidence;
    let is_adult = child_years(subject).is_none();
    findings.low_voltage = criteria::low_voltage(waves).filter(|_| is_adult);
    if evidence.has_paced_qrs() {
        [findings.lbbb, findings.rbbb, findings.irbbb, findings.lafb] = [Learned::new(0.0); 4];
        findings.preexcitation = Some(false);
        return;
    }
    findings.preexcitation = criteria::preexcitation(evidence.median, evidence.fiducials, subject);
    if let Some(probabilities) = probabilities(evidence) {
        add_learned(evidence, probabilities, findings);
    }
    // The limits do not hold in left bundle branch block, which a narrow QRS rules out.
    if is_adult && findings.lbbb.holds.or(evidence.is_wide()) == Some(false) {
        findings.st_elevation = criteria::st_elevation(waves, subject);
        findings.st_depression = criteria::st_depression(waves, findings.rbbb.is_true());
    }
}

fn probabilities(evidence: &Evidence) -> Option<[f64; 12]> {
    let classifier = evidence.classifier?;
    let features = contour::features(
        evidence.median,
        evidence.fiducials,
        evidence.waves,
        evidence.quality.hr_bpm,
    )?;
    classify(classifier, Model::Contour, &features)
}

fn add_learned(evidence: &Evidence, probabilities: [f64; 12], findings: &mut Findings) {
    let [
        lbbb,
        rbbb,
        irbbb,
        lafb,
        lvh_female,
        lvh_male,
        infarct,
        anterior,
        inferior,
        lateral,
        t_abnormal,
        normal,
    ] = probabilities;
    // A block is of one side, and complete or not.
    let (left, right) = match findings.preexcitation {
        Some(true) => (Learned::new(0.0), Learned::new(0.0)),
        _ if lbbb > rbbb => (Learned::new(lbbb), Learned::unless(rbbb, lbbb)),
        _ => (Learned::unless(lbbb, rbbb), Learned::new(rbbb)),
    };
    if child_years(evidence.subject).is_some() {
        // The models know adults, in whom a child's block would be too narrow to be one.
        let is_wide = evidence.is_wide() == Some(true);
        let of_child = |own: Learned, other: Learned| match is_wide {
            true if own.is_true() => own,
            true if !other.is_true() => Learned::OPEN,
            _ => Learned::new(0.0),
        };
        [findings.lbbb, findings.rbbb] = [of_child(left, right), of_child(right, left)];
        return;
    }
    [findings.lbbb, findings.rbbb] = [left, right];
    findings.irbbb = Learned::unless(irbbb, rbbb.max(lbbb));
    findings.lafb = Learned::unless(lafb, lbbb);
    let by_sex = sexes(evidence.subject).map(|male| if male { lvh_male } else { lvh_female });
    findings.lvh = Learned {
        holds: agreed(
            by_sex
                .clone()
                .map(|probability| Some(probability >= LIKELY)),
        ),
        probability: Some(by_sex.clone().sum::<f64>() / by_sex.count() as f64),
    };
    findings.infarct = Learned::new(infarct);
    findings.infarct_territory =
        (infarct >= LIKELY).then(|| territories([anterior, inferior, lateral]));
    findings.t_abnormal = Learned::new(t_abnormal);
    findings.normal = Learned::new(normal);
}

/// Each likely territory, or else the likeliest.
fn territories(probabilities: [f64; 3]) -> String {
    let least = probabilities.into_iter().fold(0.0, f64::max).min(LIKELY);
    let named = ["anterior", "inferior", "lateral"]
        .into_iter()
        .zip(probabilities);
    let names: Vec<_> = named
        .filter(|(_, probability)| *probability >= least)
        .map(|(name, _)| name)
        .collect();
    names.join(", ")
}
