//! The columns of the tables that describe recordings, files and runs.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::datatypes::{DataType, Fields, Schema, SchemaRef};
use ecglake_formats::{DeviceMeasurements, Metadata, Sex};
use ecglake_tables::{self as tables, Columns};
use serde::{Deserialize, Serialize};

use super::manifest::Run;

/// One recording.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct EcgRow {
    pub ecg_id: String,
    pub source_path: String,
    pub format: String,
    pub sample_rate_hz: f64,
    pub num_samples: u64,
    pub num_segments: u64,
    pub leads: Vec<String>,
    pub metadata: Metadata,
    pub warnings: Vec<String>,
    /// The columns whose values came from outside the file.
    pub supplied: Vec<String>,
}

pub(crate) static ECGS: LazyLock<Columns<EcgRow>> = LazyLock::new(|| {
    let list = |texts: &Vec<String>| (!texts.is_empty()).then(|| texts.clone());
    let mut columns = Columns::<EcgRow>::default()
        .with("ecg_id", "", tables::ECG_ID, |row| row.ecg_id.clone())
        .with(
            "source_path",
            "",
            "The file that it came from; `files` has any others",
            |row| row.source_path.clone(),
        )
        .with("format", "", "The format of that file", |row| {
            row.format.clone()
        })
        .with("sample_rate_hz", "Hz", "Sampling rate", |row| {
            row.sample_rate_hz
        })
        .with("num_samples", "count", "Samples per lead", |row| {
            row.num_samples as i64
        })
        .with("duration_s", "s", "Length of the recording", |row| {
            row.num_samples as f64 / row.sample_rate_hz
        })
        .with("num_segments", "count", "Its rows in `signals`", |row| {
            row.num_segments as i64
        })
        .with("leads", "", "The leads that the file stores", |row| {
            row.leads.clone()
        })
        .with("patient_id", "", "The patient's identifier", |row| {
            row.metadata.patient_id.clone()
        })
        .with("age_years", "years", "Age at acquisition", |row| {
            row.metadata.age_years
        })
        .with("sex", "", "`female` or `male`", |row| {
            row.metadata
                .sex
                .map(|sex| if sex == Sex::Female { "female" } else { "male" }.to_owned())
        })
        .with("race", "", "Race, in the file's words", |row| {
            row.metadata.race.clone()
        })
        .with(
            "acquired_at",
            "",
            "Start of the recording, by the device's clock",
            |row| row.metadata.acquired_at,
        )
        .with("device", "", "The recording device", |row| {
            row.metadata.device.clone()
        });
    type Getter = fn(&DeviceMeasurements) -> Option<f64>;
    let measurements: [(&str, &str, &str, Getter); 8] = [
        ("device_hr_bpm", "bpm", "heart rate", |device| device.hr_bpm),
        ("device_pr_ms", "ms", "PR interval", |device| device.pr_ms),
        ("device_qrs_ms", "ms", "QRS duration", |device| {
            device.qrs_ms
        }),
        ("device_qt_ms", "ms", "QT interval", |device| device.qt_ms),
        ("device_qtc_ms", "ms", "corrected QT interval", |device| {
            device.qtc_ms
        }),
        ("device_p_axis_deg", "deg", "frontal P axis", |device| {
            device.p_axis_deg
        }),
        ("device_qrs_axis_deg", "deg", "frontal QRS axis", |device| {
            device.qrs_axis_deg
        }),
        ("device_t_axis_deg", "deg", "frontal T axis", |device| {
            device.t_axis_deg
        }),
    ];
    for (name, unit, what, get) in measurements {
        columns = columns.with(name, unit, &format!("The device's {what}"), move |row| {
            get(&row.metadata.measurements)
        });
    }
    columns
        .with(
            "statements",
            "",
            "The file's diagnostic statements or codes",
            move |row| list(&row.metadata.statements),
        )
        .with(
            "warnings",
            "",
            "What was wrong with the file without making it unreadable",
            move |row| list(&row.warnings),
        )
        .with(
            "record",
            "",
            "The file's name without its folder and extension. NULL in a de-identified lake",
            |row| super::ecgs::record(&row.source_path, &row.format).map(str::to_owned),
        )
        .with(
            "supplied",
            "",
            "The columns that came from `--metadata` or `--patient-id-pattern`, not from the file",
            move |row| list(&row.supplied),
        )
});

