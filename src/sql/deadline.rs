//! Queries that must be answered in time, as those of a server must.

use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::prelude::SQLOptions;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{Expr, Visit, Visitor};

use super::{Rows, Session};
use crate::error::usage;
use crate::runtime::STACK_BYTES;

/// Planning cannot be stopped, and its cost grows with the cube of an expression's depth.
const DEEPEST: usize = 200;

impl Session {
    /// All the rows of a query that only reads, unless planning and running it take too long.
    pub(crate) fn read_within(
        self: &Arc<Self>,
        query: &str,
        patience: Duration,
    ) -> Result<RecordBatch> {
        let began = Instant::now();
        let late = || format!("the query was stopped after {} s", patience.as_secs());
        let (session, query) = (Arc::clone(self), query.to_owned());
        let (sender, planned) = mpsc::channel();
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || drop(sender.send(session.start_reading(&query))))?;
        let mut rows = match planned.recv_timeout(patience) {
            Err(mpsc::RecvTimeoutError::Timeout) => anyhow::bail!(late()),
            outcome => outcome.context("planning the query failed")??,
        };
        let mut batches = Vec::new();
        while let Some(batch) =
            (rows.next_within(patience.saturating_sub(began.elapsed()))).with_context(late)?
        {
            batches.push(batch?);
        }
        Ok(concat_batches(&rows.schema(), &batches)?)
    }

    fn start_reading(&self, query: &str) -> Result<Rows> {
        for statement in Self::split(query)? {
            if let Statement::Statement(sql) = statement {
                check_depth(&sql)?;
            }
        }
        let frame = self.frame(query)?;
        SQLOptions::new()
            .with_allow_ddl(false)
            .with_allow_dml(false)
            .with_allow_statements(false)
            .verify_plan(frame.logical_plan())?;
        Self::stream(frame)
    }
}

pub(super) fn check_depth(sql: &impl Visit) -> Result<()> {
    match sql.visit(&mut Depth(0)) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(usage(format!(
            "an expression may chain or nest {DEEPEST} operations; IN (…) takes a longer list"
        ))),
    }
}

struct Depth(usize);

impl Visitor for Depth {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.0 += 1;
        match self.0 > DEEPEST {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<()> {
        self.0 -= 1;
        ControlFlow::Continue(())
    }
}

#[test]
fn planning_counts_towards_the_time() {
    use datafusion::arrow::datatypes::DataType;
    use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};

    let folder = tempfile::tempdir().unwrap();
    let lake = crate::Lake::create(folder.path().to_str().unwrap()).unwrap();
    let session = Arc::new(lake.session(&Default::default()).unwrap());
    // The planner calls a function of constants, and this one waits until the test ends.
    let gate = Arc::new(std::sync::Mutex::new(()));
    let (passed, _closed) = (Arc::clone(&gate), gate.lock().unwrap());
    let stall = move |arguments: &[ColumnarValue]| {
        drop(passed.lock());
        Ok(arguments[0].clone())
    };
    let (number, stall) = (DataType::Int64, Arc::new(stall));
    let stall = create_udf(
        "stall",
        vec![number.clone()],
        number,
        Volatility::Immutable,
        stall,
    );
    session.context.register_udf(stall);

    let failure = |query: &str, seconds| {
        let outcome = session.read_within(query, Duration::from_secs(seconds));
        outcome.unwrap_err().to_string()
    };
    assert!(failure("select stall(1)", 0).contains("stopped after"));
    assert!(failure(&format!("select 1{}", "+1".repeat(3000)), 600).contains("200 operations"));
    assert!(
        session
            .read_within("select 1", Duration::from_secs(600))
            .is_ok()
    );
}
