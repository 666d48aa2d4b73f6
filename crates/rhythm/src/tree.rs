//! The two decision trees.

use crate::params::Tree;
use crate::{Features, Params};

/// In a baseline that shows sinus rhythm, at least this share of beats has a conducted P wave.
const SINUS_P_FRACTION: f64 = 0.7;

/// What a fragment shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    /// Sinus rhythm, at any rate.
    Sinus,
    /// Junctional ectopic tachycardia.
    Jet,
    /// Neither can be said: the signal is too poor, or the rhythm is a third one.
    Unreadable,
}

impl Call {
    /// `sinus`, `jet` or `unreadable`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Sinus => "sinus",
            Self::Jet => "jet",
            Self::Unreadable => "unreadable",
        }
    }
}

macro_rules! declare {
    ($($variant:ident, $name:literal, $call:ident, $description:literal;)*) => {
        /// The leaf of a tree at which a fragment ends.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Reason {
            $(#[doc = $description] $variant,)*
        }

        impl Reason {
            /// The call that follows.
            pub fn call(self) -> Call {
                match self { $(Self::$variant => Call::$call,)* }
            }

            /// Its name in tables.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

declare! {
    LikeBaseline, "like_baseline", Sinus, "No feature departs from the baseline.";
    ConductedP, "conducted_p", Sinus, "P waves lead the beats. There is no baseline with P waves to compare.";
    Rate, "rate", Jet, "The rate is over `fast_bpm`.";
    VectorSd, "vector_sd", Jet, "The start of the QRS varies more than in the baseline.";
    PFraction, "p_fraction", Jet, "Fewer beats have a P wave than in the baseline.";
    PrSd, "pr_sd", Jet, "PR varies more than in the baseline.";
    PChanged, "p_changed", Jet, "The wave before the QRS has another size, axis or PR than the baseline's P wave.";
    AvDissociation, "av_dissociation", Jet, "Regular P waves are slower than the beats.";
    RetrogradeP, "retrograde_p", Jet, "The P wave follows the QRS.";
    NoSignal, "no_signal", Unreadable, "No lead can be used.";
    FewBeats, "few_beats", Unreadable, "Too few beats can be used.";
    Artefact, "artefact", Unreadable, "Too much is spoilt or missing.";
    Ectopic, "ectopic", Unreadable, "Most beats differ from each other.";
    NoBaseline, "no_baseline", Unreadable, "The call needs a baseline in the same leads.";
    NoPInBaseline, "no_p_in_baseline", Unreadable, "P waves are not seen, here or in the baseline.";
    Slow, "slow_not_sinus", Unreadable, "Sinus P waves are not seen, but the rate is too low for JET.";
    Irregular, "irregular_not_sinus", Unreadable, "Sinus P waves are not seen, but the rhythm is too irregular for JET.";
}

/// How well a fragment would serve as a baseline, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fitness {
    /// It is unreadable.
    Unfit,
    /// It is clean, but shows no sinus P waves.
    Clean,
    /// It is clean, and P waves lead its beats.
    Sinus,
}

/// Judges a fragment as a baseline, in the same way for both trees.
pub fn fitness(features: &Features, params: &Params) -> Fitness {
    if fault(features, params).is_some() {
        Fitness::Unfit
    } else if shows_sinus(features) {
        Fitness::Sinus
    } else {
        Fitness::Clean
    }
}

/// Judges a fragment against the patient's sinus `baseline`, by the tree that `params` choose.
pub fn call(features: &Features, baseline: Option<&Features>, params: &Params) -> Reason {
    let baseline = baseline.filter(|baseline| baseline.leads == features.leads);
    match params.tree {
        Tree::Published => published(features, baseline, params),
        Tree::Improved => improved(features, baseline, params),
    }
}

fn published(features: &Features, baseline: Option<&Features>, params: &Params) -> Reason {
    // As in the thesis, the PR SD of a fragment without P waves is 0.
    let compared =
        |of: &Features| Some((of.vector_sd_mv?, of.p_fraction?, of.pr_sd_ms.unwrap_or(0.0)));
    if features.hr_bpm > Some(params.fast_bpm) {
        return Reason::Rate;
    }
    let Some((vector_sd, p_fraction, pr_sd)) = compared(features) else {
        return no_beats(features);
    };
    let Some((usual_vector_sd, usual_p_fraction, usual_pr_sd)) = baseline.and_then(compared) else {
        return Reason::NoBaseline;
    };
    if vector_sd > params.vector_sd_ratio * usual_vector_sd {
        Reason::VectorSd
    } else if p_fraction < params.p_fraction_ratio * usual_p_fraction {
        Reason::PFraction
    } else if pr_sd > params.pr_sd_ratio * usual_pr_sd {
        Reason::PrSd
    } else {
        Reason::LikeBaseline
    }
}

fn improved(features: &Features, baseline: Option<&Features>, params: &Params) -> Reason {
    if let Some(fault) = fault(features, params) {
        return fault;
    }
    let departure = match baseline.filter(|baseline| shows_sinus(baseline)) {
        Some(baseline) => match departure(features, baseline, params) {
            None => return Reason::LikeBaseline,
            found => found,
        },
        None if shows_sinus(features) => return Reason::ConductedP,
        None => None,
    };
    if features.hr_bpm < Some(params.least_jet_bpm) {
        Reason::Slow
    } else if features
        .rr_irregularity
        .is_none_or(|share| share > params.most_irregularity)
    {
        Reason::Irregular
    } else if features.atrial_bpm.is_some() && features.atrial_bpm < features.hr_bpm {
        Reason::AvDissociation
    } else if features.retrograde_p_mv.is_some() {
        Reason::RetrogradeP
    } else if let Some(departure) = departure {
        departure
    } else if features.hr_bpm > Some(params.fast_bpm) {
        Reason::Rate
    } else {
        Reason::NoPInBaseline
    }
}

fn no_beats(features: &Features) -> Reason {
    if features.leads.is_none() && features.hr_bpm.is_none() {
        Reason::NoSignal
    } else {
        Reason::FewBeats
    }
}

fn fault(features: &Features, params: &Params) -> Option<Reason> {
    let most = Some(params.most_artefact);
    if features.artefact_fraction > most || features.missing_fraction > most {
        Some(Reason::Artefact)
    } else if features.ectopic_fraction > Some(params.most_ectopic) {
        Some(Reason::Ectopic)
    } else if features.hr_bpm.is_none() || features.usual_beats < Some(params.least_beats) {
        Some(no_beats(features))
    } else {
        None
    }
}

/// Judged alone, without a baseline.
fn shows_sinus(features: &Features) -> bool {
    let points_up = features.leads.as_deref() == Some("I,aVF")
        && features
            .p_axis_deg
            .is_some_and(|deg| (-150.0..=-60.0).contains(&deg));
    features.p_mv.is_some() && !points_up && features.conducted_fraction >= Some(SINUS_P_FRACTION)
}

/// How the P waves differ from those of a baseline that shows sinus rhythm, if they do.
fn departure(features: &Features, baseline: &Features, params: &Params) -> Option<Reason> {
    let change = |get: fn(&Features) -> Option<f64>| Some(get(features)? - get(baseline)?);
    let turn_deg =
        change(|of| of.p_axis_deg).map(|deg| 180.0 - (deg.rem_euclid(360.0) - 180.0).abs());
    let least_fraction = baseline
        .conducted_fraction
        .map(|usual| params.p_kept_fraction * usual);
    if features.p_mv.is_none() || features.p_fraction < least_fraction {
        Some(Reason::PFraction)
    } else if features.conducted_fraction < least_fraction {
        Some(Reason::PrSd)
    } else if features.p_mv < baseline.p_mv.map(|usual| params.p_kept_size * usual)
        || turn_deg > Some(params.p_axis_margin_deg)
        || change(|of| of.pr_peak_ms).map(f64::abs) > Some(params.pr_margin_ms)
    {
        Some(Reason::PChanged)
    } else {
        None
    }
}
