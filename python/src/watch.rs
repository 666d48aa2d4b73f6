//! Work on a thread of its own, while the calling thread shows its progress and hears Ctrl-C.
//!
//! That thread has the stack that planning needs, never holds the GIL, and takes any panic.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use ecglake::Observer;
use ecglake::cli::embedded::THREAD_STACK_BYTES;
use pyo3::prelude::*;

use crate::errors::{named, raise, usage};

const TICK: Duration = Duration::from_millis(100);
/// How many ticks interrupted work has to end, before it is left to end by itself.
const GRACE_TICKS: usize = 30;

/// What the work has told of itself.
#[derive(Default)]
pub struct Watcher {
    /// How many stages have begun, and the last one's name and steps.
    stage: Mutex<(u64, String, Option<u64>)>,
    done: AtomicU64,
    notices: Mutex<Vec<String>>,
    should_stop: AtomicBool,
}

impl Observer for Watcher {
    fn begin(&self, name: &str, total: Option<u64>) {
        let mut stage = lock(&self.stage);
        *stage = (stage.0 + 1, name.into(), total);
        self.done.store(0, Relaxed);
    }

    fn advance(&self, steps: u64) {
        self.done.fetch_add(steps, Relaxed);
    }

    fn notice(&self, message: &str) {
        lock(&self.notices).push(message.into());
    }

    fn should_stop(&self) -> bool {
        self.should_stop.load(Relaxed)
    }
}

impl Watcher {
    fn show(&self, progress: &Bound<'_, PyAny>) -> PyResult<()> {
        let notices = std::mem::take(&mut *lock(&self.notices));
        for notice in notices {
            progress.call_method1("notice", (notice,))?;
        }
        let (number, name, total) = lock(&self.stage).clone();
        if number > 0 {
            progress.call_method1("show", (number, name, self.done.load(Relaxed), total))?;
        }
        progress.py().check_signals()
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Work<T> {
    watcher: Arc<Watcher>,
    outcome: Mutex<Option<thread::Result<ecglake::Result<T>>>>,
    ended: Condvar,
}

impl<T: Send> Work<T> {
    fn new() -> PyResult<Self> {
        refuse_after_fork()?;
        Ok(Self {
            watcher: Arc::default(),
            outcome: Mutex::default(),
            ended: Condvar::new(),
        })
    }

    fn run(&self, work: impl FnOnce(Arc<Watcher>) -> ecglake::Result<T>) {
        let outcome = catch_unwind(AssertUnwindSafe(|| work(Arc::clone(&self.watcher))));
        *lock(&self.outcome) = Some(outcome);
        self.ended.notify_one();
    }

    fn tick(&self, py: Python<'_>) -> Option<thread::Result<ecglake::Result<T>>> {
        py.detach(|| {
            let waited = (self.ended)
                .wait_timeout_while(lock(&self.outcome), TICK, |outcome| outcome.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.take()
        })
    }

    /// Waits for the work, or with `patience` ticks for its end after an exception.
    fn wait(&self, progress: &Bound<'_, PyAny>, patience: usize) -> PyResult<T> {
        let py = progress.py();
        loop {
            let outcome = self.tick(py);
            if let Err(exception) = self.watcher.show(progress) {
                self.watcher.should_stop.store(true, Relaxed);
                let _ = outcome.or_else(|| (0..patience).find_map(|_| self.tick(py)));
                return Err(exception);
            }
            match outcome {
                None => {}
                Some(Ok(result)) => return result.map_err(raise),
                Some(Err(panic)) => {
                    let text = panic.downcast_ref::<String>().map(String::as_str);
                    let cause = text.or(panic.downcast_ref().copied()).unwrap_or_default();
                    let message = format!(
                        "ecglake failed through a fault of its own; please report it: {cause}"
                    );
                    return Err(named("InternalError", message));
                }
            }
        }
    }
}

/// A forked process has the engine's thread pools without their threads, and would wait for ever.
fn refuse_after_fork() -> PyResult<()> {
    static OWNER: AtomicU32 = AtomicU32::new(0);
    let own = std::process::id();
    match OWNER.compare_exchange(0, own, Relaxed, Relaxed) {
        Err(owner) if owner != own => Err(usage(
            "ecglake cannot work in a fork of a process that has used it; \
             start workers with multiprocessing's 'spawn' or 'forkserver'",
        )),
        _ => Ok(()),
    }
}

fn builder() -> thread::Builder {
    thread::Builder::new().stack_size(THREAD_STACK_BYTES)
}

/// Work that may be slow to notice Ctrl-C, such as a sort, and is then not waited for.
pub fn owned<T: Send + 'static>(
    progress: &Bound<'_, PyAny>,
    work: impl FnOnce(Arc<Watcher>) -> ecglake::Result<T> + Send + 'static,
) -> PyResult<T> {
    let state = Arc::new(Work::new()?);
    let shared = Arc::clone(&state);
    builder().spawn(move || shared.run(work))?;
    state.wait(progress, GRACE_TICKS)
}

/// Work on the caller's memory, which is always waited for.
pub fn borrowed<T: Send>(
    progress: &Bound<'_, PyAny>,
    work: impl FnOnce(Arc<Watcher>) -> ecglake::Result<T> + Send,
) -> PyResult<T> {
    let state = Work::new()?;
    thread::scope(|scope| {
        builder().spawn_scoped(scope, || state.run(work))?;
        state.wait(progress, usize::MAX)
    })
}
