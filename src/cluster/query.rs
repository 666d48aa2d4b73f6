//! SQL on a cluster: the client plans a query, and the executors run that plan.

mod travel;

use std::any::Any;
use std::sync::Arc;

use anyhow::{Context, Result};
use ballista_core::extension::{SessionConfigExt, SessionConfigHelperExt};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::{ConfigEntry, ConfigExtension, ExtensionOptions};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::{JoinType, LogicalPlan};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::NestedLoopJoinExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion::prelude::SessionConfig;
use futures::{TryStreamExt, stream};
use object_store::ObjectStore;
use object_store::memory::InMemory;

use super::codec::{Codec, Needs, failure};
use super::{Cluster, Host, MESSAGE_BYTES, Place};
use crate::lake::manifest::Manifest;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::sql::help::pseudonyms;
use crate::sql::scan::LAKE_URL;
use crate::sql::subjects::Subjects;
use crate::store::Store;
use crate::{Session, SessionOptions};

/// The one setting of ours, which travels with a query.
#[derive(Clone, Debug, Default)]
struct Scope {
    /// A [`Place`] in JSON.
    lake: String,
}

/// DataFusion's macro for this lists a key without its prefix, and Ballista then drops it.
impl ExtensionOptions for Scope {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, _: &str, value: &str) -> datafusion::common::Result<()> {
        self.lake = value.into();
        Ok(())
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        vec![ConfigEntry {
            key: format!("{}.lake", Self::PREFIX),
            value: Some(self.lake.clone()),
            description: "The lake that executors read",
        }]
    }
}

impl ConfigExtension for Scope {
    const PREFIX: &'static str = "ecglake";
}

/// The settings of a scheduler or an executor, to which a query adds its own.
pub(super) fn server_config() -> SessionConfig {
    SessionConfig::new_with_ballista()
        .with_ballista_grpc_client_max_message_size(MESSAGE_BYTES)
        .with_option_extension(Scope::default())
}

/// Lets a runtime find the parts of the query's lake. A scheduler, which has no host, never reads them.
pub(super) fn register_lake(
    runtime: &RuntimeEnv,
    config: &SessionConfig,
    host: Option<&Host>,
) -> Result<()> {
    let scope = config.options().extensions.get::<Scope>();
    let lake = &scope.context("the settings lack the lake")?.lake;
    let parts: Arc<dyn ObjectStore> = match host.filter(|_| !lake.is_empty()) {
        Some(host) => {
            let store = tokio::task::block_in_place(|| host.lake(&serde_json::from_str(lake)?))?;
            Snapshot::of(&store, Manifest::default()).parts
        }
        None => Arc::new(InMemory::new()),
    };
    runtime.register_object_store(&url::Url::parse(LAKE_URL)?, parts);
    Ok(())
}

/// In a session's configuration, it has queries sent to a cluster.
pub(crate) struct Queries {
    cluster: Cluster,
    codec: Codec,
}

impl Queries {
    pub fn attach(
        cluster: &Cluster,
        session: &Session,
        store: &Store,
        options: &SessionOptions,
    ) -> Result<()> {
        let (lake, mut codec) = (Place::of(&store.location)?, Codec::default());
        if let Some(onnx) = options.models.own_fiducial_network() {
            codec.declare(
                &ecglake_udfs::functions(&options.models),
                &Needs::Network(onnx.into()),
            )?;
        }
        let check = options.key.as_ref().map(|key| key.check());
        codec.declare(&pseudonyms(None), &Needs::Key(check))?;
        let ecgs = session.snapshot.manifest.parts_of(Table::Ecgs).cloned();
        codec.declare(
            &Arc::new(Subjects::new(&session.snapshot)).functions(),
            &Needs::Subjects(lake.clone(), ecgs.collect()),
        )?;

        let scope = Scope {
            lake: serde_json::to_string(&lake)?,
        };
        let config = (session.context.copied_config().upgrade_for_ballista())
            .with_ballista_grpc_client_max_message_size(MESSAGE_BYTES)
            // With one partition, DataFusion plans joins that cannot spill.
            .with_target_partitions(cluster.threads().max(2))
            .with_option_extension(scope)
            .with_extension(Arc::new(Self {
                cluster: cluster.clone(),
                codec,
            }));
        *session.context.state_ref().write().config_mut() = config;
        Ok(())
    }

    /// The rows of a plan from the session's cluster, unless it is to run here.
    pub fn send(
        state: &SessionState,
        logical: &LogicalPlan,
        plan: &Arc<dyn ExecutionPlan>,
    ) -> Result<Option<SendableRecordBatchStream>> {
        let Some(this) = state.config().get_extension::<Self>() else {
            return Ok(None);
        };
        if !travel::is_known(logical, plan)? {
            return Ok(None);
        }
        let (schema, settings) = (plan.schema(), state.config().to_key_value_pairs());
        let plan = Arc::clone(plan).transform_up(join_in_one_task)?.data;
        if !travel::reads_back(&plan, &this.codec, state) {
            return Ok(None);
        }
        let rows = async move { this.cluster.stream(plan, &this.codec, settings).await };
        let rows = stream::once(rows).try_flatten().map_err(failure);
        Ok(Some(Box::pin(RecordBatchStreamAdapter::new(schema, rows))))
    }
}

/// Whether a left row has a match is known only to a task that sees all right
/// rows. Ballista would give each task a share of them in these joins.
fn join_in_one_task(
    node: Arc<dyn ExecutionPlan>,
) -> datafusion::common::Result<Transformed<Arc<dyn ExecutionPlan>>> {
    use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
    let nested = node.downcast_ref::<NestedLoopJoinExec>();
    let needs_all = nested.is_some_and(|join| {
        !matches!(
            join.join_type(),
            Inner | Right | RightAnti | RightMark | RightSemi
        )
    });
    let (true, [left, right]) = (needs_all, &node.children()[..]) else {
        return Ok(Transformed::no(node));
    };
    // Ballista optimises again, and keeps a merge only for a node that demands one, as a limit does.
    let merged = Arc::new(CoalescePartitionsExec::new(Arc::clone(right)));
    let sides = vec![
        Arc::clone(left),
        Arc::new(GlobalLimitExec::new(merged, 0, None)),
    ];
    let join = replace_children_if_necessary(Arc::clone(&node), sides)?;
    // What follows may count on the partitions that the join had.
    let partitioning = node.output_partitioning().clone();
    Ok(Transformed::yes(Arc::new(RepartitionExec::try_new(
        join,
        partitioning,
    )?)))
}
