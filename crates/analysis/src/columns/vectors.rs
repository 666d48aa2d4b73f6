//! Columns of the median VCG's vectors, speeds and intervals.

use super::{Column, Table};
use crate::Measurements;
use crate::measure::geometry::Vector;
use crate::measure::timing::Timing;
use crate::measure::vectors::{Speeds, Vectors};

const AREA: &str = "mV*ms";
const AXES: [&str; 3] = ["X", "Y", "Z"];

type Part<T, U> = fn(&T) -> U;

struct Group<'a>(&'a mut Table);

impl Group<'_> {
    fn add(
        &mut self,
        name: &str,
        unit: &'static str,
        description: &str,
        read: impl Fn(&Vectors) -> f64 + Send + Sync + 'static,
    ) -> &mut Column {
        self.0
            .add(name, unit, description, move |m: &Measurements| {
                m.vectors.as_ref().map(&read)
            })
    }

    fn timing(
        &mut self,
        name: &str,
        unit: &'static str,
        description: &str,
        read: Part<Timing, Option<f64>>,
    ) -> &mut Column {
        let read = move |m: &Measurements| read(m.timing.as_ref()?);
        self.0.add(name, unit, description, read)
    }

    fn polar(&mut self, name: &str, unit: &'static str, what: &str, vector: Part<Vectors, Vector>) {
        self.add(
            &format!("{name}_mag"),
            unit,
            &format!("Magnitude of {what}"),
            move |v| vector(v).length(),
        );
        let azimuth = format!("Azimuth of {what}: 0 is left and positive is posterior");
        self.add(&format!("{name}_az"), "deg", &azimuth, move |v| {
            vector(v).azimuth_deg()
        });
        let elevation = format!("Elevation of {what}: 0 is to the feet and 180 to the head");
        self.add(&format!("{name}_el"), "deg", &elevation, move |v| {
            vector(v).elevation_deg()
        });
    }

    fn components(
        &mut self,
        suffix: &str,
        unit: &'static str,
        what: &str,
        vector: Part<Vectors, Vector>,
    ) {
        for (k, axis) in AXES.into_iter().enumerate() {
            self.add(
                &format!("{axis}{suffix}"),
                unit,
                &format!("{axis} of {what}"),
                move |v| vector(v).0[k],
            );
        }
    }

    fn angle(&mut self, name: &str, between: &str, pair: Part<Vectors, (Vector, Vector)>) {
        self.add(name, "deg", &format!("Angle between {between}"), move |v| {
            pair(v).0.angle_deg(pair(v).1)
        });
    }
}

pub(super) fn declare(table: &mut Table) {
    let group = &mut Group(table);
    vectors(group);
    speeds(group);
    intervals(group);
}

#[rustfmt::skip]
fn vectors(group: &mut Group) {
    for (k, axis) in AXES.into_iter().enumerate() {
        let description = format!("{axis} of the spatial ventricular gradient (SVG), the QRST area vector");
        group.add(&format!("svg_{}", axis.to_lowercase()), AREA, &description, move |v| v.area.svg().0[k]);
    }
    for (k, lead) in ["X", "Y", "Z", "VM"].into_iter().enumerate() {
        let description = format!("Integral of the absolute value of {lead} over the QRST");
        group.add(&format!("sai_{}", lead.to_lowercase()), AREA, &description, move |v| v.absolute_areas[k]);
    }
    group.add("sai_qrst", AREA, "Sum absolute QRST integral: sai_x + sai_y + sai_z", |v| v.absolute_areas[..3].iter().sum());
    group.polar("q_peak", "mV", "the peak QRS vector", |v| v.peak.qrs);
    group.polar("t_peak", "mV", "the peak T vector", |v| v.peak.t);
    group.polar("svg_peak", "mV", "the sum of the peak QRS and T vectors", |v| v.peak.svg());
    group.polar("q_area", AREA, "the QRS area vector", |v| v.area.qrs);
    group.polar("t_area", AREA, "the T area vector", |v| v.area.t);
    group.polar("svg_area", AREA, "the spatial ventricular gradient", |v| v.area.svg());
    group.add("peak_qrst_ratio", "", "q_peak_mag over t_peak_mag", |v| v.peak.qrs.length() / v.peak.t.length());
    group.add("area_qrst_ratio", "", "q_area_mag over t_area_mag", |v| v.area.qrs.length() / v.area.t.length());
    group.angle("svg_qrs_angle_area", "the SVG and the QRS area vector", |v| (v.area.svg(), v.area.qrs));
    group.angle("svg_qrs_angle_peak", "the peak SVG and the peak QRS vector", |v| (v.peak.svg(), v.peak.qrs));
    group.angle("svg_t_angle_area", "the SVG and the T area vector", |v| (v.area.svg(), v.area.t));
    group.angle("svg_t_angle_peak", "the peak SVG and the peak T vector", |v| (v.peak.svg(), v.peak.t));
    group.angle("svg_svg_angle", "the SVG and the peak SVG", |v| (v.area.svg(), v.peak.svg()));
    group.angle("svg_area_qrs_peak_angle", "the SVG and the peak QRS vector", |v| (v.area.svg(), v.peak.qrs));
    group.angle("qrst_angle_peak_frontal", "the peak QRS and T vectors in the frontal plane",
        |v| (v.peak.qrs.frontal(), v.peak.t.frontal()));
    group.angle("qrst_angle_area_frontal", "the QRS and T area vectors in the frontal plane",
        |v| (v.area.qrs.frontal(), v.area.t.frontal()));
    group.angle("qrst_angle_area", "the QRS and T area vectors: the mean spatial QRS-T angle", |v| (v.area.qrs, v.area.t));
    group.angle("qrst_angle_peak", "the peak QRS and T vectors: the peak spatial QRS-T angle", |v| (v.peak.qrs, v.peak.t));
    group.components("_mid", "mV", "the origin of the peak vectors", |v| v.origin);
    group.components("Q_area", AREA, "the QRS area vector", |v| v.area.qrs);
    group.components("T_area", AREA, "the T area vector", |v| v.area.t);
    group.components("Q_peak", "mV", "the peak QRS vector", |v| v.peak.qrs);
    group.components("T_peak", "mV", "the peak T vector", |v| v.peak.t);
}