/// What became of a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Ecg,
    Companion,
    Archive,
    Skipped,
    Failed,
}

impl Status {
    const NAMES: [(Status, &str); 5] = [
        (Status::Ecg, "ecg"),
        (Status::Companion, "companion"),
        (Status::Archive, "archive"),
        (Status::Skipped, "skipped"),
        (Status::Failed, "failed"),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMES
            .iter()
            .find(|(_, known)| *known == name)
            .map(|(status, _)| *status)
    }
}

/// One source file.
pub(crate) struct FileRow {
    pub source_path: String,
    pub status: Status,
    pub ecg_id: Option<String>,
    pub format: Option<String>,
    pub reason: Option<String>,
    pub size_bytes: u64,
    pub fingerprint: Option<u64>,
    pub hints: u64,
    pub needs: Vec<u64>,
    /// In a de-identified lake, whose paths do not show them, the archives around it, outermost first.
    pub archives: Vec<String>,
    /// Absent if the stored ECG is as release 0.1 read it.
    pub readers: Option<i32>,
}

/// Columns of `files` that only ingestion reads, and SQL does not show.
pub(crate) const BOOKKEEPING: [&str; 5] = ["fingerprint", "hints", "needs", "archives", "readers"];

pub(crate) static FILES: LazyLock<Columns<FileRow>> = LazyLock::new(|| {
    Columns::<FileRow>::default()
        .with("source_path", "", "The file", |row| row.source_path.clone())
        .with(
            "status",
            "",
            "`ecg`, `companion` (part of another file's ECG), `archive`, `skipped` or `failed`",
            |row| row.status.name().to_owned(),
        )
        .with("ecg_id", "", "The ECG that it gave, if any", |row| {
            row.ecg_id.clone()
        })
        .with("format", "", "The format in which it was read", |row| {
            row.format.clone()
        })
        .with("reason", "", "Why it was skipped", |row| row.reason.clone())
        .with("size_bytes", "bytes", "Its size", |row| {
            row.size_bytes as i64
        })
        .with(
            "fingerprint",
            "",
            "Internal: changes with the file and those it needs",
            |row| row.fingerprint.map(|hash| hash as i64),
        )
        .with(
            "hints",
            "",
            "Internal: hash of the flags that it was read with",
            |row| row.hints as i64,
        )
        .with(
            "needs",
            "",
            "Internal: hashes of the names that its reader looked up",
            |row| {
                row.needs
                    .iter()
                    .map(|hash| *hash as i64)
                    .collect::<Vec<_>>()
            },
        )
        .with(
            "archives",
            "",
            "Internal: in a de-identified lake, the archives that it lies in",
            |row| (!row.archives.is_empty()).then(|| row.archives.clone()),
        )
        .with(
            "readers",
            "",
            "Internal: the version of the readers that gave its ECG",
            |row| row.readers,
        )
});

/// How many failures a job's summary quotes.
pub(crate) const QUOTED_FAILURES: usize = 10;

/// One failure.
#[derive(Serialize, Deserialize)]
pub(crate) struct ErrorRow {
    pub source_path: Option<String>,
    pub ecg_id: Option<String>,
    pub segment: Option<i32>,
    /// Absent if the file could not be ingested.
    pub run: Option<String>,
    pub reason: String,
}

pub(crate) static ERRORS: LazyLock<Columns<ErrorRow>> = LazyLock::new(|| {
    Columns::<ErrorRow>::default()
        .with("source_path", "", "The file", |row| row.source_path.clone())
        .with("ecg_id", "", "The ECG, if the file gave one", |row| {
            row.ecg_id.clone()
        })
        .with(
            "segment",
            "",
            "The segment that could not be analysed",
            |row| row.segment,
        )
        .with("stage", "", "`ingest` or `analyze`", |row| {
            if row.run.is_some() {
                "analyze"
            } else {
                "ingest"
            }
            .to_owned()
        })
        .with("reason", "", "What is wrong", |row| row.reason.clone())
        .with("run", "", "The run in which the analysis failed", |row| {
            row.run.clone()
        })
});

