//! BRAVEHEART's `.anno` files, which set the beats and parameters of one ECG.

use ecglake_analysis::{MarkedBeat, Params, parameters};

/// What a `.anno` file sets for one ECG.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Anno {
    /// Positions from the start of the recording, 0-based.
    pub beats: Vec<MarkedBeat>,
    /// Names and values of known parameters.
    pub settings: Vec<(String, String)>,
}

impl Anno {
    /// Reads rows of Qon, R, Qoff and Toff (1-based), then rows of name and value.
    /// Rows with unknown names are dropped, as BRAVEHEART ignores them.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut anno = Self::default();
        for (row, line) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
            let fields = row
                .split([',', ';', '\t'])
                .map(|field| field.trim_matches([' ', '"']));
            let fields: Vec<_> = fields.filter(|field| !field.is_empty()).collect();
            let Some((&first, rest)) = fields.split_first() else {
                continue;
            };
            if first.parse::<f64>().is_ok() {
                let position = |field: &&str| {
                    field
                        .parse::<f64>()
                        .ok()
                        .filter(|at| (1.0..1e15).contains(at) && at.fract() == 0.0)
                        .map(|at| at as usize - 1)
                };
                match fields
                    .iter()
                    .map(position)
                    .collect::<Option<Vec<_>>>()
                    .as_deref()
                {
                    Some(&[q_on, r_peak, q_off, t_off])
                        if [q_on, r_peak, q_off, t_off].is_sorted() =>
                    {
                        anno.beats.push(MarkedBeat {
                            q_on,
                            r_peak,
                            q_off,
                            t_off,
                        });
                    }
                    _ => {
                        return Err(format!(
                            "line {line} should hold Qon, R, Qoff and Toff as four rising sample numbers from 1"
                        ));
                    }
                }
            } else if parameters().iter().any(|parameter| parameter.name == first) {
                let value = rest.join(",");
                Params::default()
                    .set(first, &value)
                    .map_err(|error| format!("line {line}: {error}"))?;
                anno.settings.push((first.to_owned(), value));
            }
        }
        if anno == Self::default() {
            return Err("it holds neither beats nor parameters".into());
        }
        anno.beats.sort_by_key(|beat| beat.r_peak);
        Ok(anno)
    }

    /// Checks that the beats lie within a recording of this length.
    pub fn fits(&self, num_samples: u64) -> Result<(), String> {
        match self
            .beats
            .iter()
            .find(|beat| beat.t_off as u64 >= num_samples)
        {
            Some(beat) => Err(format!(
                "a beat ends at sample {}, but the ECG has {num_samples}",
                beat.t_off + 1
            )),
            None => Ok(()),
        }
    }

    /// `params` with this file's settings over them.
    pub fn apply(&self, params: &Params) -> Result<Params, String> {
        let mut params = params.clone();
        for (name, value) in &self.settings {
            params.set(name, value).map_err(|error| error.to_string())?;
        }
        Ok(params)
    }
}

/// The layout of BRAVEHEART's files, in which every row has four fields.
impl std::fmt::Display for Anno {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for beat in &self.beats {
            writeln!(
                f,
                "{},{},{},{}",
                beat.q_on + 1,
                beat.r_peak + 1,
                beat.q_off + 1,
                beat.t_off + 1
            )?;
        }
        for (name, value) in &self.settings {
            writeln!(
                f,
                "{name},{value}{}",
                ", ".repeat(2usize.saturating_sub(value.matches(',').count()))
            )?;
        }
        Ok(())
    }
}
