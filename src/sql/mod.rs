//! SQL over a lake.

pub(crate) mod bind;
pub(crate) mod catalog;
mod condition;
mod deadline;
pub(crate) mod diagnoses;
mod elsewhere;
mod footers;
mod grouped_window;
pub(crate) mod help;
mod identifiers;
mod in_memory;
mod lead_filter;
mod mistakes;
mod naming;
mod narrow;
mod notice;
#[cfg(feature = "polars")]
mod polars;
mod records;
mod replaced;
mod samples;
mod saved;
pub(crate) mod scan;
mod short_cohort;
mod similar;
pub(crate) mod standard;
pub(crate) mod subjects;
mod suggestions;
pub(crate) mod unfold;
mod unique_names;
mod user_table;
mod views;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::DataFusionError;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::config::ConfigOptions;
use datafusion::execution::memory_pool::{FairSpillPool, TrackConsumersPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use datafusion::sql::parser::{DFParser, Statement};
use ecglake_tables::Models;
use futures::StreamExt;

use crate::error::usage;
use crate::lake::parquet::FOOTER_BYTES;
use crate::lake::snapshot::Snapshot;
use crate::runtime::wait;
use crate::{Key, Lake};
pub(crate) use condition::{among, parse as parse_expression};
pub(crate) use elsewhere::Elsewhere;
use mistakes::Source;
use notice::{Listener, Notice};
pub use saved::SavedView;

/// The run that is meant when none is named.
pub const DEFAULT_RUN: &str = "default";
/// The batch size of a query that carries waveforms.
const WAVEFORM_BATCH_ROWS: usize = 64;
/// Enough for the footers of 100,000 ECGs. More would cost a single query more than it saves.
const FOOTER_CACHE_BYTES: usize = 24 << 20;

/// How to open a [`Session`].
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SessionOptions {
    /// The run that the plain table names show, if not [`DEFAULT_RUN`].
    pub run: Option<String>,
    /// The bytes that sorts, joins and aggregates may hold before they spill to disk.
    pub memory_limit: Option<usize>,
    /// The networks that the functions use.
    pub models: Models,
    /// A de-identified lake's key, for the function `pseudonym`.
    pub key: Option<Key>,
    /// Is told what the user should know about the rows, such as that an older method made them.
    pub on_notice: Option<Listener>,
}

/// Queries one state of a lake, whatever is committed afterwards.
pub struct Session {
    pub(crate) context: SessionContext,
    pub(crate) snapshot: Snapshot,
    pub(crate) run: String,
    /// To be told when the run's rows are read.
    pub(crate) notice: Option<Arc<Notice>>,
    on_notice: Option<Listener>,
    views: views::Known,
}

/// The result of a query, a batch at a time.
pub struct Rows {
    stream: SendableRecordBatchStream,
    /// Whether they answer `describe`, `show` or `explain`, and are meant to be read in full.
    pub(crate) is_listing: bool,
}

impl Rows {
    fn of(stream: SendableRecordBatchStream) -> Self {
        let is_listing = false;
        Self { stream, is_listing }
    }

    /// The columns, with units and descriptions in their metadata.
    pub fn schema(&self) -> SchemaRef {
        self.stream.schema()
    }

    /// What `next` gives, unless that takes too long.
    pub(crate) fn next_within(
        &mut self,
        patience: Duration,
    ) -> Option<Option<crate::Result<RecordBatch>>> {
        let next = wait(async { tokio::time::timeout(patience, self.stream.next()).await }).ok()?;
        Some(next.map(|batch| batch.map_err(|error| anyhow::Error::from(error).into())))
    }
}

impl Iterator for Rows {
    type Item = crate::Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_within(Duration::MAX).flatten()
    }
}

impl Lake {
    /// Opens the lake, as it is now, for queries.
    pub fn session(&self, options: &SessionOptions) -> crate::Result<Session> {
        let snapshot = Snapshot::load(&self.store)?;
        let runs = &snapshot.manifest.runs;
        if let Some(run) = options
            .run
            .as_ref()
            .filter(|run| !runs.contains_key(*run) && *run != DEFAULT_RUN)
        {
            let names: Vec<_> = runs.keys().map(String::as_str).collect();
            return Err(crate::Error::Usage(format!(
                "the lake has no run '{run}'; its runs are: {}",
                names.join(", ")
            )));
        }
        Ok(Session::over(snapshot, options)?)
    }
}

