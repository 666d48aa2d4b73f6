//! The connection to a scheduler, and one plan's way through it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use ballista_core::client::BallistaClient;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, KeyValuePair, PartitionLocation,
    RemoveSessionParams, job_status,
};
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::AsExecutionPlan;
use datafusion_proto::protobuf::PhysicalPlanNode;
use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};

use super::codec::Codec;
use super::{MESSAGE_BYTES, THREADS_HEADER, VERSION};
use crate::Observer;
use crate::error::{describe, usage};
use crate::observer::carry_on;
use crate::runtime::{RUNTIME, wait};

const DEFAULT_PORT: u16 = 50050;
/// A connection carries at most 200 jobs at a time.
const CONNECTIONS: usize = 32;
/// How long a scheduler, and then its first executor, may take to appear.
const PATIENCE: Duration = Duration::from_secs(10);
/// A job ends if the cluster has no executor at this many looks, [`PATIENCE`] apart.
const DESERTED_AFTER: usize = 3;
/// A result is lost if its executor dies before it is fetched.
const ATTEMPTS: usize = 4;

/// A scheduler's host and port.
#[derive(Clone, Debug)]
pub(super) struct Address {
    pub host: String,
    pub port: u16,
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        let url = url::Url::parse(text).ok();
        let url = url.filter(|url| url.scheme() == "df" && url.authority().find('@').is_none());
        let address = url.and_then(|url| {
            Some(Self {
                host: url.host_str()?.into(),
                port: url.port().unwrap_or(DEFAULT_PORT),
            })
        });
        // The text is not quoted, since it may hold a password.
        address.ok_or_else(|| usage("--scheduler takes a URL of the form df://HOST:PORT"))
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "df://{}:{}", self.host, self.port)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Cluster(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    address: Address,
    session: String,
    channels: Vec<Channel>,
    calls: AtomicUsize,
    threads: AtomicUsize,
}

impl Cluster {
    /// Connects to a scheduler of this version that has executors.
    pub fn connect(url: &str, observer: &dyn Observer) -> Result<Self> {
        let cluster = Self::reach(&Address::parse(url)?, PATIENCE, observer)?;
        let began = Instant::now();
        while cluster.0.threads.load(Relaxed) == 0 {
            if began.elapsed() > PATIENCE {
                return Err(cluster.lacks_executors());
            }
            pause(observer)?;
            wait(cluster.ask()).map_err(|status| cluster.explain(&status))?;
        }
        Ok(cluster)
    }

    /// Connects to a scheduler of this version.
    pub(super) fn reach(
        address: &Address,
        patience: Duration,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let endpoint = Endpoint::from_shared(format!("http://{}:{}", address.host, address.port))?
            .user_agent(VERSION.as_str())?
            .connect_timeout(PATIENCE)
            .timeout(6 * PATIENCE)
            .http2_keep_alive_interval(PATIENCE)
            .keep_alive_timeout(3 * PATIENCE);
        let cluster = Self(Arc::new(Shared {
            address: address.clone(),
            session: uuid::Uuid::new_v4().to_string(),
            channels: wait(async { (0..CONNECTIONS).map(|_| endpoint.connect_lazy()).collect() }),
            calls: AtomicUsize::new(0),
            threads: AtomicUsize::new(0),
        }));
        let began = Instant::now();
        while let Err(status) = wait(cluster.ask()) {
            if status.code() != Code::Unavailable || began.elapsed() > patience {
                return Err(cluster.explain(&status));
            }
            pause(observer)?;
        }
        Ok(cluster)
    }

    /// How many tasks the executors can run at a time.
    pub fn threads(&self) -> usize {
        self.0.threads.load(Relaxed).max(1)
    }

    /// Names this client's command.
    pub fn session(&self) -> &str {
        &self.0.session
    }

    fn scheduler(&self) -> SchedulerGrpcClient<Channel> {
        let channel = &self.0.channels[self.0.calls.fetch_add(1, Relaxed) % CONNECTIONS];
        SchedulerGrpcClient::new(channel.clone())
            .max_encoding_message_size(MESSAGE_BYTES)
            .max_decoding_message_size(MESSAGE_BYTES)
    }

    /// A call without effect, for what every answer tells.
    async fn ask(&self) -> Result<(), Status> {
        let session_id = self.0.session.clone();
        let request = RemoveSessionParams { session_id };
        self.note(self.scheduler().remove_session(request).await?)
            .map(drop)
    }

    fn note<T>(&self, answer: tonic::Response<T>) -> Result<T, Status> {
        let threads = answer.metadata().get(THREADS_HEADER);
        let threads = threads.and_then(|text| text.to_str().ok()?.parse().ok());
        let threads = threads.ok_or_else(|| Status::failed_precondition("it is not ecglake's"))?;
        self.0.threads.store(threads, Relaxed);
        Ok(answer.into_inner())
    }

    fn explain(&self, status: &Status) -> anyhow::Error {
        let (address, message) = (&self.0.address, status.message());
        match status.code() {
            Code::FailedPrecondition | Code::InvalidArgument => {
                anyhow!("cannot use the scheduler at {address}: {message}")
            }
            _ => anyhow!(
                "cannot reach the scheduler at {address} ({message}); once it runs, the same command goes on"
            ),
        }
    }

    fn lacks_executors(&self) -> anyhow::Error {
        let address = &self.0.address;
        anyhow!(
            "the scheduler at {address} has no executor; start one with `ecglake cluster executor --scheduler {address}`"
        )
    }

