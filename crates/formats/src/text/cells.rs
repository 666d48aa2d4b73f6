//! Splits a line into cells, and tells what a cell holds.

use chrono::Datelike;

use crate::dates::{self, Order};

/// The delimiters that are tried, in order of preference. A space stands for any run of blanks.
pub const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];

const MISSING: [&str; 9] = ["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "?"];

/// The cells of a line, trimmed and without their single or double quotes.
pub fn split(line: &str, delimiter: u8) -> impl Iterator<Item = &str> {
    let is_blank = move |c: char| c.is_whitespace() && (c != '\t' || delimiter != b'\t');
    let mut rest = Some(if delimiter == b' ' { line.trim() } else { line });
    std::iter::from_fn(move || {
        let text = rest?.trim_start_matches(is_blank);
        let quoted_bytes = match text.as_bytes() {
            [quote @ (b'"' | b'\''), after @ ..] => {
                after.iter().position(|b| b == quote).map_or(0, |k| k + 2)
            }
            _ => 0,
        };
        let ends = |byte: u8| byte == delimiter || delimiter == b' ' && byte == b'\t';
        let end = text
            .bytes()
            .skip(quoted_bytes)
            .position(ends)
            .map(|k| k + quoted_bytes);
        rest = end.map(|end| &text[end + 1..]);
        let cell = text[..end.unwrap_or(text.len())].trim_end();
        Some(if quoted_bytes > 0 {
            cell.trim_matches(['"', '\'']).trim()
        } else {
            cell
        })
    })
}

/// Puts the cells of a table's line, after the `skipped` ones, into `cells`. Returns how many
/// there are up to the last that is not empty, which for a comment is 0.
pub fn split_row<'a>(
    line: &'a str,
    delimiter: u8,
    skipped: usize,
    cells: &mut Vec<&'a str>,
) -> usize {
    cells.clear();
    cells.extend((split(line, delimiter).skip(skipped)).take(2 * crate::limits::CHANNELS));
    if line.starts_with('#')
        && cells
            .first()
            .is_some_and(|cell| Cell::parse(cell) == Cell::Text)
    {
        cells.clear();
    }
    (cells.iter().rposition(|cell| !cell.is_empty())).map_or(0, |k| k + 1)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    /// A clock time or a duration, in seconds.
    Time(f64),
    Missing,
    Text,
}

impl Cell {
    pub fn parse(text: &str) -> Self {
        match text.parse::<f64>() {
            Ok(number) if number.is_finite() => return Self::Number(number),
            Ok(_) => return Self::Missing,
            Err(_) => {}
        }
        let is_spreadsheet_error = text.starts_with('#') && text.ends_with(['!', '?']);
        if is_spreadsheet_error || MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) {
            return Self::Missing;
        } else if text.len() > 64 {
            return Self::Text;
        }
        let plain = text.replace(',', ".").replace('−', "-");
        match plain.parse::<f64>() {
            Ok(number) if number.is_finite() => Self::Number(number),
            _ => seconds(&plain).map_or(Self::Text, Self::Time),
        }
    }

    /// Its number or its seconds, or else NaN.
    pub fn value(self) -> f64 {
        match self {
            Self::Number(value) | Self::Time(value) => value,
            Self::Missing | Self::Text => f64::NAN,
        }
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Number(_) | Self::Time(_))
    }
}

/// Reads `m:ss.mmm` or `h:mm:ss.mmm`, perhaps in brackets and beside a date.
///
/// Only a date that starts with its year counts, since the order of the others is not known.
fn seconds(text: &str) -> Option<f64> {
    let mut words = text
        .trim_matches(['[', ']', 'Z'])
        .split([' ', 'T'])
        .filter(|w| !w.is_empty());
    let (first, second) = (words.next()?, words.next());
    let (clock, date) = if first.contains(':') {
        (first, second)
    } else {
        (second?, Some(first))
    };
    let day = match date {
        Some(date) if date.find('-') == Some(4) => {
            dates::date(date, Order::DayFirst)?.num_days_from_ce() - 730_000
        }
        Some(date) if !date.starts_with(|c: char| c.is_ascii_digit()) => return None,
        _ => 0,
    };
    let parts = clock
        .split(['+', '-'])
        .next()?
        .split(':')
        .map(|part| part.parse().ok());
    let within_day = match parts.collect::<Option<Vec<f64>>>()?[..] {
        [minutes, seconds] => minutes * 60.0 + seconds,
        [hours, minutes, seconds] => hours * 3600.0 + minutes * 60.0 + seconds,
        [hours, minutes, seconds, ms] => hours * 3600.0 + minutes * 60.0 + seconds + ms / 1000.0,
        _ => return None,
    };
    Some(f64::from(day) * 86_400.0 + within_day).filter(|seconds| seconds.is_finite())
}

/// Watches for a point or a comma that groups thousands, which would read 1,234 as about 1.
#[derive(Default)]
pub struct Separators {
    point: bool,
    comma: bool,
    /// Some separator cannot be grouping thousands.
    decimal: bool,
    /// Some number of two or three digits has no separator.
    hundreds: bool,
}

impl Separators {
    pub fn observe(&mut self, number: &str) {
        let digits = number.trim_start_matches(['-', '+', '−']).as_bytes();
        let Some(at) = digits.iter().position(|byte| b".,".contains(byte)) else {
            self.hundreds |= (2..=3).contains(&digits.len());
            return;
        };
        self.point |= digits[at] == b'.';
        self.comma |= digits[at] == b',';
        self.decimal |= !(1..=3).contains(&at) || digits[0] == b'0' || digits.len() - at != 4;
    }

    pub fn are_ambiguous(&self) -> bool {
        self.point && self.comma || (self.point || self.comma) && !self.decimal && self.hundreds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_protect_delimiters() {
        assert!(split(r#" "1,5", 'a b' ,,2"#, b',').eq(["1,5", "a b", "", "2"]));
        assert!(split(" 1 \t 2 ", b' ').eq(["1", "2"]));
        assert!(split("1\t\t2", b'\t').eq(["1", "", "2"]));
    }

    #[test]
    fn cells_of_every_kind() {
        assert_eq!(Cell::parse("−1,5"), Cell::Number(-1.5));
        assert_eq!(Cell::parse("1:02.5"), Cell::Time(62.5));
        assert_eq!(
            Cell::parse("[01:00:00.250 31/12/1999]"),
            Cell::Time(3600.25)
        );
        assert_eq!(["NaN", "", "-"].map(Cell::parse), [Cell::Missing; 3]);
        assert_eq!(["V1", "1 2", "Gain: 2"].map(Cell::parse), [Cell::Text; 3]);
    }

    #[test]
    fn grouped_thousands_are_noticed() {
        let ambiguous = |numbers: &[&str]| {
            let mut separators = Separators::default();
            numbers.iter().for_each(|number| separators.observe(number));
            separators.are_ambiguous()
        };
        assert!(ambiguous(&["980", "1,020"]));
        assert!(!ambiguous(&["0,980", "1,020", "12"]));
    }
}
