//! Conditions that choose ECGs: every `--where`, and the filter of the review page.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use anyhow::{Result, bail};
use datafusion::sql::sqlparser::ast::{Expr, Query, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::{dialect::GenericDialect, parser::Parser, tokenizer::Token};

use super::mistakes::Source;
use super::{DEFAULT_RUN, Session, identifiers, quoted, words};
use crate::Error;
use crate::error::usage;
use crate::lake::parquet::texts;
use crate::lake::table::Table;

/// The tables with a row for each segment. Of two columns with one name, the earlier is meant.
const MEASURED: [&str; 3] = ["results", "quality", "findings"];
const OF_VERDICTS: [&str; 3] = ["verdict", "note", "reviewer"];
const OF_SEGMENTS: [&str; 3] = ["segment", "error", "edited"];

/// What has a row before the condition is applied.
#[derive(Clone, Copy, PartialEq)]
enum Over {
    /// Every ECG, with NULL for all that was not measured.
    Ecgs,
    /// The segments that were analysed, and those that failed, which have not `passed`.
    Segments,
}

/// A condition as the user wrote it, and as it goes into a query.
struct Condition<'a> {
    text: &'a str,
    sql: String,
}

impl Session {
    /// The query for `columns` of `ecgs`, for the ECGs that meet a condition. It may
    /// use the columns of [`VISIBLE`], and a long recording meets it if any segment does.
    pub(crate) fn ecgs_where(&self, columns: &str, condition: &str) -> Result<String> {
        self.ecgs_where_in(Some(&self.run), columns, condition)
    }

    /// The query for `columns` of the analysed or failed segments that meet a condition.
    /// Both may use the columns of [`VISIBLE`].
    pub(crate) fn segments_where(&self, columns: &str, condition: &str) -> Result<String> {
        let condition = self.condition(condition)?;
        // A server calls this, outside the time that it allows a query.
        super::deadline::check_depth(&parse(&condition.sql)?)?;
        let query = self.joined(&self.run, Over::Segments, columns, &condition.sql);
        self.checked(query, &condition)
    }

    /// The ids of the ECGs that meet a condition.
    pub(crate) fn ids_where(&self, condition: &str) -> Result<HashSet<String>> {
        self.ids_of(&self.ecgs_where("ecg_id", condition)?)
    }

    /// The query for the ECGs that the session's run is to analyse. Its own results
    /// cannot choose them, so the condition sees those of the default run.
    pub(crate) fn ecgs_to_analyze(&self, condition: &str) -> Result<String> {
        let measured = (self.run != DEFAULT_RUN).then_some(DEFAULT_RUN);
        self.ecgs_where_in(measured, "ecg_id", condition)
    }

    /// The ids of the ECGs that meet a condition as a whole. It may not compare text with a number.
    pub(crate) fn ids_to_delete(&self, condition: &str) -> Result<HashSet<String>> {
        let query = self.ecgs_where("ecg_id", condition)?;
        identifiers::refuse_text_against_numbers(self.frame(&query)?.logical_plan())?;
        if self.segments_left_out(condition)?.is_some() {
            return Err(usage(
                "a long recording meets the condition in only some of its segments; \
                 to delete such recordings whole, write ecg_id in (select ecg_id from cohort where …)",
            ));
        }
        self.ids_of(&query)
    }

    /// The condition that a row of `table`, which goes by `alias`, is not of a segment that
    /// misses `condition`. It matters where a long recording meets that only in part.
    pub(crate) fn in_chosen_segments(
        &self,
        table: &str,
        alias: &str,
        condition: Option<&str>,
    ) -> Result<String> {
        let has_segments = || {
            self.plan_one(&format!("select ecg_id, segment from {table}"))
                .is_ok()
        };
        let missed = condition
            .filter(|_| has_segments())
            .map(|it| self.segments_left_out(it));
        Ok(missed
            .transpose()?
            .flatten()
            .map_or("true".into(), |missed| {
                format!(
                    "not exists (select 1 from ({missed}) missed \
                 where missed.ecg_id = {alias}.ecg_id and missed.segment = {alias}.segment)"
                )
            }))
    }

