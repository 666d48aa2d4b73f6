//! Work that the client has sent out, and takes back in order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use datafusion::arrow::array::AsArray;
use object_store::ObjectStoreExt;
use serde::de::DeserializeOwned;
use tokio::task::JoinHandle;

use super::work::{Answer, Request, WorkExec};
use super::{Cluster, Place, Work};
use crate::Observer;
use crate::lake::manifest::{Part, staged};
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::runtime::{RUNTIME, wait};
use crate::store::{Store, unless_missing};

/// While a lost executor holds up the oldest order, this many more are done for each thread.
const ANSWERS_HELD: usize = 32;
const POLL: Duration = Duration::from_millis(5);

/// Work under way that finds a `T`. Dropping it cancels the work.
pub(crate) struct Order<T>(JoinHandle<Result<(Vec<Part>, T)>>);

impl Cluster {
    pub fn order<T: DeserializeOwned + Send + 'static>(
        &self,
        work: Work,
        lake: &Writer,
    ) -> Result<Order<T>> {
        let request = postcard::to_stdvec(&Request {
            lake: Place::of(&lake.store.location)?,
            commit: lake.next().version,
            work,
        })?;
        let (cluster, store) = (self.clone(), lake.store.clone());
        Ok(Order(RUNTIME.spawn(async move {
            let plan = Arc::new(WorkExec::new(request.into(), None));
            let mut answer = Vec::new();
            for batch in cluster.collect(plan).await? {
                let pieces = batch.column(0).as_binary::<i32>().iter().flatten();
                pieces.for_each(|piece| answer.extend_from_slice(piece));
            }
            let (parts, found) = postcard::from_bytes::<Answer>(&answer)?
                .map_err(|cause| anyhow!("on an executor: {cause}"))?;
            for part in &parts {
                check(part, &store).await?;
            }
            Ok((parts, postcard::from_bytes(&found)?))
        })))
    }
}

/// An executor may know another store by the same name.
async fn check(part: &Part, store: &Store) -> Result<()> {
    let path = staged(&part.path);
    let found = unless_missing(store.objects.head(&path.as_str().into()).await);
    let found = found.with_context(|| store.cannot("read", &path))?;
    ensure!(
        found.is_some_and(|file| file.size == part.bytes),
        "what an executor wrote is not in {}; every executor must see the same lake there",
        store.location
    );
    Ok(())
}

impl<T> Order<T> {
    /// The staged parts, and what was found.
    pub fn wait(mut self, observer: &dyn Observer) -> Result<(Vec<Part>, T)> {
        while !self.0.is_finished() {
            std::thread::sleep(POLL);
            carry_on(observer)?;
        }
        wait(&mut self.0)?
    }
}

impl<T> Drop for Order<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Orders, each with a note `N` that stays here. Their bounded number is the job's back-pressure.
pub(crate) struct Orders<N, T> {
    cluster: Cluster,
    sent: VecDeque<(N, Order<T>)>,
}

impl<N, T: DeserializeOwned + Send + 'static> Orders<N, T> {
    pub fn new(cluster: &Cluster) -> Self {
        Self {
            cluster: cluster.clone(),
            sent: VecDeque::new(),
        }
    }

    pub fn send(&mut self, note: N, work: Work, lake: &Writer) -> Result<()> {
        self.sent.push_back((note, self.cluster.order(work, lake)?));
        Ok(())
    }

    /// The oldest order's note, parts and findings. Unless `to_the_end`, there
    /// is none as soon as the cluster has room for more work.
    pub fn next(
        &mut self,
        to_the_end: bool,
        observer: &dyn Observer,
    ) -> Result<Option<(N, Vec<Part>, T)>> {
        loop {
            carry_on(observer)?;
            if let Some((note, order)) = self.sent.pop_front_if(|(_, order)| order.0.is_finished())
            {
                let (parts, found) = order.wait(observer)?;
                return Ok(Some((note, parts, found)));
            }
            let threads = self.cluster.threads();
            let under_way = self.sent.iter().filter(|(_, order)| !order.0.is_finished());
            let has_room =
                under_way.count() < 2 * threads && self.sent.len() < ANSWERS_HELD * threads;
            if self.sent.is_empty() || has_room && !to_the_end {
                return Ok(None);
            }
            std::thread::sleep(POLL);
        }
    }
}
