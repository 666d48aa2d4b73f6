//! Text, numbers and tables as HTML.

use std::fmt::{self, Display, Write};

/// Shows any string as text, in an element or in a quoted attribute.
pub(super) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            c if c.is_control() => f.write_char(' '),
            c => f.write_char(c),
        })
    }
}

/// With commas between the thousands.
pub(super) fn count(number: usize) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

/// Such as "1 ECG" or "2 ECGs".
pub(super) fn counted(number: usize, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(number),
        if number == 1 { "" } else { "s" }
    )
}

/// Such as "12 (4.5%)".
pub(super) fn share(part: usize, whole: usize) -> String {
    match whole {
        0 => "–".into(),
        _ => format!(
            "{} ({:.1}%)",
            count(part),
            100.0 * part as f64 / whole as f64
        ),
    }
}

/// Rounded to a whole number, with a true minus sign.
pub(super) fn whole(value: f64) -> String {
    (value.round() as i64).to_string().replace('-', "−")
}

/// A row whose heading and cells are HTML already.
pub(super) fn row(heading: &str, cells: impl IntoIterator<Item = String>) -> String {
    let cells = String::from_iter(cells.into_iter().map(|cell| format!("<td>{cell}</td>")));
    format!("<tr><th scope=\"row\">{heading}</th>{cells}</tr>\n")
}

/// A heading within a table that has so many columns beside its first.
pub(super) fn band(heading: &str, columns: usize) -> String {
    format!(
        "<tr class=\"band\"><th colspan=\"{}\">{}</th></tr>\n",
        columns + 1,
        Text(heading)
    )
}

/// The first column has no heading.
pub(super) fn table<'a>(headings: impl IntoIterator<Item = &'a str>, rows: &str) -> String {
    let headings = headings.into_iter();
    let headings =
        String::from_iter(headings.map(|text| format!("<th scope=\"col\">{}</th>", Text(text))));
    format!(
        "<table>\n<thead><tr><td></td>{headings}</tr></thead>\n<tbody>\n{rows}</tbody>\n</table>\n"
    )
}

pub(super) fn section(id: &str, heading: &str, content: &str) -> String {
    format!(
        "<section id=\"{id}\">\n<h2>{}</h2>\n{content}</section>\n",
        Text(heading)
    )
}

pub(super) fn note(html: &str) -> String {
    format!("<p class=\"note\">{html}</p>\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_in_a_journal() {
        assert_eq!(
            [0, 999, 1000, 1_002_030].map(count),
            ["0", "999", "1,000", "1,002,030"]
        );
        assert_eq!([-0.2, -29.5, 7.5].map(whole), ["0", "−30", "8"]);
        assert_eq!([share(1, 3), share(0, 0)], ["1 (33.3%)", "–"]);
    }
}
