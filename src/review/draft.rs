//! An edit as the page holds it, and as the text of a `.anno` file.

use std::collections::BTreeMap;

use anyhow::Result;
use ecglake_analysis::{MarkedBeat, Params};
use ecglake_tables::Anno;
use ecglake_tables::signals::Segment;
use serde::{Deserialize, Serialize};

use crate::error::usage;

#[derive(Default, PartialEq, Deserialize, Serialize)]
pub(super) struct Draft {
    /// Qon, R, Qoff and Toff, counted from 0 at the start of the segment.
    beats: Vec<[usize; 4]>,
    settings: BTreeMap<String, String>,
}

impl Draft {
    /// What `anno` sets for this segment.
    pub fn of(anno: Option<&str>, segment: &Segment) -> Result<Self> {
        let Some(anno) = anno else {
            return Ok(Self::default());
        };
        let anno = Anno::parse(anno).map_err(anyhow::Error::msg)?;
        let start = segment.start_sample as usize;
        let beats = (anno.beats.iter())
            .filter(|beat| beat.q_on >= start && beat.t_off < start + segment.num_samples())
            .map(|beat| [beat.q_on, beat.r_peak, beat.q_off, beat.t_off].map(|at| at - start));
        Ok(Self {
            beats: beats.collect(),
            settings: anno.settings.into_iter().collect(),
        })
    }

    /// There is no text for a draft that sets nothing.
    pub fn to_anno(&self, segment: &Segment) -> Result<Option<String>> {
        let mut anno = Anno::default();
        for beat in &self.beats {
            if !beat.is_sorted() || beat[3] >= segment.num_samples() {
                return Err(usage("a beat's points must rise, and lie within the ECG"));
            }
            let [q_on, r_peak, q_off, t_off] = beat.map(|at| at + segment.start_sample as usize);
            anno.beats.push(MarkedBeat {
                q_on,
                r_peak,
                q_off,
                t_off,
            });
        }
        anno.beats.sort_by_key(|beat| beat.r_peak);

        let mut params = Params::default();
        for (name, value) in &self.settings {
            (params.set(name, value)).map_err(|error| usage(error.to_string()))?;
        }
        let is_set = |name| (self.settings.keys()).any(|own| own.trim().eq_ignore_ascii_case(name));
        let settings = params.entries().into_iter().filter(|entry| is_set(entry.0));
        anno.settings = Vec::from_iter(settings.map(|(name, value)| (name.to_owned(), value)));
        if anno == Anno::default() {
            return Ok(None);
        }
        let text = anno.to_string();
        // A lead's label could hold what that layout takes for a separator.
        let read_back = Anno::parse(&text).and_then(|anno| anno.apply(&Params::default()));
        if read_back.map(|params| params.entries()) != Ok(params.entries()) {
            return Err(usage("a .anno file cannot hold one of these values"));
        }
        Ok(Some(text))
    }
}
