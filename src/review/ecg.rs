//! One segment: its analysis with a draft or with what is stored, its figures and its likes.

use std::sync::Arc;

use anyhow::Result;
use ecglake_analysis::stages::{Signals, filter, find_r_peaks, vectorcardiogram};
use ecglake_analysis::{
    Analysis, LeadSet, Subject, Value as Cell, normal_ranges, quality_columns, result_columns,
};
use ecglake_figures::{Kind, Theme};
use ecglake_tables::Models;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::draft::Draft;
use super::{State, hold, objects};
use crate::lake::reviews::History;
use crate::sql::{among, diagnoses};
use crate::stored_ecg::{StoredEcg, file_name};
use crate::trend::Trend;

const SIMILAR_ECGS: usize = 12;
const ADULT_YEARS: f64 = 18.0;

#[derive(Clone, PartialEq, Deserialize)]
pub(super) struct Key {
    pub ecg_id: String,
    pub segment: i32,
}

#[derive(Deserialize)]
pub(super) struct Request {
    #[serde(flatten)]
    key: Key,
    draft: Option<Draft>,
    /// The lead of the strip, if the ECG has it.
    lead: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct FigureRequest {
    #[serde(flatten)]
    key: Key,
    draft: Option<Draft>,
    kind: String,
    dark: bool,
}

/// What the lake holds of one segment.
pub(super) struct Opened {
    key: Key,
    stored: StoredEcg,
    /// Its row of `ecgs`.
    about: Value,
    history: History,
}

impl State {
    pub(super) fn open(&self, key: &Key, models: &Models) -> Result<Arc<Opened>> {
        if let Some(last) = hold(&self.last).as_ref().filter(|last| last.key == *key) {
            return Ok(Arc::clone(last));
        }
        let stored = StoredEcg::load(&self.session, models, &key.ecg_id, key.segment)?;
        let is_it = among([&key.ecg_id].into_iter());
        let about = self.rows(&format!("select * from ecgs where {is_it} limit 1"))?;
        let mut about = objects(&about)?[0].clone();
        let statements = about["statements"].as_array().into_iter().flatten();
        about["named_statements"] = statements
            .filter_map(Value::as_str)
            .map(diagnoses::named)
            .collect();
        let opened = Arc::new(Opened {
            key: key.clone(),
            stored,
            about,
            history: History::of(&self.session.snapshot, &key.ecg_id, key.segment)?
                .seen_by(self.reviewer.as_deref()),
        });
        *hold(&self.last) = Some(Arc::clone(&opened));
        Ok(opened)
    }
}

impl Opened {
    /// The segment as it would be with `draft` saved.
    pub fn with(&self, draft: Option<&Draft>) -> Result<StoredEcg> {
        let mut ecg = self.stored.clone();
        if let Some(draft) = draft {
            // An old run keeps its stored numbers, until there is a change to preview.
            if *draft != Draft::of(ecg.anno.as_deref(), &ecg.segment)? {
                ecg.as_stored = None;
            }
            ecg.anno = draft.to_anno(&ecg.segment)?;
        }
        Ok(ecg)
    }
}

pub(super) fn describe(state: &State, request: &Request, models: &Models) -> Result<Value> {
    let opened = state.open(&request.key, models)?;
    let ecg = opened.with(request.draft.as_ref())?;
    let analysis = ecg.analyze(models);
    Ok(json!({
        "about": opened.about,
        "history": opened.history,
        "is_as_stored": ecg.as_stored.is_some(),
        "draft": Draft::of(ecg.anno.as_deref(), &ecg.segment)?,
        "strip": strip(&ecg, request.lead.as_deref()),
        "analysis": analysis.as_ref().ok().map(|analysis| shown(analysis, ecg.person)),
        "error": analysis.err(),
    }))
}

pub(super) fn figure(state: &State, request: &FigureRequest, models: &Models) -> Result<Value> {
    let ecg = (state.open(&request.key, models)?).with(request.draft.as_ref())?;
    let theme = if request.dark {
        Theme::Dark
    } else {
        Theme::Light
    };
    let figure = match request.kind.parse()? {
        Kind::Trend => Trend::load(&state.session, &request.key.ecg_id)?
            .draw(file_name(&ecg.source_path), theme)?,
        kind => ecg.draw(kind, ecg.analyze(models).as_ref(), theme)?,
    };
    Ok(json!({"svg": figure.svg()}))
}

pub(super) fn similar(state: &State, key: &Key) -> Result<Value> {
    let (ecg_id, segment) = (key.ecg_id.replace('\'', "''"), key.segment);
    objects(&state.rows(&format!(
        "select ecg_id, segment, source_path, similarity, qrs_ms, qt_ms \
         from similar_ecgs('{ecg_id}', {SIMILAR_ECGS}, {segment}) \
         join quality using (ecg_id, segment) join ecgs using (ecg_id) order by similarity desc"
    ))?)
}

/// One lead as the beats were cut from it. An ECG that cannot be filtered has none.
fn strip(ecg: &StoredEcg, wanted: Option<&str>) -> Value {
    let signals = filtered(ecg).ok();
    let traces = signals.as_ref().map(|all| traces(all.leads(), all.vm()));
    let traces = traces.unwrap_or_default();
    let find = |wanted| traces.iter().find(|(name, _)| Some(*name) == wanted);
    let chosen = find(wanted).or(find(Some("VM"))).or(traces.first());
    let (lead, mv) = chosen.copied().unwrap_or_default();
    let names = Vec::from_iter(traces.iter().map(|(name, _)| name));
    json!({"leads": names, "lead": lead, "mv": rounded(mv)})
}

fn filtered(ecg: &StoredEcg) -> Result<Signals> {
    let params = ecg.own_params()?;
    let mut signals = filter(&ecg.segment.ecg_to_analyze(&params)?, &params)?;
    vectorcardiogram(&mut signals, &params);
    // This removes the offsets. An ECG without R peaks keeps them, and is shown all the same.
    find_r_peaks(&mut signals, &params).ok();
    Ok(signals)
}

fn traces<'a>(leads: &'a LeadSet, vm: Option<&'a [f64]>) -> Vec<(&'a str, &'a [f64])> {
    let named = leads.named.iter().map(|(lead, mv)| (lead.name(), mv));
    let others = (leads.others.iter()).map(|(label, mv)| (&label[..], &mv[..]));
    named.chain(vm.map(|mv| ("VM", mv))).chain(others).collect()
}

