//! The findings that published criteria define. `None` is an open answer.

use crate::lead_waves::{LeadWaves, of_lead};
use crate::series::samples;
use crate::{Fiducials, Lead, MedianBeat, Subject};

/// The criteria for adults hold from this age (Surawicz and others, 2009).
const ADULT_YEARS: f64 = 16.0;

/// Neighbours in the frontal plane, in Cabrera's order, and on the chest.
const CONTIGUOUS: [[Lead; 2]; 9] = {
    use Lead::*;
    [
        [AVL, I],
        [II, AVF],
        [AVF, III],
        [II, III],
        [V1, V2],
        [V2, V3],
        [V3, V4],
        [V4, V5],
        [V5, V6],
    ]
};

/// A child's age. Someone whose age is not known is taken for an adult.
pub(super) fn child_years(subject: &Subject) -> Option<f64> {
    subject
        .age_years
        .filter(|years| (0.0..ADULT_YEARS).contains(years))
}

/// The least QRS of a complete bundle branch block at this age (Surawicz and others, 2009).
pub(super) fn wide_qrs_ms(subject: &Subject) -> f64 {
    child_years(subject).map_or(120.0, |years| if years < 4.0 { 90.0 } else { 100.0 })
}

/// The answer that all share, if they do.
pub(super) fn agreed(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    answers.into_iter().reduce(|a, b| a.filter(|_| a == b))?
}

/// Whether the subject is male: the one answer, or both if it is not known.
pub(super) fn sexes(subject: &Subject) -> impl Iterator<Item = bool> + Clone {
    let known = subject.male;
    [false, true]
        .into_iter()
        .filter(move |&male| known.is_none_or(|known| known == male))
}

/// SQL's `or` over open answers.
fn any(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let or = |a, b| match (a, b) {
        (Some(true), _) | (_, Some(true)) => Some(true),
        (Some(false), Some(false)) => Some(false),
        _ => None,
    };
    answers.into_iter().fold(Some(false), or)
}

fn all(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    any(answers.into_iter().map(|answer| answer.map(|is| !is))).map(|is| !is)
}

fn in_contiguous_leads(
    waves: &[LeadWaves],
    test: impl Fn(Lead, &LeadWaves) -> Option<bool>,
) -> Option<bool> {
    any(CONTIGUOUS.map(|pair| all(pair.map(|lead| test(lead, of_lead(waves, lead)?)))))
}

/// The J point in two contiguous leads, at the limits of the Fourth Universal Definition
/// of Myocardial Infarction (Thygesen and others, 2018).
pub(super) fn st_elevation(waves: &[LeadWaves], subject: &Subject) -> Option<bool> {
    let by_age = match subject.age_years {
        Some(years) if years < 40.0 => [0.25; 2],
        Some(_) => [0.2; 2],
        None => [0.2, 0.25],
    };
    let limits = sexes(subject).flat_map(|male| if male { by_age } else { [0.15; 2] });
    agreed(limits.map(|v2_v3_mv| {
        in_contiguous_leads(waves, |lead, waves| {
            Some(
                waves.st_j_mv
                    >= if matches!(lead, Lead::V2 | Lead::V3) {
                        v2_v3_mv
                    } else {
                        0.1
                    },
            )
        })
    }))
}

/// A depression of 0.05 mV in two contiguous leads that has not sloped up 60 ms later (the same
/// source). With right bundle branch block it is expected in V1 to V3.
pub(super) fn st_depression(waves: &[LeadWaves], has_rbbb: bool) -> Option<bool> {
    in_contiguous_leads(waves, |lead, waves| {
        let is_expected = has_rbbb && matches!(lead, Lead::V1 | Lead::V2 | Lead::V3);
        Some(!is_expected && waves.st_j_mv <= -0.05 && waves.st_j60_mv? <= -0.05)
    })
}

/// Under 0.5 mV from peak to peak in every limb lead, or under 1 mV in every chest lead.
pub(super) fn low_voltage(waves: &[LeadWaves]) -> Option<bool> {
    let all_under = |leads: &[Lead], limit_mv: f64| {
        let size = |lead| of_lead(waves, lead).map(|waves| waves.tallest_mv() + waves.deepest_mv());
        all(leads.iter().map(|&lead| Some(size(lead)? < limit_mv)))
    };
    any([
        all_under(&Lead::LIMB, 0.5),
        all_under(&Lead::STANDARD[6..], 1.0),
    ])
}