    /// Ends once the cluster has had no executor for a while. Ballista would let a job wait for ever.
    async fn deserted(&self) -> anyhow::Error {
        let mut misses = 0;
        while misses < DESERTED_AFTER {
            tokio::time::sleep(PATIENCE).await;
            if let Err(status) = self.ask().await {
                return self.explain(&status);
            }
            misses = if self.0.threads.load(Relaxed) == 0 {
                misses + 1
            } else {
                0
            };
        }
        self.lacks_executors()
    }

    /// Runs a plan, and gives its rows as they are fetched.
    pub(super) async fn stream(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        codec: &Codec,
        settings: Vec<KeyValuePair>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let open = |job: Job| async move {
            let parts = futures::future::try_join_all(job.results.iter().map(fetch)).await?;
            let rows = stream::iter(parts).flatten().map_err(move |error| {
                let _until_all_is_read = &job;
                anyhow!("an executor was lost while it sent the result ({error}); try again")
            });
            Ok(rows.boxed())
        };
        self.run(plan, codec, settings, open).await
    }

    /// Runs a plan whose result is small.
    pub(super) async fn collect(&self, plan: Arc<dyn ExecutionPlan>) -> Result<Vec<RecordBatch>> {
        let read = |job: Job| async move {
            let mut batches = Vec::new();
            for result in &job.results {
                batches.extend(fetch(result).await?.try_collect::<Vec<_>>().await?);
            }
            Ok(batches)
        };
        self.run(plan, &Codec::default(), Vec::new(), read).await
    }

    /// Ballista repeats the tasks of a lost executor only until the job ends.
    /// After that, the job is repeated here.
    async fn run<T, F: Future<Output = Result<T>>>(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        codec: &Codec,
        settings: Vec<KeyValuePair>,
        read: impl Fn(Job) -> F,
    ) -> Result<T> {
        let mut bytes = Vec::new();
        PhysicalPlanNode::try_from_physical_plan(plan, codec)
            .and_then(|node| node.try_encode(&mut bytes))
            .map_err(|error| {
                let cause = error.to_string();
                anyhow!(
                    "this query cannot be sent to a cluster; leave out --scheduler ({cause:.200})"
                )
            })?;
        let request = ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(bytes)),
            settings,
            session_id: self.0.session.clone(),
            operation_id: String::new(),
        };
        for _ in 1..ATTEMPTS {
            if let Ok(result) = read(self.submit(request.clone()).await?).await {
                return Ok(result);
            }
        }
        read(self.submit(request).await?).await
    }

    async fn submit(&self, request: ExecuteQueryParams) -> Result<Job> {
        let mut request = tonic::Request::new(request);
        ballista_core::version::insert_version_header(request.metadata_mut());
        let answer = self.scheduler().execute_query_push(request).await;
        let updates = answer.and_then(|answer| self.note(answer));
        let mut updates = updates.map_err(|status| self.explain(&status))?;
        let mut job = Job {
            cluster: self.clone(),
            id: None,
            has_ended: false,
            results: Vec::new(),
        };
        let mut deserted = std::pin::pin!(self.deserted());
        loop {
            let update = tokio::select! {
                update = updates.message() => update,
                error = &mut deserted => return Err(error),
            };
            let update = update.and_then(|update| update.ok_or(Status::unavailable("it hung up")));
            let Some(update) = update.map_err(|status| self.explain(&status))?.status else {
                continue;
            };
            job.id = Some(update.job_id);
            match update.status {
                Some(job_status::Status::Successful(done)) => {
                    (job.has_ended, job.results) = (true, done.partition_location);
                    return Ok(job);
                }
                Some(job_status::Status::Failed(failure)) => {
                    job.has_ended = true;
                    bail!("on the cluster: {}", innermost(failure.error.trim()));
                }
                _ => {}
            }
        }
    }
}

/// Ballista reports a failed task as `Outer(Inner("the message"))`.
fn innermost(failure: &str) -> &str {
    let quoted = failure
        .split_once("(\"")
        .and_then(|(_, rest)| rest.split_once("\")"));
    quoted.map_or(failure, |(message, _)| message)
}

fn pause(observer: &dyn Observer) -> Result<()> {
    std::thread::sleep(Duration::from_millis(50));
    carry_on(observer)
}

/// A Ballista job. Dropping it cancels it, and has the executors delete its files.
struct Job {
    cluster: Cluster,
    id: Option<String>,
    has_ended: bool,
    results: Vec<PartitionLocation>,
}

impl Drop for Job {
    fn drop(&mut self) {
        let Some(job_id) = self.id.take() else {
            return;
        };
        let (mut scheduler, has_ended) = (self.cluster.scheduler(), self.has_ended);
        // If this fails, the scheduler clears the job away later.
        RUNTIME.spawn(async move {
            if !has_ended {
                let job_id = job_id.clone();
                let _ = scheduler.cancel_job(CancelJobParams { job_id }).await;
            }
            let request = CleanJobDataParams {
                job_id,
                remove_stage_ids: Vec::new(),
            };
            let _ = scheduler.clean_job_data(request).await;
        });
    }
}

async fn fetch(result: &PartitionLocation) -> Result<SendableRecordBatchStream> {
    let named = result
        .executor_meta
        .as_ref()
        .zip(result.partition_id.clone());
    let (executor, partition) = named.context("the scheduler did not say where a result is")?;
    let (host, port) = (&executor.host, executor.port as u16);
    let opened = async {
        BallistaClient::try_new(host, port, MESSAGE_BYTES, false, None, 1, 100, 0, 0)
            .await?
            .fetch_partition(
                &executor.id,
                &partition.into(),
                result.file_id,
                result.layout(),
                true,
            )
            .await
    };
    opened.await.map_err(|error| {
        anyhow!(
            "cannot fetch a result from the executor at {host}:{port}; check its --bind ({:.200})",
            describe(&error.into())
        )
    })
}
