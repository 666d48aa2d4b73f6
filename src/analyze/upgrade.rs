//! Makes a run of an older method again, and keeps the old results.

use std::collections::HashSet;

use anyhow::{Context, Result};

use crate::Observer;
use crate::lake::manifest::{Run, aside_folder};
use crate::lake::parquet::texts;
use crate::lake::runs::upgrade_of;
use crate::lake::table::Table;
use crate::lake::writer::Writer;

/// Begins or resumes the upgrade of the run `name` to `run`.
pub(super) fn begin(lake: &mut Writer, name: &str, run: Run, observer: &dyn Observer) {
    let old = &lake.next().runs[name];
    observer.notice(&format!(
        "The run '{name}' was made by ecglake {}, with an older method. Its ECGs are now analysed again, \
         with the same parameters and edits. The old results will be kept as the run '{}'.",
        old.program_version,
        lake.name_to_keep(name, old.method_version),
    ));
    lake.resume_upgrade(&upgrade_of(name), run);
}

/// The ECGs that the run has analysed, with or without success.
pub(super) fn ecgs_of(lake: &Writer, name: &str) -> Result<HashSet<String>> {
    let mut ids = HashSet::new();
    for table in [Table::QUALITY, Table::Errors] {
        for part in (lake.next().parts_of(table)).filter(|part| part.run(table) == Some(name)) {
            let rows = lake.snapshot.open(part)?.select(&["ecg_id"])?;
            rows.for_each(|batch| {
                ids.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
                Ok(())
            })?;
        }
    }
    Ok(ids)
}

/// In one commit, sets the old rows aside and puts the new in their place. Gives the kept run's name.
pub(super) fn finish(lake: &mut Writer, name: &str) -> Result<String> {
    let upgrade = upgrade_of(name);
    let new = lake.upgrades().remove(&upgrade);
    let mut new = new.context("the upgrade has not begun")?;
    new.updated_at = chrono::Utc::now();
    let old = lake.runs().insert(name.into(), new);
    let old = old.context("there is no run to upgrade")?;
    let kept = lake.name_to_keep(name, old.method_version);
    lake.runs().insert(
        kept.clone(),
        Run {
            is_kept: true,
            ..old
        },
    );
    for table in Table::per_run() {
        lake.relocate(
            |part| part.run(table) == Some(name),
            &aside_folder(&kept, table),
        )?;
        lake.relocate(
            |part| part.run(table) == Some(&upgrade),
            &table.folder(name),
        )?;
    }
    lake.commit()?;
    Ok(kept)
}
