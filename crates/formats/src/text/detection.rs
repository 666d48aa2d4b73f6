//! Tells a table of ECG samples from one of labels or results.

use super::cells::{Cell, DELIMITERS, split};
use super::columns::{Columns, Signal, count_leads, heading_cells, label_and_unit};
use super::layout::Layout;
use super::params;
use super::table::Table;
use crate::Lead;
use crate::channel::{lead_named, units_per_mv};
use crate::draft::Draft;
use crate::encoding::{lines, words};
use crate::source::Source;

/// How many lines are judged to tell an ECG from a table of labels or results.
const JUDGED_LINES: usize = 1500;
const SIGNAL_WORDS: [&str; 12] = [
    "ecg",
    "ekg",
    "lead",
    "ch",
    "channel",
    "signal",
    "amplitude",
    "voltage",
    "mlii",
    "mcl",
    "mv",
    "uv",
];

/// A heading that names leads, or columns that run as signals do.
pub fn detect(source: &Source) -> bool {
    let text = source.head_lines();
    let names_leads = |line: &str| {
        DELIMITERS
            .iter()
            .map(|&delimiter| heading_cells(line, delimiter))
            .any(|cells| count_leads(&cells) >= 2 && 4 * count_leads(&cells) > cells.len())
    };
    let Some(layout) = Layout::find(text) else {
        return lines(text).take(10).any(names_leads) && source.has_extension(&["csv", "tsv"]);
    };
    if layout.has_leads_in_rows() {
        let rows = lines(text).skip(layout.first_line);
        let numbers = |row| {
            split(row, layout.delimiter)
                .filter_map(crate::encoding::number)
                .collect()
        };
        return rows.map(numbers).any(|row: Vec<f64>| runs_as_signal(&row));
    } else if lines(text).take(layout.first_line).any(names_leads) {
        return true;
    }
    let start: String = lines(text)
        .take(JUDGED_LINES)
        .flat_map(|line| [line, "\n"])
        .collect();
    let Ok(table) = Table::with_layout(&start, None, layout, 0, &mut Draft::default()) else {
        // Numbers from the first line on, in as many columns as an ECG has leads, are a damaged ECG.
        return layout.first_line == 0 && layout.width >= 8 || heads_a_signal(&start, layout);
    };
    let num_texts = table
        .columns
        .iter()
        .filter(|column| column.holds_text)
        .count();
    let Ok(columns) = Columns::of(table) else {
        return true;
    };
    let filled = || columns.signals.iter().filter(|signal| !signal.is_empty());
    let running: Vec<&Signal> = filled()
        .filter(|signal| runs_as_signal(&signal.series.start))
        .collect();
    let is_unlabelled = filled().all(|signal| !signal.label.contains(char::is_alphabetic));
    let is_described = source.options.sample_rate_hz.is_some()
        || source.options.csv_params.is_some()
        || source.folder.find(params::FILE_NAME).is_some();
    match is_unlabelled {
        _ if num_texts > 1 => false,
        true => {
            let count = filled().count();
            let fits_order = source
                .options
                .lead_order
                .as_ref()
                .is_some_and(|order| order.len() == count);
            2 * running.len() > count || count == 12 || fits_order || is_described && count >= 6
        }
        false => {
            // An ECG that starts flat or noisy does not run as a signal, but it has its times.
            let is_called_ecg = |s: &Signal| ["ecg", "ekg"].contains(&&s.label.to_lowercase()[..]);
            running.iter().any(|s| is_signal_label(s))
                || columns.is_timed()
                    && num_texts == 0
                    && layout.num_rows >= 200
                    && filled().any(is_called_ecg)
                || running.len() >= 8 && running.len() == filled().count()
        }
    }
}

/// Whether a table that cannot be parsed has a signal under a signal's label.
fn heads_a_signal(text: &str, layout: Layout) -> bool {
    let heading = lines(text).take(layout.first_line);
    let Some(heading) = heading.filter(|line| !line.trim().is_empty()).last() else {
        return false;
    };
    let is_signal = |(k, cell): (usize, &String)| {
        let (label, unit) = label_and_unit(cell);
        let signal = Signal {
            label: label.into(),
            unit: unit.map(String::from),
            ..Signal::default()
        };
        let rows = lines(text).skip(layout.first_line);
        let cells = rows.filter_map(|line| split(line, layout.delimiter).nth(k));
        let values = cells.map(|cell| Cell::parse(cell).value());
        is_signal_label(&signal) && runs_as_signal(&values.collect::<Vec<_>>())
    };
    (heading_cells(heading, layout.delimiter).iter().enumerate()).any(is_signal)
}

fn is_signal_label(signal: &Signal) -> bool {
    let words = words(&signal.label);
    let is_signal_word =
        |word: &String| SIGNAL_WORDS.contains(&word.trim_end_matches(char::is_numeric));
    lead_named(&signal.label).is_some_and(|lead| Lead::STANDARD.contains(&lead))
        || signal.unit.as_deref().and_then(units_per_mv).is_some()
        || words.iter().any(is_signal_word) && !words.iter().any(|word| word == "id")
}

/// Whether each value is near the one before, yet they go both up and down.
pub fn runs_as_signal(values: &[f64]) -> bool {
    let values: Vec<f64> = values
        .iter()
        .copied()
        .filter(|value| !value.is_nan())
        .collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let spread: f64 = values.iter().map(|value| (value - mean).abs()).sum();
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let (ups, downs) = (
        steps().filter(|&s| s > 0.0).count(),
        steps().filter(|&s| s < 0.0).count(),
    );
    // Independent values step by about 1.4 times their mean deviation.
    values.len() >= 50
        && steps().map(f64::abs).sum::<f64>() < 0.9 * spread
        && 4 * ups.min(downs) > ups.max(downs)
}