/// 460 ms in women and 450 ms in men (Rautaharju and others, 2009). The limits proposed
/// for children lie from 440 to 460 ms, and between them the answer is open.
pub(super) fn long_qtc(qtc_ms: f64, subject: &Subject) -> Option<bool> {
    match child_years(subject) {
        Some(_) => agreed([440.0, 460.0].map(|limit| Some(qtc_ms >= limit))),
        None => agreed(sexes(subject).map(|male| Some(qtc_ms >= if male { 450.0 } else { 460.0 }))),
    }
}

/// A short PR interval, a wide QRS and a delta wave (Surawicz and others, 2009). The delta wave
/// is a QRS that leaves its level at once, yet at under half of its later speed.
pub(super) fn preexcitation(
    median: &MedianBeat,
    fiducials: &Fiducials,
    subject: &Subject,
) -> Option<bool> {
    const DELTA_MS: f64 = 30.0;
    let (len, rate_hz) = (median.vm().len(), median.sample_rate_hz);
    let ([q_on, q_off], [p_on, _]) = (fiducials.qrs(len)?, fiducials.p_wave(len)?);
    let leads = median.leads.standard()?;
    let ms = |from: usize, to: usize| (to - from) as f64 * 1000.0 / rate_hz;
    let (pr_ms, qrs_ms) = if child_years(subject).is_some() {
        (90.0, 90.0)
    } else {
        (120.0, 110.0)
    };
    if ms(p_on, q_on) >= pr_ms || ms(q_on, q_off) < qrs_ms {
        return Some(false);
    }
    let reach = samples(DELTA_MS, rate_hz).min(q_off - q_on);
    let travel = |k: usize| {
        leads
            .iter()
            .map(|mv| (mv[k + reach] - mv[k]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let fastest = (q_on..=q_off - reach).map(travel).fold(0.0, f64::max);
    // A delta wave points where the QRS goes, and a septal q wave points away.
    let area = |mv: &[f64]| mv[q_on..=q_off].iter().map(|x| x - mv[q_on]).sum::<f64>();
    let along: f64 = leads
        .iter()
        .map(|mv| (mv[q_on + reach] - mv[q_on]) * area(mv))
        .sum();
    Some(travel(q_on) < 0.5 * fastest && along > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_j_points(levels: &[(Lead, f64)]) -> Vec<LeadWaves> {
        let waves = |lead: Lead| {
            let mv = levels
                .iter()
                .find(|(own, _)| *own == lead)
                .map_or(0.0, |(_, mv)| *mv);
            LeadWaves {
                lead: lead.name().into(),
                st_j_mv: mv,
                st_j60_mv: Some(mv),
                ..LeadWaves::default()
            }
        };
        Lead::STANDARD.map(waves).into()
    }

    fn subject(age_years: Option<f64>, male: Option<bool>) -> Subject {
        Subject {
            age_years,
            male,
            ..Subject::default()
        }
    }

    #[test]
    fn an_unknown_sex_or_age_leaves_open_only_what_it_decides() {
        let raised = |mv, age, male| {
            st_elevation(
                &with_j_points(&[(Lead::V2, mv), (Lead::V3, mv)]),
                &subject(age, male),
            )
        };
        assert_eq!(
            [0.14, 0.17, 0.21].map(|mv| raised(mv, Some(60.0), None)),
            [Some(false), None, Some(true)]
        );
        assert_eq!(
            [Some(30.0), None, Some(60.0)].map(|age| raised(0.22, age, Some(true))),
            [Some(false), None, Some(true)]
        );
        assert_eq!(raised(0.17, None, Some(false)), Some(true));
        let long = |male| long_qtc(455.0, &subject(Some(50.0), male));
        assert_eq!(
            [Some(false), None, Some(true)].map(long),
            [Some(false), None, Some(true)]
        );
        assert_eq!(long_qtc(460.0, &subject(None, None)), Some(true));
    }

    #[test]
    fn absent_leads_leave_open_only_what_they_could_change() {
        let inferior = with_j_points(&[(Lead::II, -0.06), (Lead::AVF, -0.06)]);
        assert_eq!(st_depression(&inferior[..6], false), Some(true));
        assert_eq!(st_depression(&inferior[6..], false), None);
        assert_eq!(
            st_depression(&with_j_points(&[(Lead::II, -0.2), (Lead::V5, -0.2)]), false),
            Some(false)
        );
        let right = with_j_points(&[(Lead::V1, -0.1), (Lead::V2, -0.1)]);
        assert_eq!(
            [false, true].map(|has_rbbb| st_depression(&right, has_rbbb)),
            [Some(true), Some(false)]
        );
        assert_eq!(
            [low_voltage(&right[..6]), low_voltage(&right[..1])],
            [Some(true), None]
        );
    }
}