/// A context that can read the snapshot's parts, and has no tables yet.
pub(crate) fn bare_context(
    snapshot: &Snapshot,
    partitions: usize,
    memory_limit: Option<usize>,
) -> Result<SessionContext> {
    let mut config = SessionConfig::new()
        .with_information_schema(true)
        .with_target_partitions(partitions);
    let options = config.options_mut();
    options.execution.parquet.metadata_size_hint = Some(FOOTER_BYTES);
    options.execution.parquet.enable_page_index = false;
    options.execution.parquet.bloom_filter_on_read = false;
    // That check takes units and descriptions for part of a column's type.
    options.execution.skip_physical_aggregate_schema_check = true;
    options.sql_parser.map_string_types_to_utf8view = false;
    options.sql_parser.collect_spans = true;
    // No filter reaches a scan, so none need be made while a query runs.
    options.optimizer.enable_dynamic_filter_pushdown = false;
    options.optimizer.enable_join_dynamic_filter_pushdown = false;
    options.optimizer.enable_topk_dynamic_filter_pushdown = false;
    options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    let mut runtime = RuntimeEnvBuilder::new().with_metadata_cache_limit(FOOTER_CACHE_BYTES);
    if let Some(limit) = memory_limit {
        // A hash join cannot spill.
        options.optimizer.prefer_hash_join = false;
        options.execution.sort_spill_reservation_bytes = options
            .execution
            .sort_spill_reservation_bytes
            .min(limit / (16 * partitions));
        config = config.with_batch_size((limit >> 18).clamp(WAVEFORM_BATCH_ROWS, 8192));
        runtime = runtime.with_memory_pool(Arc::new(TrackConsumersPool::new(
            FairSpillPool::new(limit),
            NonZeroUsize::MIN,
        )));
    }
    let state = SessionStateBuilder::new()
        .with_config(config)
        .with_runtime_env(runtime.build_arc()?)
        .with_default_features();
    let context = SessionContext::new_with_state(standard::with_optimizers(state).build());
    context.register_object_store(
        &url::Url::parse(scan::LAKE_URL)?,
        Arc::clone(&snapshot.parts),
    );
    Ok(context)
}

impl Session {
    pub(crate) fn over(snapshot: Snapshot, options: &SessionOptions) -> Result<Self> {
        let context = bare_context(
            &snapshot,
            rayon::current_num_threads(),
            options.memory_limit,
        )?;
        for function in ecglake_udfs::functions(&options.models) {
            context.register_udf((*function).clone());
        }
        if options
            .key
            .as_ref()
            .is_some_and(|key| snapshot.manifest.key_check != Some(key.check()))
        {
            bail!(crate::Error::Incompatible(
                "the lake was not de-identified with this key".into()
            ));
        }
        for function in help::pseudonyms(options.key.clone()) {
            context.register_udf(Arc::unwrap_or_clone(function));
        }
        standard::install(&context)?;
        let run = options.run.as_deref().unwrap_or(DEFAULT_RUN).to_owned();
        let notice = Notice::of(&snapshot.manifest, &run, options.on_notice.as_ref());
        catalog::register(
            &context,
            &snapshot,
            &run,
            notice.as_ref(),
            options.on_notice.as_ref(),
        )?;
        Ok(Self {
            context,
            snapshot,
            run,
            notice,
            on_notice: options.on_notice.clone(),
            views: views::Known::default(),
        })
    }

    /// Runs the statements in `sql`, and gives the rows of the last.
    pub fn sql(&self, sql: &str) -> crate::Result<Rows> {
        let mut last = None;
        for (number, statement) in self.parse(sql)?.into_iter().enumerate() {
            last.into_iter()
                .flatten()
                .try_for_each(|batch: crate::Result<_>| batch.map(drop))?;
            last = Some(self.execute(statement, &Source::Statement(sql, number))?);
        }
        last.ok_or_else(|| crate::Error::Usage("the query is empty".into()))
    }

