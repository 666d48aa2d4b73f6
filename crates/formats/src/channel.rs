//! What a channel's label and unit mean.

use crate::encoding::words;
use crate::{Channel, Lead};

/// How many of a unit of voltage make 1 mV.
pub fn units_per_mv(unit: &str) -> Option<f64> {
    let unit = unit.trim();
    let any = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(unit));
    if any(&["mV", "millivolt", "millivolts"]) {
        Some(1.0)
    } else if any(&["uV", "µV", "μV", "mcV", "microvolt", "microvolts"]) {
        Some(1e3)
    } else if any(&["nV", "nanovolt", "nanovolts"]) {
        Some(1e6)
    } else if any(&["V", "volt", "volts"]) {
        Some(1e-3)
    } else {
        None
    }
}

/// The lead that a label names: `AVF`, `Lead II`, `ECG V1-Ref`, `MDC_ECG_LEAD_I`.
pub fn lead_named(label: &str) -> Option<Lead> {
    if let Some(lead) = Lead::from_name(label) {
        return Some(lead);
    }
    let lower = label.trim().to_ascii_lowercase();
    let mut name = lower.as_str();
    for prefix in ["mdc", "nom", "ecg", "ekg", "elec_potl", "lead"] {
        if let Some(rest) = name.strip_prefix(prefix) {
            name = rest.trim_start_matches([' ', '_', ':', '.']);
            // After a space, a hyphen is the sign of -aVR.
            if name.len() == rest.len() {
                name = name.trim_start_matches('-');
            }
        }
    }
    for suffix in ["-ref", "(einthoven)", " lead", " ecg"] {
        name = name.strip_suffix(suffix).unwrap_or(name).trim_end();
    }
    match name {
        "di" | "dii" | "diii" => Lead::from_name(&name[1..]),
        _ => Lead::from_name(name),
    }
}

/// The label of a lead code, which SCP-ECG, DICOM and MFER share.
pub fn coded_label(code: u32) -> Option<&'static str> {
    const FROM_1: [&str; 18] = [
        "I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7", "V2R", "V3R", "V4R", "V5R", "V6R",
        "V7R", "X", "Y", "Z",
    ];
    const FROM_61: [&str; 7] = ["III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9"];
    match code {
        1..=18 => Some(FROM_1[code as usize - 1]),
        61..=67 => Some(FROM_61[code as usize - 61]),
        _ => None,
    }
}

/// Whether a label names -aVR, which the Cabrera sequence shows in place of aVR.
pub fn is_inverted_avr(label: &str) -> bool {
    let label = label.to_ascii_lowercase();
    ["-avr", "−avr", "avrneg"].iter().any(|form| {
        label.contains(form)
            && lead_named(&label).is_none()
            && lead_named(&label.replace(form, "avr")) == Some(Lead::AVR)
    })
}

/// Words that mark another signal than the ECG, even where its unit is a voltage.
const OTHER_SIGNALS: &str = "eog emg erg meg loc roc chin leg lat rat resp respiration pleth \
    ppg abp art bp nibp nbp pap cvp icp lap rap pressure spo sao co etco flow airflow thor thorax \
    abdo snore temp pulse hr pcg eda gsr acc accel status marker event events trigger annotations \
    af afz fc fcz ft cp cpz tp po poz";

/// Electrodes of the 10-20 system that no ECG shares. C3 and C4 are chest electrodes too.
const SCALP_ELECTRODES: &str =
    "eeg fp fz cz pz oz f3 f4 f7 f8 t3 t4 t5 t6 t7 t8 p7 p8 o1 o2 c3-a2 c4-a1 c3-m2 c4-m1";

/// Leads of Holters and monitors, without their numbers: MLII, MCL1, CM5, V3R, D3, EASI's ES.
const OTHER_LEADS: &str = "v vr vx vy vz d ml mli mlii mliii mcl mv cm cc cb cr lead \
    nehb lewis frank";
/// With other numbers these are a catheter or an analogue input.
const WHOLE_LABELS: &str = "cs5 es as ai";

/// Words that mark what was computed from an ECG, or a lead that its device disowns.
const NO_WAVEFORM: &str = "hr rr ibi rate resp respiration quality status peak peaks onsets \
    offsets phase marker annotation annotations label off invalid disconnected";

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|other| other == word)
}

/// Whether a label such as `ECG_Rate` speaks of something else than the waveform.
pub fn is_derived_from_ecg(label: &str) -> bool {
    words(label).iter().any(|word| is_among(NO_WAVEFORM, word))
}

