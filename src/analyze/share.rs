//! Analysis and monitoring on a cluster, where an executor does many tasks in a row.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::AnalyzeSummary;
use super::job::Job;
use super::output::{OpenParts, Output};
use super::plan::{Method, Plan, Tally};
use super::task::Task;
use crate::cluster::{Cluster, Host, Orders, Work};
use crate::lake::writer::Writer;

/// A small job is cut so that each thread gets this many shares, and all end together.
const SHARES_EACH: usize = 8;

#[derive(Serialize, Deserialize)]
pub(crate) struct Share {
    method: Method,
    /// The user's own network for fiducials.
    network: Option<Vec<u8>>,
    tasks: Vec<Task>,
}

impl Share {
    /// On an executor, stages a part for each of the method's tables.
    pub fn measure(self, lake: &mut Writer, host: &Host) -> Result<Tally> {
        let (mut parts, mut all) = (OpenParts::new(&self.method), Tally::default());
        let models = host.models(self.network.as_deref())?;
        let plan = Plan::new(&lake.snapshot, self.method, &models)?;
        for task in &self.tasks {
            let (tables, tally) = plan.execute(task)?;
            parts.write(&tables, lake)?;
            all.add(tally);
        }
        parts.close(lake)?;
        Ok(all)
    }
}

impl Job<'_> {
    /// On the client, sends out tasks of at most `segments` in all, and commits what they stage.
    pub(super) fn share_out(
        &self,
        cluster: &Cluster,
        segments: u64,
        for_each_task: impl Fn(&mut dyn FnMut(Task) -> Result<()>) -> Result<()>,
        lake: &mut Writer,
    ) -> Result<AnalyzeSummary> {
        let (mut orders, mut output) =
            (Orders::<(), Tally>::new(cluster), Output::new(&self.method));
        let mut send = |tasks: Vec<Task>, is_last: bool| {
            if !tasks.is_empty() {
                let share = Share {
                    method: self.method.clone(),
                    network: self.models.own_fiducial_network().map(Into::into),
                    tasks,
                };
                orders.send((), Work::Measure(share), lake)?;
            }
            while let Some(((), parts, tally)) = orders.next(is_last, self.observer)? {
                lake.adopt(parts);
                self.observer.advance(tally.segments());
                output.count(
                    tally,
                    self.batch_size.saturating_mul(cluster.threads()),
                    lake,
                )?;
            }
            anyhow::Ok(())
        };
        let (mut tasks, mut gathered) = (Vec::new(), 0);
        for_each_task(&mut |task| {
            gathered += task.segments.len();
            tasks.push(task);
            let fair = segments as usize / (SHARES_EACH * cluster.threads());
            if gathered < fair.min(self.batch_size) {
                return Ok(());
            }
            gathered = 0;
            send(std::mem::take(&mut tasks), false)
        })?;
        send(tasks, true)?;
        output.finish(lake)
    }
}
