//! Turns each row of waveforms into a row per sample, a segment at a time.

use std::collections::{BTreeSet, HashSet};
use std::mem::take;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, Int32Array, Int64Array, RecordBatch, RecordBatchOptions, StructArray,
};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int32Type, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, ScalarValue, exec_datafusion_err, project_schema};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use ecglake_leads::Lead;
use ecglake_tables::signals::{Segment, Segments, Trace};
use ecglake_tables::{self as tables, Cell, field};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

/// What is unfolded.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Waves {
    Signals,
    Medians,
}

/// A row for each lead and sample, or a column for each lead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Shape {
    Long,
    Wide,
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
}

impl Traces {
    fn of_signal(segment: Segment, shape: Shape) -> Self {
        Self {
            leads: segment.voltages(shape == Shape::Long),
            ecg_id: segment.ecg_id,
            segment: segment.number,
        }
    }

    fn of_median(row: &RecordBatch) -> Self {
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
        let mut leads: Vec<_> = Waves::Medians.labels().filter_map(lead).collect();
        let others = row.column_by_name("other_leads");
        if let Some(others) = others.and_then(|lists| lists.as_list::<i32>().iter().next()?) {
            let others = others.as_struct();
            let labels = others.column(0).as_string::<i32>().iter().enumerate();
            leads.extend(labels.filter_map(|(k, label)| trace(label?, others.column(1), k)));
        }
        Self {
            ecg_id: row.column(0).as_string::<i32>().value(0).into(),
            segment: row.column(1).as_primitive::<Int32Type>().value(0),
            leads,
        }
    }
}

pub(super) fn schema(waves: Waves, shape: Shape) -> SchemaRef {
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
    Arc::new(Schema::new(fields))
}

impl Traces {
    /// The columns of `schema` for these leads: one if long, all if wide.
    fn batch(&self, leads: &mut [Trace], schema: &SchemaRef) -> Result<RecordBatch> {
        let (rows, start) = (leads[0].mv.len(), leads[0].start_sample);
        let text = |text: &str| ScalarValue::Utf8View(Some(text.into())).to_array_of_size(rows);
        let columns = schema.fields().iter().map(|field| -> Result<ArrayRef> {
            Ok(match field.name().as_str() {
                "ecg_id" => text(&self.ecg_id)?,
                "lead" => text(&leads[0].label)?,
                "segment" => Arc::new(Int32Array::from_value(self.segment, rows)),
                "sample" => Arc::new(Int64Array::from_iter_values(start..start + rows as i64)),
                "mv" => f64::dense(take(&mut leads[0].mv)),
                name => match leads
                    .iter_mut()
                    .find(|trace| trace.label.eq_ignore_ascii_case(name))
                {
                    Some(trace) => f64::dense(take(&mut trace.mv)),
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

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Unfolding {
    pub waves: Waves,
    pub shape: Shape,
    /// The columns of [`schema`] that are needed, if not all.
    pub projection: Option<Vec<usize>>,
    /// The labels of the leads that the query asks for, if not all.
    pub leads: Option<BTreeSet<String>>,
    /// If the query names its ECGs, their neighbours in a row group stay folded.
    pub wanted: Option<HashSet<String>>,
}

impl Unfolding {
    /// The batches of each row in turn.
    fn unfold(
        self: Arc<Self>,
        rows: RecordBatch,
        schema: SchemaRef,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
        let ids = (rows.column(0).as_string_opt::<i32>().cloned())
            .ok_or_else(|| exec_datafusion_err!("ecg_id is not text"))?;
        let signals = (self.waves == Waves::Signals)
            .then(|| Segments::try_new(&StructArray::from(rows.clone())))
            .transpose()?;
        Ok((0..rows.num_rows()).flat_map(move |row| {
            let is_wanted = (self.wanted.as_ref()).is_none_or(|all| all.contains(ids.value(row)));
            let traces = match &signals {
                _ if !is_wanted => None,
                Some(signals) => signals.get(row).map(|it| Traces::of_signal(it, self.shape)),
                None => Some(Traces::of_median(&rows.slice(row, 1))),
            };
            traces.map_or(Vec::new(), |traces| self.batches(traces, &schema))
        }))
    }

    fn batches(&self, mut traces: Traces, schema: &SchemaRef) -> Vec<Result<RecordBatch>> {
        let mut leads = take(&mut traces.leads);
        if let Some(labels) = &self.leads {
            leads.retain(|trace| labels.contains(&trace.label));
        }
        let per_batch = match self.shape {
            Shape::Long => 1,
            Shape::Wide => usize::MAX,
        };
        (leads.chunks_mut(per_batch))
            .map(|leads| traces.batch(leads, schema))
            .collect()
    }
}

#[derive(Debug)]
pub(crate) struct UnfoldExec {
    pub unfolding: Arc<Unfolding>,
    input: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl UnfoldExec {
    pub fn try_new(unfolding: Arc<Unfolding>, input: Arc<dyn ExecutionPlan>) -> Result<Self> {
        let schema = schema(unfolding.waves, unfolding.shape);
        let properties = PlanProperties::new(
            EquivalenceProperties::new(project_schema(&schema, unfolding.projection.as_ref())?),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Ok(Self {
            unfolding,
            input,
            properties: Arc::new(properties),
        })
    }
}

impl ExecutionPlan for UnfoldExec {
    fn name(&self) -> &str {
        "UnfoldExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    /// Dealing out signals would only hold more of them in memory.
    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::try_new(
            Arc::clone(&self.unfolding),
            Arc::clone(&children[0]),
        )?))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (unfolding, schema) = (Arc::clone(&self.unfolding), self.schema());
        let batches = self.input.execute(partition, context)?.map(move |rows| {
            let unfolded = Arc::clone(&unfolding).unfold(rows?, Arc::clone(&schema));
            unfolded.map(stream::iter)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches.try_flatten(),
        )))
    }
}

impl DisplayAs for UnfoldExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "UnfoldExec: {:?}, {:?}",
            self.unfolding.waves, self.unfolding.shape
        )
    }
}
