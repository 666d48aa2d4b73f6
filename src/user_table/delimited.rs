//! CSV with commas, semicolons, tabs or bars.

use anyhow::{Result, bail};

use super::{Notation, UserTable};

/// In rising order of preference.
const DELIMITERS: [u8; 4] = [b'|', b'\t', b';', b','];

pub(super) fn read(text: &str) -> Result<UserTable> {
    if text.bytes().take(1024).any(|byte| byte == 0) {
        bail!("it holds NUL bytes, and is neither CSV, a workbook nor Parquet");
    }
    let text = text.replace("\r\n", "\n");
    let text = if text.contains('\n') {
        text
    } else {
        text.replace('\r', "\n")
    };
    let header = text.lines().find(|line| !line.trim().is_empty());
    let header = header.unwrap_or_default();
    // Excel takes the delimiter from a first line such as `sep=;`.
    let (delimiter, skipped) = match header.trim_matches('"').as_bytes() {
        [b's', b'e', b'p', b'=', delimiter] => (*delimiter, 1),
        _ => {
            let unquoted: String = header.split('"').step_by(2).collect();
            let count = |&delimiter: &u8| unquoted.matches(char::from(delimiter)).count();
            (DELIMITERS.into_iter().max_by_key(count).unwrap_or(b','), 0)
        }
    };
    check_quotes(text.as_bytes(), delimiter)?;
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .trim(csv::Trim::All)
        .flexible(true)
        .from_reader(text.as_bytes());
    let rows = reader.into_records().skip(skipped).map(|record| {
        let record = record?;
        // A record's position is that of the blank lines before it.
        let line = record.position().map_or(0, |position| {
            let rest = text.as_bytes()[position.byte() as usize..].iter();
            position.line() + rest.take_while(|&&byte| byte == b'\n').count() as u64
        });
        Ok((line, record.iter().map(str::to_owned).collect()))
    });
    let notation = match delimiter {
        b';' => Notation::LikelyComma,
        _ => Notation::LikelyPoint,
    };
    UserTable::of_rows(rows, notation)
}

/// Refuses a quote that would swallow rows: one that is never closed, or is closed on a
/// later line by a quote that does not end its cell.
fn check_quotes(text: &[u8], delimiter: u8) -> Result<()> {
    let ends_cell = |byte: &u8| [delimiter, b'\n', b'\r'].contains(byte);
    let (mut line, mut opened_on, mut at) = (1, None, 0);
    while let Some(&byte) = text.get(at) {
        match (byte, opened_on) {
            (b'\n', _) => line += 1,
            (b'"', None) if at == 0 || ends_cell(&text[at - 1]) => opened_on = Some(line),
            (b'"', Some(_)) if text.get(at + 1) == Some(&b'"') => at += 1,
            (b'"', Some(first)) => {
                let next = text[at + 1..].iter().find(|&&byte| byte != b' ');
                if first < line && !next.is_none_or(ends_cell) {
                    break;
                }
                opened_on = None;
            }
            _ => {}
        }
        at += 1;
    }
    match opened_on {
        Some(line) => bail!("the quote that opens in line {line} is not closed"),
        None => Ok(()),
    }
}
