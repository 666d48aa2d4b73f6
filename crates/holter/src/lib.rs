//! Reads a long recording as a whole: its beats and their classes, its events, and its
//! heart-rate variability. Programs use it through the crate `ecglake`; its own items may
//! change in any release.
//!
//! ```
//! use ecglake_holter::{Networks, Strip};
//!
//! // A minute of one QRS and one T wave a second.
//! let wave = |k: usize, at: f64, width: f64| (-(((k % 250) as f64 - at) / width).powi(2)).exp();
//! let mv: Vec<f64> = (0..15_000).map(|k| wave(k, 75.0, 4.0) + 0.3 * wave(k, 145.0, 12.0)).collect();
//! let mut strip = Strip::new(250.0, 1);
//! strip.push(&[&mv]);
//!
//! let beats = strip.beats(0..mv.len(), Networks::embedded(), &mut |_, _, _| ());
//! assert_eq!((beats.len(), beats[1].rr_ms), (60, Some(1000.0)));
//! ```

mod beats;
mod statistics;
mod summary;

pub use beats::{Networks, Recorder, Stage, Strip};
pub use summary::{Event, EventKind, Hrv, Summary, TimedBeat, Window, summarize};
