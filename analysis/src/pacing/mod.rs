//! Two ways to keep pacing spikes from being taken for R peaks.

mod cwt;
mod width;

pub use cwt::{SpikeRepair, repair_spikes};
pub(crate) use width::without_spikes;
pub use width::{Detection, skip_spikes};
