//! Finds the columns of a table of metadata, and reads their cells.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Result, bail};
use chrono::NaiveDateTime;
use ecglake_formats::Sex;

use super::is_placeholder;
use super::values::{AGE, PATIENT, SEX, TIME, Values};
use crate::error::usage;
use crate::user_table::{Column, UserTable, doubt, is_missing};

const FILE: &str = "file";
const COLUMNS: [&str; 5] = [FILE, PATIENT, AGE, SEX, TIME];
const SEXES: [(&str, Sex); 2] = [("female", Sex::Female), ("male", Sex::Male)];
const PLAUSIBLE_YEARS: Range<f64> = 0.0..130.0;

/// The table's own words for our columns and for the sexes.
pub(super) struct Headings(HashMap<String, String>);

impl Headings {
    pub fn parse(map: &[String]) -> Result<Self> {
        let mut headings = HashMap::new();
        for pair in map {
            let is_ours =
                |ours: &str| COLUMNS.contains(&ours) || SEXES.iter().any(|sex| sex.0 == ours);
            let split = pair
                .split_once('=')
                .map(|(ours, own)| (ours.trim(), own.trim()));
            let Some((ours, own)) = split.filter(|(ours, _)| is_ours(ours)) else {
                return Err(usage(format!(
                    "--metadata-map takes pairs such as file=ecg_id, not '{pair}'; before the = \
                     stands one of {}, female and male",
                    COLUMNS.join(", ")
                )));
            };
            headings.insert(ours.to_owned(), own.to_lowercase());
        }
        Ok(Self(headings))
    }

    fn column<'a>(&self, table: &'a UserTable, ours: &str) -> Result<Option<&'a Column>> {
        Ok(match self.0.get(ours).map(String::as_str) {
            None if ours == AGE => table.column(AGE).or(table.column("age")),
            None => table.column(ours),
            Some("") => None,
            Some(own) if table.column(own).is_none() => {
                bail!(
                    "it has no column '{own}'; its columns are {}",
                    table.names()
                )
            }
            Some(own) => table.column(own),
        })
    }

    pub fn files(&self, table: &UserTable) -> Result<Vec<Option<String>>> {
        match self.column(table, FILE)? {
            Some(column) => ids(column, table),
            None => bail!(
                "it has no column 'file'; name the one that tells the ECGs apart with \
                 --metadata-map file=HEADING. Its columns are {}",
                table.names()
            ),
        }
    }
}

/// The values of each row.
pub(super) fn read_values(
    table: &UserTable,
    headings: &Headings,
    notices: &mut Vec<String>,
) -> Result<Vec<Values>> {
    let [patients, ages, sexes, times] =
        [PATIENT, AGE, SEX, TIME].map(|ours| headings.column(table, ours));
    let (patients, ages, sexes, times) = (patients?, ages?, sexes?, times?);
    if patients.or(ages).or(sexes).or(times).is_none() {
        bail!(
            "it has none of the columns {}; --metadata-map patient_id=HEADING names another. Its columns are {}",
            COLUMNS[1..].join(", "),
            table.names()
        );
    }
    let mut rows = vec![Values::default(); table.lines.len()];
    if let Some(column) = patients {
        for (values, id) in rows.iter_mut().zip(ids(column, table)?) {
            values.patient_id = id.filter(|id| !is_missing(id) && !is_placeholder(id));
        }
    }
    if let Some(column) = ages {
        let (number, mut odd) = (column.number_parser(), Vec::new());
        for (row, cell) in column.values() {
            rows[row].age_years = number(cell).filter(|years| PLAUSIBLE_YEARS.contains(years));
            odd.extend(rows[row].age_years.is_none().then_some(row));
        }
        notices.extend(left_out(
            table,
            column,
            &odd,
            "no age in years from 0 to 130",
        ));
    }
    if let Some(column) = sexes {
        let odd = read_sexes(table, column, headings, &mut rows)?;
        notices.extend(left_out(
            table,
            column,
            &odd,
            "neither of the codes for the sexes",
        ));
    }
    if let Some(column) = times {
        for (row, time) in read_times(table, column)? {
            rows[row].acquired_at = Some(time);
        }
    }
    Ok(rows)
}

fn quote(table: &UserTable, column: &Column, row: usize) -> String {
    let cell = column.cells[row].as_deref().unwrap_or_default();
    format!(
        "'{cell:.40}' in line {} of the column `{}`",
        table.lines[row], column.name
    )
}

fn left_out(table: &UserTable, column: &Column, rows: &[usize], why: &str) -> Option<String> {
    let first = quote(table, column, *rows.first()?);
    Some(format!(
        "{} cells are left out that are {why}, such as {first}",
        rows.len()
    ))
}

fn ids(column: &Column, table: &UserTable) -> Result<Vec<Option<String>>> {
    let is_rounded = |cell: &str| {
        cell.contains(['.', ','])
            && cell.to_uppercase().contains("E+")
            && cell.replace(',', ".").parse::<f64>().is_ok()
    };
    if let Some((row, _)) = column.values().find(|(_, cell)| is_rounded(cell)) {
        bail!(
            "{} is an id that a spreadsheet has rounded; save that column as text",
            quote(table, column, row)
        );
    }
    Ok(column.as_ids())
}

/// Gives the rows that have another code than those that the user gave.
fn read_sexes(
    table: &UserTable,
    column: &Column,
    headings: &Headings,
    rows: &mut [Values],
) -> Result<Vec<usize>> {
    let codes = SEXES.map(|(word, sex)| Some((headings.0.get(word)?, sex)));
    let number = |text: &str| text.replace(',', ".").parse::<f64>().ok();
    let mut odd = Vec::new();
    for (row, cell) in column.values() {
        let cell = cell.to_lowercase();
        let is_it = |code: &String| {
            *code == cell || number(code).is_some() && number(code) == number(&cell)
        };
        let coded = codes.iter().flatten().find(|(code, _)| is_it(code));
        rows[row].sex = match (coded, cell.as_str()) {
            (Some((_, sex)), _) => Some(*sex),
            (_, "u" | "unknown" | "o" | "other") => None,
            _ if codes.iter().all(Option::is_some) => {
                odd.push(row);
                None
            }
            (_, "f" | "female" | "w" | "woman") => Some(Sex::Female),
            (_, "m" | "male" | "man") => Some(Sex::Male),
            _ => bail!(
                "{} is no sex; give the table's codes, as in --metadata-map male=0,female=1 \
                 or the other way round",
                quote(table, column, row)
            ),
        };
    }
    if !odd.is_empty() && rows.iter().all(|row| row.sex.is_none()) {
        bail!(
            "no cell has the codes that --metadata-map gives for the sexes; the first is {}",
            quote(table, column, odd[0])
        );
    }
    Ok(odd)
}

fn read_times(table: &UserTable, column: &Column) -> Result<Vec<(usize, NaiveDateTime)>> {
    let format = column.date_format();
    let read = |(row, cell): (usize, &str)| match format.parse_time(cell) {
        Some(time) => Ok((row, time)),
        None => bail!(
            "{} cannot be read: {}",
            quote(table, column, row),
            doubt(cell).unwrap_or("it is no date; write dates as 2021-03-04")
        ),
    };
    column.values().map(read).collect()
}