/// To a tenth of a microvolt, which is enough to draw.
fn rounded(mv: &[f64]) -> Vec<f64> {
    mv.iter().map(|mv| (mv * 1e4).round() / 1e4).collect()
}

fn shown(analysis: &Analysis, person: Subject) -> Value {
    let (median, at) = (&analysis.median, &analysis.fiducials);
    let beats = analysis.beats.iter().map(|beat| {
        json!({"status": beat.status.as_str(), "is_pvc": beat.is_pvc,
               "q_on": beat.q_on, "r_peak": beat.r_peak, "q_off": beat.q_off, "t_off": beat.t_off})
    });
    let leads = traces(median.leads(), median.has_vcg().then(|| median.vm()));
    let leads = Vec::from_iter(leads.into_iter().map(|(name, mv)| (name, rounded(mv))));
    let values = values(analysis);
    let hr_bpm = values["hr"].as_f64();
    let normal = normal_ranges(&Subject { hr_bpm, ..person })
        .map(|range| json!({"column": range.column, "low": range.low, "high": range.high}));
    json!({
        "beats": Value::from_iter(beats),
        "median": {"leads": leads, "anchor": median.anchor, "window_start": median.window_start},
        "points": {"p_on": at.p_on, "p_off": at.p_off, "q_on": at.q_on, "q_off": at.q_off, "t_off": at.t_off},
        "normal": person.age_years.is_none_or(|years| years >= ADULT_YEARS).then_some(normal),
        "statements": analysis.findings.as_ref().map(|findings| findings.statements()),
        "values": values,
    })
}

/// The columns of `results` and `quality` that are no lists.
fn values(analysis: &Analysis) -> Map<String, Value> {
    let columns = result_columns().iter().chain(quality_columns());
    let cells = columns.filter_map(|column| {
        let value = match column.value(analysis) {
            Cell::Float(value) => json!(value),
            Cell::Int(value) => json!(value),
            Cell::Bool(value) => json!(value),
            Cell::Text(value) => json!(value),
            _ => return None,
        };
        Some((column.name.to_owned(), value))
    });
    cells.collect()
}
