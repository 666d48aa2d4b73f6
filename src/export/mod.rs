//! Tables and queries as files.

pub(crate) mod anno;
mod braveheart;
mod cells;
mod convert;
pub(crate) mod csv;
pub(crate) mod npy;
mod outputs;
pub(crate) mod sink;
pub(crate) mod sources;
mod xlsx;

use std::sync::Arc;

use anyhow::{Result, bail};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::writer::FileWriter;

use crate::error::usage;
use crate::lake::parquet::PartWriter;
use crate::lake::table::Content;
use crate::mixed_rates::RateWatch;
use crate::observer::carry_on;
use crate::sql::help::dictionary;
use crate::store::{Location, Store};
use crate::{ArrayOptions, Observer, Session};
pub use convert::{ConvertOptions, ConvertSummary};

/// How a table is arranged in its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// `signals` or `medians` with a row for each lead and sample.
    Long,
    /// `signals` or `medians` with a row for each sample and a column for each lead.
    Wide,
    /// `results`, `quality` or `errors` as BRAVEHEART's batch writes them.
    Braveheart,
}

/// What to export.
#[derive(Clone, Debug)]
pub struct Export {
    subject: Subject,
    layout: Option<Layout>,
    condition: Option<String>,
}

#[derive(Clone, Debug)]
enum Subject {
    Table(String),
    Query(String),
}

impl Export {
    /// A table or a view. `anno` stands for a `.anno` file of each analysed ECG.
    pub fn table(name: &str) -> Self {
        Self {
            subject: Subject::Table(name.to_lowercase()),
            layout: None,
            condition: None,
        }
    }

    /// The result of a query.
    pub fn query(sql: &str) -> Self {
        Self {
            subject: Subject::Query(sql.into()),
            layout: None,
            condition: None,
        }
    }

    /// Arranges the table in another way.
    pub fn layout(self, layout: Layout) -> Self {
        Self {
            layout: Some(layout),
            ..self
        }
    }

