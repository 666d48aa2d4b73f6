//! Any table of samples, described by its heading, by flags or by a parameter file.

use super::cells::split;
use super::columns::{Columns, Signal, count_leads, heading_cells, limb_order};
pub use super::detection::detect;
use super::layout::Layout;
use super::params::{self, Params, Preamble};
use super::series::finish;
use super::stretches::Text;
use super::table::Table;
use crate::channel::lead_named;
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;
use crate::{Lead, Options, Recording, Units};

/// The rate and the unit when a parameter file leaves them out.
const DEFAULT_RATE_HZ: f64 = 500.0;
const DEFAULT_PER_MV: f64 = 1.0;

pub fn read(source: &Source) -> Result<Recording> {
    let params = Params::find(source)?;
    let text = by_columns(Text::open(&source.file)?, params.as_ref())?;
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
    let (rate_hz, gaps) = match stated.rate_hz {
        Some(rate_hz) => (Some(rate_hz), columns.gaps(rate_hz)?),
        None => match columns.axis(options, &mut draft)? {
            Some(axis) => (Some(axis.rate_hz), axis.gaps),
            None => (options.sample_rate_hz, Vec::new()),
        },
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
        return finish(draft, rate_hz, columns.finish(per_mv), gaps);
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
    let has_standard = |signal: &Signal| lead_named(&signal.label).is_some_and(|l| l < Lead::X);
    let by_name = signals.iter().any(has_standard) || !signals.iter().any(Signal::is_ecg_by_word);
    let is_lead = |signal: &Signal| match by_name {
        true => lead_named(&signal.label).is_some(),
        false => signal.is_ecg_by_word(),
    };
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
fn by_columns(whole: Text, params: Option<&Params>) -> Result<Text> {
    let (mut text, mut rest) = (whole.start, whole.rest);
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
            if let Some(rest) = &mut rest {
                rest.skipped_columns = skipped_columns;
            }
            text = lines(&text).enumerate().map(cut).collect();
            layout = Layout::find(&text)
                .ok_or_else(|| error!(Malformed, "row_start and col_start leave no samples"))?;
        }
    }
    let is_told_rows = params.is_some_and(|params| params.leads_in_rows) && layout.width > 16;
    if layout.has_leads_in_rows() || is_told_rows {
        text = layout.transpose(&text)?;
    }
    Ok(Text { start: text, rest })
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
            let order = limb_order(signals.iter().map(|signal| &signal.series));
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