impl Channel {
    /// A channel whose numbers are `scale` of `unit` each. Voltages become mV.
    pub(crate) fn new(label: &str, unit: &str, scale: f64, baseline: f64) -> Self {
        let Some(per_mv) = units_per_mv(unit) else {
            return Self {
                lead: None,
                label: label.trim().into(),
                unit: unit.trim().into(),
                scale,
                baseline,
            };
        };
        let (lead, sign) = match lead_named(label) {
            None if is_inverted_avr(label) => (Some(Lead::AVR), -1.0),
            lead => (lead, 1.0),
        };
        Self {
            lead,
            label: lead.map_or(label.trim(), |lead| lead.name()).into(),
            unit: "mV".into(),
            scale: sign * scale / per_mv,
            baseline,
        }
    }

    /// Whether its numbers can be turned into values.
    pub(crate) fn has_usable_scale(&self) -> bool {
        self.scale.is_normal() && self.baseline.is_finite()
    }

    /// Whether it is a voltage that its label does not mark as another signal.
    pub fn may_be_ecg(&self) -> bool {
        if self.lead.is_some() {
            return true;
        }
        let label = self.label.to_ascii_lowercase();
        let word = label.split(|c: char| !c.is_ascii_alphabetic()).next();
        let other = OTHER_SIGNALS.split(' ').any(|other| Some(other) == word) || self.is_scalp();
        self.unit == "mV" && (!other || self.is_called_ecg())
    }

    /// Whether it is a lead, or a voltage whose label is known to mean an ECG.
    pub(crate) fn is_known_ecg(&self) -> bool {
        if self.lead.is_some() {
            return true;
        }
        let names_lead = |word: &String| {
            Lead::from_name(word).is_some_and(|lead| Lead::STANDARD.contains(&lead))
                || is_among(OTHER_LEADS, &word.replace(char::is_numeric, ""))
        };
        // Electrodes and remarks may follow, as in `V2-V3` and `II (2)`.
        let words = words(self.label.rsplit('/').next().unwrap_or_default());
        let first = (words.iter()).find(|word| !is_among("mod modified", word));
        self.unit == "mV"
            && !is_derived_from_ecg(&self.label)
            && (self.is_called_ecg()
                || first.is_some_and(names_lead)
                || is_among(WHOLE_LABELS, &self.label.to_lowercase()))
    }

    /// Whether it is a voltage whose label a de-identified lake has replaced. Such a lake
    /// gives another unit to those that are no ECG.
    pub(crate) fn is_renamed_voltage(&self) -> bool {
        let hash = self.label.strip_prefix("unnamed ");
        self.unit == "mV" && hash.is_some_and(|hash| hash.len() == 8)
    }

    /// Whether it is a lead, or its label says that it is an ECG.
    pub(crate) fn is_called_ecg(&self) -> bool {
        let label = self.label.to_ascii_lowercase();
        self.lead.is_some() || label.contains("ecg") || label.contains("ekg")
    }

    /// Whether its label marks it as an EEG.
    pub(crate) fn is_scalp(&self) -> bool {
        let label = self.label.to_ascii_lowercase();
        SCALP_ELECTRODES
            .split(' ')
            .any(|electrode| label.starts_with(electrode))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_match_whole() {
        for label in [
            "avf",
            "Lead aVF",
            "ECG AVF-Ref",
            "MDC_ECG_LEAD_AVF",
            "ECG-aVF",
        ] {
            assert_eq!(lead_named(label), Some(Lead::AVF), "{label}");
        }
        for label in [
            "MLII", "V", "V3R", "HIS d", "ECG 1", "-aVR", "ECG -aVR", "V1-V2", "",
        ] {
            assert_eq!(lead_named(label), None, "{label}");
        }
    }

    #[test]
    fn inverted_avr_is_turned_over() {
        for label in ["-aVR", "Lead -aVR", "MDC_ECG_LEAD_AVRneg"] {
            let channel = Channel::new(label, "uV", 5.0, 0.0);
            assert_eq!((channel.lead, channel.scale), (Some(Lead::AVR), -0.005));
        }
    }

    #[test]
    fn only_voltages_are_leads() {
        assert_eq!(Channel::new("X", "g", 1.0, 0.0).lead, None);
        assert!(!Channel::new("EEG Fpz-Cz", "uV", 1.0, 0.0).may_be_ecg());
        assert!(Channel::new("MCL1", "mV", 1.0, 0.0).may_be_ecg());
    }
}