    /// The query for the `ecg_id` and `segment` of the segments that do not meet a condition
    /// although their recording does, if there are any.
    fn segments_left_out(&self, condition: &str) -> Result<Option<String>> {
        let parsed = self.condition(condition)?;
        if self.is_on_ecgs(&parsed) {
            return Ok(None);
        }
        let missed = format!("num_segments > 1 and ({}) is not true", parsed.sql);
        let missed = self.joined(&self.run, Over::Ecgs, "ecg_id, segment", &missed);
        let chosen = self.ecgs_where("ecg_id", condition)?;
        let query = format!("select ecg_id, segment from ({missed}) where ecg_id in ({chosen})");
        Ok((!self.ids_of(&query)?.is_empty()).then_some(query))
    }

    /// The values of a query's column `ecg_id`.
    pub(crate) fn ids_of(&self, query: &str) -> Result<HashSet<String>> {
        let mut ids = HashSet::new();
        for batch in Self::stream(self.frame(query)?)? {
            let batch = batch?;
            ids.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
        }
        Ok(ids)
    }

    fn ecgs_where_in(&self, run: Option<&str>, columns: &str, condition: &str) -> Result<String> {
        let condition = self.condition(condition)?;
        if self.is_on_ecgs(&condition) {
            return Ok(format!(
                "select {columns} from ecgs where {}",
                condition.sql
            ));
        }
        let analysed = run.filter(|run| self.snapshot.manifest.runs.contains_key(*run));
        let ids = self.joined(
            analysed.unwrap_or(&self.run),
            Over::Ecgs,
            "ecg_id",
            &condition.sql,
        );
        let ids = self.checked(ids, &condition)?;
        match (run, analysed) {
            (_, Some(_)) => Ok(format!(
                "select {columns} from ecgs where ecg_id in ({ids})"
            )),
            (Some(run), None) => bail!(Error::Query(format!(
                "the condition uses measurements, and the lake has no run '{run}' yet; `ecglake analyze` makes it"
            ))),
            (None, None) => bail!(Error::Query(
                "the default run cannot choose its ECGs by measurements that it has yet to make; \
                 use the columns of `ecgs`, or name another run with --run"
                    .into()
            )),
        }
    }

    /// It is parsed on its own, so it cannot be more than a condition.
    fn condition<'a>(&self, text: &'a str) -> Result<Condition<'a>> {
        let mut parsed = parse(text).map_err(|error| {
            let error = self.explain(error, &Source::Condition(text));
            usage(format!(
                "a filter or --where takes one SQL condition: {error}"
            ))
        })?;
        let (session, depth) = (self, 0);
        if let ControlFlow::Break(error) = parsed.visit(&mut Shorthands { session, depth }) {
            return Err(error);
        }
        let sql = parsed.to_string();
        Ok(Condition { text, sql })
    }

    pub(super) fn uses_measurements(&self, condition: &str) -> Result<bool> {
        Ok(!self.is_on_ecgs(&self.condition(condition)?))
    }

    fn is_on_ecgs(&self, condition: &Condition) -> bool {
        let query = format!("select ecg_id from ecgs where {}", condition.sql);
        self.plan_one(&query).is_ok()
    }

    fn checked(&self, query: String, condition: &Condition) -> Result<String> {
        match self.plan_one(&query) {
            Ok(_) => Ok(query),
            Err(error) => Err(self.explain(error, &Source::Condition(condition.text))),
        }
    }

    /// `ecgs` beside those tables, and only those columns, that are named.
    fn joined(&self, run: &str, over: Over, columns: &str, condition: &str) -> String {
        let text = format!("{columns} {condition}")
            .to_lowercase()
            .replace('"', "");
        let mut named: HashSet<_> = words(&text).collect();
        for own in names(Table::Ecgs)
            .iter()
            .map(String::as_str)
            .chain(OF_SEGMENTS)
        {
            named.remove(own);
        }
        // Under its run's name, a table is ours even if the user has one of the same name.
        let stored = |name: &str| match self.snapshot.manifest.runs.contains_key(run) {
            true => format!("{}.{name}", quoted(&run.to_lowercase())),
            false => name.to_owned(),
        };
        let (mut quality, mut joins) = (Vec::new(), String::new());
        let mut join = |alias: &str, table: &str, used: Vec<String>| {
            if !used.is_empty() {
                let used = Vec::from_iter(used.iter().map(|name| quoted(name))).join(", ");
                joins += &format!(
                    " left join (select ecg_id, segment, {used} from {table}) {alias} using (ecg_id, segment)"
                );
            }
        };
        for table in measured() {
            let mut used = names(table);
            used.retain(|name| {
                named.remove(name.as_str()) || text.contains(&format!("{}.{name}", table.name()))
            });
            used.retain(|name| name != "ecg_id" && name != "segment");
            match table == Table::QUALITY {
                true => quality = used,
                false => join(table.name(), &stored(table.name()), used),
            }
        }
        let judged = OF_VERDICTS.iter().filter(|name| named.contains(*name));
        join(
            "verdicts",
            "verdicts",
            judged.map(|&name| name.into()).collect(),
        );

        let (mut of_analysed, mut of_failed) = (String::new(), String::new());
        for name in &quality {
            let is_false = name == "passed" && over == Over::Segments;
            of_analysed += &format!(", {}", quoted(name));
            of_failed += &format!(
                ", {} as {}",
                if is_false { "false" } else { "null" },
                quoted(name)
            );
        }
        let mut segments = format!(
            "select ecg_id, segment, cast(null as varchar) as error{of_analysed} from {} union all \
             select ecg_id, segment, reason as error{of_failed} from {} where segment is not null",
            stored("quality"),
            stored("errors"),
        );
        if words(&text).any(|word| word == "edited") {
            segments = format!(
                "select q.*, x.ecg_id is not null as edited from ({segments}) q \
                 left join edits x on x.ecg_id = q.ecg_id and x.segment = q.segment"
            );
        }
        let kind = if over == Over::Ecgs { "left" } else { "inner" };
        format!(
            "select {columns} from ecgs {kind} join ({segments}) quality using (ecg_id){joins} where {condition}"
        )
    }
}

