//! What a scheduler or an executor writes to standard error.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

/// Shows Ballista's warnings. Its lower levels print whole plans, and with them ECG ids.
pub(super) fn start() {
    static WARNINGS: Warnings = Warnings(Mutex::new(String::new()));
    if log::set_logger(&WARNINGS).is_ok() {
        log::set_max_level(LevelFilter::Warn);
    }
}

pub(super) fn tell(message: &str) {
    let time = chrono::Utc::now().format("%FT%TZ");
    let message = message.replace(char::is_control, " ");
    let _ = writeln!(std::io::stderr(), "{time} {message}");
}

/// Holds the last warning, because an executor without its scheduler repeats one 20 times a second.
struct Warnings(Mutex<String>);

impl Log for Warnings {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("ballista")
    }

    fn log(&self, record: &Record) {
        let message = record.args().to_string();
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if self.enabled(record.metadata()) && *last != message {
            tell(&message);
            *last = message;
        }
    }

    fn flush(&self) {}
}
