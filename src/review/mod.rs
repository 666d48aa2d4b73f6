//! The server of the review page, whose own files are in `web/`.

mod cohort;
mod draft;
mod ecg;
mod guard;
mod page;
mod save;
mod server;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, ensure};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::json::writer::{JsonArray, WriterBuilder};
use datafusion::prelude::{ident, lit};
use ecglake_analysis::{parameters, quality_columns, result_columns};
use ecglake_tables::Models;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::error::usage;
use crate::lake::manifest::Manifest;
use crate::lake::reviews::VERDICT;
use crate::lake::runs::RunExt;
use crate::lake::table::Table;
use crate::params::{PRESET_PARAMETERS, PRESETS};
use crate::runtime::wait;
use crate::{Error, Lake, Session};
pub(crate) use server::Server;

/// How long one query may take.
const PATIENCE: Duration = Duration::from_secs(120);
/// How often a request starts again because a writer replaced a file under it.
const RETRIES: usize = 5;

type Opener = Box<dyn Fn() -> Result<Session> + Send + Sync>;

/// Answers the page's requests. Its methods block.
pub(crate) struct ReviewService {
    lake: Lake,
    models: Models,
    reviewer: Option<String>,
    open: Opener,
    state: Mutex<Arc<State>>,
    /// Held while saving, so that two tabs take turns.
    saving: Mutex<()>,
}

/// The lake as one commit left it.
struct State {
    session: Arc<Session>,
    reviewer: Option<String>,
    /// The ECG last asked for, which every step of a drag needs again.
    last: Mutex<Option<Arc<ecg::Opened>>>,
}

impl ReviewService {
    /// `open` gives a session on the lake as it then is.
    pub fn try_new(
        lake: Lake,
        models: Models,
        reviewer: Option<String>,
        open: Opener,
    ) -> Result<Self> {
        Ok(Self {
            state: Mutex::new(State::try_new(open()?, reviewer.clone())?),
            lake,
            reviewer,
            models,
            open,
            saving: Mutex::default(),
        })
    }

    fn state(&self) -> Result<Arc<State>> {
        let mut state = hold(&self.state);
        if Manifest::load(&self.lake.store)?.token != state.session.snapshot.manifest.token {
            *state = State::try_new((self.open)()?, self.reviewer.clone())?;
        }
        Ok(Arc::clone(&state))
    }

    fn answer(&self, name: &str, body: &[u8]) -> Result<Value> {
        if name == "save" {
            return save::save(self, parse(body)?);
        }
        let read = || {
            let state = self.state()?;
            match name {
                "setup" => self.setup(&state),
                "cohort" => cohort::cohort(&state, &parse(body)?),
                "ecg" => ecg::describe(&state, &parse(body)?, &self.models),
                "figure" => ecg::figure(&state, &parse(body)?, &self.models),
                "similar" => ecg::similar(&state, &parse(body)?),
                _ => Err(usage(format!("there is no request '{name}'"))),
            }
        };
        for _ in 0..RETRIES {
            match read() {
                Err(error) if Error::is_outdated(&error) => {}
                outcome => return outcome,
            }
        }
        read()
    }

    /// What the page needs once.
    fn setup(&self, state: &State) -> Result<Value> {
        let manifest = &state.session.snapshot.manifest;
        let values = manifest.runs[&state.session.run].params()?.entries();
        let parameters = parameters().iter().zip(values).map(|(known, (_, value))| {
            json!({"name": known.name, "unit": known.unit, "description": known.description,
                   "allowed": known.allowed, "value": value})
        });
        let columns = result_columns()
            .iter()
            .chain(quality_columns())
            .map(|column| {
                let about = json!({"unit": column.unit, "description": column.description});
                (column.name.to_owned(), about)
            });
        Ok(json!({
            "lake": self.lake.store.location.to_string(),
            "run": state.session.run,
            "reviewer": self.reviewer,
            "is_deidentified": manifest.key_check.is_some(),
            "parameters": Value::from_iter(parameters),
            "preset_parameters": PRESET_PARAMETERS,
            "presets": PRESETS,
            "columns": Value::Object(columns.collect()),
        }))
    }
}

impl State {
    fn try_new(session: Session, reviewer: Option<String>) -> Result<Arc<Self>> {
        let name = &session.run;
        let run = session.snapshot.manifest.runs.get(name);
        ensure!(
            run.is_some_and(|run| !run.is_of_monitor()),
            "the run '{name}' has no results; `ecglake analyze` makes them"
        );
        if let Some(reviewer) = &reviewer {
            hide_other_verdicts(&session, reviewer)?;
        }
        Ok(Arc::new(Self {
            session: Arc::new(session),
            reviewer,
            last: Mutex::default(),
        }))
    }

    /// All the rows of a query that only reads.
    fn rows(&self, query: &str) -> Result<RecordBatch> {
        self.session.read_within(query, PATIENCE)
    }
}

/// Narrows the session's `reviews`, on which the views and so every filter rest.
fn hide_other_verdicts(session: &Session, reviewer: &str) -> Result<()> {
    let (context, name) = (&session.context, Table::Reviews.name());
    let is_shown = (ident("action").not_eq(lit(VERDICT))).or(ident("reviewer").eq(lit(reviewer)));
    let shown = wait(context.table(name))?.filter(is_shown)?;
    context.deregister_table(name)?;
    context.register_table(name, shown.into_view())?;
    Ok(())
}

/// What these locks guard is whole at every moment, so a panic does not spoil it.
fn hold<T>(lock: &Mutex<T>) -> MutexGuard<'_, T> {
    lock.lock().unwrap_or_else(PoisonError::into_inner)
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    serde_json::from_slice(body).map_err(|error| usage(format!("a malformed request: {error}")))
}

/// An array with an object for each row.
fn objects(batch: &RecordBatch) -> Result<Value> {
    let mut writer = WriterBuilder::new()
        .with_explicit_nulls(true)
        .build::<_, JsonArray>(Vec::new());
    writer.write(batch)?;
    writer.finish()?;
    Ok(serde_json::from_slice(&writer.into_inner())?)
}
