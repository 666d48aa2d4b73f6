//! Takes damaged files out of a lake, and then the rows that make no sense without them.
//!
//! No row is saved from a damaged file, because any of them may be wrong. What is left is a
//! lake in which the ordinary jobs find the missing rows still to do.

mod analyses;
mod census;
mod sources;
mod summary;

use anyhow::{Result, bail};
use ecglake_storage::format;
use ecglake_storage::salvage::Salvage;

use crate::lake::MARKER;
use crate::lake::manifest::{Manifest, Part};
use crate::lake::parquet::texts;
use crate::lake::runs::{RunExt, run_of};
use crate::lake::table::{DECLARATIONS, Origin, Table};
use crate::lake::views;
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::store::Location;
use crate::{Error, Lake, Observer};
pub use summary::Repair;

impl Lake {
    /// Mends the lake at a path or an `s3://` URL, in one commit. It takes a location, because a
    /// damaged lake may not open.
    pub fn repair(location: &str, observer: &dyn Observer) -> crate::Result<Repair> {
        Ok(repair(&Location::parse(location)?, observer)?)
    }
}

/// A repair under way.
struct Mending {
    lake: Writer,
    salvage: Salvage,
    summary: Repair,
}

fn repair(location: &Location, observer: &dyn Observer) -> Result<Repair> {
    let (store, was_marked) = format::open_mending(location)?;
    let (files, salvage) = Salvage::open(&store, &DECLARATIONS, is_worth_adopting, observer)?;
    let mut summary = Repair::of(&salvage, location);
    (summary.restored).extend(was_marked.then(|| format!("{MARKER}: it was missing or garbled")));
    let mut mending = Mending {
        lake: Writer::of(files),
        salvage,
        summary,
    };
    observer.begin("Comparing the tables", None);
    mending.check_privacy()?;
    mending.note_lost_input();
    let whole = mending.mend_sources()?;
    carry_on(observer)?;
    mending.mend_runs(&whole)?;
    mending.mend_monitoring(&whole)?;
    carry_on(observer)?;
    mending.lake.commit()?;
    mending.salvage.finish(&store)?;
    for view in views::flawed(&store)? {
        match view.query {
            Some(query) => {
                views::write(&store, &view.name, &query)?;
                mending.summary.restored.push(view.problem);
            }
            None => mending.summary.lost.push(format!(
                "the saved view {}. Its files stay for you to read, until you save it again or drop it",
                view.name
            )),
        }
    }
    Ok(mending.summary)
}

fn table_of(part: &Part) -> Option<Table> {
    Table::all().find(|table| part.has_rows_of(*table))
}

/// Whether a file of a commit whose manifest is lost should stay. Rows that can be computed are
/// not taken on trust: that commit may have changed their run's parameters.
fn is_worth_adopting(manifest: &Manifest, part: &Part) -> bool {
    table_of(part).is_some_and(|table| match (table, part.run(table)) {
        (Table::Runs, _) => false,
        (_, None) => true,
        (_, Some(_)) => run_of(manifest, part, table).is_some_and(RunExt::is_frozen),
    })
}

impl Mending {
    /// Whether a file with rows of `table` in `run`, or in none, has left the lake.
    fn has_lost_files(&self, table: Table, run: Option<&str>) -> bool {
        let mut lost = self.salvage.lost.iter().map(|(part, _)| part);
        lost.any(|part| part.rows > 0 && part.has_rows_of(table) && part.run(table) == run)
    }

    /// The rows of `table` in `run`, or in none, whose files have left the lake.
    fn lost_rows(&self, table: Table, run: Option<&str>) -> u64 {
        let is_wanted = |part: &&Part| part.has_rows_of(table) && part.run(table) == run;
        let lost = self.salvage.lost.iter().map(|(part, _)| part);
        let lost: u64 = lost.filter(is_wanted).map(|part| part.rows).sum();
        // A commit whose manifest is lost has deleted the files that it rewrote.
        let adopted = self.salvage.adopted.iter().filter(is_wanted);
        lost.saturating_sub(adopted.map(|part| part.rows).sum())
    }

    /// Only a manifest says that a lake is de-identified. Without that, it would take patients' ids.
    fn check_privacy(&self) -> Result<()> {
        let lake = self.lake.next();
        if self.salvage.fell_back_on.is_none() || lake.key_check.is_some() {
            return Ok(());
        }
        for part in lake
            .parts_of(Table::Ecgs)
            .chain(lake.parts_of(Table::Files))
        {
            let rows = self.lake.snapshot.open(part)?.select(&["source_path"])?;
            rows.for_each(|batch| {
                let mut paths = texts(&batch, "source_path")?.iter().flatten();
                if paths.any(|path| path.len() == 32 && u128::from_str_radix(path, 16).is_ok()) {
                    bail!(Error::Damaged(format!(
                        "{} is de-identified, and no manifest is left that tells its key from \
                         another; restore _lake/manifests from a backup",
                        self.lake.store.location
                    )));
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn note_lost_input(&mut self) {
        for table in Table::all().filter(|table| table.origin() == Origin::User) {
            let rows = self.lost_rows(table, None);
            let what = match table {
                _ if rows == 0 => continue,
                Table::Withdrawn => format!(
                    "{rows} withdrawals. The next `ecglake run` would ingest those ECGs again, \
                     so delete them again after it"
                ),
                Table::MonitorSettings => "the parameters of `monitor`. The column `params` of \
                    `rhythm` shows them until the next `ecglake monitor`"
                    .into(),
                Table::Baselines => format!("{rows} named baselines of `monitor`"),
                _ => format!("{rows} rows of `{}`", table.name()),
            };
            self.summary.lost.push(what);
        }
    }
}
