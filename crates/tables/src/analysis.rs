//! The columns of `results`, `quality`, `beats` and `medians`.

use std::sync::{Arc, LazyLock};

use arrow::array::ArrayRef;
use ecglake_analysis::{
    Analysis, Beat, BeatClass, Column, Fiducials, Kind, LeadSet, MedianBeat, Value,
    quality_columns, result_columns,
};
use ecglake_leads::Lead;

use crate::{Columns, list};

/// The analysis of a segment that begins at sample `start` of its recording.
#[derive(Clone)]
pub struct Analyzed {
    /// The first sample.
    pub start: i64,
    /// What was found, with positions that count from that sample.
    pub analysis: Analysis,
}

/// The columns of `results`, without its key.
pub static RESULTS: LazyLock<Columns<Analyzed>> = LazyLock::new(|| measurements(result_columns()));
/// The columns of `quality`, without its key.
pub static QUALITY: LazyLock<Columns<Analyzed>> = LazyLock::new(|| measurements(quality_columns()));

fn measurements(declared: &'static [Column]) -> Columns<Analyzed> {
    declared.iter().fold(Columns::default(), |columns, column| {
        with_declared(columns, column, |row| {
            (column.value(&row.analysis), row.start)
        })
    })
}

/// Adds a column of the analysis. `read` gives its value, and the sample that positions count from.
pub fn with_declared<R>(
    columns: Columns<R>,
    column: &'static Column,
    read: impl Fn(&R) -> (Value, i64) + Send + Sync + 'static,
) -> Columns<R> {
    macro_rules! add {
        ($variant:ident, $convert:expr) => {
            columns.with(
                column.name,
                column.unit,
                column.description,
                move |row| match read(row) {
                    (Value::$variant(value), start) => value.map(|value| $convert(value, start)),
                    _ => unreachable!(
                        "{} holds another kind of value than it declares",
                        column.name
                    ),
                },
            )
        };
    }
    fn as_is<T>(value: T, _start: i64) -> T {
        value
    }
    fn from_start(positions: Vec<usize>, start: i64) -> Vec<i64> {
        positions
            .into_iter()
            .map(|position| start + position as i64)
            .collect()
    }
    match column.kind {
        Kind::Float => add!(Float, as_is),
        Kind::Int => add!(Int, as_is),
        Kind::Bool => add!(Bool, as_is),
        Kind::Text => add!(Text, as_is),
        Kind::FloatList => add!(FloatList, as_is),
        Kind::TextList => add!(TextList, as_is),
        Kind::Positions => add!(Positions, from_start),
    }
}

struct BeatRow {
    start: i64,
    number: i32,
    beat: Beat,
    class: Option<BeatClass>,
    in_af: Option<bool>,
}

static MARKED_BEATS: LazyLock<Columns<BeatRow>> = LazyLock::new(marked_beats);

static BEATS: LazyLock<Columns<BeatRow>> = LazyLock::new(|| {
    marked_beats()
        .with(
            "beat_class",
            "",
            "As in AAMI EC57: `N` normal or with a bundle branch block, `S` supraventricular ectopic, \
             `V` ventricular ectopic, `F` fusion, or `Q` paced or unclassified",
            |row| row.class.map(|class| class.letter().to_owned()),
        )
        .with("in_af", "", "Whether it lies in atrial fibrillation or flutter", |row| row.in_af)
});

fn marked_beats() -> Columns<BeatRow> {
    type Getter = fn(&Beat) -> Option<usize>;
    let positions: [(&str, &str, Getter); 4] = [
        ("q_on", "QRS onset", |beat| beat.q_on),
        ("r_peak", "R peak", |beat| Some(beat.r_peak)),
        ("q_off", "QRS offset", |beat| beat.q_off),
        ("t_off", "End of the T wave", |beat| beat.t_off),
    ];
    let mut columns = Columns::<BeatRow>::default()
        .with(
            "beat",
            "",
            "The beat's number in its segment, from 0",
            |row| row.number,
        )
        .with(
            "status",
            "",
            "`kept`, `pvc`, `outlier`, `incomplete` or `manual` (removed by hand)",
            |row| row.beat.status.as_str().to_owned(),
        );
    for (name, what, get) in positions {
        let description = format!("{what}, from the start of the recording");
        columns = columns.with(name, "sample", &description, move |row| {
            get(&row.beat).map(|at| row.start + at as i64)
        });
    }
    columns
        .with(
            "rr_ms",
            "ms",
            "Time since the previous R peak, which may lie in the segment before. NULL across a gap or, in a long recording, noise",
            |row| row.beat.rr_ms,
        )
        .with(
            "is_pvc",
            "",
            "Whether its shape and timing class it as a PVC, so that `beat_class` is `V`, whatever its status",
            |row| row.beat.is_pvc,
        )
}

fn beat_rows(start: i64, beats: &[Beat]) -> impl Iterator<Item = BeatRow> {
    beats.iter().zip(0..).map(move |(&beat, number)| BeatRow {
        start,
        number,
        beat,
        class: None,
        in_af: None,
    })
}

fn lists_of(columns: &Columns<BeatRow>, rows: Vec<Option<Vec<BeatRow>>>) -> ArrayRef {
    let lengths = Vec::from_iter(rows.iter().map(|row| row.as_ref().map(Vec::len)));
    let beats = Vec::from_iter(rows.iter().flatten().flatten().map(Some));
    list(Arc::new(columns.structs(&beats)), &lengths)
}

