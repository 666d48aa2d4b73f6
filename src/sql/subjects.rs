//! The age and the sex of `ecgs`, looked up for rows of `signals`.
//!
//! A join would do the same, but may choose to hold or to sort the signals.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow};
use datafusion::arrow::array::{ArrayRef, AsArray, Float32Array, StringArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::exec_datafusion_err;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::lake::parquet::{numbers, texts};
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;

/// One ECG in 16 bytes.
struct Entry {
    key: Key,
    male: Option<bool>,
    /// NaN is not known.
    age_years: f32,
}

/// 88 bits of an `ecg_id`, which is a hash.
type Key = [u8; 11];

fn key(ecg_id: &str) -> Option<Key> {
    let bytes = u128::from_str_radix(ecg_id, 16).ok()?.to_le_bytes();
    bytes.first_chunk().copied()
}

/// The value of the column `sex`.
fn sex(male: bool) -> &'static str {
    if male { "male" } else { "female" }
}

/// It reads `ecgs` when it is first asked.
pub(crate) struct Subjects {
    snapshot: Snapshot,
    sorted: OnceLock<Result<Vec<Entry>>>,
}

impl Subjects {
    pub fn new(snapshot: &Snapshot) -> Self {
        Self {
            snapshot: snapshot.clone(),
            sorted: OnceLock::new(),
        }
    }

    /// An ECG's age in years, and whether its patient is male.
    pub fn of(&self, ecg_id: &str) -> Result<(Option<f32>, Option<bool>)> {
        let sorted = self
            .sorted()
            .as_ref()
            .map_err(|error| anyhow!("{error:#}"))?;
        let found =
            key(ecg_id).and_then(|key| sorted.binary_search_by_key(&key, |entry| entry.key).ok());
        Ok(found.map_or((None, None), |at| {
            let Entry {
                age_years, male, ..
            } = sorted[at];
            ((!age_years.is_nan()).then_some(age_years), male)
        }))
    }

    /// `age_years` and `sex`, as functions of an `ecg_id`.
    pub fn functions(self: &Arc<Self>) -> [Arc<ScalarUDF>; 2] {
        [Field::Age, Field::Sex].map(|field| {
            Arc::new(ScalarUDF::from(Lookup {
                field,
                subjects: Arc::clone(self),
                signature: Signature::exact(vec![DataType::Utf8], Volatility::Immutable),
            }))
        })
    }

    fn sorted(&self) -> &Result<Vec<Entry>> {
        // Reading blocks, and a query runs on the threads that serve the reads.
        let read = || tokio::task::block_in_place(|| self.sorted.get_or_init(|| self.read()));
        self.sorted.get().unwrap_or_else(read)
    }

    fn read(&self) -> Result<Vec<Entry>> {
        let parts = || self.snapshot.manifest.parts_of(Table::Ecgs);
        let mut entries = Vec::new();
        entries.try_reserve_exact(parts().map(|part| part.rows as usize).sum())?;
        for part in parts() {
            let reader = self.snapshot.open(part)?;
            let reader = reader.select(&["ecg_id", "age_years", "sex"])?;
            reader.for_each(|batch| {
                let ages = numbers::<Float64Type>(&batch, "age_years")?;
                let rows = texts(&batch, "ecg_id")?.iter().zip(ages);
                entries.extend(
                    rows.zip(texts(&batch, "sex")?)
                        .filter_map(|((id, age), sex)| {
                            Some(Entry {
                                key: key(id?)?,
                                male: sex.map(|sex| sex == "male"),
                                age_years: age.map_or(f32::NAN, |years| years as f32),
                            })
                        }),
                );
                Ok(())
            })?;
        }
        entries.sort_unstable_by_key(|entry| entry.key);
        Ok(entries)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
enum Field {
    Age,
    Sex,
}

impl Field {
    fn name(self) -> &'static str {
        match self {
            Self::Age => "age_years",
            Self::Sex => "sex",
        }
    }
}

struct Lookup {
    field: Field,
    subjects: Arc<Subjects>,
    signature: Signature,
}

impl ScalarUDFImpl for Lookup {
    fn name(&self) -> &str {
        self.field.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> datafusion::common::Result<DataType> {
        Ok(match self.field {
            Field::Age => DataType::Float32,
            Field::Sex => DataType::Utf8,
        })
    }

    fn invoke_with_args(
        &self,
        call: ScalarFunctionArgs,
    ) -> datafusion::common::Result<ColumnarValue> {
        let ids = call.args[0].to_array(call.number_rows)?;
        let ids = ids.as_string::<i32>().iter();
        let found = ids.map(|id| self.subjects.of(id.unwrap_or_default()));
        let found = found.collect::<Result<Vec<_>>>();
        let found = found
            .map_err(|error| exec_datafusion_err!("{error}"))?
            .into_iter();
        let values: ArrayRef = match self.field {
            Field::Age => Arc::new(Float32Array::from_iter(found.map(|(age, _)| age))),
            Field::Sex => Arc::new(StringArray::from_iter(found.map(|(_, male)| male.map(sex)))),
        };
        Ok(ColumnarValue::Array(values))
    }
}

impl std::fmt::Debug for Lookup {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.field.fmt(f)
    }
}

impl PartialEq for Lookup {
    fn eq(&self, other: &Self) -> bool {
        self.field == other.field && Arc::ptr_eq(&self.subjects, &other.subjects)
    }
}

impl Eq for Lookup {}

impl Hash for Lookup {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.field.hash(state);
    }
}
