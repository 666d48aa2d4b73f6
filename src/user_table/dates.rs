//! Dates and times in the order that their column proves.

use chrono::{Month, NaiveDate, NaiveDateTime, NaiveTime};

use super::Column;

/// Which comes first in a date that ends with its year.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DateFormat {
    DayFirst,
    MonthFirst,
    /// Only dates that read the same either way can be read.
    Unproven,
}

/// The three parts of a date, and the rest of the cell.
fn parts(cell: &str) -> Option<([&str; 3], &str)> {
    let mut rest = cell;
    let mut next = || {
        let text = rest.trim_start_matches(['-', '/', '.', ' ', ',']);
        let is_number = text.starts_with(|c: char| c.is_ascii_digit());
        let ends = |c: char| {
            if is_number {
                !c.is_ascii_digit()
            } else {
                !c.is_ascii_alphabetic()
            }
        };
        let part;
        (part, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
        (!part.is_empty()).then_some(part)
    };
    Some(([next()?, next()?, next()?], rest))
}

fn month(part: &str) -> Option<u32> {
    let named = || {
        part.parse::<Month>()
            .ok()
            .map(|month| month.number_from_month())
    };
    part.parse().ok().filter(|_| part.len() <= 2).or_else(named)
}

fn date_of(year: &str, month_part: &str, day: &str) -> Option<NaiveDate> {
    let year = year
        .parse()
        .ok()
        .filter(|_| year.len() == 4 && day.len() <= 2)?;
    NaiveDate::from_ymd_opt(year, month(month_part)?, day.parse().ok()?)
}

impl DateFormat {
    /// The date, and the time if the cell has one.
    pub fn parse(self, cell: &str) -> Option<(NaiveDate, Option<NaiveTime>)> {
        let ([a, b, c], rest) = parts(cell)?;
        let is_named = |part: &str| part.starts_with(char::is_alphabetic);
        let (day_first, month_first) = (date_of(c, b, a), date_of(c, a, b));
        let date = match self {
            _ if a.len() == 4 && !is_named(a) => date_of(a, b, c),
            _ if is_named(a) || is_named(b) => day_first.or(month_first),
            Self::DayFirst => day_first,
            Self::MonthFirst => month_first,
            Self::Unproven => day_first.filter(|_| day_first == month_first),
        }?;
        if rest.is_empty() {
            return Some((date, None));
        }
        let clock = rest.strip_prefix(['T', ' ', ',', ':'])?.trim();
        let layouts = ["%T%.f", "%R", "%I:%M:%S%.f %p", "%I:%M %p"].into_iter();
        let mut times = layouts.filter_map(|layout| NaiveTime::parse_from_str(clock, layout).ok());
        Some((date, Some(times.next()?)))
    }

    /// The same, at midnight if the cell has no time.
    pub fn parse_time(self, cell: &str) -> Option<NaiveDateTime> {
        let (date, time) = self.parse(cell)?;
        Some(date.and_time(time.unwrap_or(NaiveTime::MIN)))
    }
}

impl Column {
    /// The order that some day past the 12th proves, and that no other cell contradicts.
    pub fn date_format(&self) -> DateFormat {
        let dates = self.values().filter_map(|(_, cell)| parts(cell));
        let (mut day_first, mut month_first) = (false, false);
        for ([a, b, c], _) in dates {
            if a.parse::<u8>().is_ok() && b.parse::<u8>().is_ok() {
                day_first |= date_of(c, b, a).is_some() && date_of(c, a, b).is_none();
                month_first |= date_of(c, a, b).is_some() && date_of(c, b, a).is_none();
            }
        }
        match (day_first, month_first) {
            (true, false) => DateFormat::DayFirst,
            (false, true) => DateFormat::MonthFirst,
            _ => DateFormat::Unproven,
        }
    }
}

/// Why a cell that a person would read as a date cannot be read as one, if it is such a cell.
pub(crate) fn doubt(cell: &str) -> Option<&'static str> {
    let ([a, b, c], rest) = parts(cell)?;
    let is_year = |part: &str| matches!(part.len(), 2 | 4) && part.parse::<u16>().is_ok();
    let is_day =
        |part: &str| part.len() <= 2 && part.parse::<u8>().is_ok() || month(part).is_some();
    let ends_with_year = is_day(a) && is_day(b) && is_year(c);
    if !(ends_with_year || is_year(a) && is_day(b) && is_day(c))
        || !(rest.is_empty() || rest.contains(':'))
    {
        return None;
    }
    let orders = [DateFormat::DayFirst, DateFormat::MonthFirst];
    Some(if orders.iter().any(|order| order.parse(cell).is_some()) {
        "the column does not show whether the day or the month comes first; write dates as 2021-03-04"
    } else if a.len() != 4 && c.len() != 4 {
        "its year has two digits; write dates as 2021-03-04"
    } else if rest.contains(['Z', '+', '-']) {
        "it has a time zone"
    } else {
        "there is no such date or time"
    })
}
