//! Views with one row per sample, unfolded a segment at a time so that they
//! stream in little memory.

use std::collections::HashSet;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{
    ArrayRef, AsArray, Int32Array, Int64Array, RecordBatch, RecordBatchOptions, StructArray,
};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, ScalarValue, exec_datafusion_err};
use datafusion::datasource::TableType;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use ecglake_leads::Lead;
use ecglake_udfs::signals::{Segments, Trace};
use ecglake_udfs::tables::{self, Cell, field};
use futures::{StreamExt, TryStreamExt, stream};

use super::scan::{Stored, key_filters};

/// What is unfolded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Waves {
    Signals,
    Medians,
}

/// A row for each lead and sample, or a column for each lead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Long,
    Wide,
}

#[derive(Clone, Debug)]
pub(super) struct Samples {
    source: Stored,
    waves: Waves,
    shape: Shape,
    schema: SchemaRef,
}

/// The labelled leads of one segment, in mV.
struct Traces {
    ecg_id: String,
    segment: i32,
    leads: Vec<Trace>,
}

impl Waves {
    fn labels(self) -> impl Iterator<Item = &'static str> {
        Lead::ALL
            .into_iter()
            .map(Lead::name)
            .chain((self == Self::Medians).then_some("VM"))
    }

    fn read(self, row: RecordBatch, shape: Shape) -> Result<Option<Traces>> {
        if self == Self::Signals {
            let segment = Segments::try_new(&StructArray::from(row))?.get(0);
            return Ok(segment.map(|segment| Traces {
                leads: segment.voltages(shape == Shape::Long),
                ecg_id: segment.ecg_id,
                segment: segment.number,
            }));
        }
        let trace = |label: &str, lists: &ArrayRef, index: usize| {
            let list = lists.as_list::<i32>().iter().nth(index)??;
            let mv = list.as_primitive::<Float64Type>().iter();
            Some(Trace {
                label: label.into(),
                start_sample: 0,
                mv: mv.map(|mv| mv.unwrap_or(f64::NAN)).collect(),
            })
        };
        let lead = |label: &str| trace(label, row.column_by_name(&label.to_lowercase())?, 0);
        let mut leads: Vec<_> = self.labels().filter_map(lead).collect();
        let others = row.column_by_name("other_leads");
        if let Some(others) = others.and_then(|lists| lists.as_list::<i32>().iter().next()?) {
            let others = others.as_struct();
            let labels = others.column(0).as_string::<i32>().iter().enumerate();
            leads.extend(labels.filter_map(|(k, label)| trace(label?, others.column(1), k)));
        }
        Ok(Some(Traces {
            ecg_id: row.column(0).as_string::<i32>().value(0).into(),
            segment: row.column(1).as_primitive::<Int32Type>().value(0),
            leads,
        }))
    }
}

impl Samples {
    pub fn new(source: Stored, waves: Waves, shape: Shape) -> Self {
        let origin = if waves == Waves::Signals {
            "recording"
        } else {
            "median beat"
        };
        let mut fields = vec![field("ecg_id", DataType::Utf8View, "", tables::ECG_ID)];
        if waves == Waves::Medians {
            fields.push(field("segment", DataType::Int32, "", tables::SEGMENT));
        }
        let sample = field(
            "sample",
            DataType::Int64,
            "sample",
            &format!("Position from the start of the {origin}, at the lead's own rate"),
        );
        match shape {
            Shape::Long => fields.extend([
                field(
                    "lead",
                    DataType::Utf8View,
                    "",
                    "`I`, `aVR`, `V1`…, else the file's label",
                ),
                sample,
                field(
                    "mv",
                    DataType::Float64,
                    "mV",
                    "The voltage, NULL if the sample is missing",
                ),
            ]),
            Shape::Wide => {
                fields.push(sample);
                fields.extend(waves.labels().map(|label| {
                    field(
                        &label.to_lowercase(),
                        DataType::Float64,
                        "mV",
                        &format!("Lead {label}"),
                    )
                }));
            }
        }
        Self {
            source,
            waves,
            shape,
            schema: Arc::new(Schema::new(fields)),
        }
    }
}