fn measured() -> impl Iterator<Item = Table> {
    let table = |name| Table::derived().find(|table| table.name() == name);
    MEASURED.into_iter().filter_map(table)
}

fn names(table: Table) -> Vec<String> {
    let schema = table.schema();
    let names = schema.fields().iter().map(|field| field.name().clone());
    names.filter(|name| name != "run").collect()
}

/// The columns that a condition sees.
pub(super) static VISIBLE: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let added = OF_VERDICTS
        .into_iter()
        .chain(OF_SEGMENTS)
        .map(str::to_owned);
    let stored = measured().chain([Table::Ecgs]).flat_map(names);
    stored.chain(added).collect()
});

/// Spells out `cohort.hr`, and the name of a saved view that stands for its ECGs.
struct Shorthands<'a> {
    session: &'a Session,
    /// How many subqueries the visit is in.
    depth: usize,
}

impl Shorthands<'_> {
    fn spelled(&self, expr: &Expr) -> Result<Option<Expr>> {
        Ok(match expr {
            Expr::CompoundIdentifier(parts) => match &parts[..] {
                [table, column] if table.value.eq_ignore_ascii_case("cohort") => {
                    Some(Expr::Identifier(column.clone()))
                }
                _ => None,
            },
            Expr::Identifier(name) => {
                let name = name.value.to_lowercase();
                if VISIBLE.contains(&name) || self.session.saved_query(&name)?.is_none() {
                    return Ok(None);
                }
                // With a name of its own, a view without `ecg_id` cannot borrow the outer one.
                let ids = format!("select chosen.ecg_id from {} chosen", quoted(&name));
                Some(parse(&format!("(ecg_id in ({ids}))"))?)
            }
            _ => None,
        })
    }
}

impl VisitorMut for Shorthands<'_> {
    type Break = anyhow::Error;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Self::Break> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Self::Break> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        if self.depth == 0 {
            match self.spelled(expr) {
                Ok(Some(spelled)) => *expr = spelled,
                Ok(None) => {}
                Err(error) => return ControlFlow::Break(error),
            }
        }
        ControlFlow::Continue(())
    }
}

/// One expression, and no more.
pub(crate) fn parse(text: &str) -> Result<Expr> {
    let mut parser = Parser::new(&GenericDialect).try_with_sql(text)?;
    let parsed = parser.parse_expr()?;
    parser.expect_token(&Token::EOF)?;
    Ok(parsed)
}

/// The condition that `ecg_id` is one of `ids`, of which there must be some.
pub(crate) fn among<'a>(ids: impl Iterator<Item = &'a String>) -> String {
    let quoted: Vec<_> = ids
        .map(|id| format!("'{}'", id.replace('\'', "''")))
        .collect();
    format!("ecg_id in ({})", quoted.join(", "))
}
