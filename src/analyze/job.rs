//! Measures the pending segments side by side, and stores them in order.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use ecglake_tables::Models;

use super::AnalyzeSummary;
use super::output::Output;
use super::pending::Pending;
use super::plan::{Method, Plan, Tally};
use super::task::{Inputs, Task};
use crate::Observer;
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::workers::Workers;

/// A task's results are small, and this many keep a worker busy during a commit.
const TASKS_AHEAD: usize = 12;

pub(crate) struct Job<'a> {
    pub method: Method,
    pub models: &'a Models,
    pub batch_size: usize,
    pub observer: &'a dyn Observer,
}

impl Job<'_> {
    pub fn run(&self, pending: &Pending, lake: &mut Writer) -> Result<AnalyzeSummary> {
        let inputs = self.method.run().map(|_| Inputs::load(&lake.snapshot));
        let inputs = inputs.transpose()?;
        let for_each_task = |visit: &mut dyn FnMut(Task) -> Result<()>| {
            pending.for_each_task(self.batch_size, self.method.run().is_some(), |mut task| {
                inputs
                    .iter()
                    .try_for_each(|inputs| inputs.fill(&mut task))?;
                visit(task)
            })
        };
        if let Some(remote) = lake.remote.clone() {
            return self.send_out(&remote, pending.at_most(), for_each_task, lake);
        }

        let plan = Arc::new(Plan::new(&lake.snapshot, self.method.clone(), self.models)?);
        let mut output = Output::new(&self.method);
        let mut tasks = Workers::start()?.queue_of(TASKS_AHEAD);
        let mut store = |measured: Result<(Vec<RecordBatch>, Tally)>| {
            let (tables, tally) = measured?;
            output.parts.write(&tables, lake)?;
            self.observer.advance(tally.segments());
            output.count(tally, self.batch_size, lake)?;
            carry_on(self.observer)
        };
        for_each_task(&mut |task| {
            let plan = Arc::clone(&plan);
            tasks
                .push(move || plan.execute(&task))
                .map_or(Ok(()), &mut store)
        })?;
        std::iter::from_fn(|| tasks.pop()).try_for_each(store)?;
        output.finish(lake)
    }
}
