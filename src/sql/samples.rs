//! Views with one row per sample, unfolded a segment at a time so that they
//! stream in little memory.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::datasource::TableType;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use datafusion::physical_plan::ExecutionPlan;

use super::lead_filter;
use super::scan::{Stored, key_filters};
use super::unfold::{self, Shape, UnfoldExec, Unfolding, Waves};

#[derive(Clone, Debug)]
pub(super) struct Samples {
    source: Stored,
    waves: Waves,
    shape: Shape,
}

impl Samples {
    pub fn new(source: Stored, waves: Waves, shape: Shape) -> Self {
        Self {
            source,
            waves,
            shape,
        }
    }
}

#[async_trait]
impl TableProvider for Samples {
    fn schema(&self) -> SchemaRef {
        unfold::schema(self.waves, self.shape)
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let mut answers = key_filters(filters);
        for (answer, filter) in answers.iter_mut().zip(filters) {
            if lead_filter::labels(filter).is_some() {
                *answer = TableProviderFilterPushDown::Exact;
            }
        }
        Ok(answers)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let located = self.source.locate(state, filters).await?;
        let source = located.as_ref().map_or_else(
            || Ok(self.source.clone()),
            |segments| self.source.row_groups(segments),
        )?;
        let leads = lead_filter::common_labels(filters);
        let source = match &leads {
            Some(labels) => lead_filter::columns(state, &source, self.waves, labels).await?,
            None => source,
        };
        let input = source.scan(state, None, &[], None).await?;
        let unfolding = Unfolding {
            waves: self.waves,
            shape: self.shape,
            projection: projection.cloned(),
            leads,
            wanted: located.map(|segments| segments.into_iter().map(|row| row.ecg_id).collect()),
        };
        Ok(Arc::new(UnfoldExec::try_new(Arc::new(unfolding), input)?))
    }
}
