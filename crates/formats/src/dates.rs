//! Dates and times, as devices write them.

use chrono::{NaiveDate, NaiveTime};

use crate::corrections;

/// Which comes first in a date that ends with its year.
#[derive(Clone, Copy)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

/// The date, if it exists and is not a placeholder such as year 0 or 9999.
pub fn from_parts(year: i32, month: u32, day: u32) -> Option<NaiveDate> {
    NaiveDate::from_ymd_opt(year, month, day).filter(|_| (1850..2300).contains(&year))
}

/// Reads `20200531`, `2020-05-31`, `31-May-2020`, or `31/05/2020` in the given order.
pub fn date(text: &str, order: Order) -> Option<NaiveDate> {
    let text = text.trim();
    if text.len() >= 8 && text.bytes().take(8).all(|byte| byte.is_ascii_digit()) {
        let part = |range: std::ops::Range<usize>| text[range].parse::<u32>().ok();
        return from_parts(part(0..4)? as i32, part(4..6)?, part(6..8)?);
    }
    let mut parts = text
        .split(['-', '/', '.', ' ', ','])
        .filter(|p| !p.is_empty());
    let (a, b, c) = (parts.next()?, parts.next()?, parts.next()?);
    let c = c.split('T').next()?;
    let (year, month, day) = match order {
        _ if a.len() == 4 => (a, b, c),
        Order::MonthFirst if month_named(b).is_none() => (c, a, b),
        _ => (c, b, a),
    };
    let month = month.parse().ok().or_else(|| month_named(month))?;
    from_parts(year.parse().ok()?, month, day.parse().ok()?)
}

fn month_named(name: &str) -> Option<u32> {
    let month: chrono::Month = name.parse().ok()?;
    Some(month.number_from_month())
}

/// Reads `13:05`, `13:05:09.25`, `1:05:09 PM`, `130509` or `130509250`. A time zone is ignored.
pub fn time(text: &str) -> Option<NaiveTime> {
    let text = text.trim().to_ascii_lowercase();
    let clock = text.split(['+', '-', 'z', 'a', 'p']).next()?.trim();
    let has_milliseconds = clock.len() == 9 && clock.bytes().all(|byte| byte.is_ascii_digit());
    let (clock, fraction) = match clock.split_once('.') {
        None if has_milliseconds && corrections::apply() => clock.split_at(6),
        parts => parts.unwrap_or((clock, "")),
    };
    let parts: Vec<&str> = if clock.contains(':') {
        clock.split(':').collect()
    } else {
        let pairs = (0..clock.len()).step_by(2).map(|k| clock.get(k..k + 2));
        pairs.collect::<Option<_>>()?
    };
    let part = |k: usize| {
        parts
            .get(k)
            .map_or(Some(0), |part| part.parse::<u32>().ok())
    };
    let hour = match (part(0)?, text.ends_with("am"), text.ends_with("pm")) {
        (12, true, _) => 0,
        (hour @ 0..12, _, true) => hour + 12,
        (hour, ..) => hour,
    };
    let micros = format!("{fraction:0<6}").get(..6)?.parse().ok()?;
    NaiveTime::from_hms_micro_opt(hour, part(1)?, part(2)?, micros)
        .filter(|_| (1..=3).contains(&parts.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_in_every_spelling() {
        let expected = NaiveDate::from_ymd_opt(2020, 5, 4);
        for text in ["20200504", "2020-05-04T10:00", "04-MAY-2020", "5/4/2020"] {
            assert_eq!(date(text, Order::MonthFirst), expected, "{text}");
        }
        assert_eq!(date("04/05/2020", Order::DayFirst), expected);
        for text in ["XX-XX-2020", "00000000", "02-30-2020", "1/2/20", ""] {
            assert_eq!(date(text, Order::MonthFirst), None, "{text}");
        }
    }

    #[test]
    fn times_in_every_spelling() {
        for text in ["13:05:09", "1:05:09 PM", "130509.000-0500", "130509000"] {
            assert_eq!(time(text), NaiveTime::from_hms_opt(13, 5, 9), "{text}");
        }
        assert_eq!(time("12:00 AM"), Some(NaiveTime::MIN));
        assert_eq!(["XX:XX:XX", "25:00", ""].map(time), [None; 3]);
    }
}