    /// Runs the statements in `sql` one by one, each when the iterator reaches it.
    pub fn script<'a>(
        &'a self,
        sql: &str,
    ) -> crate::Result<impl Iterator<Item = crate::Result<Rows>> + use<'a>> {
        let (statements, sql) = (self.parse(sql)?.into_iter().enumerate(), sql.to_owned());
        Ok(statements.map(move |(number, statement)| {
            Ok(self.execute(statement, &Source::Statement(&sql, number))?)
        }))
    }

    /// The DataFusion context, with every table, view and function registered.
    pub fn context(&self) -> crate::Result<&SessionContext> {
        self.register_all_views()?;
        Ok(&self.context)
    }

    fn split(sql: &str) -> Result<Vec<Statement>> {
        Ok(DFParser::parse_sql(sql)?.into())
    }

    fn parse(&self, sql: &str) -> Result<Vec<Statement>> {
        Self::split(sql).map_err(|error| self.explain(error, &Source::Statement(sql, 0)))
    }

    fn execute(&self, statement: Statement, source: &Source) -> Result<Rows> {
        let is_listing = help::is_listing(&statement);
        let rows = (self.frame_of(statement).and_then(Self::stream))
            .map_err(|error| self.explain(error, source))?;
        Ok(Rows { is_listing, ..rows })
    }

    fn frame_of(&self, statement: Statement) -> Result<DataFrame> {
        if let Some(batch) = help::answer(self, &statement)? {
            return Ok(self.context.read_batch(batch)?);
        }
        let plan = unique_names::give(self.plan(statement)?)?;
        let notice = self.prepare_definition(&plan)?;
        let frame = wait(self.context.execute_logical_plan(plan))?;
        notice.inspect(|notice| self.tell(notice));
        Ok(frame)
    }

    /// Plans one query.
    pub(crate) fn frame(&self, query: &str) -> Result<DataFrame> {
        let plan = (self.plan_one(query))
            .map_err(|error| self.explain(error, &Source::Statement(query, 0)))?;
        Ok(DataFrame::new(self.context.state(), plan))
    }

    pub(crate) fn stream(frame: DataFrame) -> Result<Rows> {
        let (mut state, plan) = frame.into_parts();
        let plan = state.optimize(&plan)?;
        if carries_waveforms(&plan)? {
            let config = state.config().clone().with_batch_size(WAVEFORM_BATCH_ROWS);
            // That would move a projection below its filter, and analyse ECGs only to drop them.
            state = without_moving_projections(state, config);
        }
        wait(async {
            let planner = Arc::clone(state.query_planner());
            let physical = match planner.create_physical_plan(&plan, &state).await {
                Ok(physical) => physical,
                // DataFusion may save the sort of a constant column, lose track of that as it
                // moves projections and rows about, and then reject its own plan.
                Err(error) if matches!(error.find_root(), DataFusionError::Plan(_)) => {
                    let config = state.config().clone().with_target_partitions(1);
                    let state = without_moving_projections(state, config);
                    let plain = planner.create_physical_plan(&plan, &state).await;
                    let plain = in_memory::stoppable(plain.map_err(|_| error)?)?;
                    return Ok(Rows::of(execute_stream(plain, state.task_ctx())?));
                }
                Err(error) => return Err(error.into()),
            };
            if let Some(elsewhere) = state.config().get_extension::<Elsewhere>()
                && let Some(rows) = elsewhere.0(&state, &plan, &physical)?
            {
                return Ok(Rows::of(rows));
            }
            let physical = in_memory::stoppable(physical)?;
            Ok(Rows::of(execute_stream(physical, state.task_ctx())?))
        })
    }

    fn only_statement(query: &str) -> Result<Statement> {
        let [statement] =
            <[_; 1]>::try_from(Self::split(query)?).map_err(|_| usage("expected one query"))?;
        Ok(statement)
    }

    fn plan_one(&self, query: &str) -> Result<LogicalPlan> {
        self.plan(Self::only_statement(query)?)
    }

    fn plan(&self, statement: Statement) -> Result<LogicalPlan> {
        // A mistake is reported from the whole tables, which have what may have been meant.
        match narrow::tables_for(self, &statement)
            .and_then(|context| self.plan_in(&context, statement.clone(), &[]).ok())
        {
            Some(plan) => Ok(plan),
            None => self.plan_in(&self.context, statement, &[]),
        }
    }

    fn tell(&self, notice: &str) {
        self.on_notice.iter().for_each(|listener| listener(notice));
    }
}

fn without_moving_projections(state: SessionState, config: SessionConfig) -> SessionState {
    let mut rules = state.physical_optimizers().to_vec();
    rules.retain(|rule| rule.name() != "ProjectionPushdown");
    SessionStateBuilder::new_from_existing(state)
        .with_config(config.with_create_default_catalog_and_schema(false))
        .with_physical_optimizer_rules(rules)
        .build()
}

/// Whether a step may keep its whole input in memory, as it may not under a limit or on a cluster.
fn may_hold_all_rows(config: &ConfigOptions) -> bool {
    config.optimizer.prefer_hash_join
}

/// A name as SQL takes it literally.
pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Whatever in a text could be the name of one of our columns.
fn words(text: &str) -> impl Iterator<Item = &str> {
    (text.split(|c: char| !c.is_alphanumeric() && c != '_')).filter(|word| !word.is_empty())
}

/// Whether a plan reads whole signals or median beats.
fn carries_waveforms(plan: &LogicalPlan) -> Result<bool> {
    let mut found = false;
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            found |= scan.projected_schema.fields().iter().any(|field| {
                let unit = field.metadata().get("unit").map(String::as_str);
                matches!(field.data_type(), DataType::List(_))
                    && (matches!(unit, Some("mV" | "count")) || field.name() == "other_leads")
            });
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}
