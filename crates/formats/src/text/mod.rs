//! The text formats, which are all tables of numbers.

pub mod apple_watch;
pub mod bidmc;
mod cells;
pub mod claris;
mod columns;
mod detection;
pub mod eptracer;
pub mod generic;
pub mod labsystem;
mod layout;
pub mod mrq;
mod params;
pub mod physionet;
pub mod prucka;
mod series;
mod stretches;
mod table;
mod time_axis;
pub mod unformatted;

pub use self::detection::runs_as_signal;
use crate::encoding::lines;

/// The lines of the form `key: value` or `key = value`, with the key in lower case.
fn settings(text: &str, separator: char) -> impl Iterator<Item = (String, &str)> {
    let pairs = lines(text).filter_map(move |line| line.split_once(separator));
    pairs.map(|(key, value)| (key.trim().to_lowercase(), value.trim()))
}

/// The text before and after the first line that is `wanted`.
fn split_at_line(text: &str, wanted: impl Fn(&str) -> bool) -> Option<(&str, &str)> {
    let line = lines(text).find(|line| wanted(line.trim()))?;
    let start = line.as_ptr().addr() - text.as_ptr().addr();
    Some((&text[..start], &text[start + line.len()..]))
}
