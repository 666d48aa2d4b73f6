//! Tasks that the client has sent out, and takes back in order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use object_store::ObjectStoreExt;
use serde::de::DeserializeOwned;
use tokio::task::JoinHandle;

use super::{Answer, Place, Request, Task};
use crate::Observer;
use crate::lake::manifest::{Part, staged};
use crate::lake::remote::Remote;
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::runtime::{RUNTIME, wait};
use crate::store::{Store, unless_missing};

/// While a lost executor holds up the oldest task, this many more are done for each thread.
const ANSWERS_HELD: usize = 32;
const POLL: Duration = Duration::from_millis(5);

/// A task under way that finds a `T`. Dropping it cancels the task.
pub(crate) struct Running<T>(JoinHandle<Result<(Vec<Part>, T)>>);

impl<T: DeserializeOwned + Send + 'static> Running<T> {
    pub fn start<K: Task<Found = T>>(remote: &dyn Remote, task: &K, lake: &Writer) -> Result<Self> {
        let answer = remote.submit(postcard::to_stdvec(&Request {
            lake: Place::of(&lake.store.location)?,
            commit: lake.next().version,
            kind: K::KIND.into(),
            task: postcard::to_stdvec(task)?,
        })?);
        let store = lake.store.clone();
        Ok(Self(RUNTIME.spawn(async move {
            let (parts, found) = postcard::from_bytes::<Answer>(&answer.await?)?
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

impl<T> Running<T> {
    /// The staged parts, and what was found.
    pub fn wait(mut self, observer: &dyn Observer) -> Result<(Vec<Part>, T)> {
        while !self.0.is_finished() {
            std::thread::sleep(POLL);
            carry_on(observer)?;
        }
        wait(&mut self.0)?
    }
}

impl<T> Drop for Running<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Tasks, each with a note `N` that stays here. Their bounded number is the job's back-pressure.
pub(crate) struct PendingTasks<N, T> {
    remote: Arc<dyn Remote>,
    sent: VecDeque<(N, Running<T>)>,
}

impl<N, T: DeserializeOwned + Send + 'static> PendingTasks<N, T> {
    pub fn new(remote: &Arc<dyn Remote>) -> Self {
        Self {
            remote: Arc::clone(remote),
            sent: VecDeque::new(),
        }
    }

    pub fn send(&mut self, note: N, task: &impl Task<Found = T>, lake: &Writer) -> Result<()> {
        self.sent
            .push_back((note, Running::start(&*self.remote, task, lake)?));
        Ok(())
    }

    /// The oldest task's note, parts and findings. Unless `to_the_end`, there
    /// is none as soon as the executors have room for more work.
    pub fn next(
        &mut self,
        to_the_end: bool,
        observer: &dyn Observer,
    ) -> Result<Option<(N, Vec<Part>, T)>> {
        loop {
            carry_on(observer)?;
            if let Some((note, task)) = self.sent.pop_front_if(|(_, task)| task.0.is_finished()) {
                let (parts, found) = task.wait(observer)?;
                return Ok(Some((note, parts, found)));
            }
            let threads = self.remote.threads();
            let under_way = self.sent.iter().filter(|(_, task)| !task.0.is_finished());
            let has_room =
                under_way.count() < 2 * threads && self.sent.len() < ANSWERS_HELD * threads;
            if self.sent.is_empty() || has_room && !to_the_end {
                return Ok(None);
            }
            std::thread::sleep(POLL);
        }
    }
}
