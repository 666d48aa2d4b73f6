//! Columns of each lead's waves, and the criteria built on them.

use super::Table;
use crate::measure::geometry::direction_deg;
use crate::{Lead, Measurements, Waves};

/// The leads for which a figure is reported.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Scope {
    Standard,
    AndFrank,
    AndVm,
}

type Figure = (
    &'static str,
    &'static str,
    &'static str,
    Scope,
    fn(&Waves) -> Option<f64>,
);

#[rustfmt::skip]
const FIGURES: [Figure; 14] = [
    ("r_wave", "mV", "Highest point of the QRS, or 0 if all is negative", Scope::AndVm, |w| w.r_mv),
    ("r_wave_loc", "ms", "Time from QRS onset to the R wave", Scope::AndVm, |w| w.r_ms),
    ("s_wave", "mV", "Lowest point of the QRS, be it a Q or an S, or 0 if none is negative", Scope::AndFrank, |w| w.s_mv),
    ("s_wave_loc", "ms", "Time from QRS onset to the S wave", Scope::AndFrank, |w| w.s_ms),
    ("rs_wave", "mV", "R + |S|", Scope::AndFrank, Waves::rs_mv),
    ("rs_ratio", "", "R over R + |S|", Scope::AndFrank, Waves::r_share),
    ("sr_ratio", "", "|S| over R + |S|", Scope::AndFrank, Waves::s_share),
    ("t_max", "mV", "Extreme of the T wave, with its sign", Scope::AndVm, |w| w.t_mv),
    ("t_max_loc", "ms", "Time from QRS onset to the extreme of the T wave", Scope::AndVm, |w| w.t_ms),
    ("qrs_area", "mV*ms", "Area of the QRS", Scope::Standard, |w| Some(w.areas?[0])),
    ("t_area", "mV*ms", "Area of the T wave", Scope::Standard, |w| Some(w.areas?[1])),
    ("qrst_area", "mV*ms", "Area of the QRST", Scope::Standard, |w| Some(w.areas?.iter().sum())),
    ("jpt", "mV", "Level at the J point", Scope::AndVm, |w| w.j_mv),
    ("jpt60", "mV", "Level 60 ms after the J point", Scope::AndVm, |w| w.j60_mv),
];

#[rustfmt::skip]
pub(super) fn declare(table: &mut Table) {
    use Lead::*;
    let limb = [("L1", I), ("L2", II), ("L3", III), ("avF", AVF), ("avL", AVL), ("avR", AVR)];
    let others = Lead::ALL[6..].iter().map(|&lead| (lead.name(), lead));
    let leads = limb.into_iter().chain(others).map(|(prefix, lead)| (prefix, Some(lead)));
    for (prefix, lead) in leads.chain([("VM", None)]) {
        let needed = match lead {
            Some(X | Y | Z) => Scope::AndFrank,
            Some(_) => Scope::Standard,
            None => Scope::AndVm,
        };
        for (suffix, unit, what, _, figure) in FIGURES.into_iter().filter(|figure| figure.3 >= needed) {
            let description = format!("{what}, in lead {}", lead.map_or("VM", Lead::name));
            table.add(&format!("{prefix}_{suffix}"), unit, &description,
                move |m: &Measurements| figure(lead.map_or(m.vm_waves(), |lead| m.waves(lead))));
        }
        if let (Some(lead), true) = (lead, needed == Scope::Standard) {
            let description = format!("Depth of the Q or QS wave in lead {lead}, from the level at QRS onset: \
                negative, or 0 if the first deflection of 0.02 mV is positive");
            table.add(&format!("{prefix}_q_wave"), "mV", &description, move |m: &Measurements| m.waves(lead).q_mv).ours();
            let description = format!("Duration of the Q or QS wave in lead {lead}, or 0 if there is none");
            table.add(&format!("{prefix}_q_dur"), "ms", &description, move |m: &Measurements| m.waves(lead).q_duration_ms).ours();
        }
    }
    table.add("other_leads", "", "The labels of the leads without a standard name, in the order of the other_ lists",
        |m: &Measurements| m.of_other_leads(|label, _| Some(label.to_owned()))).ours();
    for (suffix, unit, what, _, figure) in FIGURES.into_iter().filter(|figure| !figure.0.ends_with("_loc")) {
        table.add(&format!("other_{suffix}"), unit, &format!("{what}, in each of other_leads; NULL if one lacks it"),
            move |m: &Measurements| m.of_other_leads(|_, waves| figure(waves))).ours();
    }
    table.add("cornell_lvh_mv", "mV", "Cornell voltage: |S| in V3 + R in aVL",
        |m: &Measurements| Some(m.waves(AVL).r_mv? - m.waves(V3).s_mv?));
    table.add("sokolow_lvh_mv", "mV", "Sokolow-Lyon voltage: |S| in V1 + the taller R of V5 and V6",
        |m: &Measurements| Some(m.waves(V5).r_mv?.max(m.waves(V6).r_mv?) - m.waves(V1).s_mv?));
    table.add("qrs_frontal_axis", "deg", "Frontal QRS axis from R - |S| in leads I and aVF", |m: &Measurements| {
        let net = |lead| Some(m.waves(lead).r_mv? + m.waves(lead).s_mv?);
        Some(direction_deg(2.0 * net(AVF)?, 3f64.sqrt() * net(I)?))
    });
}

#[rustfmt::skip]
pub(super) fn declare_t_axis(table: &mut Table) {
    table.add("t_frontal_axis", "deg", "Frontal T axis from the areas in leads I and aVF between the J point and the end of the T wave, \
        above the level at QRS onset", |m: &Measurements| m.t_frontal_axis_deg).ours();
}
