//! Any table of samples, described by its heading, by flags or by a parameter file.

use super::cells::{DELIMITERS, split};
use super::columns::{Columns, Signal, count_leads, heading_cells};
use super::params::{self, Params, Preamble};
use super::table::{Layout, Table};
use crate::channel::{lead_named, units_per_mv};
use crate::draft::Draft;
use crate::encoding::{lines, words};
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;
use crate::{Lead, Options, Recording, Units};

/// The rate and the unit when a parameter file leaves them out.
const DEFAULT_RATE_HZ: f64 = 500.0;
const DEFAULT_PER_MV: f64 = 1.0;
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
    let Ok(table) = Table::with_layout(&start, layout, 0, &mut Draft::default()) else {
        // Numbers from the first line on, in as many columns as an ECG has leads, are a damaged ECG.
        return layout.first_line == 0 && layout.width >= 8;
    };
    let num_texts = table
        .columns
        .iter()
        .filter(|column| column.holds_text)
        .count();
    let Ok(Columns { signals, .. }) = Columns::of(table) else {
        return true;
    };
    let filled = || signals.iter().filter(|signal| !signal.is_empty());
    let running: Vec<&Signal> = filled()
        .filter(|signal| runs_as_signal(&signal.values))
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
            running.iter().any(|s| is_signal_label(s))
                || running.len() >= 8 && running.len() == filled().count()
        }
    }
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
fn runs_as_signal(values: &[f64]) -> bool {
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

pub fn read(source: &Source) -> Result<Recording> {
    let params = Params::find(source)?;
    let text = by_columns(source.text()?, params.as_ref())?;
    let mut draft = Draft::default();
    let mut columns = Columns::of(Table::parse(&text, &mut draft)?)?;
    let (options, stated) = (source.options, Preamble::parse(&columns.preamble));
    if let ([only], Some(lead)) = (&mut columns.signals[..], stated.lead) {
        only.label = lead.into();
    }
    let mut or_default = |value: Option<f64>, name: &str, default: f64| {
        value.unwrap_or_else(|| {
            draft.warn(format!(
                "{} sets no {name}, so {default} applies",
                params::FILE_NAME
            ));
            default
        })
    };
    let per_mv = match stated.per_mv.or(options.units.map(Units::per_mv)) {
        None if !columns.signals.iter().any(Signal::lacks_unit) => Some(1.0),
        None => params
            .as_ref()
            .map(|params| or_default(params.per_mv, "unitspermv", DEFAULT_PER_MV)),
        per_mv => per_mv,
    };
    let per_mv = per_mv.or_else(|| leave_unitless(&mut columns.signals));
    let rate_hz = match stated.rate_hz {
        None => columns
            .rate_hz(options, &mut draft)?
            .or(options.sample_rate_hz),
        rate_hz => rate_hz,
    };
    let rate_hz = rate_hz.or_else(|| {
        let rate_hz = params.as_ref()?.rate_hz;
        if rate_hz.is_none() {
            draft.warn(format!(
                "{} sets no freq, so {DEFAULT_RATE_HZ} applies",
                params::FILE_NAME
            ));
        }
        rate_hz.or(Some(DEFAULT_RATE_HZ))
    });
    let is_labelled = name_leads(&mut columns.signals, options, params.as_ref(), &mut draft)?;
    if let (Some(rate_hz), Some(per_mv), true) = (rate_hz, per_mv, is_labelled) {
        return draft.finish(rate_hz, columns.finish(per_mv));
    }
    let lacks = [
        (rate_hz.is_none(), "sampling rate", "--sample-rate"),
        (per_mv.is_none(), "unit", "--units"),
        (!is_labelled, "lead order", "--lead-order"),
    ];
    let (what, flags): (Vec<_>, Vec<_>) = lacks.iter().filter(|l| l.0).map(|l| (l.1, l.2)).unzip();
    bail!(
        Ambiguous,
        "the table does not state its {}: give {}, or put a {} beside it",
        what.join(" or "),
        flags.join(" and "),
        params::FILE_NAME
    )
}

/// Beside leads that state their unit, other columns need none and are kept as plain numbers.
fn leave_unitless(signals: &mut [Signal]) -> Option<f64> {
    let is_lead = |signal: &Signal| lead_named(&signal.label).is_some();
    let mut leads = signals.iter().filter(|signal| is_lead(signal)).peekable();
    if leads.peek().is_none() || leads.any(|lead| lead.unit.is_none()) {
        return None;
    }
    for signal in signals {
        signal.unit.get_or_insert_default();
    }
    Some(1.0)
}

/// The text with a lead in each column, and without the rows and columns that `params` skip.
fn by_columns(mut text: String, params: Option<&Params>) -> Result<String> {
    let Some(mut layout) = Layout::find(&text) else {
        bail!(Malformed, "the file holds no rows of samples");
    };
    if let Some(params) = params {
        // Headings are found anyway, and may hold the labels, so only numbers are cut.
        let heading_lines = layout.first_line;
        let first = |line: &str| {
            split(line, layout.delimiter)
                .next()
                .is_some_and(|c| lead_named(c).is_some())
        };
        let labels_rows = lines(&text).skip(heading_lines).take(3).any(first);
        let heads_leads = lines(&text)
            .take(heading_lines)
            .any(|line| count_leads(&heading_cells(line, layout.delimiter)) >= 2);
        let skipped_columns = if labels_rows || heads_leads {
            0
        } else {
            params.skipped_columns
        };
        if params.skipped_rows > heading_lines || skipped_columns > 0 {
            let cut = |(k, line): (usize, &str)| match k {
                _ if k < heading_lines && skipped_columns == 0 => format!("{line}\n"),
                _ if k < params.skipped_rows.max(heading_lines) => "\n".into(),
                _ => {
                    let cells = split(line, layout.delimiter).skip(skipped_columns);
                    let quoted: Vec<String> = cells.map(|cell| format!("\"{cell}\"")).collect();
                    quoted.join(&char::from(layout.delimiter).to_string()) + "\n"
                }
            };
            text = lines(&text).enumerate().map(cut).collect();
            layout = Layout::find(&text)
                .ok_or_else(|| error!(Malformed, "row_start and col_start leave no samples"))?;
        }
    }
    let is_told_rows = params.is_some_and(|params| params.leads_in_rows) && layout.width > 16;
    if layout.has_leads_in_rows() || is_told_rows {
        return layout.transpose(&text);
    }
    Ok(text)
}

/// Labels the columns if the heading names no lead. Returns whether they are labelled now.
fn name_leads(
    signals: &mut [Signal],
    options: &Options,
    params: Option<&Params>,
    draft: &mut Draft,
) -> Result<bool> {
    if signals
        .iter()
        .any(|signal| lead_named(&signal.label).is_some())
    {
        return Ok(true);
    }

    let num_filled = signals
        .iter()
        .rposition(|signal| !signal.is_empty())
        .map_or(0, |k| k + 1);
    let given = options
        .lead_order
        .as_ref()
        .or(params.and_then(|params| params.lead_order.as_ref()));
    let has_own_labels = signals
        .iter()
        .any(|signal| signal.label.contains(char::is_alphabetic));
    let labels: Vec<&str> = match given {
        Some(order)
            if (num_filled..=signals.len()).contains(&order.len())
                || (12..num_filled).contains(&order.len()) =>
        {
            order.iter().map(String::as_str).collect()
        }
        _ if has_own_labels && num_filled < 8 => return Ok(true),
        Some(order) => bail!(
            Ambiguous,
            "the lead order names {} leads, but the table has {num_filled}: give another --lead-order",
            order.len()
        ),
        None => {
            let start = signals
                .iter()
                .take(6)
                .map(|s| s.values.iter().take(100_000).copied().collect());
            let order = LimbOrder::of(&start.collect::<Vec<_>>());
            let order = order.or(params.map(|_| LimbOrder::Standard));
            let Some(order) = order.filter(|_| num_filled == 6 || num_filled == 12) else {
                return Ok(has_own_labels);
            };
            let names = order.leads().map(Lead::name);
            let order = names[..num_filled].join(" ");
            draft.warn(format!(
                "the columns name no leads and are taken as {order}, unless --lead-order is given"
            ));
            names.into()
        }
    };
    for (k, signal) in signals.iter_mut().enumerate() {
        signal.label = labels.get(k).copied().unwrap_or("").into();
    }
    Ok(true)
}
