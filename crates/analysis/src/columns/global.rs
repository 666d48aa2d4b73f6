//! Columns of the intervals as carts report them. The quality stage gives them, as it knows the noise.

use super::Table;
use crate::Quality;

#[rustfmt::skip]
pub(super) fn declare(table: &mut Table) {
    table.add("p_global", "ms", "P-wave duration from the earliest onset to the latest end in any lead; NULL where p_dur is",
        |q: &Quality| q.appraisal.p_ms).ours();
    table.add("qrs_global", "ms", "QRS duration as carts report it, from the earliest onset to the latest end in any lead; NULL with Std",
        |q: &Quality| q.appraisal.qrs_ms).ours();
    table.add("qt_global", "ms", "QT interval as carts report it, from the earliest QRS onset to the latest end of the T wave; NULL with Std",
        |q: &Quality| q.appraisal.qt_ms).ours();
    table.add("qtc_global", "ms", "qt_global over the cube root of the mean RR interval in seconds (Fridericia): the QTc for clinical limits",
        |q: &Quality| Some(q.appraisal.qt_ms? * (q.hr_bpm? / 60.0).cbrt())).ours();
    table.add("qrs_margin", "ms", "The distance from qrs_global within which a cart's value lies nine times in ten",
        |q: &Quality| q.appraisal.qrs_margin_ms).ours();
    table.add("qt_margin", "ms", "The distance from qt_global within which a cart's value lies nine times in ten",
        |q: &Quality| q.appraisal.qt_margin_ms).ours();
}
