//! The numbers of a table's column, and the recording that columns make.

use std::ops::Range;
use std::sync::Arc;

use super::cells::{Cell, split_row};
use super::stretches::Rest;
use super::time_axis::Gap;
use crate::decimals::Decimals;
use crate::draft::Draft;
use crate::encoding::lines;
use crate::error::Result;
use crate::{Channel, Recording, SampleReader, Samples};

/// One column. NaN stands for a cell that is empty or text.
#[derive(Default)]
pub struct Series {
    /// The numbers in the start of the text, which in a small file are all.
    pub start: Vec<f64>,
    /// The later rows, and this column's place in them.
    pub later: Option<(Arc<Rows>, usize)>,
    pub decimals: Decimals,
    pub holds_values: bool,
}

/// Where the rows after the start of a text lie.
pub struct Rows {
    pub text: Rest,
    pub delimiter: u8,
    /// The bytes and the rows of each stretch that has any.
    pub stretches: Vec<(Range<u64>, Range<u64>)>,
}

impl Rows {
    /// The numbers that some columns have in one stretch.
    fn parse(&self, stretch: usize, columns: &[usize]) -> Result<Vec<Vec<f64>>> {
        let (bytes, rows) = self.stretches[stretch].clone();
        let (text, count) = (self.text.read(bytes)?, (rows.end - rows.start) as usize);
        let mut numbers = vec![Vec::with_capacity(count); columns.len()];
        let (mut cells, mut left) = (Vec::new(), count);
        for line in lines(&text) {
            if left > 0
                && split_row(line, self.delimiter, self.text.skipped_columns, &mut cells) > 0
            {
                left -= 1;
                for (numbers, &column) in numbers.iter_mut().zip(columns) {
                    numbers.push(
                        cells
                            .get(column)
                            .map_or(f64::NAN, |c| Cell::parse(c).value()),
                    );
                }
            }
        }
        if left > 0 {
            return Err(std::io::Error::other("the file changed while it was being read").into());
        }
        Ok(numbers)
    }
}

impl From<Vec<f64>> for Series {
    fn from(start: Vec<f64>) -> Self {
        let mut decimals = Decimals::default();
        start.iter().for_each(|&number| decimals.observe(number));
        Self {
            holds_values: start.iter().any(|number| !number.is_nan()),
            start,
            later: None,
            decimals,
        }
    }
}

impl Series {
    pub fn len(&self) -> u64 {
        let last = self
            .later
            .as_ref()
            .and_then(|(rows, _)| rows.stretches.last());
        last.map_or(self.start.len() as u64, |(_, rows)| rows.end)
    }

    /// What one stored number stands for.
    pub fn scale(&self) -> f64 {
        self.decimals.scale()
    }

    /// Shows `visit` every number in turn.
    pub fn for_each(&self, mut visit: impl FnMut(f64)) -> Result<()> {
        self.start.iter().copied().for_each(&mut visit);
        if let Some((rows, column)) = &self.later {
            for stretch in 0..rows.stretches.len() {
                (rows.parse(stretch, &[*column])?.into_iter().flatten()).for_each(&mut visit);
            }
        }
        Ok(())
    }
}

