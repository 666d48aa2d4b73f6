//! Finds the beats of an ECG, builds its median beat and measures it, by the
//! method of BRAVEHEART and with its numbers.
//!
//! ```
//! use ecglake_analysis::{Ecg, Lead, Options, Params, Value, analyze, result_columns};
//!
//! // Ten seconds of one QRS and one T wave a second, alike in all leads.
//! let wave = |k: usize, at: f64, width: f64| (-(((k % 500) as f64 - at) / width).powi(2)).exp();
//! let mv: Vec<f64> = (0..5000).map(|k| wave(k, 150.0, 10.0) + 0.3 * wave(k, 290.0, 25.0)).collect();
//! let leads = Lead::INDEPENDENT.into_iter().map(|lead| (lead, mv.clone())).collect();
//!
//! let mut params = Params::default();
//! params.set("transform_matrix_str", "Dower")?;
//! // The default, `NNet`, takes the network of `ecglake-models` in the options.
//! params.set("median_reanno_method", "Std")?;
//! let analysis = analyze(&Ecg::try_new(500.0, leads)?, &params, &Options::default())?;
//!
//! let hr = result_columns().iter().find(|column| column.name == "hr").unwrap();
//! assert_eq!(hr.value(&analysis), Value::Float(Some(60.0)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Amplitudes are in mV, and positions are samples counted from 0.

mod angle_estimate;
mod appraisal;
mod beats;
mod chain;
mod classifier;
mod columns;
mod correction;
mod detection;
mod detector;
mod ecg;
mod error;
mod extent;
mod faults;
mod fiducials;
mod filter;
mod findings;
mod gaps;
mod kernels;
mod lead_set;
mod lead_waves;
#[doc(hidden)]
pub mod long;
mod measure;
mod median;
mod noise;
mod normal;
mod offset;
mod pacing;
mod params;
mod peak_diagnostics;
mod peaks;
mod quality;
mod rhythm;
mod selection;
mod series;
mod signals;
mod stored;
mod usable;
mod vcg;
mod wavelets;

pub use angle_estimate::{AngleEstimate, AngleEstimator};
pub use appraisal::{Appraisal, Swap};
pub use beats::{Beat, BeatClass, BeatStatus, MarkedBeat};
pub use chain::{Analysis, Options, analyze};
pub use columns::{Column, Kind, Value, finding_columns, quality_columns, result_columns};
pub use ecg::Ecg;
pub use ecglake_leads::{Lead, Leads};
pub use error::Error;
pub use fiducials::{Delineation, Delineator, Fiducials};
pub use findings::{Findings, Learned, Rhythm};
pub use kernels::kernels;
#[doc(hidden)]
pub use kernels::{Fused, Isa};
pub use lead_set::LeadSet;
pub use lead_waves::{Deflection, LeadWaves};
pub use measure::{Measurements, Vector, Waves};
pub use median::MedianBeat;
pub use noise::{LeadNoise, Noise};
pub use normal::{NormalRange, Subject, normal_ranges};
pub use params::{ParamError, Parameter, Params, parameters};
pub use quality::Quality;

use stages::{Detection, FilterReport, Gaps, Signals};

/// What the crate `ecglake-models` and its training code need for the findings.
#[doc(hidden)]
pub mod learning {
    pub use crate::beats::pvc_terms;
    pub use crate::classifier::{Classifier, Features, Model};
}

/// The stages that [`analyze`] chains, and the data that passes between them.
///
/// | Stage | Gives |
/// |---|---|
/// | [`filter`](stages::filter) | The chosen leads, without wander and noise |
/// | [`vectorcardiogram`](stages::vectorcardiogram) | X, Y, Z and VM |
/// | [`find_r_peaks`](stages::find_r_peaks) | The R peaks, the rate, and leads whose baseline is 0 mV |
/// | [`find_beats`](stages::find_beats) | Each beat's points and status |
/// | [`read_rhythm`](stages::read_rhythm) | Whether the atria fibrillate, and which beats are early |
/// | [`median_beat`](stages::median_beat) | The median beat |
/// | [`find_fiducials`](stages::find_fiducials) | Its points |
/// | [`measure`](stages::measure) | Its measurements, which [`sensitivity`](stages::sensitivity) repeats with the points moved |
/// | [`lead_waves`](stages::lead_waves) | The waves of each lead |
/// | [`assess_with`](stages::assess_with) | The quality, and the global intervals |
pub mod stages {
    pub use crate::beats::find_beats;
    #[doc(hidden)]
    pub use crate::beats::{Origins, beats_and_origins};
    pub use crate::correction::{Adjustment, Correction};
    pub use crate::detection::{Detection, find_r_peaks};
    pub use crate::faults::LeadFault;
    pub use crate::fiducials::find_fiducials;
    pub use crate::filter::{FilterReport, filter};
    #[doc(hidden)]
    pub use crate::findings::{Evidence, name_findings};
    pub use crate::gaps::Gaps;
    pub use crate::lead_waves::lead_waves;
    pub use crate::measure::{Shifted, measure, sensitivity};
    pub use crate::median::median_beat;
    #[doc(hidden)]
    pub use crate::peak_diagnostics::{Picking, picking};
    pub use crate::quality::{assess, assess_with};
    pub use crate::rhythm::{RhythmEvidence, read_rhythm};
    pub use crate::signals::Signals;
    pub use crate::vcg::vectorcardiogram;
}
