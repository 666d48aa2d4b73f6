//! Simulates ECGs with known fiducials.
//!
//! A dipole moves through the P, QRS and T loops and is projected on the leads.
//! Every beat and every sample is a function of the settings and its own index,
//! in arithmetic that IEEE 754 fixes, so any stretch can be made alone and is
//! the same on every platform.
//!
//! ```
//! use ecglake_simulator::Simulation;
//!
//! let simulation = Simulation { hr_bpm: 90.0, ..Simulation::default() };
//! let mut recording = simulation.recording()?;
//! let first_second = recording.samples.read(0..500)?;
//! assert_eq!(first_second.len(), 12);
//! assert_eq!(simulation.beats()?.len(), 15);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bursts;
mod dipole;
mod patient;
mod random;
mod rhythm;
mod settings;
mod signal;
mod stretch;
mod trig;

pub use rhythm::{Beat, BeatKind};
pub use settings::{Conduction, Episode, Error, Rhythm, Simulation};

use ecglake_formats::{Channel, Recording};

impl Simulation {
    /// The ECG, in counts of 1 µV. Samples are made when they are read.
    pub fn recording(&self) -> Result<Recording, Error> {
        self.validate()?;
        let channels = self.leads.iter().map(|&lead| Channel {
            lead: Some(lead),
            label: lead.name().to_owned(),
            unit: "mV".to_owned(),
            scale: 1.0 / signal::COUNTS_PER_MV,
            baseline: 0.0,
        });
        Ok(Recording {
            format: "simulated",
            sample_rate_hz: self.sample_rate_hz,
            num_samples: self.num_samples(),
            ecg_samples: None,
            channels: channels.collect(),
            rederive_limb_leads: false,
            metadata: self.metadata.clone(),
            warnings: Vec::new(),
            samples: Box::new(signal::Signal::new(self)),
        })
    }

    /// The truth about each beat whose R peak lies within the recording.
    pub fn beats(&self) -> Result<Vec<Beat>, Error> {
        self.validate()?;
        let recorded = 0..self.num_samples() as i64;
        Ok(stretch::Stretch::all(self)
            .iter()
            .flat_map(|stretch| {
                let cycles = stretch.cycles(0.0, self.duration_s);
                cycles.map(|cycle| cycle.beat(&stretch.heart, self.sample_rate_hz))
            })
            .filter(|beat| recorded.contains(&beat.r_peak))
            .collect())
    }
}
