//! The neural networks of ecglake, embedded and ready to run.
//!
//! ```
//! use ecglake_analysis::{Ecg, Options, Params, analyze};
//! use ecglake_models::FiducialNetwork;
//!
//! let mut recording = ecglake_simulator::Simulation::default().recording()?;
//! let ecg = Ecg::try_new(recording.sample_rate_hz, recording.leads(0..recording.num_samples)?)?;
//!
//! let network = FiducialNetwork::embedded();
//! let options = Options { delineator: Some(&network), ..Options::default() };
//! let points = analyze(&ecg, &Params::default(), &options)?.fiducials;
//! assert!(points.p_on.is_some() && points.t_off.is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod angle;
mod appraisal;
#[allow(dead_code)]
mod compact;
mod fiducials;
mod findings;
mod protobuf;
mod runtime;
mod weights;

pub use angle::AngleNetwork;
#[doc(hidden)]
pub use appraisal::appraisal_inputs;
pub use appraisal::appraisal_version;
pub use fiducials::FiducialNetwork;
#[doc(hidden)]
pub use findings::FindingModels;
pub use runtime::Error;
