//! The findings in words, as a cart prints them.

use super::{Findings, Rhythm};

impl Findings {
    /// The rhythm, and then each finding that holds.
    pub fn statements(&self) -> Vec<String> {
        let rhythm = self.rhythm.map(|rhythm| match rhythm {
            Rhythm::Sinus => "Sinus rhythm",
            Rhythm::Af => "Atrial fibrillation",
            Rhythm::Flutter => "Atrial flutter",
            Rhythm::Svt => "Supraventricular tachycardia",
            Rhythm::Paced => "Paced rhythm",
            Rhythm::Ventricular => "Ventricular rhythm",
            Rhythm::Other => "Undetermined rhythm",
        });
        let besides = |rhythm, holds: Option<bool>| holds.filter(|_| self.rhythm != Some(rhythm));
        let infarct = format!(
            "Infarct ({})",
            self.infarct_territory.as_deref().unwrap_or_default()
        );
        let all = [
            (besides(Rhythm::Af, self.af.holds), "Atrial fibrillation"),
            (
                besides(Rhythm::Flutter, self.flutter.holds),
                "Atrial flutter",
            ),
            (besides(Rhythm::Paced, self.paced), "Paced beats"),
            (self.pac.holds, "Premature atrial complexes"),
            (self.pvc.holds, "Premature ventricular complexes"),
            (self.av_block_1.holds, "First-degree AV block"),
            (self.av_block_high, "Second- or third-degree AV block"),
            (self.lbbb.holds, "Left bundle branch block"),
            (self.rbbb.holds, "Right bundle branch block"),
            (self.irbbb.holds, "Incomplete right bundle branch block"),
            (self.lafb.holds, "Left anterior fascicular block"),
            (self.preexcitation, "Pre-excitation"),
            (self.lvh.holds, "Left ventricular hypertrophy"),
            (self.infarct.holds, &infarct),
            (self.st_elevation, "ST elevation"),
            (self.st_depression, "ST depression"),
            (self.t_abnormal.holds, "T-wave abnormality"),
            (self.long_qtc, "Long QTc"),
            (self.low_voltage, "Low voltage"),
            (self.normal.holds, "Normal median beat"),
        ];
        let holding = all.into_iter().filter(|(holds, _)| *holds == Some(true));
        rhythm
            .into_iter()
            .chain(holding.map(|(_, words)| words))
            .map(String::from)
            .collect()
    }
}
