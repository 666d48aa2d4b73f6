//! Pacing spikes: how they are found, and kept from being taken for a QRS.

mod blunt;
mod cwt;
mod spikes;
mod width;

pub(crate) use blunt::behind_blunt_spike;
pub(crate) use cwt::repair_spikes;
pub(crate) use spikes::{Pacing, find_pacing};
pub(crate) use width::{skip_spikes, without_spikes};
