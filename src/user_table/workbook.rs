//! Excel and OpenDocument workbooks.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use calamine::{Data, Reader, SheetVisible};
use chrono::NaiveTime;

use super::{Notation, UserTable};

/// A sheet is held in memory, and its XML is about ten times the size of its cells.
const MOST_UNPACKED_BYTES: u128 = 2 << 30;
const ZIP: &[u8] = b"PK\x03\x04";

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(b"\xD0\xCF\x11\xE0")
}

/// The first visible sheet that has any cells.
pub(super) fn read(bytes: &Bytes) -> Result<UserTable> {
    if bytes.starts_with(ZIP) {
        let archive = zip::ZipArchive::new(Cursor::new(&bytes[..]));
        let archive = archive.context("the workbook is damaged or cut short")?;
        ensure!(
            archive.decompressed_size().unwrap_or(0) <= MOST_UNPACKED_BYTES,
            "the workbook unpacks to more than {} GiB; save it as CSV",
            MOST_UNPACKED_BYTES >> 30
        );
    }
    catch_unwind(AssertUnwindSafe(|| first_sheet(bytes)))
        .unwrap_or_else(|_| Err(anyhow!("the workbook is damaged")))
}

fn first_sheet(bytes: &Bytes) -> Result<UserTable> {
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes.clone()))
        .map_err(|_| anyhow!("it is no workbook, or one that is damaged or has a password"))?;
    let sheets = workbook.sheets_metadata().iter();
    let visible = sheets.filter(|sheet| sheet.visible == SheetVisible::Visible);
    let names: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    for name in &names {
        let cells = (workbook.worksheet_range(name))
            .map_err(|error| anyhow!("the sheet '{name}' cannot be read: {error}"))?;
        let Some((first_row, _)) = cells.start() else {
            continue;
        };
        let rows = (u64::from(first_row) + 1..).zip(cells.rows());
        let rows = rows.map(|(line, cells)| Ok((line, cells.iter().map(text).collect())));
        let mut table = UserTable::of_rows(rows, Notation::Point)?;
        if names.len() > 1 {
            let notice = format!("of its {} sheets, only '{name}' is read", names.len());
            table.notices.push(notice);
        }
        return Ok(table);
    }
    Err(anyhow!("it is empty"))
}

fn text(cell: &Data) -> String {
    match cell {
        Data::Empty | Data::Error(_) => String::new(),
        Data::DateTime(serial) => match serial.as_datetime().filter(|_| serial.is_datetime()) {
            Some(time) if serial.as_f64() < 1.0 => time.time().to_string(),
            Some(time) if time.time() == NaiveTime::MIN => time.date().to_string(),
            Some(time) => time.to_string(),
            None => serial.as_f64().to_string(),
        },
        other => other.to_string().trim().into(),
    }
}
