//! The columns of the tables of `monitor`.

use std::sync::LazyLock;

use datafusion::arrow::datatypes::SchemaRef;
use ecglake_rhythm::Reason;
use ecglake_tables::{Columns, keyed_schema, rhythm};

/// Sinus rhythm that the user names. It is parsed from `[FOR_ECG_ID=]ECG_ID[:SEGMENT]`.
///
/// Without a segment, it is the median of the recording's readable fragments. It serves
/// the recording's patient, or with `FOR_ECG_ID` that one recording.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Baseline {
    pub(crate) ecg_id: String,
    pub(crate) segment: Option<i32>,
    pub(crate) for_ecg_id: Option<String>,
}

impl Baseline {
    pub(crate) fn ecg_ids(&self) -> Vec<String> {
        std::iter::once(&self.ecg_id)
            .chain(&self.for_ecg_id)
            .cloned()
            .collect()
    }
}

impl std::str::FromStr for Baseline {
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        let (target, place) = text
            .split_once('=')
            .map_or((None, text), |(target, place)| (Some(target), place));
        let (ecg_id, segment) = place
            .split_once(':')
            .map_or((place, None), |(id, segment)| (id, Some(segment)));
        let segment = segment.map(str::parse).transpose();
        Ok(Self {
            ecg_id: ecg_id.into(),
            segment: segment.map_err(|_| {
                crate::Error::Usage("expected a segment's number after the colon".into())
            })?,
            for_ecg_id: target.map(str::to_owned),
        })
    }
}

impl std::fmt::Display for Baseline {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.for_ecg_id
            .iter()
            .try_for_each(|target| write!(f, "{target}="))?;
        f.write_str(&self.ecg_id)?;
        self.segment
            .iter()
            .try_for_each(|segment| write!(f, ":{segment}"))
    }
}

pub(crate) static NAMED: LazyLock<Columns<Baseline>> = LazyLock::new(|| {
    Columns::<Baseline>::default()
        .with("ecg_id", "", "The baseline's recording", |named| {
            named.ecg_id.clone()
        })
        .with("segment", "", "Its segment, or NULL for all", |named| {
            named.segment
        })
        .with(
            "for_ecg_id",
            "",
            "The recording that it serves, or NULL for its patient",
            |named| named.for_ecg_id.clone(),
        )
});

/// The call of one fragment, and what it rests on.
pub(crate) struct Called {
    pub reason: Reason,
    pub baseline_ecg_id: Option<String>,
    pub baseline_segment: Option<i32>,
    pub baseline_assumed: Option<bool>,
    pub params: String,
}

pub(crate) static CALLED: LazyLock<Columns<Called>> = LazyLock::new(|| {
    rhythm::calls(|row: &Called| row.reason)
        .with(
            "baseline_ecg_id",
            "",
            "The recording that it was compared with",
            |row| row.baseline_ecg_id.clone(),
        )
        .with(
            "baseline_segment",
            "",
            "That recording's segment, or NULL for the median of all",
            |row| row.baseline_segment,
        )
        .with(
            "baseline_assumed",
            "",
            "Whether that is the patient's first clean fragment, and not one that the user named",
            |row| row.baseline_assumed,
        )
        .with(
            "params",
            "",
            "The parameters that differ from the defaults, as the SQL functions take them",
            |row| row.params.clone(),
        )
});

pub(crate) fn rhythm_schema() -> SchemaRef {
    keyed_schema(&[rhythm::features(), CALLED.fields()])
}

pub(crate) static SETTINGS: LazyLock<Columns<(&'static str, String)>> = LazyLock::new(|| {
    Columns::<(&'static str, String)>::default()
        .with("name", "", "A parameter of `monitor`", |(name, _)| {
            (*name).to_owned()
        })
        .with("value", "", "Its value", |(_, value)| value.clone())
});
