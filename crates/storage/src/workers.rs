//! Runs tasks side by side and hands back their results in order, so that a
//! job's output does not depend on the number of threads.
//!
//! These are not the threads of rayon's global pool, because tasks block on
//! storage, and a blocked rayon thread starts other tasks on the same stack.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::runtime::STACK_BYTES;

type Task = Box<dyn FnOnce() + Send>;

/// Threads that end once every clone is dropped.
#[derive(Clone)]
pub struct Workers {
    /// Absent with one thread: the caller then does the work.
    tasks: Option<Sender<Task>>,
    threads: usize,
}

impl Workers {
    /// The caller does the work.
    pub fn none() -> Self {
        Self {
            tasks: None,
            threads: 1,
        }
    }

    /// As many workers as rayon has threads.
    pub fn start() -> std::io::Result<Self> {
        let threads = rayon::current_num_threads();
        if threads == 1 {
            return Ok(Self::none());
        }
        let (sender, receiver) = channel::<Task>();
        let receiver = Arc::new(Mutex::new(receiver));
        for _ in 0..threads {
            let receiver = Arc::clone(&receiver);
            let next = move || receiver.lock().ok()?.recv().ok();
            spawn_alone(move || std::iter::from_fn(next).for_each(|task| task()))?;
        }
        Ok(Self {
            tasks: Some(sender),
            threads,
        })
    }

    /// An empty queue, long enough to keep every worker busy.
    pub fn queue<T>(&self) -> Queue<T> {
        self.queue_of(1)
    }

    /// An empty queue with room for so many tasks for each worker.
    pub fn queue_of<T>(&self, tasks_each: usize) -> Queue<T> {
        Queue {
            workers: self.clone(),
            pending: VecDeque::new(),
            limit: if self.tasks.is_some() {
                tasks_each * self.threads + 1
            } else {
                0
            },
        }
    }
}

/// Starts a thread that is its own rayon pool. Each of many workers then has its
/// data in its own core's cache, and none waits for another.
pub fn spawn_alone(work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .stack_size(STACK_BYTES)
        // Without a handler, a panic would end the process.
        .panic_handler(drop);
    pool.build().map_err(std::io::Error::other)?.spawn(work);
    Ok(())
}

enum Pending<T> {
    Running(Receiver<thread::Result<T>>),
    Deferred(Box<dyn FnOnce() -> T + Send>),
}

/// Tasks under way. Its bounded length is the job's back-pressure.
pub struct Queue<T> {
    workers: Workers,
    pending: VecDeque<Pending<T>>,
    limit: usize,
}

impl<T: Send + 'static> Queue<T> {
    /// Even without workers, a task waits until the next is added, so that
    /// what it needs can be fetched meanwhile.
    pub fn with_one_ahead(self) -> Self {
        Self {
            limit: self.limit.max(1),
            ..self
        }
    }

    /// Adds a task. If the queue is then too long, waits for its oldest result.
    #[must_use]
    pub fn push(&mut self, task: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        self.pending.push_back(match &self.workers.tasks {
            None => Pending::Deferred(Box::new(task)),
            Some(tasks) => {
                let (sender, receiver) = channel();
                let run = move || drop(sender.send(catch_unwind(AssertUnwindSafe(task))));
                tasks
                    .send(Box::new(run))
                    .expect("workers outlive their queues");
                Pending::Running(receiver)
            }
        });
        if self.pending.len() > self.limit {
            self.pop()
        } else {
            None
        }
    }

    /// Waits for the oldest result.
    pub fn pop(&mut self) -> Option<T> {
        Some(match self.pending.pop_front()? {
            Pending::Deferred(task) => task(),
            Pending::Running(receiver) => {
                let outcome = receiver.recv().expect("every task reports");
                outcome.unwrap_or_else(|panic| resume_unwind(panic))
            }
        })
    }
}
