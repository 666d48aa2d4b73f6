//! The formats that have one line of numbers per sample.

use std::io::Write;

use ecglake_leads::{Lead, Leads};

use super::stretch::values;
use super::{Error, Sink, Stretch, one_line};
use crate::{Channel, Samples};

/// BRAVEHEART's order, which has aVF before aVL.
const UNFORMATTED_ORDER: [Lead; 12] = {
    use Lead::*;
    [I, II, III, AVR, AVF, AVL, V1, V2, V3, V4, V5, V6]
};

pub(super) fn write_csv(
    stretch: &mut Stretch,
    stem: &str,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    let (channels, hz) = (stretch.channels, stretch.sample_rate_hz);
    let headings: Vec<_> = channels.iter().map(heading).collect();
    let mut file = sink.create(&format!("{stem}.csv"))?;
    file.write_all(format!("time[s],{}\n", headings.join(",")).as_bytes())?;
    let mut written = 0;
    stretch.for_each_block(|block| {
        let mut columns: Vec<_> = block.iter().zip(channels).map(decimals).collect();
        let rows = written..written + columns[0].len() as u64;
        written = rows.end;
        columns.insert(0, rows.map(|sample| sample as f64 / hz).collect());
        write_rows(&mut file, &columns, b',', "")
    })?;
    Ok(file.flush()?)
}

pub(super) fn write_unformatted(
    stretch: &mut Stretch,
    stem: &str,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    let channels = stretch.channels;
    let twelve_leads = |block: &[Samples]| {
        let mut leads: Leads = std::iter::zip(block, channels)
            .filter(|(_, channel)| channel.unit == "mV")
            .filter_map(|pair| Some((pair.1.lead?, decimals(pair))))
            .collect();
        let is_derived = UNFORMATTED_ORDER.map(|lead| leads.get(lead).is_none());
        leads.complete_limb_leads();
        let column = |(lead, is_derived)| match leads.remove(lead) {
            Some(mv) if is_derived => Ok(mv.into_iter().map(shorten).collect()),
            Some(mv) => Ok(mv),
            None => Err(lead),
        };
        std::iter::zip(UNFORMATTED_ORDER, is_derived)
            .map(column)
            .collect::<Result<Vec<_>, _>>()
    };
    if let Err(lead) = twelve_leads(&vec![Samples::Counts(Vec::new()); channels.len()]) {
        return Err(stretch.refuse(format!("it needs twelve leads, and {lead} is absent")));
    }
    let mut file = sink.create(&format!("{stem}.txt"))?;
    write_rows(
        &mut file,
        &vec![vec![stretch.sample_rate_hz]; 12],
        b' ',
        "NaN",
    )?;
    stretch.for_each_block(|block| {
        write_rows(
            &mut file,
            &twelve_leads(block).unwrap_or_default(),
            b' ',
            "NaN",
        )
    })?;
    Ok(file.flush()?)
}

/// `II[mV]`. A spreadsheet would run a heading that starts as a formula does,
/// so an apostrophe goes before it. Some also split at semicolons.
fn heading(channel: &Channel) -> String {
    let mut text = format!("{}[{}]", one_line(&channel.label), one_line(&channel.unit));
    text = text.replace(';', " ");
    if text.starts_with(['=', '+', '-', '@']) {
        text.insert(0, '\'');
    }
    match text.contains([',', '"']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
    }
}

/// The values, with scaled counts as the short decimals that they stand for.
fn decimals((samples, channel): (&Samples, &Channel)) -> Vec<f64> {
    let values = values(samples, channel);
    match samples {
        Samples::Counts(_) => values.into_iter().map(shorten).collect(),
        Samples::Floats(_) => values,
    }
}

/// Makes 0.30000000000000004 into 0.3, and leaves a truly long number alone.
fn shorten(value: f64) -> f64 {
    let short = (value * 1e9).round() / 1e9 + 0.0;
    if (short - value).abs() < 1e-14 {
        short
    } else {
        value
    }
}

fn write_rows(
    file: &mut dyn Write,
    columns: &[Vec<f64>],
    delimiter: u8,
    missing: &str,
) -> Result<(), Error> {
    let mut text = Vec::new();
    for row in 0..columns.first().map_or(0, Vec::len) {
        for column in columns {
            match column[row] {
                value if value.is_nan() => text.extend(missing.as_bytes()),
                value => write!(text, "{value}")?,
            }
            text.push(delimiter);
        }
        text.pop();
        text.push(b'\n');
    }
    Ok(file.write_all(&text)?)
}
