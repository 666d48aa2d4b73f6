//! Windows over many small partitions, such as the beats of each ECG or the ECGs of each patient.
//!
//! DataFusion sorts all rows by their ids, which are long, and then feeds them to the window
//! one by one. Here the rows are gathered by hashing, only each partition is sorted, and it
//! goes to the window whole. Nothing spills, so a session with a memory limit does without.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::{concat, interleave_record_batch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties, PhysicalExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::group_values::new_group_values;
use datafusion::physical_plan::aggregates::order::GroupOrdering;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, WindowExpr,
};
use futures::{TryStreamExt, stream};

/// It must come before the rule that adds sorts and exchanges.
#[derive(Debug)]
pub(super) struct GroupedWindows;

impl PhysicalOptimizerRule for GroupedWindows {
    fn name(&self) -> &str {
        "GroupedWindows"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if !super::may_hold_all_rows(config) {
            return Ok(plan);
        }
        let replaced =
            plan.transform_up(|node| {
                let bounded = node.downcast_ref::<BoundedWindowAggExec>();
                let functions = (bounded.map(BoundedWindowAggExec::window_expr))
                    .or_else(|| Some(node.downcast_ref::<WindowAggExec>()?.window_expr()));
                let Some(functions) = functions else {
                    return Ok(Transformed::no(node));
                };
                let windows = Windows {
                    functions: functions.to_vec(),
                    schema: node.schema(),
                };
                let input = Arc::clone(node.children()[0]);
                Ok(match windows.are_suitable(&input.schema()) {
                    true => Transformed::yes(Arc::new(GroupedWindowExec::new(
                        Arc::new(windows),
                        input,
                    )) as _),
                    false => Transformed::no(node),
                })
            });
        Ok(replaced?.data)
    }
}

#[derive(Debug)]
struct Windows {
    functions: Vec<Arc<dyn WindowExpr>>,
    /// The input's columns, and one for each function.
    schema: SchemaRef,
}

/// The input in the order in which it is put out.
struct Arranged {
    batches: Vec<RecordBatch>,
    /// The first row of each batch.
    starts: Vec<usize>,
    rows: Vec<usize>,
    /// Where in `rows` each partition ends.
    ends: Vec<usize>,
}

impl Windows {
    fn keys(&self) -> &[Arc<dyn PhysicalExpr>] {
        self.functions[0].partition_by()
    }

    fn order(&self) -> impl Iterator<Item = &Arc<dyn PhysicalExpr>> {
        self.functions[0].order_by().iter().map(|key| &key.expr)
    }

    fn are_suitable(&self, input: &Schema) -> bool {
        let Some(first) = self.functions.first() else {
            return false;
        };
        let is_alike = |other: &Arc<dyn WindowExpr>| {
            other.partition_by() == first.partition_by() && other.order_by() == first.order_by()
        };
        let is_plain = |key: &Arc<dyn PhysicalExpr>| {
            (key.data_type(input)).is_ok_and(|kind| {
                kind.is_primitive() || kind.is_string() || kind == DataType::Boolean
            })
        };
        !self.keys().is_empty()
            && !input.fields().is_empty()
            && self.functions.iter().all(is_alike)
            && self.keys().iter().chain(self.order()).all(is_plain)
    }

    fn arrange(&self, batches: Vec<RecordBatch>, input: &Schema) -> Result<Arranged> {
        let fields = self
            .keys()
            .iter()
            .map(|key| Ok(Field::new("key", key.data_type(input)?, true)));
        let fields = Arc::new(Schema::new(fields.collect::<Result<Vec<_>>>()?));
        let mut known = new_group_values(fields, &GroupOrdering::None)?;
        let order = self.functions[0].order_by().iter().map(|key| {
            Ok(SortField::new_with_options(
                key.expr.data_type(input)?,
                key.options,
            ))
        });
        let converter = RowConverter::new(order.collect::<Result<_>>()?)?;
        let mut ranks = converter.empty_rows(0, 0);
        let is_ordered = self.order().next().is_some();

        let (mut starts, mut partitions, mut of_batch) = (Vec::new(), Vec::new(), Vec::new());
        for batch in &batches {
            starts.push(partitions.len());
            known.intern(&evaluated(self.keys().iter(), batch)?, &mut of_batch)?;
            partitions.extend_from_slice(&of_batch);
            if is_ordered {
                converter.append(&mut ranks, &evaluated(self.order(), batch)?)?;
            }
        }

        // A counting sort, in which each partition's start advances to its end.
        let mut ends = vec![0; known.len() + 1];
        partitions
            .iter()
            .for_each(|partition| ends[partition + 1] += 1);
        (1..ends.len()).for_each(|next| ends[next] += ends[next - 1]);
        ends.pop();
        let mut rows = vec![0; partitions.len()];
        for (row, partition) in partitions.into_iter().enumerate() {
            rows[ends[partition]] = row;
            ends[partition] += 1;
        }
        let mut start = 0;
        for &end in ends.iter().filter(|_| is_ordered) {
            rows[start..end].sort_by(|a, b| ranks.row(*a).cmp(&ranks.row(*b)));
            start = end;
        }
        Ok(Arranged {
            batches,
            starts,
            rows,
            ends,
        })
    }

