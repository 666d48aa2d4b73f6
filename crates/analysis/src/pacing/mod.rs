//! Ways to keep pacing spikes from being taken for a QRS.

mod blunt;
mod cwt;
mod width;

pub(crate) use blunt::behind_blunt_spike;
pub(crate) use cwt::repair_spikes;
pub(crate) use width::{skip_spikes, without_spikes};
