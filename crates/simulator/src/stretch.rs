//! Cuts a recording at the ends of its episode.

use std::ops::Range;

use crate::dipole::Heart;
use crate::rhythm::{Cycle, Schedule};
use crate::{BeatKind, Simulation};

/// A time with one rhythm and one rate.
pub(crate) struct Stretch {
    pub heart: Heart,
    schedule: Schedule,
    time_s: Range<f64>,
}

impl Stretch {
    /// In order. There is at least one.
    pub fn all(settings: &Simulation) -> Vec<Self> {
        let stretch = |settings: &Simulation, time_s| Self {
            heart: Heart::new(settings),
            schedule: Schedule::new(settings),
            time_s,
        };
        let Some(episode) = settings.episode else {
            return vec![stretch(settings, f64::MIN..f64::MAX)];
        };
        vec![
            stretch(settings, f64::MIN..episode.start_s),
            stretch(&settings.during(episode), episode.start_s..episode.end_s),
            stretch(settings, episode.end_s..f64::MAX),
        ]
    }

    /// A beat that would not end within the stretch is left out, so that none overlap.
    pub fn cycles(&self, from_s: f64, to_s: f64) -> impl Iterator<Item = Cycle> {
        let qt_s = self.heart.complex(BeatKind::Conducted).t_off_s;
        self.schedule.cycles(from_s, to_s).filter(move |cycle| {
            (self.time_s.start..self.time_s.end - qt_s).contains(&cycle.q_on_s)
        })
    }

    pub fn dissociated_p_waves(&self, from_s: f64, to_s: f64) -> impl Iterator<Item = f64> {
        self.schedule
            .dissociated_p_waves(from_s, to_s)
            .filter(|p_on_s| self.time_s.contains(p_on_s))
    }
}
