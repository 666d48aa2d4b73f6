//! The columns and tables that a wrong name may have meant.

use std::collections::{BTreeMap, HashSet};

use datafusion::arrow::datatypes::{FieldRef, SchemaRef};
use datafusion::common::TableReference;

use super::Session;
use crate::runtime::wait;

const SHOWN: usize = 3;
/// The least [`likeness`] that is worth a line.
const LEAST_LIKENESS: f64 = 0.58;
/// What people call a thing, and our word for it.
const SYNONYMS: [(&str, &str); 12] = [
    ("gender", "sex"),
    ("date", "acquired"),
    ("time", "acquired"),
    ("width", "duration"),
    ("length", "duration"),
    ("pq", "pr"),
    ("qrsd", "qrs"),
    ("mrn", "patient"),
    ("subject", "patient"),
    ("filename", "path"),
    ("ventricular", "heart"),
    ("pulse", "hr"),
];

impl Session {
    /// Every table and view that needs no run's name, with its columns.
    pub(crate) fn catalogue(&self) -> Vec<(String, SchemaRef)> {
        let _ = self.register_all_views();
        self.registered()
    }

    fn registered(&self) -> Vec<(String, SchemaRef)> {
        let Ok(schema) = self.context.state().schema_for_ref("ecgs") else {
            return Vec::new();
        };
        let columns = |name: String| {
            let table = wait(schema.table(&name)).ok()??;
            Some((name, table.schema()))
        };
        let mut tables = Vec::from_iter(schema.table_names().into_iter().filter_map(columns));
        tables.sort_by(|a, b| a.0.cmp(&b.0));
        tables
    }
}

/// A name, and the tables that have a column of it.
#[derive(Default)]
struct Known {
    field: Option<FieldRef>,
    tables: Vec<(String, SchemaRef)>,
}

impl Known {
    fn about(&self, key: &str) -> &str {
        let value = self
            .field
            .as_ref()
            .and_then(|field| field.metadata().get(key));
        value.map_or("", String::as_str)
    }

    fn homes(&self) -> String {
        let names = self
            .tables
            .iter()
            .take(SHOWN)
            .map(|(name, _)| name.as_str());
        Vec::from_iter(names).join(", ")
    }
}

/// Lines of advice on a column that is not among the `visible`.
pub(super) fn columns(
    session: &Session,
    wanted: &str,
    visible: &HashSet<String>,
    is_condition: bool,
) -> Vec<String> {
    let mut known =
        BTreeMap::from_iter(visible.iter().map(|name| (name.clone(), Known::default())));
    let mut tables = session.catalogue();
    // Stored tables are where a column comes from, and `runs` only lists parameters.
    let is_stored = |name: &str| crate::lake::table::Table::public().any(|it| it.name() == name);
    tables.sort_by_key(|(name, _)| (name == "runs", !is_stored(name), name != "cohort"));
    for (table, schema) in &tables {
        for field in schema.fields() {
            let entry = known.entry(field.name().clone()).or_default();
            entry.field.get_or_insert_with(|| field.clone());
            entry.tables.push((table.clone(), schema.clone()));
        }
    }
    if let Some(exact) = known.get(wanted)
        && let Some((table, schema)) = exact.tables.first()
    {
        let keys = ["ecg_id", "segment"].into_iter().filter(|key| {
            *key != wanted && visible.contains(*key) && schema.column_with_name(key).is_some()
        });
        let remedy = match &Vec::from_iter(keys)[..] {
            keys if !keys.contains(&"ecg_id") => String::new(),
            _ if is_condition => format!(" Write: ecg_id in (select ecg_id from {table} where …)"),
            keys => format!(" Add: join {table} using ({})", keys.join(", ")),
        };
        return vec![format!("It is a column of {}.{remedy}", exact.homes())];
    }

    let wanted = wanted.to_lowercase();
    let ranked = known.iter().filter_map(|(name, column)| {
        let about = format!("{} {}", column.about("description"), column.about("unit"));
        let likeness = likeness(&wanted, name, &about);
        let is_elsewhere = !visible.contains(name);
        (likeness >= LEAST_LIKENESS).then_some((
            likeness - 0.1 * f64::from(is_elsewhere),
            name,
            column,
        ))
    });
    let mut ranked = Vec::from_iter(ranked);
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.truncate(SHOWN);
    let Some(width) = ranked.iter().map(|(_, name, _)| name.len()).max() else {
        return vec!["`describe TABLE` lists a table's columns.".into()];
    };
    let lines = ranked.iter().map(|(_, name, column)| {
        let gist = column.about("description").split([';', ':']).next();
        let mut line = format!(
            "  {name:width$}  {}",
            console::truncate_str(gist.unwrap_or_default(), 70, "…")
        );
        if !column.about("unit").is_empty() {
            line += &format!(" ({})", column.about("unit"));
        }
        if !visible.contains(*name) {
            line = format!("{} [in {}]", line.trim_end(), column.homes());
        }
        line.trim_end().to_owned()
    });
    ["Did you mean:".into()].into_iter().chain(lines).collect()
}

