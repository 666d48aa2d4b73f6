//! Each branch of the trees.

use ecglake_rhythm::{Features, Reason, call, features};

use crate::params;

const SINUS: &str = "hr_bpm=130 vector_sd_mv=0.02 p_fraction=0.9 pr_sd_ms=4 pr_peak_ms=100 \
    conducted_fraction=0.9 p_mv=0.12 p_axis_deg=60 rr_irregularity=0.02 usual_beats=120";

/// Sinus rhythm but for these changes. A value of `-` is undefined.
fn sinus_but(changes: &str) -> Features {
    let mut found = Features::default();
    for (name, value) in SINUS
        .split(' ')
        .chain(changes.split(' '))
        .filter_map(|pair| pair.split_once('='))
    {
        let feature = features()
            .iter()
            .find(|feature| feature.name == name)
            .unwrap();
        (feature.set)(&mut found, value.parse().ok());
    }
    found
}

#[test]
fn the_published_tree_has_no_margins_and_the_default_has() {
    use Reason::*;
    for (changes, expected) in [
        ("hr_bpm=170", [LikeBaseline, LikeBaseline]),
        ("hr_bpm=171", [Rate, LikeBaseline]),
        ("vector_sd_mv=0.029", [LikeBaseline, LikeBaseline]),
        ("vector_sd_mv=0.031", [VectorSd, LikeBaseline]),
        ("p_fraction=0.89", [PFraction, LikeBaseline]),
        ("p_fraction=0.5", [PFraction, PFraction]),
        ("pr_sd_ms=4.1", [PrSd, LikeBaseline]),
        ("pr_sd_ms=30 conducted_fraction=0.4", [PrSd, PrSd]),
        ("p_axis_deg=-90", [LikeBaseline, PChanged]),
        ("pr_peak_ms=50", [LikeBaseline, PChanged]),
        ("p_mv=- atrial_bpm=110", [LikeBaseline, AvDissociation]),
        ("p_mv=- retrograde_p_mv=0.1", [LikeBaseline, RetrogradeP]),
        ("p_fraction=0 hr_bpm=60", [PFraction, Slow]),
        ("p_fraction=0 rr_irregularity=0.2", [PFraction, Irregular]),
        ("artefact_fraction=0.5", [LikeBaseline, Artefact]),
        ("ectopic_fraction=0.7", [LikeBaseline, Ectopic]),
        ("usual_beats=1 vector_sd_mv=-", [FewBeats, FewBeats]),
    ] {
        let reason = |tree| call(&sinus_but(changes), Some(&sinus_but("")), &params(tree));
        assert_eq!(["tree=published", ""].map(reason), expected, "{changes}");
    }
}

#[test]
fn a_baseline_without_p_waves_or_in_other_leads_is_not_compared() {
    let (sinus, no_p) = (sinus_but(""), sinus_but("p_mv=-"));
    assert_eq!(call(&sinus, Some(&no_p), &params("")), Reason::ConductedP);
    assert_eq!(call(&no_p, Some(&no_p), &params("")), Reason::NoPInBaseline);
    assert_eq!(
        call(&sinus_but("p_mv=- hr_bpm=190"), None, &params("")),
        Reason::Rate
    );
    let mut other = sinus.clone();
    other.leads = Some("II,V1".into());
    assert_eq!(
        call(&sinus, Some(&other), &params("tree=published")),
        Reason::NoBaseline
    );
}
