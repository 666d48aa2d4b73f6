//! The tables and views of a session.

use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::catalog::{MemTable, MemorySchemaProvider, SchemaProvider, TableProvider};
use datafusion::common::TableReference;
use datafusion::execution::FunctionRegistry;
use datafusion::functions::core::expr_fn::named_struct;
use datafusion::prelude::{Expr, SessionContext, ident, lit};
use ecglake_analysis::quality_columns;
use ecglake_tables::Columns;

use super::notice::{Listener, Notice};
use super::samples::Samples;
use super::scan::Stored;
use super::similar::{SimilarEcgs, shape};
use super::subjects::Subjects;
use super::unfold::{Shape, Waves};
use super::{Session, diagnoses};
use crate::lake::manifest::Manifest;
use crate::lake::rows::BOOKKEEPING;
use crate::lake::runs;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::runtime::wait;

macro_rules! views {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../sql/views/", $name, ".sql")))),*] };
}

/// Each view's name and query. They are planned when first used.
pub(crate) const VIEWS: &[(&str, &str)] = views!(
    "cohort",
    "morphology",
    "normal_ranges",
    "usability",
    "retention",
    "attrition",
    "verdicts",
    "reviewer_verdicts",
    "reviewer_agreement",
    "edits",
    "first_ecgs",
    "latest_ecgs",
    "serial_change",
    "episodes",
    "device_comparison",
    "diagnoses"
);

/// The tables and views of the first release.
const RESERVED: &str = "ecgs signals files annotations results beats medians quality errors runs rhythm \
    rhythm_beats reviews samples samples_wide median_samples median_samples_wide waveforms shapes \
    median_beats quality_rules cohort morphology normal_ranges attrition verdicts edits first_ecgs \
    latest_ecgs serial_change episodes device_comparison";

const UNFOLDED: [(&str, Waves, Shape); 4] = [
    ("samples", Waves::Signals, Shape::Long),
    ("samples_wide", Waves::Signals, Shape::Wide),
    ("median_samples", Waves::Medians, Shape::Long),
    ("median_samples_wide", Waves::Medians, Shape::Wide),
];

/// A row of `signals`, with its ECG's age and sex, as one value for the functions.
fn ecg_struct(snapshot: &Snapshot) -> Expr {
    let subject = Arc::new(Subjects::new(snapshot)).functions();
    let subject = subject.map(|lookup| [lit(lookup.name()), lookup.call(vec![ident("ecg_id")])]);
    named_struct(
        named_columns(&Table::Signals.schema())
            .chain(subject.concat())
            .collect(),
    )
}

fn named_columns(schema: &Schema) -> impl Iterator<Item = Expr> {
    let fields = schema.fields().iter();
    fields.flat_map(|field| [lit(field.name()), ident(field.name())])
}

/// `table` as SQL shows it for one run.
pub(crate) fn stored(table: Table, manifest: &Manifest, run: &str) -> Stored {
    if table == Table::Signals {
        return Stored::whole(table, manifest);
    }
    let is_hidden =
        |name: &str| name == "run" || table == Table::Files && BOOKKEEPING.contains(&name);
    let fields: Vec<_> = table
        .schema()
        .fields()
        .iter()
        .filter(|field| !is_hidden(field.name()))
        .cloned()
        .collect();
    Stored::new(
        table,
        Arc::new(Schema::new(fields)),
        runs::shown(manifest, table, run).into_iter(),
    )
}

