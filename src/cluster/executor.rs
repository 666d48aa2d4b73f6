//! Ballista's executor, with our functions, models, codec and stores.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ballista_core::config::TaskSchedulingPolicy;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;

use super::client::{Address, Cluster};
use super::codec::{Codec, failure};
use super::query::{register_lake, server_config};
use super::{Host, MESSAGE_BYTES, VERSION, logging, scheduler};
use crate::runtime::wait;
use crate::{Key, Observer};

/// How long an executor waits for its scheduler at the start.
const PATIENCE: Duration = Duration::from_secs(60);
/// Results that no client had deleted go after this long.
const RESULTS_KEPT_S: u64 = 24 * 3600;

/// Works for the scheduler at `url` until a signal ends it, and serves its results at `own`.
pub(crate) fn executor(
    url: &str,
    own: SocketAddr,
    key: Option<Key>,
    observer: &dyn Observer,
) -> Result<()> {
    let address = Address::parse(url)?;
    Cluster::reach(&address, PATIENCE, observer)?;
    logging::start();
    // Ballista must be told a port, and cannot choose a free one.
    let own = (TcpListener::bind(own).and_then(|listener| listener.local_addr()))
        .with_context(|| format!("cannot listen on {own}"))?;
    let own_host = match own.ip() {
        IpAddr::V4(ip) => ip.to_string(),
        IpAddr::V6(ip) => format!("[{ip}]"),
    };
    let results = tempfile::tempdir().context("cannot make a folder for results in TMPDIR")?;
    let host = Arc::new(Host::new(key));
    let functions = scheduler::state(server_config(), &host.models(None)?)?;
    let threads = rayon::current_num_threads();

    let config = ExecutorProcessConfig {
        scheduler_host: address.host.clone(),
        scheduler_port: address.port,
        // Otherwise it is the address from which the scheduler is called.
        external_host: (!own.ip().is_unspecified()).then(|| own_host.clone()),
        bind_host: own_host,
        port: own.port(),
        vcores: threads,
        task_scheduling_policy: TaskSchedulingPolicy::PullStaged,
        work_dir: Some(results.path().to_string_lossy().into()),
        job_data_ttl_seconds: RESULTS_KEPT_S,
        job_data_clean_up_interval_seconds: RESULTS_KEPT_S / 24,
        grpc_max_decoding_message_size: MESSAGE_BYTES as u32,
        grpc_max_encoding_message_size: MESSAGE_BYTES as u32,
        override_function_registry: Some(Arc::new((&functions).into())),
        override_physical_codec: Some(Arc::new(Codec::of_executor(Arc::clone(&host)))),
        override_config_producer: Some(Arc::new(server_config)),
        override_runtime_producer: Some(Arc::new(move |config| {
            let runtime = RuntimeEnvBuilder::new().build_arc()?;
            register_lake(&runtime, config, Some(&host)).map_err(failure)?;
            Ok(runtime)
        })),
        override_create_grpc_client_endpoint: Some(Arc::new(|endpoint| {
            Ok(endpoint.user_agent(VERSION.as_str())?)
        })),
        ..ExecutorProcessConfig::default()
    };
    logging::tell(&format!(
        "an executor at {own} works for {address}; threads: {threads}"
    ));
    Ok(wait(start_executor_process(Arc::new(config)))?)
}