/// Lines of advice on a table that does not exist.
pub(super) fn tables(session: &Session, wanted: &TableReference) -> Vec<String> {
    let runs = &session.snapshot.manifest.runs;
    if let Some(run) = wanted.schema()
        && session
            .context
            .state()
            .schema_for_ref(wanted.clone())
            .is_err()
    {
        let names = Vec::from_iter(runs.keys().map(String::as_str)).join(", ");
        return vec![format!("The lake has no run {run}. Its runs are: {names}")];
    }
    let mut names = Vec::from_iter(session.registered().into_iter().map(|(name, _)| name));
    names.extend(
        super::catalog::VIEWS
            .iter()
            .map(|(name, _)| (*name).to_owned()),
    );
    let saved = session
        .snapshot
        .store
        .as_ref()
        .map(crate::lake::views::names);
    names.extend(saved.and_then(Result::ok).unwrap_or_default());
    let scored = names
        .into_iter()
        .map(|name| (likeness(wanted.table(), &name, ""), name));
    let best = scored.max_by(|a, b| a.0.total_cmp(&b.0));
    vec![
        match best.filter(|(likeness, _)| *likeness >= LEAST_LIKENESS) {
            Some((_, name)) if name == wanted.table() => {
                format!("{name} belongs to no run. Name it alone, and choose the run with --run.")
            }
            Some((_, name)) => format!("Did you mean {name}? `show tables` lists all."),
            None => "`show tables` lists the tables, and --table NAME=FILE adds your own.".into(),
        },
    ]
}

fn parts(text: &str) -> Vec<&str> {
    Vec::from_iter(
        text.split(|c: char| !c.is_alphanumeric())
            .filter(|part| !part.is_empty()),
    )
}

/// From 0 to 1: how nearly `wanted` is spelled like the name, or how many of its words
/// the name and the description have.
fn likeness(wanted: &str, name: &str, description: &str) -> f64 {
    let description = description.to_lowercase();
    let (asked, own, described) = (parts(wanted), parts(name), parts(&description));
    let best = |word: &str, among: &[&str]| {
        let synonym = SYNONYMS.iter().find(|(theirs, _)| *theirs == word);
        let of_synonym = |other| synonym.map_or(0.0, |(_, ours)| 0.95 * alike(ours, other));
        (among
            .iter()
            .map(|other| alike(word, other).max(of_synonym(other))))
        .fold(0.0, f64::max)
    };
    let found = asked
        .iter()
        .map(|word| best(word, &own).max(0.85 * best(word, &described)));
    let unasked = own
        .iter()
        .filter(|word| asked.iter().all(|other| alike(other, word) == 0.0));
    // Of two columns that fit, the plainer is more likely meant.
    let by_words = found.sum::<f64>() / asked.len().max(1) as f64
        - 0.03 * unasked.count() as f64
        - 0.002 * described.len().min(20) as f64;
    let spelling = strsim::normalized_damerau_levenshtein(wanted, name);
    let is_slip =
        spelling >= 0.8 || wanted.len() > 2 && strsim::damerau_levenshtein(wanted, name) == 1;
    if is_slip {
        by_words.max(0.8 + 0.2 * spelling)
    } else {
        by_words
    }
}

/// Whether two words are the same, one shortens the other, or they differ by a slip.
fn alike(a: &str, b: &str) -> f64 {
    let shared = a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    if a == b {
        1.0
    } else if shared >= 3 && shared == a.len().min(b.len()) || shared >= 6 {
        0.85
    } else if a.len() > 4 && strsim::damerau_levenshtein(a, b) == 1 {
        0.8
    } else {
        0.0
    }
}
