//! A `.anno` file for each analysed ECG: its kept beats, its parameters and the
//! points of its median beat.

use std::collections::HashSet;

use anyhow::{Result, bail};
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Int32Type, Int64Type};
use ecglake_analysis::{MarkedBeat, Params};
use ecglake_tables::Anno;

use super::braveheart::{ANNO, ANNO_JOINS, NUM_PARAMETERS, RESOLVED, effective};
use super::sources::Sources;
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::runs::RunExt;
use crate::observer::carry_on;
use crate::store::{Location, Store};
use crate::{Observer, Session};

/// These choose a run's columns. In a file they would empty one ECG's columns in every other run.
const GROUP_SWITCHES: [&str; 4] = [
    "vcg_calc_flag",
    "lead_morph_flag",
    "vcg_morph_flag",
    "angle_estimate_flag",
];

pub(super) fn export(
    session: &Session,
    condition: Option<&str>,
    folder: &Location,
    observer: &dyn Observer,
) -> Result<u64> {
    let params = session.stored_run()?.params()?;
    let levels = RESOLVED.map(|(_, column)| column).join(", ");
    let rows = session.sql(&format!(
        "select ecg_id, source_path, {ANNO}, q, qrs, s, tend, window_start, p_on, p_off, q_on, q_off, t_off, {levels} \
         from results r join medians m using (ecg_id, segment) join ecgs using (ecg_id) \
         {ANNO_JOINS} where num_segments = 1 and {} order by source_path",
        session.chosen(condition)?
    ))?;
    let store = Store::create(folder)?;
    observer.begin("Writing annotations", None);
    let sources = Sources::in_folder(session, folder)?;
    let annotations: HashSet<_> = sources.annotations().collect();
    let (mut stems, mut spared) = (Stems::default(), Vec::new());
    for batch in rows {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            let stem = stems.of(
                texts(&batch, "source_path")?.value(row),
                texts(&batch, "ecg_id")?.value(row),
                |c| !c.is_control() && !"#\\".contains(c),
            );
            let (name, text) = (
                format!("{stem}.anno"),
                anno(&batch, row, &params)?.to_string(),
            );
            let is_source = annotations.contains(&name.to_lowercase()) || sources.has(&name);
            match is_source.then(|| store.read(&name)).transpose()?.flatten() {
                None => store.write(&name, text.as_bytes())?,
                Some(stored) if stored == text => {}
                Some(_) => spared.push(name),
            }
            observer.advance(1);
            carry_on(observer)?;
        }
    }
    if let Some(first) = spared.first() {
        bail!(
            "{} of the annotation files in {folder}, such as {first}, are sources of the lake and \
             were not overwritten; the other {} were written",
            spared.len(),
            stems.0.len() - spared.len()
        );
    }
    Ok(stems.0.len() as u64)
}

fn anno(batch: &RecordBatch, row: usize, params: &Params) -> Result<Anno> {
    let positions = |name| -> Result<Vec<usize>> {
        let list = column(batch, name)?.as_list::<i32>().value(row);
        Ok(list
            .as_primitive::<Int64Type>()
            .values()
            .iter()
            .map(|at| *at as usize)
            .collect())
    };
    let (q_on, r_peak, q_off, t_off) = (
        positions("q")?,
        positions("qrs")?,
        positions("s")?,
        positions("tend")?,
    );
    let beats = (0..r_peak.len()).map(|k| MarkedBeat {
        q_on: q_on[k],
        r_peak: r_peak[k],
        q_off: q_off[k],
        t_off: t_off[k],
    });

    let stored = texts(batch, "anno")?
        .slice(row, 1)
        .iter()
        .flatten()
        .next()
        .map(Anno::parse)
        .transpose()
        .map_err(anyhow::Error::msg)?;
    let defaults = Params::default().entries();
    // BRAVEHEART knows no `auto`, and ignores the rows that are ours.
    let entries = effective(batch, row, params, stored.as_ref())?
        .into_iter()
        .enumerate();
    let entries = entries.filter(|(k, entry)| {
        entry.1 != "auto"
            && entry.0 != "median_fiducials"
            && !GROUP_SWITCHES.contains(&entry.0)
            && (*k < NUM_PARAMETERS || *entry != defaults[*k])
    });
    let mut settings: Vec<_> = entries
        .map(|(_, (name, value))| (name.to_owned(), value))
        .collect();

    let point = |name| {
        anyhow::Ok(
            numbers::<Int32Type>(batch, name)?
                .slice(row, 1)
                .iter()
                .flatten()
                .next(),
        )
    };
    let origin = point("window_start")?.unwrap_or(0) - 1;
    let points = ["q_on", "q_off", "t_off", "p_on", "p_off"]
        .into_iter()
        .map(point)
        .collect::<Result<Vec<_>>>()?;
    let points: Vec<_> = points
        .into_iter()
        .map_while(|at| Some((at? - origin).to_string()))
        .collect();
    if points.len() >= 3 {
        settings.push(("median_fiducials".into(), points.join(",")));
    }
    Ok(Anno {
        beats: beats.collect(),
        settings,
    })
}

/// Names files after their sources, and never two alike.
#[derive(Default)]
pub(crate) struct Stems(HashSet<String>);

impl Stems {
    pub fn of(
        &mut self,
        source_path: &str,
        ecg_id: &str,
        is_allowed: impl Fn(char) -> bool,
    ) -> String {
        let name = source_path
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .trim_end_matches(".gz");
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let mut stem: String = stem
            .chars()
            .map(|c| if is_allowed(c) { c } else { '_' })
            .collect();
        if stem.is_empty() || stem.len() > 200 {
            stem = ecg_id.into();
        }
        while !self.0.insert(stem.to_lowercase()) {
            stem = format!("{stem}_{ecg_id}");
        }
        stem
    }
}
