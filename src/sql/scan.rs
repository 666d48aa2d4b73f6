//! Stored tables as DataFusion tables.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::{DataFusionError, Result, Statistics};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::{TableType, provider_as_source};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, TableProviderFilterPushDown};
use datafusion::physical_plan::{ExecutionPlan, collect};

use super::footers::NarrowFooters;
use super::notice::Notice;
use crate::lake::manifest::{Manifest, Part};
use crate::lake::parquet::FOOTER_BYTES;
use crate::lake::rows::IndexRow;
use crate::lake::signals::index_rows;
use crate::lake::table::Table;

/// Under this URL a session finds the parts of its lake.
pub(crate) const LAKE_URL: &str = "ecglake://lake";
/// Rows of `signals` are large, so their batches are small.
pub(crate) const SIGNAL_BATCH_ROWS: usize = 32;

/// Parquet files, or row groups of them.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    table: Table,
    schema: SchemaRef,
    files: Vec<PartitionedFile>,
    rows: u64,
    /// For `signals`, the index that narrows a scan to the row groups it needs.
    index: Option<Arc<Stored>>,
    notice: Option<Arc<Notice>>,
}

impl Stored {
    pub fn new<'a>(table: Table, schema: SchemaRef, parts: impl Iterator<Item = &'a Part>) -> Self {
        let (files, rows): (Vec<_>, Vec<_>) = parts
            .map(|part| (PartitionedFile::new(&part.path, part.bytes), part.rows))
            .unzip();
        Self {
            table,
            schema,
            files,
            rows: rows.iter().sum(),
            index: None,
            notice: None,
        }
    }

    /// Has the notice told when the table is read, if it is one of a run's results.
    pub fn with_notice(self, notice: Option<&Arc<Notice>>) -> Self {
        let notice = notice
            .filter(|_| matches!(self.table, Table::OfRun(_) | Table::OfRecording(_)))
            .cloned();
        Self { notice, ..self }
    }

    /// A table that belongs to no run, with all its columns.
    pub fn whole(table: Table, manifest: &Manifest) -> Self {
        let index =
            (table == Table::Signals).then(|| Arc::new(Self::whole(Table::Index, manifest)));
        Self {
            index,
            ..Self::new(table, table.schema(), manifest.parts_of(table))
        }
    }

    /// The table with its first two columns, which are the key, and those that are wanted.
    pub fn with_columns(&self, is_wanted: impl Fn(&str) -> bool) -> Self {
        let fields = self.schema.fields().iter().enumerate();
        let kept = fields.filter(|(place, field)| *place < 2 || is_wanted(field.name()));
        let kept = Vec::from_iter(kept.map(|(_, field)| Arc::clone(field)));
        Self {
            schema: Arc::new(Schema::new(kept)),
            ..self.clone()
        }
    }

    /// The row groups of `signals` that hold these segments.
    pub fn row_groups(&self, segments: &[IndexRow]) -> Result<Self> {
        let mut offsets: BTreeMap<&str, BTreeSet<i64>> = BTreeMap::new();
        for segment in segments {
            offsets
                .entry(&segment.part)
                .or_default()
                .insert(segment.offset);
        }
        let by_name: HashMap<_, _> = self
            .files
            .iter()
            .map(|file| (file.path().filename().unwrap_or_default(), file))
            .collect();
        let mut files = Vec::new();
        for (name, offsets) in offsets {
            let file = by_name.get(name).ok_or_else(|| {
                DataFusionError::Execution(format!(
                    "the index names signals/{name}, which the manifest lacks"
                ))
            })?;
            files.extend(
                offsets
                    .into_iter()
                    .map(|offset| (*file).clone().with_range(offset, offset + 1)),
            );
        }
        Ok(Self {
            table: self.table,
            schema: Arc::clone(&self.schema),
            files,
            rows: segments.len() as u64,
            index: None,
            notice: None,
        })
    }

    /// The segments that pass filters on `ecg_id` and `segment`, if there are such filters.
    pub async fn locate(
        &self,
        state: &dyn Session,
        filters: &[Expr],
    ) -> Result<Option<Vec<IndexRow>>> {
        let (Some(index), Some(filter)) = (
            &self.index,
            conjunction(filters.iter().filter(|filter| is_on_key(filter)).cloned()),
        ) else {
            return Ok(None);
        };
        let source = provider_as_source(Arc::clone(index) as _);
        let query = LogicalPlanBuilder::scan("index", source, None)?
            .filter(unnormalize_col(filter))?
            .build()?;
        let mut segments = Vec::new();
        for batch in collect(state.create_physical_plan(&query).await?, state.task_ctx()).await? {
            segments.extend(
                index_rows(&batch).map_err(|error| DataFusionError::External(error.into()))?,
            );
        }
        Ok(Some(segments))
    }
}

/// Whether the index can answer this filter.
pub(super) fn is_on_key(filter: &Expr) -> bool {
    let columns = filter.column_refs();
    !filter.is_volatile()
        && !columns.is_empty()
        && columns
            .iter()
            .all(|column| matches!(column.name(), "ecg_id" | "segment"))
}

/// Offers to use the filters that the index can answer.
pub(super) fn key_filters(filters: &[&Expr]) -> Vec<TableProviderFilterPushDown> {
    use TableProviderFilterPushDown::{Inexact, Unsupported};
    filters
        .iter()
        .map(|filter| {
            if is_on_key(filter) {
                Inexact
            } else {
                Unsupported
            }
        })
        .collect()
}

#[async_trait]
impl TableProvider for Stored {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(match self.index {
            Some(_) => key_filters(filters),
            None => vec![TableProviderFilterPushDown::Unsupported; filters.len()],
        })
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.notice.iter().for_each(|notice| notice.tell());
        if let Some(segments) = self.locate(state, filters).await? {
            return self
                .row_groups(&segments)?
                .scan(state, projection, &[], None)
                .await;
        }
        // For each file, the reader compares every column that it is told of.
        let all = || (0..self.schema.fields().len()).collect();
        let projection: Vec<_> = projection.cloned().unwrap_or_else(all);
        let needed = Vec::from_iter(BTreeSet::from_iter(projection.iter().copied().chain([0])));
        let schema = Arc::new(self.schema.project(&needed)?);
        let place = |column| needed.partition_point(|other| other < column);
        let projection = projection.iter().map(place).collect();

        // Joins go by these sizes. As estimates, they never stand in for a count.
        let mut statistics = Statistics::new_unknown(&schema);
        statistics.num_rows = Precision::Inexact(self.rows as usize);
        statistics.total_byte_size = Precision::Inexact(
            self.files
                .iter()
                .map(|file| file.object_meta.size as usize)
                .sum(),
        );

        let groups =
            FileGroup::new(self.files.clone()).split_files(state.config().target_partitions());
        let url = ObjectStoreUrl::parse(LAKE_URL)?;
        let footers = NarrowFooters::new(state.runtime_env(), &url, &schema)?;
        let source = ParquetSource::new(schema)
            .with_table_parquet_options(state.table_options().parquet.clone())
            .with_metadata_size_hint(FOOTER_BYTES)
            .with_parquet_file_reader_factory(Arc::new(footers));
        let config = FileScanConfigBuilder::new(url, Arc::new(source))
            .with_file_groups(if groups.is_empty() {
                vec![FileGroup::default()]
            } else {
                groups
            })
            .with_statistics(statistics)
            .with_batch_size((self.table == Table::Signals).then_some(SIGNAL_BATCH_ROWS))
            .with_projection_indices(Some(projection))?
            .with_limit(limit)
            .build();
        Ok(DataSourceExec::from_data_source(config))
    }
}
