//! Tells junctional ectopic tachycardia (JET) from sinus rhythm in fragments of
//! a monitor recording, after G. Raaijmakers (MSc thesis, TU Delft, 2024).
//!
//! [`measure`] finds the waves of a fragment and its [`Features`]. [`call`]
//! compares those with the patient's own sinus rhythm.
//!
//! ```
//! use ecglake_rhythm::{Call, Channel, Params, call, measure};
//!
//! // A minute at 200 Hz and 150 bpm, with P waves of this height.
//! let fragment = |p_mv: f64| {
//!     let wave = |k: usize, at: f64, width: f64| (-(((k % 80) as f64 - at) / width).powi(2)).exp();
//!     let beat = |k| p_mv * wave(k, 10.0, 3.0) + wave(k, 30.0, 2.5) + 0.3 * wave(k, 58.0, 7.0);
//!     let channel = Channel { label: "II".into(), mv: (0..12_000).map(beat).collect() };
//!     measure(vec![channel], 200.0, &Params::default()).features
//! };
//! let (baseline, later) = (fragment(0.15), fragment(0.0));
//! assert_eq!(call(&baseline, Some(&baseline), &Params::default()).call(), Call::Sinus);
//! assert_eq!(call(&later, Some(&baseline), &Params::default()).call(), Call::Jet);
//! ```
//!
//! Sensitivity has not been validated on patients.

mod atria;
mod features;
mod filter;
mod fragment;
mod pacing;
mod params;
mod plane;
mod prominence;
mod r_peaks;
mod score;
mod statistics;
mod template;
mod tree;
mod waves;

pub use features::{Feature, Features, features};
pub use fragment::{Beat, BeatStatus, Fragment, measure};
pub use params::{ParamError, Parameter, Params, parameters};
pub use plane::Channel;
pub use score::Score;
pub use tree::{Call, Fitness, Reason, call, fitness};

/// Rises whenever the same parameters would give other features, waves or calls.
pub const METHOD_VERSION: u32 = 2;
