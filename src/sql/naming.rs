//! Finds the ECG that a user names by its id, its path, its record or the start of its id.

use std::collections::{BTreeMap, HashMap};
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Result, bail};
use datafusion::common::DataFusionError;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, TableFactor, Value, VisitorMut,
};

use super::{Session, standard};
use crate::Error;
use crate::lake::parquet::texts;
use crate::lake::table::Table;

const ID_DIGITS: usize = 32;
const CANDIDATES_SHOWN: usize = 5;

/// How a name fits an ECG. An earlier way prevails.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Id,
    Path,
    /// The file's name or more of its path, with or without the extension.
    EndOfPath,
    StartOfId,
}

/// The ECGs that a name fits best, by id, each with a path.
#[derive(Clone, Default)]
struct Candidates {
    fit: Option<Fit>,
    ecgs: BTreeMap<String, String>,
}

impl Session {
    /// The id of the one ECG that has this id, path or record, or whose id starts so.
    /// A path may lack its extension and its first folders.
    pub fn find_ecg(&self, name: &str) -> crate::Result<String> {
        Ok(self.find_ecgs(&[name.to_owned()])?.remove(0))
    }

    /// The same for many names, in one pass over the lake.
    pub(crate) fn find_ecgs(&self, names: &[String]) -> Result<Vec<String>> {
        let found = names.iter().zip(self.candidates(names)?);
        found
            .map(|(name, found)| self.the_one(name, found))
            .collect()
    }

    fn candidates(&self, names: &[String]) -> Result<Vec<Candidates>> {
        let mut wanted: HashMap<String, Vec<usize>> = HashMap::new();
        for (place, name) in names
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_empty())
        {
            let spellings = [
                Some(name.trim_start_matches("./").to_owned()),
                absolute(name),
            ];
            for spelling in spellings.into_iter().flatten() {
                wanted.entry(spelling).or_default().push(place);
            }
        }
        let mut lengths = Vec::from_iter(names.iter().map(String::len));
        lengths.retain(|length| *length < ID_DIGITS);
        lengths.sort_unstable();
        lengths.dedup();

        let mut found = vec![Candidates::default(); names.len()];
        // `files` also has the paths of duplicates.
        for table in [Table::Ecgs, Table::Files] {
            if found.iter().all(|found| found.fit == Some(Fit::Id)) {
                break;
            }
            for part in self.snapshot.manifest.parts_of(table) {
                let rows = self.snapshot.open(part)?;
                rows.select(&["ecg_id", "source_path"])?.for_each(|batch| {
                    let rows = texts(&batch, "ecg_id")?
                        .iter()
                        .zip(texts(&batch, "source_path")?);
                    for (id, path) in rows.filter_map(|(id, path)| id.zip(path)) {
                        each_name(id, path, &lengths, |name, fit| {
                            let places = wanted.get(name).into_iter().flatten();
                            places.for_each(|place| found[*place].add(fit, id, path));
                        });
                    }
                    Ok(())
                })?;
            }
        }
        Ok(found)
    }

    fn the_one(&self, name: &str, mut found: Candidates) -> Result<String> {
        if found.ecgs.len() > 1 {
            let shown = found.ecgs.iter().take(CANDIDATES_SHOWN);
            let lines = String::from_iter(shown.map(|(id, path)| format!("\n  {id}  {path}")));
            bail!(Error::Usage(format!(
                "'{name}' fits {} ECGs; give more of the path or of the id:{lines}",
                found.ecgs.len()
            )));
        }
        let Some((id, path)) = found.ecgs.pop_first() else {
            bail!(Error::NotFound(format!(
                "the lake has no ECG {name}; name one by its record, its path or the start of its id"
            )));
        };
        // The number of a record that is not in the lake can happen to start an id.
        if found.fit == Some(Fit::StartOfId) {
            self.tell(&format!("{name} starts the id {id}, of {path}"));
        }
        Ok(id)
    }

    /// Puts an id in place of any other name that `similar_ecgs` is given.
    pub(super) fn resolve_ecg_names(&self, statement: &mut Statement) -> Result<()> {
        Ok(standard::visit(statement, &mut SearchedEcgs(self))?)
    }
}

impl Candidates {
    fn add(&mut self, fit: Fit, id: &str, path: &str) {
        if self.fit.is_none_or(|best| fit < best) {
            self.ecgs.clear();
            self.fit = Some(fit);
        }
        if self.fit == Some(fit) {
            self.ecgs.entry(id.into()).or_insert_with(|| path.into());
        }
    }
}

/// The path that ingestion stores for a file in a folder that exists here.
fn absolute(name: &str) -> Option<String> {
    let path = Path::new(name);
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    let path = folder
        .unwrap_or(Path::new("."))
        .canonicalize()
        .ok()?
        .join(path.file_name()?);
    // A bare record is not a path, so the folder in which the command runs must not choose among several.
    (folder.is_some() || path.is_file()).then(|| path.to_string_lossy().into_owned())
}

/// Every name of an ECG, of the starts of its id only those with one of the `lengths`.
fn each_name(id: &str, path: &str, lengths: &[usize], mut visit: impl FnMut(&str, Fit)) {
    visit(id, Fit::Id);
    for start in lengths.iter().filter_map(|length| id.get(..*length)) {
        visit(start, Fit::StartOfId);
    }
    let separators = ['/', '\\'];
    let without_extension = |path| {
        let (stem, extension) = str::rsplit_once(path, '.')?;
        (!extension.contains(separators)).then_some(stem)
    };
    let unpacked = path.strip_suffix(".gz").unwrap_or(path);
    for path in [Some(path), Some(unpacked), without_extension(unpacked)]
        .into_iter()
        .flatten()
    {
        visit(path, Fit::Path);
        for (slash, _) in path.match_indices(separators) {
            visit(&path[slash + 1..], Fit::EndOfPath);
        }
    }
}

struct SearchedEcgs<'a>(&'a Session);

impl VisitorMut for SearchedEcgs<'_> {
    type Break = DataFusionError;

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Self::Break> {
        if let TableFactor::Table {
            name,
            args: Some(arguments),
            ..
        } = table
            && name.to_string().eq_ignore_ascii_case("similar_ecgs")
            && let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Value(first)))) =
                arguments.args.first_mut()
            && let Value::SingleQuotedString(ecg) = &mut first.value
            && !(ecg.len() == ID_DIGITS && ecg.bytes().all(|digit| digit.is_ascii_hexdigit()))
        {
            match self.0.find_ecg(ecg) {
                Ok(id) => *ecg = id,
                // As for an id that the lake lacks, there are no rows.
                Err(Error::NotFound(reason)) => self.0.tell(&reason),
                Err(other) => return ControlFlow::Break(DataFusionError::External(other.into())),
            }
        }
        ControlFlow::Continue(())
    }
}
