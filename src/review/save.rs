//! Stores an edit, a verdict or an undo.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ecglake_storage::Error as StorageError;
use serde::Deserialize;
use serde_json::{Value, json};

use super::draft::Draft;
use super::ecg::Key;
use super::{ReviewService, hold};
use crate::Lake;
use crate::analyze::reanalyze;
use crate::error::usage;
use crate::lake::reviews::{EDIT, History, REVIEWS, Review, UNDO, VERDICT};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

const NOTE_CHARS: usize = 2000;
/// How long to wait for the lake. That outlasts another reviewer's save, but not a job.
const TURN: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(50);

#[derive(Deserialize)]
pub(super) struct Request {
    #[serde(flatten)]
    key: Key,
    /// How many steps the page has shown, so that it never acts on what it has not seen.
    seen: usize,
    #[serde(flatten)]
    action: Action,
    #[serde(default)]
    note: String,
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Edit { draft: Draft },
    Accept,
    Reject,
    Undo,
}

fn open_in_turn(lake: &Lake) -> Result<Writer> {
    let began = Instant::now();
    let is_busy = |error: &anyhow::Error| {
        (error.chain()).any(|cause| matches!(cause.downcast_ref(), Some(StorageError::Busy(_))))
    };
    loop {
        match Writer::open(lake, &()) {
            Err(error) if is_busy(&error) && began.elapsed() < TURN => std::thread::sleep(PAUSE),
            outcome => return outcome,
        }
    }
}

pub(super) fn save(service: &ReviewService, request: Request) -> Result<Value> {
    if request.note.chars().count() > NOTE_CHARS {
        return Err(usage(format!("a note may have {NOTE_CHARS} characters")));
    }
    let _saving = hold(&service.saving);
    let mut lake = open_in_turn(&service.lake).context("nothing was saved")?;
    let reviewer = service.reviewer.as_deref();
    // Only now is it certain that the ECG stays in the lake.
    let opened = service.state()?.open(&request.key, &service.models)?;
    let Key { ecg_id, segment } = request.key;
    let mut history = History::of(&lake.snapshot, &ecg_id, segment)?;
    ensure!(
        history.seen_by(reviewer).0.len() == request.seen,
        "nothing was saved: this ECG has been reviewed elsewhere meanwhile; reload the page"
    );

    let mut review = Review {
        ecg_id: ecg_id.clone(),
        segment,
        step: history.0.len() as i32,
        reviewed_at: chrono::Utc::now().naive_utc(),
        note: Some(request.note.trim().to_owned()).filter(|note| !note.is_empty()),
        reviewer: service.reviewer.clone(),
        ..Review::default()
    };
    let action = match request.action {
        Action::Edit { draft } => {
            let edited = opened.with(Some(&draft))?;
            edited
                .analyze(&service.models)
                .map_err(|cause| usage(format!("nothing was saved: {cause}")))?;
            review.anno = edited.anno;
            EDIT
        }
        Action::Accept => {
            review.verdict = Some("accepted".into());
            VERDICT
        }
        Action::Reject => {
            review.verdict = Some("rejected".into());
            VERDICT
        }
        Action::Undo => {
            let last = (history.standing()).find(|step| step.reviewer.as_deref() == reviewer);
            review.undoes = Some(last.ok_or_else(|| usage("there is nothing to undo"))?.step);
            UNDO
        }
    };
    review.action = action.into();

    let edit = |history: &History| history.edit().map(|edit| edit.step);
    let before = edit(&history);
    lake.append_few(
        Table::Reviews.name(),
        &REVIEWS.batch(std::slice::from_ref(&review)),
    )?;
    history.0.push(review);
    let mut skipped = Default::default();
    if edit(&history) != before {
        skipped = reanalyze(&mut lake, &ecg_id, segment, &history, &service.models)?;
    }
    lake.commit()?;
    let history = history.seen_by(reviewer);
    Ok(
        json!({"history": history, "runs_left_out": skipped.left_out, "runs_unchanged": skipped.unchanged}),
    )
}
