//! The table of `--metadata`, and which of its rows belongs to a path.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use anyhow::{Context, Result, bail};
use regex::Regex;

use super::columns::{Headings, read_values};
use super::{Values, ends, find_in_path};
use crate::lake::ecgs::{has_array_extension, without_gz};
use crate::user_table::{UserTable, without_zeros};

pub(super) struct MetadataTable {
    /// Rows that repeat another are left out.
    pub rows: Vec<Values>,
    /// How many rows name no file.
    pub unnamed: usize,
    pub notices: Vec<String>,
    /// The first `file`, for messages.
    pub example: String,
    by_file: HashMap<String, u32>,
    /// The rows whose `file` is a number, by that without its leading zeros. `None` if there are several.
    by_number: HashMap<String, Option<u32>>,
    pattern: Option<Regex>,
}

impl MetadataTable {
    pub fn open(location: &str, map: &[String], pattern: Option<Regex>) -> Result<Self> {
        let headings = Headings::parse(map)?;
        let table =
            UserTable::open(location).and_then(|table| Self::new(table, &headings, pattern));
        let mut table = table.with_context(|| format!("cannot use the metadata in {location}"))?;
        for notice in &mut table.notices {
            *notice = format!("{location}: {notice}");
        }
        Ok(table)
    }

    fn new(source: UserTable, headings: &Headings, pattern: Option<Regex>) -> Result<Self> {
        let files = headings.files(&source)?;
        let mut table = Self {
            rows: Vec::new(),
            unnamed: 0,
            notices: source.notices.clone(),
            example: files.iter().flatten().next().cloned().unwrap_or_default(),
            by_file: HashMap::new(),
            by_number: HashMap::new(),
            pattern,
        };
        let all = read_values(&source, headings, &mut table.notices)?;
        let mut lines = Vec::new();
        for ((file, values), line) in files.into_iter().zip(all).zip(&source.lines) {
            let Some(file) = file else {
                table.unnamed += 1;
                continue;
            };
            let file = file.replace('\\', "/");
            let file = file.trim_start_matches("./").trim_start_matches('/');
            let row = table.rows.len() as u32;
            match table.by_file.entry(file.into()) {
                Entry::Occupied(first) if table.rows[*first.get() as usize] == values => continue,
                Entry::Occupied(first) => bail!(
                    "lines {} and {line} give the file '{file:.60}' different values",
                    lines[*first.get() as usize]
                ),
                Entry::Vacant(place) => place.insert(row),
            };
            if let Some(number) = without_zeros(file) {
                let rows = table.by_number.entry(number.into());
                rows.and_modify(|only| *only = None).or_insert(Some(row));
            }
            table.rows.push(values);
            lines.push(*line);
        }
        Ok(table)
    }

    pub fn row_of(&self, path: &str) -> Option<u32> {
        let row = |file: &str| self.by_file.get(file).copied();
        if let Some(pattern) = &self.pattern {
            let found = find_in_path(pattern, path)?;
            return row(found).or_else(|| self.row_of_number(found));
        }
        let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
        let plain = without_gz(name);
        // One of many ECGs in a file has a name, but no extension.
        let split = plain
            .rsplit_once('.')
            .filter(|_| !has_array_extension(folder));
        let (stem, extension) = split.unwrap_or((plain, ""));
        ends(path).rev().find_map(|end| {
            let up_to = |part: &str| &end[..end.len() - name.len() + part.len()];
            // A WFDB record is also known by its data file.
            let data_files = (["dat", "mat"].into_iter())
                .filter(|_| extension.eq_ignore_ascii_case("hea"))
                .map(|extension| format!("{}.{extension}", up_to(stem)));
            let own = [name, plain, stem]
                .into_iter()
                .find_map(|part| row(up_to(part)));
            own.or_else(|| data_files.into_iter().find_map(|file| row(&file)))
        })
    }

    fn row_of_number(&self, digits: &str) -> Option<u32> {
        *self.by_number.get(without_zeros(digits)?)?
    }

    /// Whether the first number in the file's name has a row.
    pub fn has_number_in(&self, path: &str) -> bool {
        let name = path.rsplit('/').next().unwrap_or(path);
        let number = name
            .split(|c: char| !c.is_ascii_digit())
            .find(|run| !run.is_empty());
        self.pattern.is_none()
            && number
                .and_then(|number| self.row_of_number(number))
                .is_some()
    }
}
