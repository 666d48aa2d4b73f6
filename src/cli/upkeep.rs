//! The commands that check a lake, mend it and take things out of it.

use std::collections::HashSet;

use anyhow::{Result, bail};

use super::args::{LakeArg, SessionArgs};
use super::query::afresh;
use super::{Console, Done};
use crate::lake::manifest::Manifest;
use crate::lake::parquet::texts;
use crate::lake::runs::RunExt;
use crate::lake::table::Table;
use crate::{Lake, Session};

pub(super) fn verify(lake: &LakeArg, console: &Console) -> Result<Done> {
    let lake = Lake::open(&lake.lake)?;
    let found = afresh(|| Ok(lake.verify(console)?))?;
    found
        .problems
        .iter()
        .for_each(|problem| console.tell(problem));
    console.report(match found.problems.len() {
        0 => format!("{} files are intact, and the tables agree\n", found.files),
        problems => format!("{} files checked; problems: {problems}\nRestore the files from a backup, or run `ecglake repair`\n", found.files),
    });
    Ok(if found.problems.is_empty() {
        Done::Fully
    } else {
        Done::Badly
    })
}

pub(super) fn compact(lake: &LakeArg, console: &Console) -> Result<Done> {
    let done = Lake::open(&lake.lake)?.compact(console)?;
    console.report(format!(
        "{} files before, {} after\n",
        done.files_before, done.files_after
    ));
    Ok(Done::Fully)
}

pub(super) fn remove_run(lake: &LakeArg, name: &str, console: &Console) -> Result<Done> {
    let lake = Lake::open(&lake.lake)?;
    let runs = Manifest::load(&lake.store)?.runs;
    let question = format!("This release cannot make the results of '{name}' again. Remove them?");
    if runs.get(name).is_some_and(RunExt::is_frozen) && !console.confirm(&question)? {
        anyhow::bail!("nothing was removed");
    }
    lake.remove_run(name, console)?;
    console.report(format!("The run '{name}' is removed\n"));
    Ok(Done::Fully)
}

pub(super) fn repair(lake: &LakeArg, console: &Console) -> Result<Done> {
    console.report(Lake::repair(&lake.lake, console)?);
    Ok(Done::Fully)
}

/// Shows `visit` the id and the patient of every ECG, replaced ones with reviews included.
fn for_each_ecg(session: &Session, mut visit: impl FnMut(&str, Option<&str>)) -> Result<()> {
    let parts = |table| session.snapshot.manifest.parts_of(table);
    for part in parts(Table::Ecgs).chain(parts(Table::Replaced)) {
        let rows = session.snapshot.open(part)?;
        rows.select(&["ecg_id", "patient_id"])?.for_each(|batch| {
            let rows = texts(&batch, "ecg_id")?
                .iter()
                .zip(texts(&batch, "patient_id")?);
            rows.for_each(|(id, patient)| visit(id.unwrap_or_default(), patient));
            Ok(())
        })?;
    }
    Ok(())
}

/// Whose ECGs these are, in words.
fn owners(session: &Session, ids: &HashSet<String>) -> Result<String> {
    let (mut patients, mut unowned) = (HashSet::new(), 0);
    for_each_ecg(session, |id, patient| match patient {
        _ if !ids.contains(id) => {}
        Some(patient) => _ = patients.insert(patient.to_owned()),
        None => unowned += 1,
    })?;
    let plural = if patients.len() == 1 { "" } else { "s" };
    let mut words = format!("of {} patient{plural}", patients.len());
    if unowned > 0 {
        words += &format!(" ({unowned} of the ECGs name no patient)");
    }
    Ok(words)
}

/// The texts in quotes.
fn literals(condition: &str) -> impl Iterator<Item = &str> {
    condition.split('\'').skip(1).step_by(2)
}

/// Whether the condition looks for a patient by an id that a de-identified lake cannot have.
fn lacks_pseudonym(session: &Session, condition: &str) -> bool {
    let words = condition.to_lowercase();
    let is_hash = |text: &str| text.len() == 32 && text.bytes().all(|c| c.is_ascii_hexdigit());
    session.snapshot.manifest.key_check.is_some()
        && words.contains("patient_id")
        && !words.contains("pseudonym")
        && literals(condition).next().is_some()
        && !literals(condition).any(is_hash)
}

/// Why a condition may have matched nothing.
fn hint(session: &Session, condition: &str) -> Result<String> {
    if session.snapshot.manifest.key_check.is_some() {
        return Ok("This lake is de-identified, so its ids and paths are hashes and its dates are shifted. \
            With --key-file, find a patient by patient_id = pseudonym('ID')"
            .into());
    }
    let bare = |id: &str| id.trim().trim_start_matches('0').to_lowercase();
    let sought: HashSet<_> = literals(condition).map(bare).collect();
    let (mut alike, mut has_patients) = (None, false);
    for_each_ecg(session, |_, patient| {
        has_patients |= patient.is_some();
        let is_alike =
            |id: &&str| sought.contains(&bare(id)) && literals(condition).all(|own| own != *id);
        alike = (alike.take()).or_else(|| patient.filter(is_alike).map(str::to_owned));
    })?;
    Ok(match alike {
        Some(id) => {
            format!("The lake has the patient '{id}'; leading zeros, spaces and case count")
        }
        None if !has_patients && condition.contains("patient_id") => {
            "No ECG of this lake has a patient_id; choose them by source_path".into()
        }
        None => {
            "They may be deleted already. Ids are text, in which leading zeros and case count; \
            `select patient_id, source_path from ecgs` shows them"
                .into()
        }
    })
}

pub(super) fn delete(
    args: &SessionArgs,
    condition: &str,
    dry_run: bool,
    console: &Console,
) -> Result<Done> {
    let (ids, owners) = afresh(|| {
        let session = args.open()?;
        let ids = &session.ids_to_delete(condition)? | &session.replaced_where(condition)?;
        if ids.is_empty() {
            let warning = format!("no ECG meets the condition. {}", hint(&session, condition)?);
            // A withdrawal that could never have matched must not pass for done.
            if lacks_pseudonym(&session, condition) && !dry_run {
                bail!(warning);
            }
            console.tell(&format!("Warning: {warning}"));
        }
        let owners = owners(&session, &ids)?;
        Ok((ids, owners))
    })?;
    if dry_run {
        console.report(format!("{} ECGs would be deleted, {owners}\n", ids.len()));
        return Ok(Done::Fully);
    }
    let question = format!(
        "Delete {} ECGs {owners}, with their results and reviews?",
        ids.len()
    );
    if !ids.is_empty() && !console.confirm(&question)? {
        bail!("nothing was deleted");
    }
    let deleted = Lake::open(&args.lake.lake)?.delete(ids, console)?;
    console.report(format!("{deleted} ECGs deleted, {owners}\n"));
    if deleted > 0 {
        console.tell(
            "Their files are not ingested again, unless you name them to `ecglake run --reinstate`",
        );
    }
    Ok(Done::Fully)
}