/// Registers the tables of `run` under their plain names, and every run's under `RUN.TABLE`.
pub(super) fn register(
    context: &SessionContext,
    snapshot: &Snapshot,
    run: &str,
    notice: Option<&Arc<Notice>>,
    listener: Option<&Listener>,
) -> Result<()> {
    let manifest = &snapshot.manifest;
    let own = |table| stored(table, manifest, run).with_notice(notice);
    for table in Table::public() {
        let rows = match table {
            Table::Ecgs => super::records::ecgs(context, manifest, own(table))?,
            _ => Arc::new(own(table)),
        };
        context.register_table(table.name(), rows)?;
    }
    for (name, waves, shape) in UNFOLDED {
        let source = own(if waves == Waves::Signals {
            Table::Signals
        } else {
            Table::MEDIANS
        });
        context.register_table(name, Arc::new(Samples::new(source, waves, shape)))?;
    }
    let signals = context.read_table(Arc::new(Stored::whole(Table::Signals, manifest)))?;
    let waveforms = signals.select([
        ident("ecg_id"),
        ident("segment"),
        ecg_struct(snapshot).alias("ecg"),
    ])?;
    context.register_table("waveforms", waveforms.into_view())?;

    let medians = own(Table::MEDIANS);
    let shapes = context.read_table(Arc::new(medians.clone()))?.select([
        ident("ecg_id"),
        ident("segment"),
        shape().alias("shape"),
    ])?;
    context.register_table("shapes", shapes.into_view())?;
    let median_beats = context.read_table(Arc::new(medians.clone()))?.select([
        ident("ecg_id"),
        ident("segment"),
        named_struct(named_columns(&medians.schema()).collect()).alias("median"),
    ])?;
    context.register_table("median_beats", median_beats.into_view())?;
    context.register_udtf(
        "similar_ecgs",
        Arc::new(SimilarEcgs {
            medians,
            similarity: context.udf("ecg_similarity")?,
        }),
    );
    context.register_batch("quality_rules", quality_rules())?;
    // As a view, it gives way to a user's table of its name.
    let codes = context.read_batch(diagnoses::table())?;
    context.register_table("diagnosis_codes", codes.into_view())?;

    let catalog = context
        .catalog("datafusion")
        .expect("every session has the default catalog");
    for name in manifest
        .runs
        .keys()
        .filter(|name| catalog.schema(name).is_none())
    {
        let schema = MemorySchemaProvider::new();
        let notice = Notice::of(manifest, name, listener);
        for table in Table::per_run().chain(
            [Table::Rhythm, Table::RhythmBeats]
                .into_iter()
                .filter(|_| manifest.runs[name].is_kept),
        ) {
            schema.register_table(
                table.name().into(),
                Arc::new(stored(table, manifest, name).with_notice(notice.as_ref()))
                    as Arc<dyn TableProvider>,
            )?;
        }
        catalog.register_schema(&name.to_lowercase(), Arc::new(schema))?;
    }
    Ok(())
}

/// Whether every session has a table or a view of this name.
pub(super) fn is_ours(name: &str) -> bool {
    RESERVED.split_whitespace().any(|reserved| reserved == name)
        || VIEWS.iter().any(|(view, _)| *view == name)
        || Table::public().any(|table| table.name() == name)
        || name == "diagnosis_codes"
}

impl Session {
    /// Frees `name` for a user's table, and says whether that could be done.
    ///
    /// A script may name its table like one that a later release adds, so the user's
    /// prevails over any but the first release's. Our views go on reading ours.
    pub(super) fn make_room_for(&self, name: &str) -> Result<bool> {
        let reference = TableReference::bare(name);
        let is_view = VIEWS.iter().any(|(view, _)| *view == name);
        if !is_view && !self.context.table_exist(reference.clone())? {
            return Ok(true);
        }
        if RESERVED.split_whitespace().any(|reserved| reserved == name) {
            return Ok(false);
        }
        self.register_own_views()?;
        if wait(self.context.table_provider(reference.clone()))?.is::<MemTable>() {
            return Ok(false);
        }
        self.context.deregister_table(reference)?;
        self.views.note_displacement();
        Ok(true)
    }
}

fn quality_rules() -> RecordBatch {
    let flags = quality_columns()
        .iter()
        .filter_map(|column| Some((column.name.strip_prefix("flag_")?, column.description)));
    Columns::<((&str, &str), i64)>::default()
        .with(
            "step",
            "",
            "The rule's place in `attrition`",
            |(_, step)| *step,
        )
        .with(
            "rule",
            "",
            "Its name in `reasons`, and with `flag_` its column of `quality`",
            |((rule, _), _)| (*rule).to_owned(),
        )
        .with(
            "description",
            "",
            "What raises it",
            |((_, description), _)| (*description).to_owned(),
        )
        .batch(&flags.zip(1..).collect::<Vec<_>>())
}
