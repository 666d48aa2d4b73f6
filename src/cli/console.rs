//! The progress bar, messages and Ctrl-C.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::INTERRUPTED;
use crate::Observer;
use crate::runtime::RUNTIME;

/// How long a job has to stop by itself. Ending it after that is safe, since a
/// lake outlasts any crash.
const GRACE: Duration = Duration::from_secs(3);

pub(super) struct Console {
    /// Hidden unless standard error is a terminal.
    bar: Mutex<ProgressBar>,
    interrupted: Arc<AtomicBool>,
}

impl Console {
    pub fn new() -> Self {
        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&interrupted);
        RUNTIME.spawn(async move {
            while stop_signal().await.is_ok() {
                if flag.swap(true, Relaxed) {
                    std::process::exit(INTERRUPTED.into());
                }
                let flag = Arc::clone(&flag);
                std::thread::spawn(move || {
                    std::thread::sleep(GRACE);
                    if flag.load(Relaxed) {
                        std::process::exit(INTERRUPTED.into());
                    }
                });
            }
        });
        Self {
            bar: Mutex::new(ProgressBar::hidden()),
            interrupted,
        }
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
async fn stop_signal() -> std::io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        interrupt = tokio::signal::ctrl_c() => interrupt,
        _ = terminate.recv() => Ok(()),
    }
}

#[cfg(not(unix))]
async fn stop_signal() -> std::io::Result<()> {
    tokio::signal::ctrl_c().await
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

    fn should_stop(&self) -> bool {
        self.interrupted.load(Relaxed)
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.clear();
    }
}
