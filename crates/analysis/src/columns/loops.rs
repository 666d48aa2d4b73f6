//! Columns of the QRS and T loops' shape.

use super::{Cell, Table};
use crate::Measurements;
use crate::measure::loops::{Loop, Loops};

/// A loop with a smaller signed area, in mV², has no clear sense of rotation.
const CLEAR_ROTATION: f64 = 0.1;

/// The prefix of a loop's columns, its name, and the loop.
type Named = (&'static str, &'static str, fn(&Loops) -> &Loop);
const QRS: Named = ("qrs", "QRS", |loops| &loops.qrs);
const T: Named = ("t", "T", |loops| &loops.t);

fn of_loops<C>(read: impl Fn(&Loops) -> Option<C>) -> impl Fn(&Measurements) -> Option<C> {
    move |measurements| read(measurements.loops.as_ref()?)
}

/// Adds a column of one loop, whose name takes the place of `@` in the description.
fn add<C: Cell>(
    table: &mut Table,
    (prefix, part, pick): Named,
    (suffix, unit, description): (&str, &'static str, &str),
    read: impl Fn(&Loop) -> C + Send + Sync + 'static,
) {
    let read = of_loops(move |loops| Some(read(pick(loops))));
    table.add(
        &format!("{prefix}{suffix}"),
        unit,
        &description.replace('@', part),
        read,
    );
}

#[rustfmt::skip]
pub(super) fn declare(table: &mut Table) {
    table.add("TCRT", "", "Total cosine R to T, over BRAVEHEART's range, which is one sample early; see tcrt_corrected",
        of_loops(|l| Some(l.tcrt?[0])));
    table.add("TCRT_angle", "deg", "Arc cosine of tcrt; see tcrt_angle_corrected",
        of_loops(|l| Some(l.tcrt?[0].acos().to_degrees())));
    for part in [T, QRS] {
        add(table, part, ("loop_residual", "mV^2", "Sum of squared distances of the @ loop from its plane"), |l| l.energies[2]);
        add(table, part, ("loop_rmse", "mV", "Root mean square distance of the @ loop from its plane"),
            |l| (l.energies[2] / l.num_points as f64).sqrt());
        add(table, part, ("loop_roundness", "", "First over second singular value of the @ loop; 1 is a circle"),
            |l| (l.energies[0] / l.energies[1]).sqrt());
        add(table, part, ("loop_area", "mV^2", "Area of the @ loop in its plane, by the even-odd rule"), |l| l.area);
        add(table, part, ("loop_perimeter", "mV", "Perimeter of the closed @ loop in its plane"), |l| l.perimeter);
    }
    let components = [QRS, T].into_iter().flat_map(|part| (1..=3).map(move |k| (part, k)));
    for (part, k) in components.clone() {
        add(table, part, (&format!("_S{k}"), "mV", &format!("Singular value {k} of the centred @ loop")),
            move |l| l.energies[k - 1].sqrt());
    }
    for (part, k) in components {
        add(table, part, (&format!("_var_s{k}_total"), "%", &format!("Share of the @ loop's variance along its axis {k}")),
            move |l| 100.0 * l.energies[k - 1] / l.energies.iter().sum::<f64>());
    }
    for part in [QRS, T] {
        add(table, part, ("_loop_normal", "", "X, Y and Z of the unit normal of the @ loop's plane, pointing anteriorly"),
            |l| l.normal.0.to_vec());
        add(table, part, ("_loop_plane_az", "deg", "Azimuth of the normal of the @ loop's plane"), |l| l.normal.azimuth_deg());
        add(table, part, ("_loop_plane_el", "deg", "Elevation of the normal of the @ loop's plane"), |l| l.normal.elevation_deg());
    }
    table.add("qrst_dihedral_ang", "deg", "Acute angle between the planes of the QRS and T loops",
        of_loops(|l| Some(90.0 - (90.0 - l.qrs.normal.angle_deg(l.t.normal)).abs())));
    table.add("TMD", "deg", "T-wave morphology dispersion: mean angle between leads I, II and V2 to V6",
        of_loops(|l| Some(l.t_wave?.dispersion_deg)));
    table.add("TWR_abs", "mV^2", "T-wave residuum: energy outside the first three components of the eight leads",
        of_loops(|l| Some(l.t_wave?.residuum)));
    table.add("TWR_rel", "%", "T-wave residuum as a share of the T wave's energy",
        of_loops(|l| Some(100.0 * l.t_wave?.residuum / l.t_wave?.energy)));
    let views = [("xy", "from the front"), ("xz", "from below"), ("zy", "from the left"), ("best", "along its normal")];
    for (k, (plane, view)) in views.into_iter().enumerate() {
        table.add(&format!("{plane}_qrs_loop_dir"), "", &format!("Rotation of the QRS loop seen {view}: CW, CCW or Indeterminate"),
            of_loops(move |l| Some(rotation(l.qrs.signed_areas[k]).to_owned())));
        table.add(&format!("{plane}_qrs_signed_area"), "mV^2", &format!("Area of the QRS loop seen {view}, positive if counter-clockwise"),
            of_loops(move |l| Some(l.qrs.signed_areas[k])));
    }

    table.add("tcrt_corrected", "", "Total cosine R to T over the top of the QRS, between its 70% points",
        of_loops(|l| Some(l.tcrt?[1]))).ours();
    table.add("tcrt_angle_corrected", "deg", "Arc cosine of tcrt_corrected",
        of_loops(|l| Some(l.tcrt?[1].acos().to_degrees()))).ours();
}

fn rotation(signed_area: f64) -> &'static str {
    match signed_area {
        area if area > CLEAR_ROTATION => "CCW",
        area if area < -CLEAR_ROTATION => "CW",
        _ => "Indeterminate",
    }
}