/// The `.anno` file of one recording.
#[derive(Clone)]
pub(crate) struct AnnotationRow {
    pub ecg_id: String,
    pub source_path: String,
    pub anno: String,
}

pub(crate) static ANNOTATIONS: LazyLock<Columns<AnnotationRow>> = LazyLock::new(|| {
    Columns::<AnnotationRow>::default()
        .with("ecg_id", "", tables::ECG_ID, |row| row.ecg_id.clone())
        .with(
            "source_path",
            "",
            "The ECG's file, beside which the `.anno` file lies",
            |row| row.source_path.clone(),
        )
        .with(
            "anno",
            "",
            "The beats and parameters that its `.anno` file sets, in that file's layout",
            |row| row.anno.clone(),
        )
});

pub(crate) static RUNS: LazyLock<Columns<(String, Run)>> = LazyLock::new(|| {
    let mut columns = Columns::<(String, Run)>::default()
        .with("name", "", "The run's name", |(name, _)| name.clone())
        .with(
            "program_version",
            "",
            "The release of ecglake that began it",
            |(_, run)| Some(run.program_version.clone()).filter(|version| !version.is_empty()),
        )
        .with(
            "method_version",
            "",
            "Changes whenever a release gives other numbers",
            |(_, run)| run.method_version as i32,
        )
        .with(
            "models",
            "",
            "Each model's role and the hash of its file",
            |(_, run)| {
                run.models
                    .iter()
                    .map(|(role, hash)| format!("{role}={hash}"))
                    .collect::<Vec<_>>()
                    .join(" ")
            },
        )
        .with("created_at", "", "When it began, in UTC", |(_, run)| {
            run.created_at.naive_utc()
        })
        .with(
            "updated_at",
            "",
            "When it last gained rows, in UTC",
            |(_, run)| run.updated_at.naive_utc(),
        )
        .with(
            "is_kept",
            "",
            "Whether it holds the old results of a run that was upgraded",
            |(_, run)| run.is_kept,
        );
    for parameter in ecglake_analysis::parameters() {
        let name = parameter.name.to_lowercase().replace('.', "_");
        columns = columns.with(&name, parameter.unit, parameter.description, |(_, run)| {
            run.parameters.get(parameter.name).cloned()
        });
    }
    columns
});

/// Where one segment lies.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct IndexRow {
    pub ecg_id: String,
    pub segment: i32,
    /// The name of a file in `signals`.
    pub part: String,
    /// The first byte of the row group.
    pub offset: i64,
}

pub(crate) static INDEX: LazyLock<Columns<IndexRow>> = LazyLock::new(|| {
    Columns::<IndexRow>::default()
        .with("ecg_id", "", tables::ECG_ID, |row| row.ecg_id.clone())
        .with("segment", "", tables::SEGMENT, |row| row.segment)
        .with("part", "", "Its file in `signals`", |row| row.part.clone())
        .with("offset", "bytes", "Where its row group begins", |row| {
            row.offset
        })
});

pub(crate) static WITHDRAWN: LazyLock<Columns<String>> = LazyLock::new(|| {
    Columns::<String>::default().with("hash", "", "Hash of a deleted ECG's id", String::clone)
});

/// What stands in the lake for a deleted ECG.
pub(crate) fn tombstone(ecg_id: &str) -> String {
    blake3::hash(ecg_id.as_bytes()).to_hex()[..32].to_owned()
}

/// `fields` between `ecg_id` and the run.
pub(crate) fn recording_schema(fields: Fields) -> SchemaRef {
    let mut all = analysis_schema(fields).fields().to_vec();
    all.retain(|field| field.name() != "segment");
    Arc::new(Schema::new(all))
}

/// `fields` between a segment's key and its run. The run lets a program that
/// reads a whole folder tell runs apart.
pub(crate) fn analysis_schema(fields: Fields) -> SchemaRef {
    let run = tables::field("run", DataType::Utf8, "", "The run that the row belongs to");
    let all = tables::key()
        .into_iter()
        .chain(fields.iter().cloned())
        .chain([run]);
    Arc::new(Schema::new(all.collect::<Fields>()))
}
