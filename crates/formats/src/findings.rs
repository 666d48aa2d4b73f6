//! The device's global measurements, under the codes of the several standards.

/// The codes of the heart rate, PR, QRS, QT, QTc, the three axes and RR, the preferred first:
/// MDC's names without their prefix, SCP-ECG, MDC's numbers, LOINC, and Schiller's names.
const CODES: [&str; 9] = [
    "HEART_RATE VENTRICULAR_RATE 5.10.2.5-1 2:16770 2:16016 11328-2 8867-4 76282-3 HR",
    "TIME_PD_PR TIME_PD_PQ 5.13.5-7 2:15872 2:16144 8625-6 PQ PR",
    "TIME_PD_QRS 5.13.5-9 2:16156 8633-0 QRS",
    "TIME_PD_QT 5.13.5-11 2:16160 8634-8 QT",
    "TIME_PD_QTc 5.10.2.5-5 2:16164 2:15876 8636-3 QTC \
     TIME_PD_QTcB TIME_PD_QTC_BAZETT 2:15880 76635-2 QTCB",
    "ANGLE_P_FRONT 5.10.3-11 2:16128 8626-4 AXIS_P",
    "ANGLE_QRS_FRONT 5.10.3-13 2:16132 8632-2 AXIS_QRS",
    "ANGLE_T_FRONT 5.10.3-15 2:16136 8638-9 AXIS_T",
    "TIME_PD_RR 5.10.2.1-3 2:16168 2:16000 8637-1 RR",
];

/// Each measurement's value, with the rank of its code.
#[derive(Default)]
pub struct Findings([Option<(usize, f64)>; 9]);

impl Findings {
    /// Takes a value, unless its code is unknown or one that is as good came before it.
    pub fn add(&mut self, code: &str, value: Option<f64>, unit: &str) {
        let Some(value) = value else { return };
        let value = if unit == "s" { value * 1000.0 } else { value };
        for (codes, found) in CODES.iter().zip(&mut self.0) {
            let rank = (codes.split(' ')).position(|own| own.eq_ignore_ascii_case(code));
            if let Some(rank) = rank.filter(|&rank| found.is_none_or(|(best, _)| rank < best)) {
                *found = Some((rank, value));
            }
        }
    }

    /// The values as [`Draft::measurements`](crate::draft::Draft::measurements) takes them.
    pub fn values(self) -> [Option<f64>; 8] {
        let [mut values @ .., rr_ms] = self.0.map(|found| found.map(|(_, value)| value));
        values[0] = values[0].or(rr_ms.map(|rr_ms| (60_000.0 / rr_ms).round()));
        values
    }
}
