//! Columns of the estimated QRS-T angle.

use super::Table;
use crate::Analysis;

#[rustfmt::skip]
pub(super) fn declare(table: &mut Table) {
    table.add("qrst_angle_estimated", "deg", "qrst_angle_70 as estimated from the best lead set there is. With X, Y and Z \
        it is measured, and so equals qrst_angle_70; NULL without them or two limb leads",
        |a: &Analysis| Some(a.angle_estimate?.angle_deg())).ours();
    for (k, (end, what)) in [("low", "Lower"), ("high", "Upper")].into_iter().enumerate() {
        let description = format!("{what} end of the 90% interval of qrst_angle_estimated");
        table.add(&format!("qrst_angle_estimated_{end}"), "deg", &description,
            move |a: &Analysis| Some(a.angle_estimate?.interval_deg[k])).ours();
    }
    table.add("qrst_angle_estimated_leads", "", "The lead set behind qrst_angle_estimated: `X,Y,Z`, `I,aVF,V2,V6`, \
        `I,II,aVF,V2` or `I,II,aVL,aVF`",
        |a: &Analysis| Some(a.angle_estimate?.leads.iter().map(|lead| lead.name()).collect::<Vec<_>>().join(","))).ours();
    for (k, wave) in ["QRS", "T"].into_iter().enumerate() {
        for (axis, name) in ["X", "Y", "Z"].into_iter().enumerate() {
            let description = format!("{name} of the {wave} unit vector of qrst_angle_estimated");
            table.add(&format!("{wave}_unit_{name}_estimated"), "", &description,
                move |a: &Analysis| Some(a.angle_estimate?.directions[k].0[axis])).ours();
        }
    }
}
