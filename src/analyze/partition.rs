//! Analysis and monitoring by other processes, where an executor does many tasks in a row.

use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::AnalyzeSummary;
use super::job::Job;
use super::output::{OpenParts, Output};
use super::plan::{Method, Plan, Tally};
use super::task::Task;
use crate::lake::remote::Remote;
use crate::lake::writer::Writer;
use crate::tasks::{self, Host, PendingTasks};

/// A small job is cut so that each thread gets this many partitions, and all end together.
const PARTITIONS_EACH: usize = 8;

#[derive(Serialize, Deserialize)]
pub(crate) struct Partition {
    method: Method,
    /// The user's own network for fiducials.
    network: Option<Vec<u8>>,
    tasks: Vec<Task>,
}

impl tasks::Task for Partition {
    const KIND: &str = "measure";
    type Found = Tally;

    /// On an executor, stages a part for each of the method's tables.
    fn perform(self, lake: &mut Writer, host: &Host) -> Result<(Tally, String)> {
        let (mut parts, mut all) = (OpenParts::new(self.method.folders()), Tally::default());
        let models = host.models(self.network.as_deref())?;
        let plan = Plan::new(&lake.snapshot, self.method, &models)?;
        for task in &self.tasks {
            let (tables, tally) = plan.execute(task)?;
            parts.write(&tables, lake)?;
            all.add(tally);
        }
        parts.close(lake)?;
        let did = format!("measured {} segments", all.segments());
        Ok((all, did))
    }
}

impl Job<'_> {
    /// On the client, sends out tasks of at most `segments` in all, and commits what they stage.
    pub(super) fn send_out(
        &self,
        remote: &Arc<dyn Remote>,
        segments: u64,
        for_each_task: impl Fn(&mut dyn FnMut(Task) -> Result<()>) -> Result<()>,
        lake: &mut Writer,
    ) -> Result<AnalyzeSummary> {
        let (mut pending, mut output) = (PendingTasks::new(remote), Output::new(&self.method));
        let mut send = |tasks: Vec<Task>, is_last: bool| {
            if !tasks.is_empty() {
                let partition = Partition {
                    method: self.method.clone(),
                    network: self.models.own_fiducial_network().map(Into::into),
                    tasks,
                };
                pending.send((), &partition, lake)?;
            }
            while let Some(((), parts, tally)) = pending.next(is_last, self.observer)? {
                lake.adopt(parts);
                self.observer.advance(tally.segments());
                output.count(
                    tally,
                    self.batch_size.saturating_mul(remote.threads()),
                    lake,
                )?;
            }
            anyhow::Ok(())
        };
        let (mut tasks, mut gathered) = (Vec::new(), 0);
        for_each_task(&mut |task| {
            gathered += task.segments.len();
            tasks.push(task);
            let fair = segments as usize / (PARTITIONS_EACH * remote.threads());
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
