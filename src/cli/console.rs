//! The progress bar, messages and Ctrl-C.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt};
use indicatif::{ProgressBar, ProgressStyle};

use super::INTERRUPTED;
use crate::Observer;

/// How long a job has to stop by itself. Ending it after that is safe, since a
/// lake outlasts any crash.
const GRACE: Duration = Duration::from_secs(3);

pub(super) struct Console {
    /// Hidden unless standard error is a terminal.
    bar: Mutex<ProgressBar>,
    interrupted: Arc<AtomicBool>,
}

impl Console {
    pub fn new() -> std::io::Result<Self> {
        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&interrupted);
        // A runtime of its own, since a query can keep every other thread busy.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let mut signals = runtime.block_on(async { stop_signals() })?;
        std::thread::spawn(move || {
            runtime.block_on(async {
                // A second signal ends the process at once.
                while signals.next().await.is_some() && !flag.swap(true, Relaxed) {
                    let flag = Arc::clone(&flag);
                    tokio::spawn(async move {
                        tokio::time::sleep(GRACE).await;
                        if flag.load(Relaxed) {
                            std::process::exit(INTERRUPTED.into());
                        }
                    });
                }
            });
            std::process::exit(INTERRUPTED.into());
        });
        Ok(Self {
            bar: Mutex::new(ProgressBar::hidden()),
            interrupted,
        })
    }

    /// Forgets an interruption that has been dealt with.
    pub fn resume(&self) {
        self.interrupted.store(false, Relaxed);
    }

    /// Writes a message to standard error.
    pub fn tell(&self, message: &str) {
        self.clear();
        let _ = writeln!(
            std::io::stderr(),
            "{}",
            super::print::harmless(message, false)
        );
    }

    /// Writes a job's summary to standard output. The job goes on if nobody reads it.
    pub fn report(&self, summary: impl std::fmt::Display) {
        self.clear();
        let _ = write!(std::io::stdout(), "{summary}");
    }

    /// Asks before something is destroyed. Where nobody can answer, the answer is yes.
    pub fn confirm(&self, question: &str) -> std::io::Result<bool> {
        if !std::io::stdin().is_terminal() {
            return Ok(true);
        }
        self.clear();
        write!(
            std::io::stderr(),
            "{} [y/N] ",
            super::print::harmless(question, false)
        )?;
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer)?;
        Ok(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()))
    }

    pub fn clear(&self) {
        self.bar().finish_and_clear();
    }

    fn bar(&self) -> MutexGuard<'_, ProgressBar> {
        self.bar
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}

#[cfg(unix)]
fn stop_signals() -> std::io::Result<BoxStream<'static, ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let listen = |kind| {
        signal(kind).map(|mut signal| stream::poll_fn(move |context| signal.poll_recv(context)))
    };
    Ok(stream::select(
        listen(SignalKind::interrupt())?,
        listen(SignalKind::terminate())?,
    )
    .boxed())
}

#[cfg(windows)]
fn stop_signals() -> std::io::Result<BoxStream<'static, ()>> {
    let mut signal = tokio::signal::windows::ctrl_c()?;
    Ok(stream::poll_fn(move |context| signal.poll_recv(context)).boxed())
}

impl Observer for Console {
    fn begin(&self, stage: &str, total: Option<u64>) {
        self.clear();
        let (bar, template) = match total {
            Some(total) => (
                ProgressBar::new(total),
                "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left",
            ),
            None => (
                ProgressBar::new_spinner(),
                "{msg} {spinner} {human_pos} in {elapsed}",
            ),
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        *self.bar() = bar.with_style(style).with_message(stage.to_owned());
    }

    fn advance(&self, steps: u64) {
        self.bar().inc(steps);
    }

    fn notice(&self, message: &str) {
        self.tell(message);
    }

    fn should_stop(&self) -> bool {
        self.interrupted.load(Relaxed)
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.clear();
    }
}