    /// Keeps the table's rows of the ECGs that meet an SQL condition on `ecgs`.
    pub fn only(self, condition: &str) -> Self {
        Self {
            condition: Some(condition.into()),
            ..self
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Parquet,
    Arrow,
    Csv,
    Xlsx,
}

impl Format {
    fn of(extension: &str) -> Option<Self> {
        Some(match extension.to_lowercase().as_str() {
            "parquet" => Self::Parquet,
            "arrow" | "feather" | "ipc" => Self::Arrow,
            "csv" => Self::Csv,
            "xlsx" => Self::Xlsx,
            _ => return None,
        })
    }
}

type Batches<'a> = Box<dyn Iterator<Item = Result<RecordBatch>> + 'a>;

impl Session {
    /// Writes a `.parquet`, `.arrow`, `.csv` or `.xlsx` file, at a path or an
    /// `s3://` URL, with its data dictionary. Gives the number of rows.
    /// It never replaces a source of the lake.
    ///
    /// `signals` and `medians` can go to a `.npy` file too, with the default [`ArrayOptions`].
    pub fn export(&self, export: &Export, to: &str, observer: &dyn Observer) -> crate::Result<u64> {
        let to = Location::parse(to)?;
        if matches!(&export.subject, Subject::Table(table) if table == "anno") {
            return Ok(anno::export(
                self,
                export.condition.as_deref(),
                &to,
                observer,
            )?);
        }
        Ok(self.export_file(export, &to, observer)?)
    }

    fn export_file(&self, export: &Export, to: &Location, observer: &dyn Observer) -> Result<u64> {
        let (folder, name) = to.split()?;
        if let (Some(_), Subject::Table(table), None) =
            (npy::stem(&name), &export.subject, export.layout)
        {
            let options = ArrayOptions {
                condition: export.condition.clone(),
                ..Default::default()
            };
            let reader = self.array_of(table, &options)?;
            return npy::write(self, &reader, to, observer).map(|()| reader.dim().0 as u64);
        }
        let (stem, format) = (name
            .rsplit_once('.')
            .and_then(|(stem, extension)| Some((stem, Format::of(extension)?))))
        .ok_or_else(|| {
            usage(format!(
                "{to} should end in .parquet, .arrow, .csv or .xlsx, or for signals and medians in .npy"
            ))
        })?;
        let (schema, batches) = self.rows_to_export(export, format)?;

        let mut rates = RateWatch::new(self, &schema)?;

        observer.begin("Exporting rows", None);
        let mut rows = 0;
        let batches = batches.map(|batch| {
            let count = batch.as_ref().map_or(0, RecordBatch::num_rows) as u64;
            rows += count;
            batch.iter().for_each(|batch| rates.see(batch));
            observer.advance(count);
            carry_on(observer).and(batch)
        });
        let store = Store::create(&folder)?;
        let dictionary_name = format!("{stem}.dictionary.csv");
        sources::check_export(self, &store, &name, &dictionary_name)?;
        write(format, &schema, Box::new(batches), &store, &name)?;
        if format != Format::Xlsx {
            let dictionary = dictionary(schema.fields());
            write(
                Format::Csv,
                &dictionary.schema(),
                Box::new([Ok(dictionary)].into_iter()),
                &store,
                &dictionary_name,
            )?;
        }
        if let Some(warning) = rates.warning() {
            observer.notice(&warning);
        }
        Ok(rows)
    }

    fn rows_to_export(
        &self,
        export: &Export,
        format: Format,
    ) -> Result<(SchemaRef, Batches<'static>)> {
        let table = match (&export.subject, export.layout, &export.condition) {
            (Subject::Table(table), ..) => table.as_str(),
            (Subject::Query(query), None, None) => return self.batches(query),
            (Subject::Query(_), ..) => {
                return Err(usage(
                    "a layout and a condition go with a table, not with a query",
                ));
            }
        };
        let has_lists = matches!(format, Format::Parquet | Format::Arrow);
        let view = match (table, export.layout) {
            (_, Some(Layout::Braveheart)) => {
                return braveheart::rows(self, table, export.condition.as_deref());
            }
            ("signals" | "samples", Some(Layout::Wide)) => {
                self.check_only_named_leads(export.condition.as_deref())?;
                "samples_wide"
            }
            ("signals" | "samples", _) => "samples",
            ("medians", Some(Layout::Wide)) => "median_samples_wide",
            ("medians", layout) if layout.is_some() || !has_lists => "median_samples",
            (_, Some(_)) => {
                return Err(usage(
                    "only signals and medians have a long and a wide layout",
                ));
            }
            (table, None) => table,
        };
        let name = view
            .split('.')
            .map(|part| format!("\"{}\"", part.replace('"', "\"\"")))
            .collect::<Vec<_>>()
            .join(".");
        self.batches(&format!(
            "select * from {name} exported where {} and {}",
            self.chosen(export.condition.as_deref())?,
            self.in_chosen_segments(&name, "exported", export.condition.as_deref())?
        ))
    }

    fn batches(&self, query: &str) -> Result<(SchemaRef, Batches<'static>)> {
        let rows = self.sql(query)?;
        Ok((rows.schema(), Box::new(rows.map(|batch| Ok(batch?)))))
    }

    /// The condition on `ecg_id` that picks the ECGs. A few are named outright,
    /// so that only their signals are read.
    fn chosen(&self, condition: Option<&str>) -> Result<String> {
        let Some(condition) = condition else {
            return Ok("true".into());
        };
        let ids = self.ids_where(condition)?;
        Ok(match ids.len() {
            0 => "false".into(),
            1..=10_000 => crate::sql::among(ids.iter()),
            _ => format!("ecg_id in ({})", self.ecgs_where("ecg_id", condition)?),
        })
    }

    /// The wide layout has no column for other leads, and must not drop them silently.
    fn check_only_named_leads(&self, condition: Option<&str>) -> Result<()> {
        let named = ecglake_leads::Lead::ALL
            .map(|lead| format!("'{lead}'"))
            .join(", ");
        let query = format!(
            "select lead from (select unnest(leads) as lead from ecgs where {}) where lead not in ({named}) limit 1",
            self.chosen(condition)?
        );
        for batch in self.sql(&query)? {
            if let Some(lead) = crate::lake::parquet::texts(&batch?, "lead")?
                .iter()
                .flatten()
                .next()
            {
                bail!(
                    "the wide layout has no column for the lead '{lead}'; use the long layout, or export samples_wide to leave such leads out"
                );
            }
        }
        Ok(())
    }
}

fn write(
    format: Format,
    schema: &SchemaRef,
    batches: Batches,
    store: &Store,
    name: &str,
) -> Result<()> {
    let mut upload = store.upload(name)?;
    match format {
        Format::Parquet => {
            let schema = cells::portable_schema(schema);
            let mut file =
                PartWriter::new(upload, name.into(), Arc::clone(&schema), Content::Rows)?;
            batches
                .into_iter()
                .try_for_each(|batch| file.write(&cells::portable(&batch?, &schema)?))?;
            return file.finish().map(drop);
        }
        Format::Arrow => {
            let schema = cells::portable_schema(schema);
            let mut file = FileWriter::try_new(&mut upload, &schema)?;
            batches.into_iter().try_for_each(|batch| {
                anyhow::Ok(file.write(&cells::portable(&batch?, &schema)?)?)
            })?;
            file.finish()?;
        }
        Format::Csv => csv::write(schema, batches, &mut upload)?,
        Format::Xlsx => xlsx::write(schema, batches, &mut upload)?,
    }
    upload.finish()?;
    Ok(())
}