/// The recording of these columns, with missing samples in the `gaps` between rows.
pub fn finish(
    mut draft: Draft,
    rate_hz: f64,
    signals: Vec<(Channel, Series)>,
    gaps: Vec<Gap>,
) -> Result<Recording> {
    if gaps.is_empty() && signals.iter().all(|(_, series)| series.later.is_none()) {
        let held =
            |(channel, series): (_, Series)| (channel, series.decimals.samples(series.start));
        return draft.finish(rate_hz, signals.into_iter().map(held).collect());
    }
    let (channels, columns): (Vec<_>, Vec<_>) = signals.into_iter().unzip();
    let num_rows = columns.iter().map(Series::len).max().unwrap_or(0);
    if columns.iter().any(|series| series.len() < num_rows) {
        draft.warn("the leads differ in length, so the shorter ones end in missing samples");
    }
    let mut runs = vec![(0, 0..num_rows)];
    let mut lost = 0;
    for gap in &gaps {
        lost += gap.lost;
        runs.last_mut()
            .into_iter()
            .for_each(|run| run.1.end = gap.row);
        runs.push((gap.row + lost, gap.row..num_rows));
    }
    if lost > 0 {
        let count = gaps.len();
        let plural = if count == 1 { "" } else { "s" };
        draft.warn(format!(
            "the times show {count} gap{plural}, where {lost} samples are missing"
        ));
    }
    let mut tables: Vec<Later> = Vec::new();
    for (channel, series) in columns.iter().enumerate() {
        let Some((rows, column)) = &series.later else {
            continue;
        };
        if !tables
            .last()
            .is_some_and(|last| Arc::ptr_eq(&last.rows, rows))
        {
            tables.push(Later {
                rows: rows.clone(),
                channels: Vec::new(),
                columns: Vec::new(),
                parsed: None,
            });
        }
        if let Some(table) = tables.last_mut() {
            table.channels.push(channel);
            table.columns.push(*column);
        }
    }
    let reader = TableReader {
        columns,
        tables,
        runs,
    };
    draft.stream(rate_hz, channels, num_rows + lost, reader)
}

/// The later rows of one file, and the channels that are among its columns.
struct Later {
    rows: Arc<Rows>,
    channels: Vec<usize>,
    columns: Vec<usize>,
    /// The stretch that was parsed last, in which the next range usually starts.
    parsed: Option<(usize, Vec<Vec<f64>>)>,
}

struct TableReader {
    columns: Vec<Series>,
    tables: Vec<Later>,
    /// The first sample and the rows of each run without a gap.
    runs: Vec<(u64, Range<u64>)>,
}

/// Copies what `numbers`, which start at row `first`, have of `rows` to `output`.
fn copy_rows(numbers: &[f64], first: u64, rows: &Range<u64>, output: &mut [f64]) {
    let (from, to) = (
        rows.start.max(first),
        rows.end.min(first + numbers.len() as u64),
    );
    if from < to {
        let held = &numbers[(from - first) as usize..(to - first) as usize];
        output[(from - rows.start) as usize..][..held.len()].copy_from_slice(held);
    }
}

impl SampleReader for TableReader {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        let length = (range.end - range.start) as usize;
        let mut output = vec![vec![f64::NAN; length]; self.columns.len()];
        let first_run = self.runs.partition_point(|run| run.0 <= range.start) - 1;
        for (first, run) in self.runs[first_run..]
            .iter()
            .take_while(|run| run.0 < range.end)
        {
            let row = |sample: u64| run.end.min(run.start + sample.saturating_sub(*first));
            let rows = row(range.start)..row(range.end);
            let at = first.saturating_sub(range.start) as usize;
            for (series, output) in self.columns.iter().zip(&mut output) {
                copy_rows(&series.start, 0, &rows, &mut output[at..]);
            }
            for table in &mut self.tables {
                let stretches = &table.rows.stretches;
                let from = stretches.partition_point(|(_, own)| own.end <= rows.start);
                let to = stretches.partition_point(|(_, own)| own.start < rows.end);
                for (stretch, (_, own)) in stretches.iter().enumerate().take(to).skip(from) {
                    let numbers = match table.parsed.take() {
                        Some((last, numbers)) if last == stretch => numbers,
                        _ => table.rows.parse(stretch, &table.columns)?,
                    };
                    for (numbers, &channel) in numbers.iter().zip(&table.channels) {
                        copy_rows(numbers, own.start, &rows, &mut output[channel][at..]);
                    }
                    table.parsed = Some((stretch, numbers));
                }
            }
        }
        let stored = |(series, numbers): (&Series, _)| series.decimals.samples(numbers);
        Ok(self.columns.iter().zip(output).map(stored).collect())
    }
}
