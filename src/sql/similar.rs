//! The table function `similar_ecgs`.

use std::sync::Arc;

use datafusion::catalog::view::ViewTable;
use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{Result, ScalarValue, plan_datafusion_err};
use datafusion::datasource::provider_as_source;
use datafusion::functions::core::expr_fn::named_struct;
use datafusion::logical_expr::{LogicalPlanBuilder, ScalarUDF, scalar_subquery};
use datafusion::prelude::{Expr, ident, lit};

use super::scan::Stored;

#[derive(Debug)]
pub(super) struct SimilarEcgs {
    pub medians: Stored,
    pub similarity: Arc<ScalarUDF>,
}

/// What `ecg_similarity` reads of a row of `medians`.
pub(super) fn shape() -> Expr {
    named_struct(
        ["sample_rate_hz", "x", "y", "z", "q_on", "q_off", "t_off"]
            .into_iter()
            .flat_map(|name| [lit(name), ident(name)])
            .collect(),
    )
}

impl TableFunctionImpl for SimilarEcgs {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let misuse = || {
            plan_datafusion_err!(
                "call it as similar_ecgs(ecg_id, n [, segment]), with a number for n"
            )
        };
        let (ecg_id, count, segment) = match arguments.exprs() {
            [ecg_id, count] => (ecg_id, count, lit(0)),
            [ecg_id, count, segment] => (ecg_id, count, segment.clone()),
            _ => return Err(misuse()),
        };
        let Expr::Literal(ScalarValue::Int64(Some(count @ 0..)), _) = count else {
            return Err(misuse());
        };
        let medians = |name: &str| {
            LogicalPlanBuilder::scan(
                name,
                provider_as_source(Arc::new(self.medians.clone())),
                None,
            )
        };
        let is_given = ident("ecg_id").eq(ecg_id.clone());
        let given = medians("given")?
            .filter(is_given.clone().and(ident("segment").eq(segment)))?
            .project([shape().alias("shape")])?;
        let similarity = self
            .similarity
            .call(vec![scalar_subquery(Arc::new(given.build()?)), shape()]);
        let plan = medians("medians")?
            .filter(!is_given)?
            .project([
                ident("ecg_id"),
                ident("segment"),
                similarity.alias("similarity"),
            ])?
            .sort([
                ident("similarity").sort(false, false),
                ident("ecg_id").sort(true, false),
                ident("segment").sort(true, false),
            ])?
            .limit(0, Some(*count as usize))?
            .filter(ident("similarity").is_not_null())?;
        Ok(Arc::new(ViewTable::new(plan.build()?, None)))
    }
}
