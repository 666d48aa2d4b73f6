//! Measures again what an older method monitored, and keeps the old calls.

use anyhow::Result;

use super::settings::Settings;
use crate::Observer;
use crate::lake::manifest::{Run, aside_folder};
use crate::lake::runs::{MONITOR_UPGRADE, RunExt};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

fn name_to_keep(lake: &Writer, old: &Settings) -> String {
    lake.name_to_keep("monitor", old.analysis_version())
}

/// Begins or resumes the upgrade.
pub(super) fn begin(
    lake: &mut Writer,
    old: &Settings,
    new: &Settings,
    observer: &dyn Observer,
) -> Result<()> {
    observer.notice(&format!(
        "The calls in `rhythm` were made by an older method. Their recordings are now measured again. \
         The old calls will be kept as the run '{}'.",
        name_to_keep(lake, old)
    ));
    let made_with = [
        ("method".into(), new.method.clone()),
        ("params".into(), new.params.to_string()),
    ];
    lake.resume_upgrade(MONITOR_UPGRADE, Run::begin(made_with.into(), None));
    lake.commit()
}

/// If an older method made the calls, sets them aside as a kept run, and gives its name.
pub(crate) fn keep_old_calls(lake: &mut Writer) -> Result<Option<String>> {
    let old = Settings::load(lake)?;
    if !old.is_of_other_method() || lake.next().parts_of(Table::Rhythm).next().is_none() {
        return Ok(None);
    }
    lake.discard_run(MONITOR_UPGRADE);
    swap(lake, &old).map(Some)
}

/// Sets the old calls aside, and puts the new features in place, for the commit that
/// stores the new calls. Gives the kept run's name.
pub(super) fn swap(lake: &mut Writer, old: &Settings) -> Result<String> {
    let kept = name_to_keep(lake, old);
    lake.remove(|part| part.is_of(Table::Fragments));
    for table in Table::MONITORING {
        lake.relocate(
            |part| part.is_of(table) && part.rows > 0,
            &aside_folder(&kept, table),
        )?;
        lake.relocate(
            |part| part.run(table) == Some(MONITOR_UPGRADE),
            table.name(),
        )?;
    }
    lake.upgrades().remove(MONITOR_UPGRADE);
    let run = Run {
        method_version: old.analysis_version(),
        is_kept: true,
        // The lake does not record which release it was.
        program_version: String::new(),
        ..Run::begin(Default::default(), None)
    };
    lake.runs().insert(kept.clone(), run);
    Ok(kept)
}