fn speeds(group: &mut Group) {
    let figures: [(_, _, _, _, Part<Speeds, f64>); 5] = [
        ("speed", "max", "mV/ms", "Highest speed", |s| s.max),
        ("speed", "min", "mV/ms", "Lowest speed", |s| s.min),
        ("speed", "med", "mV/ms", "Median speed", |s| s.median),
        (
            "time_speed",
            "max",
            "ms",
            "Time from QRS onset to the highest speed",
            |s| s.max_ms,
        ),
        (
            "time_speed",
            "min",
            "ms",
            "Time from QRS onset to the lowest speed",
            |s| s.min_ms,
        ),
    ];
    for (k, (infix, part)) in [("", "QRST"), ("qrs_", "QRS"), ("t_", "T")]
        .into_iter()
        .enumerate()
    {
        for (prefix, suffix, unit, what, figure) in figures {
            let (name, description) = (
                format!("{prefix}_{infix}{suffix}"),
                format!("{what} along the {part} loop"),
            );
            group.add(&name, unit, &description, move |v| {
                v.speeds[k].as_ref().map_or(f64::NAN, figure)
            });
        }
    }
}

#[rustfmt::skip]
fn intervals(group: &mut Group) {
    let parts = [("qrst", "QRST"), ("qrs", "QRS"), ("t", "T")].into_iter().enumerate();
    group.add("qrst_distance_area", AREA, "Distance between the QRS and T area vectors", |v| (v.area.qrs - v.area.t).length());
    group.add("qrst_distance_peak", "mV", "Distance between the peak QRS and T vectors", |v| (v.peak.qrs - v.peak.t).length());
    for (k, (suffix, part)) in parts.clone() {
        group.add(&format!("vcg_length_{suffix}"), "mV", &format!("Length of the {part} loop"), move |v| v.lengths_mv[k]);
    }
    group.add("vm_tpeak_time", "ms", "QRS onset to the T peak in VM", |v| v.timing.t_peak_ms);
    group.add("vm_tpeak_tend_abs_diff", "ms", "T peak to T end in VM", |v| v.timing.qt_ms - v.timing.t_peak_ms);
    group.add("vm_tpeak_tend_ratio", "", "vm_tpeak_time over qt_int", |v| v.timing.t_peak_ms / v.timing.qt_ms);
    group.add("vm_tpeak_tend_jt_ratio", "",
        "BRAVEHEART's J to T peak over JT, which depends on where the median window starts; \
         prefer vm_tpeak_tend_jt_ratio_corrected",
        |v| (v.timing.t_peak_ms - v.q_off_ms) / (v.timing.qt_ms - v.q_off_ms));
    group.add("VMQ_area", AREA, "Area of the QRS in VM", |v| v.vm_areas[0]);
    group.add("VMT_area", AREA, "Area of the T wave in VM", |v| v.vm_areas[1]);
    for (k, (suffix, part)) in parts.clone() {
        let description = format!("BRAVEHEART's speed-time integral of the {part} loop, which grows with the \
            sampling rate; prefer sti_{suffix}_corrected");
        group.add(&format!("sti_{suffix}"), "mV/ms", &description, move |v| v.speed_sums[k]);
    }
    group.timing("qrs_int", "ms", "QRS duration of the median beat", |t| Some(t.qrs_ms));
    group.timing("qt_int", "ms", "QT interval of the median beat", |t| Some(t.qt_ms));
    group.timing("baseline", "mV", "Median of VM over the 30 ms after the T wave", |t| t.baseline_mv);

    group.timing("jt_int", "ms", "JT interval of the median beat: qt_int - qrs_int", |t| Some(t.qt_ms - t.qrs_ms)).ours();
    group.timing("j_tpeak_int", "ms", "J point to the T peak in VM or, without a VCG, in the magnitude of the leads",
        |t| Some(t.t_peak_ms - t.qrs_ms)).ours();
    group.0.add("qrst_angle_70", "deg", "Spatial QRS-T angle between the means of the QRS and T vectors that reach 70% of their \
        loop's longest, from the level before the QRS",
        |m: &Measurements| m.vectors.as_ref().and(m.dominant).map(|pair| pair.qrs.angle_deg(pair.t))).ours();
    group.add("vm_tpeak_tend_jt_ratio_corrected", "", "J point to the T peak in VM, over jt_int",
        |v| (v.timing.t_peak_ms - v.timing.qrs_ms) / (v.timing.qt_ms - v.timing.qrs_ms)).ours();
    for (k, (suffix, part)) in parts {
        let description = format!("Integral of speed over time along the {part} loop");
        group.add(&format!("sti_{suffix}_corrected"), "mV", &description, move |v| v.speed_sums[k] * v.period_ms).ours();
    }
}
