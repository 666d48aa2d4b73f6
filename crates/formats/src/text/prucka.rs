//! GE Prucka CardioLab: columns in mV, described by an `.inf` file of the same name.

use super::columns::{Signal, unlabelled};
use super::layout::Layout;
use super::series::{Series, finish};
use super::stretches::Text;
use super::table::Table;
use super::{settings, split_at_line};
use crate::dates::Order;
use crate::draft::Draft;
use crate::encoding::{lines, quantity};
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::{Source, sidecar_text};
use crate::{Channel, Recording};

const RATE_HZ: f64 = 977.0;

pub fn detect(source: &Source) -> bool {
    !source.head_lines().is_empty()
        && source.sibling("inf").is_some()
        && Layout::find(source.head_lines()).is_some_and(|layout| layout.first_line == 0)
}

pub fn read(source: &Source) -> Result<Recording> {
    let text = Text::open(&source.file)?;
    let mut draft = Draft::default();
    let columns = Table::parse(&text, &mut draft)?.into_numbers()?;
    let Some(name) = source.sibling("inf") else {
        let rate_hz = draft.customary_rate_hz(source.options, RATE_HZ);
        let signals = unlabelled(
            columns,
            LimbOrder::Standard,
            1.0,
            source.options,
            &mut draft,
        )?;
        return finish(draft, rate_hz, signals, Vec::new());
    };
    let inf = sidecar_text(source.folder, name)?;
    let Some((heading, rows)) = split_at_line(&inf, |line| line.starts_with("Channel Number"))
    else {
        bail!(Malformed, "the .inf file does not list the channels");
    };
    let rows = lines(rows)
        .map(str::trim)
        .filter(|row| row.starts_with(|c: char| c.is_ascii_digit()));
    let labels: Vec<&str> = rows
        .map(|row| row.trim_start_matches(char::is_numeric).trim())
        .collect();
    if labels.len() != columns.len() {
        bail!(
            Malformed,
            "the .inf file lists {} channels for {} columns",
            labels.len(),
            columns.len()
        );
    }
    let mut rate_hz = None;
    for (key, value) in settings(heading, '=') {
        match (&key[..], quantity(value)) {
            ("data sampling rate", Some((rate, _))) => rate_hz = Some(rate),
            ("points for each channel", Some((declared, _))) => {
                draft.expect_samples(declared as u64, columns.first().map_or(0, Series::len));
            }
            ("start time", _) => {
                let (date, time) = value.split_once(' ').unwrap_or((value, ""));
                // Windows writes the month first only where it also writes AM and PM.
                let order = if time.ends_with('M') {
                    Order::MonthFirst
                } else {
                    Order::DayFirst
                };
                draft.acquired(date, time, order);
            }
            _ => {}
        }
    }
    let rate_hz = rate_hz.unwrap_or_else(|| draft.customary_rate_hz(source.options, RATE_HZ));
    let signal = |(label, series): (&str, Series)| {
        let is_pressure = matches!(
            label.as_bytes(),
            [b'P', b'1'..=b'4'] | [b'P', b'1'..=b'4', b' ', ..]
        ) || ["ART", "ABP", "AO", "BP"].contains(&label);
        let unit = is_pressure.then(|| "mmHg".into());
        Signal {
            label: label.into(),
            unit,
            series,
        }
        .finish(1.0)
    };
    let signals: Vec<(Channel, _)> = labels.into_iter().zip(columns).map(signal).collect();
    finish(draft, rate_hz, signals, Vec::new())
}
