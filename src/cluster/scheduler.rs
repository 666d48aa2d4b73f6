//! Ballista's scheduler, with our functions and codec, for programs of our version.

use std::io::Write;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::serve::ListenerExt;
use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpcServer;
use ballista_scheduler::cluster::{BallistaCluster, ClusterState};
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::create_scheduler;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use ecglake_tables::Models;

use super::codec::{Codec, failure};
use super::query::{register_lake, server_config};
use super::{MESSAGE_BYTES, THREADS_HEADER, VERSION, logging};
use crate::Observer;
use crate::runtime::wait;

/// An executor asks for work at least every 5 s.
const EXECUTOR_TIMEOUT_S: u64 = 15;

/// A state with DataFusion's functions and ours.
pub(super) fn state(
    config: SessionConfig,
    models: &Models,
) -> datafusion::common::Result<SessionState> {
    let mut state = ballista_core::utils::default_session_builder(config)?;
    for function in ecglake_udfs::functions(models) {
        state.register_udf(function)?;
    }
    Ok(state)
}

/// Serves until the observer says to stop.
pub(crate) fn scheduler(address: SocketAddr, observer: &dyn Observer) -> Result<()> {
    logging::start();
    wait(async {
        let listener = tokio::net::TcpListener::bind(address).await;
        let listener = listener.with_context(|| format!("cannot listen on {address}"))?;
        let address = listener.local_addr()?;
        let routes = routes(address).await?;
        let _ = writeln!(std::io::stdout(), "df://{address}");
        logging::tell(&format!("the scheduler of {} is ready", *VERSION));

        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let service = routes.into_make_service_with_connect_info::<SocketAddr>();
        let stopped = async {
            while !observer.should_stop() {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        };
        tokio::select! {
            served = axum::serve(listener, service) => Ok(served?),
            () = stopped => Ok(()),
        }
    })
}

async fn routes(address: SocketAddr) -> Result<axum::Router> {
    let config = SchedulerConfig {
        bind_host: address.ip().to_string(),
        bind_port: address.port(),
        // An executor that asks for its work needs one port, and outlasts its scheduler.
        scheduling_policy: TaskSchedulingPolicy::PullStaged,
        executor_timeout_seconds: EXECUTOR_TIMEOUT_S,
        expire_dead_executor_interval_seconds: 1,
        // A large job is many of Ballista's, each with its plan.
        finished_job_state_clean_up_interval_seconds: 30,
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_config_producer: Some(Arc::new(server_config)),
        override_session_builder: Some(Arc::new(|config| {
            let state = state(config, &Models::default())?;
            register_lake(state.runtime_env(), state.config(), None).map_err(failure)?;
            Ok(state)
        })),
        ..SchedulerConfig::default()
    };
    let cluster = BallistaCluster::new_from_config(&config).await?;
    let executors = cluster.cluster_state();
    let server =
        create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, config.into()).await?;
    let service = SchedulerGrpcServer::new(server)
        .max_encoding_message_size(MESSAGE_BYTES)
        .max_decoding_message_size(MESSAGE_BYTES);
    let routes = tonic::service::Routes::new(service).into_axum_router();
    Ok(routes.layer(from_fn_with_state(executors, admit)))
}

/// Refuses every program of another version, and tells the rest how large the cluster is.
async fn admit(
    State(executors): State<Arc<dyn ClusterState>>,
    request: Request,
    next: Next,
) -> Response {
    let agent = request.headers().get(axum::http::header::USER_AGENT);
    let theirs = agent.and_then(|agent| agent.to_str().ok()?.split(' ').next());
    if theirs != Some(&VERSION) {
        let refusal = format!(
            "it runs {}, and refuses {:.60}; install one version everywhere",
            *VERSION,
            theirs.unwrap_or("a program without a version")
        );
        log::warn!(target: "ballista", "{refusal}");
        return tonic::Status::failed_precondition(refusal).into_http();
    }
    if request.uri().path().ends_with("/PollWork") {
        return next.run(request).await;
    }
    let executors = executors.registered_executor_metadata().await;
    let threads: u32 = executors
        .iter()
        .map(|executor| executor.specification.vcores)
        .sum();
    let mut response = next.run(request).await;
    response
        .headers_mut()
        .insert(THREADS_HEADER, threads.into());
    response
}
