//! The columns of `findings` and `lead_waves`.

use std::sync::{Arc, LazyLock};

use arrow::array::ArrayRef;
use ecglake_analysis::{Deflection, LeadWaves, finding_columns};

use crate::analysis::{Analyzed, with_declared};
use crate::{Columns, list};

/// The columns of `findings`, without its key.
pub(crate) static FINDINGS: LazyLock<Columns<Analyzed>> = LazyLock::new(|| {
    (finding_columns().iter()).fold(Columns::<Analyzed>::default(), |columns, column| {
        with_declared(columns, column, |row| {
            (column.value(&row.analysis), row.start)
        })
    })
});

type Wave = (
    &'static str,
    &'static str,
    fn(&LeadWaves) -> Option<Deflection>,
);

#[rustfmt::skip]
const WAVES: [Wave; 7] = [
    ("p", "the P wave, or its first phase; NULL if none precedes the QRS", |lead| Some(lead.p?[0])),
    ("p_prime", "the second phase of the P wave", |lead| Some(lead.p?[1])),
    ("q", "the Q wave, or the whole of a QS complex", |lead| Some(lead.q)),
    ("r", "the first R wave; 0 in a QS complex", |lead| Some(lead.r)),
    ("s", "the S wave after it", |lead| Some(lead.s)),
    ("r_prime", "R′, the tallest wave after S", |lead| Some(lead.r_prime)),
    ("s_prime", "S′, the deepest wave after a second R", |lead| Some(lead.s_prime)),
];

#[rustfmt::skip]
static LEAD_WAVES: LazyLock<Columns<LeadWaves>> = LazyLock::new(|| {
    let mut columns = Columns::<LeadWaves>::default()
        .with("lead", "", "The lead's name, such as `aVF`, or its label; a second lead with the label `ECG` is `ECG #2`", |lead| lead.lead.clone());
    for (name, what, wave) in WAVES {
        columns = columns
            .with(&format!("{name}_mv"), "mV", &format!("Signed amplitude from the level at QRS onset of {what}"),
                move |lead| wave(lead).map(|wave| wave.mv))
            .with(&format!("{name}_dur_ms"), "ms", "Its duration; both are 0 if the wave is absent",
                move |lead| wave(lead).map(|wave| wave.duration_ms));
    }
    columns
        .with("st_j_mv", "mV", "ST at the J point, from the level at QRS onset", |lead| lead.st_j_mv)
        .with("st_j60_mv", "mV", "ST 60 ms after the J point", |lead| lead.st_j60_mv)
        .with("t_mv", "mV", "The larger extreme of the T wave, with its sign", |lead| lead.t_mv)
});

/// One list of leads for each row.
pub(crate) fn lead_wave_lists(rows: &[Option<&Analyzed>]) -> ArrayRef {
    let lists = rows
        .iter()
        .map(|row| (*row)?.analysis.lead_waves.as_deref());
    let lengths: Vec<_> = lists.clone().map(|leads| leads.map(<[_]>::len)).collect();
    let leads = lists.flatten().flatten();
    list(
        Arc::new(LEAD_WAVES.structs(&Vec::from_iter(leads.map(Some)))),
        &lengths,
    )
}