/// One list of beats per row, from each segment's start and beats, without the classes of later stages.
pub fn beat_lists(rows: &[Option<(i64, &[Beat])>]) -> ArrayRef {
    let own = |(start, beats)| beat_rows(start, beats).collect();
    lists_of(&MARKED_BEATS, rows.iter().map(|row| row.map(own)).collect())
}

/// One list per row, with the columns of `beats`.
pub(crate) fn classed_beat_lists(rows: &[Option<&Analyzed>]) -> ArrayRef {
    let own = |Analyzed { start, analysis }: &Analyzed| {
        let classed = |(k, row): (usize, BeatRow)| BeatRow {
            class: analysis.beat_classes.get(k).copied(),
            in_af: analysis.beats_in_af.get(k).copied(),
            ..row
        };
        beat_rows(*start, &analysis.beats)
            .enumerate()
            .map(classed)
            .collect()
    };
    lists_of(&BEATS, rows.iter().map(|row| row.map(own)).collect())
}

/// The columns of `medians`, without its key.
pub static MEDIANS: LazyLock<Columns<Analyzed>> = LazyLock::new(|| {
    with_fiducials(median_beat(|row| &row.analysis.median), |row| {
        &row.analysis.fiducials
    })
});

/// One struct of [`MEDIANS`] per row, rounded where the parameters ask for that.
pub fn stored_medians(rows: &[Option<&Analyzed>]) -> ArrayRef {
    let round = |row: &Option<&Analyzed>| {
        let median = (*row)?.analysis.median.rounded()?;
        let mut row = (*row)?.clone();
        row.analysis.median = median;
        Some(row)
    };
    let rounded = Vec::from_iter(rows.iter().map(round));
    let rows = rounded
        .iter()
        .zip(rows)
        .map(|(own, row)| own.as_ref().or(*row));
    Arc::new(MEDIANS.structs(&Vec::from_iter(rows)))
}

type OtherLead = (String, Vec<f64>);

static OTHER_LEADS: LazyLock<Columns<OtherLead>> = LazyLock::new(|| {
    Columns::<OtherLead>::default()
        .with("label", "", "", |(label, _)| label.clone())
        .with("mv", "mV", "", |(_, mv)| mv.clone())
});

/// The rate, and a list for each lead. `what` says what the lists hold.
pub fn lead_columns<R: 'static>(
    what: &str,
    leads: impl Fn(&R) -> (f64, &LeadSet, Option<&[f64]>) + Copy + Send + Sync + 'static,
) -> Columns<R> {
    let mut columns =
        Columns::default().with("sample_rate_hz", "Hz", "Sampling rate", move |row| {
            leads(row).0
        });
    for lead in Lead::ALL {
        let (name, description) = (lead.name().to_lowercase(), format!("{what} in lead {lead}"));
        columns = columns.with(&name, "mV", &description, move |row| {
            leads(row).1.named.get(lead).map(<[f64]>::to_vec)
        });
    }
    let description = format!("{what} in the leads without a standard name: `label` and `mv`");
    columns
        .with("vm", "mV", "The length of the X, Y, Z vector", move |row| {
            leads(row).2.map(<[f64]>::to_vec)
        })
        .with_array("other_leads", "", &description, move |rows| {
            let others: Vec<_> = rows
                .iter()
                .map(|row| row.map(|row| &leads(row).1.others))
                .collect();
            let items: Vec<_> = others
                .iter()
                .flatten()
                .copied()
                .flatten()
                .map(Some)
                .collect();
            let lengths: Vec<_> = others.iter().map(|row| row.map(Vec::len)).collect();
            list(Arc::new(OTHER_LEADS.structs(&items)), &lengths)
        })
}

/// The columns of a median beat and its window.
pub fn median_beat<R: 'static>(median: fn(&R) -> &MedianBeat) -> Columns<R> {
    lead_columns("The median beat", move |row| {
        let beat = median(row);
        (
            beat.sample_rate_hz,
            beat.leads(),
            beat.has_vcg().then(|| beat.vm()),
        )
    })
    .with(
        "anchor",
        "sample",
        "The sample on which the beats were aligned",
        move |row| median(row).anchor as i32,
    )
    .with(
        "window_start",
        "sample",
        "Where BRAVEHEART's window begins, from which `median_fiducials` counts",
        move |row| median(row).window_start as i32,
    )
    .with(
        "window_len",
        "count",
        "The samples in that window",
        move |row| median(row).window_len as i32,
    )
}

/// Adds the points of a median beat.
pub fn with_fiducials<R: 'static>(
    columns: Columns<R>,
    fiducials: fn(&R) -> &Fiducials,
) -> Columns<R> {
    type Getter = fn(&Fiducials) -> Option<usize>;
    let points: [(&str, &str, Getter); 8] = [
        ("p_on", "P onset, if a P wave precedes the QRS", |points| {
            points.p_on
        }),
        ("p_off", "P offset", |points| points.p_off),
        ("q_on", "QRS onset", |points| points.q_on),
        ("r_peak", "R peak", |points| points.r_peak),
        ("q_off", "QRS offset", |points| points.q_off),
        ("t_peak", "T peak", |points| points.t_peak),
        ("t_off", "End of the T wave", |points| points.t_off),
        (
            "spike_end",
            "End of a pacing spike that is taller than the QRS",
            |points| points.spike_end,
        ),
    ];
    points
        .into_iter()
        .fold(columns, |columns, (name, what, get)| {
            let description = format!("{what}, from the start of the median beat");
            columns.with(name, "sample", &description, move |row| {
                get(fiducials(row)).map(|at| at as i32)
            })
        })
        .with(
            "uncertain",
            "",
            "Whether the network doubted these points",
            move |row| fiducials(row).uncertain,
        )
}
