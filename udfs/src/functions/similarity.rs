//! `ecg_similarity`: how alike two median beats are.

use std::sync::Arc;

use datafusion::arrow::array::{Array, Float64Array, ListArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::ScalarUDF;
use ecglake_tables::Result;

use crate::function::{Argument, Declaration, Takes, argument};
use ecglake_tables::Cell;
use ecglake_tables::fields::{Record, at, floats_at};

/// The QRS is compared in real time, so that its width counts.
const QRS_STEP_MS: f64 = 4.0;
const QRS_POINTS: usize = 45;
/// ST and T are stretched to one length, so that the heart rate does not count.
const T_POINTS: usize = 30;

pub(super) fn function() -> Arc<ScalarUDF> {
    const MEDIAN: &str =
        "A struct with `sample_rate_hz`, `x`, `y`, `z`, `q_on`, `q_off` and `t_off` of `medians`";
    const REQUIRED: [Argument; 2] = [
        argument("median", Takes::Record, MEDIAN),
        argument("other", Takes::Record, "Another"),
    ];
    Declaration {
        name: "ecg_similarity",
        description: "The cosine, from -1 to 1, between two median vectorcardiograms: the 180 ms from QRS onset, then ST and T \
                      stretched to one length. Size plays no part. The table function `similar_ecgs(ecg_id, n [, segment])` \
                      gives the n ECGs that are most like one.",
        required: &REQUIRED,
        optional: &[],
        example: "select ecg_similarity(a.shape, b.shape) from shapes a, shapes b where a.ecg_id < b.ecg_id",
        returns: DataType::Float64,
    }
    .with_body(|arguments| {
        let (these, those) = (Shapes::try_new(&arguments[0])?, Shapes::try_new(&arguments[1])?);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let cosine = |row| {
            let (a, b) = (these.get(row)?, those.get(row)?);
            Some((dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()).clamp(-1.0, 1.0))
        };
        Ok(f64::array((0..arguments[0].len()).map(cosine).collect()))
    })
}

struct Shapes {
    leads: Vec<ListArray>,
    /// The rate, Qon, Qoff and Toff.
    numbers: Vec<Float64Array>,
}

impl Shapes {
    fn try_new(array: &dyn Array) -> Result<Self> {
        let record = Record::of(array, "a median beat")?;
        record.require(&["sample_rate_hz", "x", "y", "z", "q_on", "q_off", "t_off"])?;
        Ok(Self {
            leads: ["x", "y", "z"]
                .iter()
                .map(|name| record.lists(name, DataType::Float64))
                .collect::<Result<_>>()?,
            numbers: ["sample_rate_hz", "q_on", "q_off", "t_off"]
                .iter()
                .map(|name| record.numbers(name))
                .collect::<Result<_>>()?,
        })
    }

    fn get(&self, row: usize) -> Option<Vec<f64>> {
        let [rate_hz, q_on, q_off, t_off] = std::array::from_fn(|k| at(&self.numbers[k], row));
        let (step, q_on, q_off, t_off) = (QRS_STEP_MS * rate_hz? / 1000.0, q_on?, q_off?, t_off?);
        let qrs = (0..QRS_POINTS).map(|k| q_on + k as f64 * step);
        let positions = qrs.chain(
            (0..T_POINTS).map(|k| q_off + (t_off - q_off) * (k as f64 + 0.5) / T_POINTS as f64),
        );
        let mut shape = Vec::with_capacity(3 * (QRS_POINTS + T_POINTS));
        for lead in &self.leads {
            let mv = floats_at(lead, row)?;
            let sample = |k: usize| mv.get(k).copied().unwrap_or(0.0);
            shape.extend(positions.clone().map(|at| {
                sample(at as usize) * (1.0 - at.fract())
                    + sample((at as usize).saturating_add(1)) * at.fract()
            }));
        }
        Some(shape)
    }
}
