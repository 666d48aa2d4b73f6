//! Draws plausible adults and infants.

use chrono::DateTime;
use ecglake_formats::{Metadata, Sex};
use ecglake_leads::Lead;

use crate::random::{Purpose, Random};
use crate::{Conduction, Rhythm, Simulation};

/// The start of 2015 and of 2025, in seconds since 1970.
const ACQUIRED_S: [f64; 2] = [1_420_070_400.0, 1_735_689_600.0];

impl Simulation {
    /// A random adult's resting ECG, with `SIM` and the seed as the patient's id.
    ///
    /// PR and QT are left to follow the rate, so `hr_bpm` may be changed after.
    pub fn varied(seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Patient);
        let paced = random.chance(0.03);
        let (conduction, qrs_ms, axis_deg) = match random.between(0.0, 1.0) {
            _ if paced => (Conduction::Normal, [150.0, 180.0], [-90.0, -50.0]),
            ..0.05 => (Conduction::Lbbb, [135.0, 170.0], [-45.0, 30.0]),
            ..0.12 => (Conduction::Rbbb, [125.0, 155.0], [-20.0, 90.0]),
            _ => (Conduction::Normal, [78.0, 108.0], [-10.0, 85.0]),
        };
        let (rhythm, hr_bpm) = match random.between(0.0, 1.0) {
            ..0.08 => (Rhythm::AtrialFibrillation, [65.0, 125.0]),
            ..0.16 => (Rhythm::Sinus, [95.0, 135.0]),
            ..0.26 => (Rhythm::Sinus, [44.0, 58.0]),
            _ => (Rhythm::Sinus, [56.0, 92.0]),
        };
        let acquired_s = random.between(ACQUIRED_S[0], ACQUIRED_S[1]) as i64;
        Self {
            seed,
            rhythm,
            conduction,
            paced,
            hr_bpm: random.between(hr_bpm[0], hr_bpm[1]).round(),
            rr_variability: random.between(0.005, 0.05),
            start_phase: random.between(0.0, 1.0),
            qrs_ms: Some(random.between(qrs_ms[0], qrs_ms[1]).round()),
            axis_deg: Some(random.between(axis_deg[0], axis_deg[1]).round()),
            t_amplitude: random.between(0.6, 1.3),
            pvc_share: if random.chance(0.08) { 0.15 } else { 0.0 },
            bigeminy: random.chance(0.01),
            noise_mv: random.between(0.002, 0.012),
            mains_mv: random.between(-0.06, 0.02).max(0.0),
            mains_hz: if random.chance(0.5) { 50.0 } else { 60.0 },
            wander_mv: random.between(0.01, 0.15),
            metadata: Metadata {
                patient_id: Some(format!("SIM{seed:06}")),
                age_years: Some(random.between(18.0, 90.0).floor()),
                sex: Some(if random.chance(0.5) {
                    Sex::Female
                } else {
                    Sex::Male
                }),
                acquired_at: DateTime::from_timestamp(acquired_s, 0).map(|at| at.naive_utc()),
                device: Some("ecglake simulator".to_owned()),
                ..Metadata::default()
            },
            ..Self::default()
        }
    }

    /// A minute of a random infant's sinus rhythm after heart surgery, as a
    /// bedside monitor records it: I, II and III at 200 Hz, with its noise.
    pub fn infant(seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Infant);
        // Repair of Fallot's tetralogy or a septal defect often cuts the right bundle.
        let (conduction, qrs_ms) = if random.chance(0.3) {
            (Conduction::Rbbb, [90.0, 115.0])
        } else {
            (Conduction::Normal, [55.0, 80.0])
        };
        let adult = Self::varied(seed);
        Self {
            seed,
            sample_rate_hz: 200.0,
            duration_s: 60.0,
            leads: vec![Lead::I, Lead::II, Lead::III],
            conduction,
            hr_bpm: random.between(110.0, 160.0).round(),
            rp_ms: random.between(20.0, 110.0).round(),
            rr_variability: random.between(0.004, 0.025),
            start_phase: random.between(0.0, 1.0),
            pr_ms: Some(random.between(90.0, 130.0).round()),
            qrs_ms: Some(random.between(qrs_ms[0], qrs_ms[1]).round()),
            axis_deg: Some(random.between(10.0, 130.0).round()),
            t_amplitude: random.between(0.5, 1.2),
            p_amplitude: random.between(0.7, 1.5),
            breath_depth: random.between(0.02, 0.1),
            pvc_share: if random.chance(0.15) { 0.03 } else { 0.0 },
            noise_mv: random.between(0.005, 0.02),
            mains_mv: random.between(-0.03, 0.05).max(0.0),
            mains_hz: adult.mains_hz,
            wander_mv: random.between(0.05, 0.3),
            muscle_mv: random.between(0.0, 0.06),
            motion_mv: random.between(-0.5, 1.0).max(0.0),
            metadata: Metadata {
                // Apart from the adult of the same seed.
                patient_id: Some(format!("INF{seed:06}")),
                age_years: Some(random.between(1.0, 12.0).floor() / 12.0),
                ..adult.metadata
            },
            ..Self::default()
        }
    }
}
