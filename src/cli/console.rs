//! The progress bar, messages and Ctrl-C.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::INTERRUPTED;
use super::embedded::Host;
use crate::Observer;

/// How long a job has to stop by itself. Ending it after that is safe, since a
/// lake outlasts any crash.
const GRACE: Duration = Duration::from_secs(3);

pub(super) struct Console {
    /// Hidden unless standard error is a terminal.
    bar: Mutex<ProgressBar>,
    interrupted: Arc<AtomicBool>,
    /// The program that shows progress and hears Ctrl-C in this one's place. Nothing is then printed.
    host: Option<Host>,
    transcript: Mutex<Transcript>,
}

/// What a command did, for a program to read.
#[derive(Default, Serialize)]
struct Transcript {
    status: u8,
    summaries: serde_json::Map<String, serde_json::Value>,
    /// What a hosted command would have written to standard output and to standard error.
    #[serde(skip_serializing_if = "String::is_empty")]
    text: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    messages: Vec<String>,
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
            host: None,
            transcript: Mutex::default(),
        })
    }

    pub fn hosted(host: Host) -> Self {
        Self {
            bar: Mutex::new(ProgressBar::hidden()),
            interrupted: Arc::default(),
            host: Some(host),
            transcript: Mutex::default(),
        }
    }

    pub fn is_hosted(&self) -> bool {
        self.host.is_some()
    }

    /// Keeps the fields of a stage's summary for the transcript.
    pub fn record(&self, stage: &str, summary: &impl Serialize) {
        let fields = serde_json::to_value(summary).unwrap_or_default();
        self.written().summaries.insert(stage.into(), fields);
    }

    /// The transcript as JSON.
    pub fn transcript(&self, status: u8) -> String {
        let mut transcript = self.written();
        transcript.status = status;
        serde_json::to_string(&*transcript).expect("its keys are text")
    }

    fn written(&self) -> MutexGuard<'_, Transcript> {
        (self.transcript.lock()).unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// Forgets an interruption that has been dealt with.
    pub fn resume(&self) {
        self.interrupted.store(false, Relaxed);
    }

    /// Writes a message to standard error.
    pub fn tell(&self, message: &str) {
        if self.is_hosted() {
            let message = super::print::harmless(message, false);
            return self.written().messages.push(message);
        }
        self.clear();
        let _ = writeln!(
            std::io::stderr(),
            "{}",
            super::print::harmless(message, false)
        );
    }

    /// Writes a job's summary to standard output. The job goes on if nobody reads it.
    pub fn report(&self, summary: impl std::fmt::Display) {
        if self.is_hosted() {
            return self.written().text.push_str(&summary.to_string());
        }
        self.clear();
        let _ = write!(std::io::stdout(), "{summary}");
    }

    /// Asks before something is destroyed. Where nobody can answer, the answer is yes.
    pub fn confirm(&self, question: &str) -> std::io::Result<bool> {
        if self.is_hosted() || !std::io::stdin().is_terminal() {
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
        if let Some(host) = &self.host {
            return host.begin(stage, total);
        }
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
        match &self.host {
            Some(host) => host.advance(steps),
            None => self.bar().inc(steps),
        }
    }

    fn notice(&self, message: &str) {
        match &self.host {
            Some(host) => host.notice(message),
            None => self.tell(message),
        }
    }

    fn should_stop(&self) -> bool {
        self.interrupted.load(Relaxed) || self.host.as_ref().is_some_and(|host| host.should_stop())
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.clear();
    }
}
