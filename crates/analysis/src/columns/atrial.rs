//! Columns of the P wave.

use super::Table;
use crate::Measurements;
use crate::measure::atrial::PWave;

type Figure = (
    &'static str,
    &'static str,
    &'static str,
    fn(&PWave) -> Option<f64>,
);

#[rustfmt::skip]
const FIGURES: [Figure; 10] = [
    ("p_dur", "ms", "P-wave duration of the median beat", |p| Some(p.duration_ms)),
    ("pr_int", "ms", "PR interval of the median beat: P onset to QRS onset", |p| Some(p.pr_ms)),
    ("p_frontal_axis", "deg", "Frontal P axis from the P areas in leads I and aVF", |p| p.frontal_axis_deg),
    ("xp_area", "mV*ms", "X of the P area vector, from the line that joins P onset to P offset", |p| Some(p.area.0[0])),
    ("yp_area", "mV*ms", "Y of the P area vector", |p| Some(p.area.0[1])),
    ("zp_area", "mV*ms", "Z of the P area vector", |p| Some(p.area.0[2])),
    ("p_area_mag", "mV*ms", "Magnitude of the P area vector", |p| Some(p.area.length())),
    ("p_area_az", "deg", "Azimuth of the P area vector: 0 is left and positive is posterior", |p| Some(p.area.azimuth_deg())),
    ("p_area_el", "deg", "Elevation of the P area vector: 0 is to the feet and 180 to the head", |p| Some(p.area.elevation_deg())),
    ("v1_p_terminal_force", "mV*ms", "Depth times duration of the negative end of the P wave in V1: negative, or 0 if there is none",
        |p| p.terminal_force),
];

pub(super) fn declare(table: &mut Table) {
    for (name, unit, what, figure) in FIGURES {
        let description = format!("{what}; NULL if no P wave precedes the QRS, and with Std");
        let read = move |m: &Measurements| figure(m.p_wave.as_ref()?);
        table.add(name, unit, &description, read).ours();
    }
}