    /// Batches of whole partitions, each with at least `least` rows unless it is the last.
    fn output(
        self: Arc<Self>,
        input: Arranged,
        least: usize,
    ) -> impl Iterator<Item = Result<RecordBatch>> {
        let (mut partition, mut start) = (0, 0);
        std::iter::from_fn(move || {
            let ends = Some(&input.ends[partition..]).filter(|ends| !ends.is_empty())?;
            let count = ends
                .len()
                .min(ends.partition_point(|end| end - start < least) + 1);
            let batch = self.evaluate(&input, start, &ends[..count]);
            (partition, start) = (partition + count, ends[count - 1]);
            Some(batch)
        })
    }

    fn evaluate(&self, input: &Arranged, start: usize, ends: &[usize]) -> Result<RecordBatch> {
        // Only the batches in use are passed on, since each costs time even if it gives no row.
        let (mut used, mut numbers) = (Vec::new(), vec![None; input.batches.len()]);
        let places = input.rows[start..ends[ends.len() - 1]].iter().map(|row| {
            let batch = input.starts.partition_point(|first| first <= row) - 1;
            let number = *numbers[batch].get_or_insert_with(|| {
                used.push(&input.batches[batch]);
                used.len() - 1
            });
            (number, row - input.starts[batch])
        });
        let places = Vec::from_iter(places);
        let rows = interleave_record_batch(&used, &places)?;

        let (mut values, mut from) = (vec![Vec::new(); self.functions.len()], 0);
        for end in ends {
            let partition = rows.slice(from, end - start - from);
            for (function, values) in self.functions.iter().zip(&mut values) {
                values.push(function.evaluate(&partition)?);
            }
            from = end - start;
        }
        let mut columns = rows.columns().to_vec();
        for pieces in values {
            columns.push(concat(&Vec::from_iter(pieces.iter().map(AsRef::as_ref)))?);
        }
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), columns)?)
    }
}

fn evaluated<'a>(
    keys: impl Iterator<Item = &'a Arc<dyn PhysicalExpr>>,
    batch: &RecordBatch,
) -> Result<Vec<ArrayRef>> {
    keys.map(|key| key.evaluate(batch)?.into_array(batch.num_rows()))
        .collect()
}

#[derive(Debug)]
struct GroupedWindowExec {
    windows: Arc<Windows>,
    input: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl GroupedWindowExec {
    fn new(windows: Arc<Windows>, input: Arc<dyn ExecutionPlan>) -> Self {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(Arc::clone(&windows.schema)),
            input.output_partitioning().clone(),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        Self {
            windows,
            input,
            properties,
        }
    }
}

impl ExecutionPlan for GroupedWindowExec {
    fn name(&self) -> &str {
        "GroupedWindowExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let keys = self.windows.keys().to_vec();
        InputDistributionRequirements::new(vec![Distribution::KeyPartitioned(keys)])
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(
            Arc::clone(&self.windows),
            Arc::clone(&children[0]),
        )))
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
        let (windows, least) = (
            Arc::clone(&self.windows),
            context.session_config().batch_size(),
        );
        let input = self.input.execute(partition, context)?;
        let batches = stream::once(async move {
            let schema = input.schema();
            let mut batches: Vec<RecordBatch> = input.try_collect().await?;
            batches.retain(|batch| batch.num_rows() > 0);
            let arranged = windows.arrange(batches, &schema)?;
            Result::<_>::Ok(stream::iter(windows.output(arranged, least)))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches.try_flatten(),
        )))
    }
}

impl DisplayAs for GroupedWindowExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names = self
            .windows
            .functions
            .iter()
            .map(|function| function.name());
        write!(f, "GroupedWindowExec: {}", Vec::from_iter(names).join(", "))
    }
}
