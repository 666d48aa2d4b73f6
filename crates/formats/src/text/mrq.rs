//! GE's "Rhythm signal" text, or Marquette ASCII: a short heading, then columns in µV.

use super::columns::unlabelled;
use super::series::finish;
use super::split_at_line;
use super::stretches::Text;
use super::table::Table;
use crate::Recording;
use crate::draft::Draft;
use crate::encoding::{lines, quantity};
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::source::Source;

const MARK: &str = "Rhythm signal:";
const HEADING_LINES: usize = 6;
const RATE_HZ: f64 = 500.0;

pub fn detect(source: &Source) -> bool {
    source.has_extension(&["mrq"]) && !source.head_lines().is_empty()
        || lines(source.head_lines())
            .take(20)
            .any(|line| line.trim_start().starts_with(MARK))
}

pub fn read(source: &Source) -> Result<Recording> {
    let whole = Text::open(&source.file)?;
    let text = &whole.start;
    let mut draft = Draft::default();
    let (table, lines_above, order) = match split_at_line(text, |line| line.starts_with(MARK)) {
        Some((above, table)) => (table, lines(above).count(), LimbOrder::Standard),
        None => {
            let first = lines(text)
                .nth(HEADING_LINES)
                .unwrap_or(&text[text.len()..]);
            (
                &text[first.as_ptr().addr() - text.as_ptr().addr()..],
                HEADING_LINES,
                LimbOrder::FFirst,
            )
        }
    };
    let columns = Table::parse_below(&whole, table, lines_above, &mut draft)?.into_numbers()?;
    let declared = text
        .split_once(MARK)
        .and_then(|(_, rest)| quantity(lines(rest).next()?));
    if let (Some((declared, _)), Some(column)) = (declared, columns.first()) {
        draft.expect_samples(declared as u64, column.len());
    }
    let rate_hz = draft.customary_rate_hz(source.options, RATE_HZ);
    let per_mv = draft.customary_per_mv(source.options, 1000.0);
    let signals = unlabelled(columns, order, per_mv, source.options, &mut draft)?;
    finish(draft, rate_hz, signals, Vec::new())
}
