//! Turns a filter on `lead` into the few columns that have to be read.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::common::Result;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, Operator, ident};
use datafusion::physical_plan::collect;
use ecglake_leads::Lead;

use super::scan::Stored;
use super::unfold::Waves;

/// The labels that a filter admits, if all it does is list them.
pub(super) fn labels(filter: &Expr) -> Option<BTreeSet<String>> {
    let is_lead = |expr: &Expr| {
        expr.try_as_col()
            .is_some_and(|column| column.name == "lead")
    };
    let label = |expr: &Expr| Some(expr.as_literal()?.try_as_str()??.to_owned());
    match filter {
        Expr::BinaryExpr(test) if test.op == Operator::Or => {
            Some(&labels(&test.left)? | &labels(&test.right)?)
        }
        Expr::BinaryExpr(test) if test.op == Operator::Eq && is_lead(&test.left) => {
            Some([label(&test.right)?].into())
        }
        Expr::InList(test) if !test.negated && is_lead(&test.expr) => {
            test.list.iter().map(label).collect()
        }
        _ => None,
    }
}

/// The labels that all such filters admit, if there are any such filters.
pub(super) fn common_labels(filters: &[Expr]) -> Option<BTreeSet<String>> {
    filters.iter().filter_map(labels).reduce(|a, b| &a & &b)
}

/// The table with only those columns from which the labelled leads can come.
pub(super) async fn columns(
    state: &dyn Session,
    source: &Stored,
    waves: Waves,
    labels: &BTreeSet<String>,
) -> Result<Stored> {
    let mut leads: BTreeSet<_> = labels.iter().map(|label| label.to_lowercase()).collect();
    if waves == Waves::Signals {
        let limb = Lead::LIMB.map(|lead| lead.name().to_lowercase());
        let asked = Vec::from_iter(limb.iter().filter(|lead| leads.contains(*lead)));
        if may_be_derived(state, source, &asked).await? {
            leads.extend(limb);
        }
    }
    Ok(source.with_columns(|name| {
        let suffixes = ["_scale", "_baseline", "_mv"];
        let stem = suffixes.iter().find_map(|suffix| name.strip_suffix(suffix));
        leads.contains(stem.unwrap_or(name))
            || matches!(name, "start_sample" | "sample_rate_hz" | "other_leads")
    }))
}

/// Whether some segment has no counts of one of these limb leads, which then follows from others.
async fn may_be_derived(state: &dyn Session, signals: &Stored, leads: &[&String]) -> Result<bool> {
    let lacks = |lead| ident(format!("{lead}_scale")).is_null();
    let Some(lacks_any) = leads.iter().map(lacks).reduce(Expr::or) else {
        return Ok(false);
    };
    let source = provider_as_source(Arc::new(signals.clone()));
    let query = LogicalPlanBuilder::scan("signals", source, None)?
        .filter(lacks_any)?
        .project(Vec::<Expr>::new())?
        .limit(0, Some(1))?
        .build()?;
    let found = collect(state.create_physical_plan(&query).await?, state.task_ctx()).await?;
    Ok(found.iter().any(|batch| batch.num_rows() > 0))
}
