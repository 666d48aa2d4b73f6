//! The view `cohort` without the tables of which a query uses no column.
//!
//! Every row of `results` has one row of `quality` and one of `ecgs`, as `verify` checks.
//! So those joins neither add nor remove a row, and cost more than all else in a short query.

use std::collections::HashSet;

use super::{Session, quoted};
use crate::lake::table::Table;

pub(super) const COHORT: &str = "cohort";

/// A query with the key of `cohort` and those of its columns that are `named`.
pub(super) fn query(session: &Session, named: &HashSet<&str>) -> Option<String> {
    let manifest = &session.snapshot.manifest;
    let rows = |table| {
        manifest
            .parts_in(table, &session.run)
            .map(|part| part.rows)
            .sum::<u64>()
    };
    if rows(Table::RESULTS) != rows(Table::QUALITY) || manifest.runs.get(&session.run)?.has_gaps {
        return None;
    }
    let mut named = named.clone();
    named.retain(|name| !matches!(*name, "ecg_id" | "segment" | "run"));
    // Of two columns with one name, `cohort` has the earlier table's.
    let [ecgs, results, quality] = [Table::Ecgs, Table::RESULTS, Table::QUALITY].map(|table| {
        let schema = table.schema();
        let names = schema.fields().iter().map(|field| field.name());
        let used = names.filter(|name| named.remove(name.as_str()));
        String::from_iter(used.map(|name| format!(", {}.{}", table.name(), quoted(name))))
    });
    let segments = match (results.is_empty(), quality.is_empty()) {
        // Its footers are far smaller.
        (true, _) => "quality",
        (false, true) => "results",
        (false, false) => "results join quality using (ecg_id, segment)",
    };
    let described = if ecgs.is_empty() {
        ""
    } else {
        " join ecgs using (ecg_id)"
    };
    Some(format!(
        "select ecg_id, segment{ecgs}{results}{quality} from {segments}{described}"
    ))
}