impl Traces {
    /// The columns of `schema` for these leads: one if long, all if wide.
    fn batch(&self, leads: &[Trace], schema: &SchemaRef) -> Result<RecordBatch> {
        let first = &leads[0];
        let rows = first.mv.len();
        let text = |text: &str| ScalarValue::Utf8View(Some(text.into())).to_array_of_size(rows);
        let columns = schema.fields().iter().map(|field| -> Result<ArrayRef> {
            Ok(match field.name().as_str() {
                "ecg_id" => text(&self.ecg_id)?,
                "lead" => text(&first.label)?,
                "segment" => Arc::new(Int32Array::from_value(self.segment, rows)),
                "sample" => Arc::new(Int64Array::from_iter_values(
                    first.start_sample..first.start_sample + rows as i64,
                )),
                "mv" => f64::dense(first.mv.clone()),
                name => match leads
                    .iter()
                    .find(|trace| trace.label.eq_ignore_ascii_case(name))
                {
                    Some(trace) => f64::dense(trace.mv.clone()),
                    None => datafusion::arrow::array::new_null_array(&DataType::Float64, rows),
                },
            })
        });
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(
            Arc::clone(schema),
            columns.collect::<Result<_>>()?,
            &options,
        )?)
    }
}

#[derive(Clone, Debug)]
struct Unfolding {
    input: Arc<dyn ExecutionPlan>,
    partition: usize,
    waves: Waves,
    shape: Shape,
    schema: SchemaRef,
    /// If the query names its ECGs, their neighbours in a row group stay folded.
    wanted: Option<Arc<HashSet<String>>>,
}

impl Unfolding {
    fn unfold(&self, row: RecordBatch) -> Result<Vec<RecordBatch>> {
        let ecg_id = row
            .column(0)
            .as_string_opt::<i32>()
            .ok_or_else(|| exec_datafusion_err!("ecg_id is not text"))?
            .value(0);
        if self
            .wanted
            .as_ref()
            .is_some_and(|wanted| !wanted.contains(ecg_id))
        {
            return Ok(Vec::new());
        }
        let Some(traces) = self.waves.read(row, self.shape)? else {
            return Ok(Vec::new());
        };
        let per_batch = if self.shape == Shape::Long {
            1
        } else {
            usize::MAX
        };
        traces
            .leads
            .chunks(per_batch)
            .map(|leads| traces.batch(leads, &self.schema))
            .collect()
    }
}

impl PartitionStream for Unfolding {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let this = self.clone();
        let batches = stream::iter([self.input.execute(self.partition, context)])
            .try_flatten()
            .map_ok(|batch| {
                stream::iter(0..batch.num_rows())
                    .map(move |row| Result::<_>::Ok(batch.slice(row, 1)))
            })
            .try_flatten()
            .map(move |row| Result::<_>::Ok(stream::iter(this.unfold(row?)?).map(Result::<_>::Ok)))
            .try_flatten();
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            batches,
        ))
    }
}

#[async_trait]
impl TableProvider for Samples {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(key_filters(filters))
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let located = self.source.locate(state, filters).await?;
        let source = located.as_ref().map_or_else(
            || Ok(self.source.clone()),
            |segments| self.source.row_groups(segments),
        )?;
        let input = source.scan(state, None, &[], None).await?;
        let schema = datafusion::common::project_schema(&self.schema, projection)?;
        let wanted = located
            .map(|segments| Arc::new(segments.into_iter().map(|segment| segment.ecg_id).collect()));
        let partitions = (0..input.output_partitioning().partition_count()).map(|partition| {
            let (input, schema, wanted) = (Arc::clone(&input), Arc::clone(&schema), wanted.clone());
            Arc::new(Unfolding {
                input,
                partition,
                waves: self.waves,
                shape: self.shape,
                schema,
                wanted,
            }) as _
        });
        Ok(Arc::new(StreamingTableExec::try_new(
            Arc::clone(&schema),
            partitions.collect(),
            None,
            [],
            false,
            limit,
        )?))
    }
}
