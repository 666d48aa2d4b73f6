//! Two ways to keep pacing spikes from being taken for R peaks.

mod cwt;
mod width;

pub(crate) use cwt::repair_spikes;
pub(crate) use width::{skip_spikes, without_spikes};
