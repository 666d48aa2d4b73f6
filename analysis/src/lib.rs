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

mod beats;
mod chain;
mod columns;
mod correction;
mod detector;
mod ecg;
mod error;
mod extent;
mod faults;
mod fiducials;
mod filter;
mod gaps;
mod kernels;
mod measure;
mod median;
mod normal;
mod offset;
mod pacing;
mod params;
mod peaks;
mod quality;
mod series;
mod vcg;
mod wavelets;

pub use beats::{Beat, BeatStatus, MarkedBeat};
pub use chain::{Analysis, Options, analyze};
pub use columns::{Column, Kind, Value, quality_columns, result_columns};
pub use ecg::Ecg;
pub use ecglake_leads::{Lead, Leads};
pub use error::Error;
pub use fiducials::{Delineation, Delineator, Fiducials};
pub use gaps::Gaps;
pub use kernels::kernels;
pub use measure::{Measurements, Vector, Waves};
pub use median::MedianBeat;
pub use normal::{NormalRange, Subject, normal_ranges};
pub use params::{ParamError, Parameter, Params, parameters};
pub use quality::Quality;

use stages::{Detection, FilterReport, Signals};

/// The stages that [`analyze`] chains, and the data that passes between them.
///
/// | Stage | Gives |
/// |---|---|
/// | [`repair_spikes`](stages::repair_spikes) | The raw ECG without pacing spikes, if the CWT method is on |
/// | [`filter`](stages::filter) | The ECG without wander and noise |
/// | [`vectorcardiogram`](stages::vectorcardiogram) | X, Y, Z and VM |
/// | [`r_peaks`](stages::r_peaks) | The first R peaks |
/// | [`remove_offsets`](stages::remove_offsets) | Leads whose baseline is 0 mV |
/// | [`skip_spikes`](stages::skip_spikes) | The R peaks off pacing spikes, and the heart rate |
/// | [`correct_peaks`](stages::correct_peaks) | The same, mended where [`detect_qrs`](stages::detect_qrs) finds other beats |
/// | [`find_beats`](stages::find_beats) or [`adopt_beats`](stages::adopt_beats) | Each beat's points and status |
/// | [`median_beat`](stages::median_beat) | The median beat |
/// | [`find_fiducials`](stages::find_fiducials) | Its points |
/// | [`measure`](stages::measure) | Its measurements |
/// | [`beat_correlation`](stages::beat_correlation), [`find_faults`](stages::find_faults), [`assess`](stages::assess) | The quality |
pub mod stages {
    pub use crate::beats::{adopt_beats, find_beats};
    pub use crate::correction::{Correction, correct_peaks};
    pub use crate::detector::detect_qrs;
    pub use crate::faults::{Faults, find_faults};
    pub use crate::fiducials::find_fiducials;
    pub use crate::filter::{FilterReport, filter};
    pub use crate::measure::measure;
    pub use crate::median::{beat_correlation, median_beat};
    pub use crate::offset::remove_offsets;
    pub use crate::pacing::{Detection, SpikeRepair, repair_spikes, skip_spikes};
    pub use crate::peaks::r_peaks;
    pub use crate::quality::{Evidence, assess};
    pub use crate::vcg::{Signals, vectorcardiogram};
}
