use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StructArray};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::Float64Type;
use datafusion::common::Result;
use datafusion::prelude::SessionContext;
use ecglake_analysis::Lead;
use ecglake_formats::Samples;
use ecglake_simulator::Simulation;

use super::*;
use ecglake_tables::signals::{SIGNALS, Segment};

fn segment(simulation: Simulation) -> Segment {
    let mut recording = simulation.recording().unwrap();
    let whole = 0..recording.num_samples;
    Segment::read(&mut recording, 0, whole).unwrap()
}

/// The table `waveforms`: ECGs of every kind that takes its own way through the stages.
fn session() -> SessionContext {
    let usual = Simulation::default;
    let mut ecgs = [
        usual(),
        Simulation {
            hr_bpm: 220.0,
            ..usual()
        },
        Simulation {
            paced: true,
            ..usual()
        },
        Simulation {
            pvc_share: 0.2,
            sample_rate_hz: 360.0,
            ..usual()
        },
        Simulation {
            flat_lead: Some(Lead::V3),
            ..usual()
        },
        Simulation {
            bigeminy: true,
            hr_bpm: 170.0,
            ..usual()
        },
        usual(),
    ]
    .map(segment);
    ecgs[5].channels.truncate(2);
    (ecgs[5].channels[0].0.lead, ecgs[5].channels[0].0.label) = (None, "CM5".into());
    ecgs[6].start_sample = 30_000;
    if let Samples::Counts(counts) = &mut ecgs[6].channels[1].1 {
        counts[2000..2400].fill(Samples::MISSING);
    }
    let ecg: ArrayRef = Arc::new(StructArray::from(SIGNALS.batch(&ecgs)));
    let context = SessionContext::new();
    context
        .register_batch(
            "waveforms",
            RecordBatch::try_from_iter([("ecg", ecg)]).unwrap(),
        )
        .unwrap();
    for function in crate::functions(&Models::default()) {
        context.register_udf((*function).clone());
    }
    context
}

async fn query(context: &SessionContext, sql: &str) -> Result<RecordBatch> {
    let batches = context.sql(sql).await?.collect().await?;
    Ok(concat_batches(&batches[0].schema(), &batches)?)
}

/// Runs the query and keeps its result as a table.
async fn store(context: &SessionContext, name: &str, sql: &str) -> RecordBatch {
    let rows = query(context, sql).await.unwrap();
    context.deregister_table(name).unwrap();
    context.register_batch(name, rows.clone()).unwrap();
    rows
}

/// Holds every field of `part` to the field of that name in `whole`.
#[track_caller]
fn assert_within(part: &ArrayRef, whole: &ArrayRef, context: &str) {
    let part = part.as_struct();
    for (field, values) in part.fields().iter().zip(part.columns()) {
        let other = whole.as_struct().column_by_name(field.name());
        assert!(other == Some(values), "{} with {context}", field.name());
    }
}

#[tokio::test]
async fn the_chain_gives_the_numbers_of_ecg_analyze() {
    let context = session();
    for params in [
        "",
        "median_reanno_method=Std;STstart=80;transform_matrix_str=Dower;baseline_flag=Qon",
        "cwt_spike_removal=1",
        "cwt_spike_removal=1;interpolate=1",
        "leads=II;median_reanno_method=Std",
    ] {
        let beats =
            format!("ecg_beats(ecg_r_peaks(ecg_vcg(ecg_filter(ecg, '{params}'))), '{params}')");
        let sql = format!("select ecg_analyze(ecg, '{params}') as a, {beats} as b from waveforms");
        store(&context, "first", &sql).await;
        store(
            &context,
            "second",
            "select a, b, ecg_fiducials(ecg_median_beat(b)) as m from first",
        )
        .await;
        let sql = format!(
            "select a['results'], ecg_measure(m), ecg_measure(a['medians'], '{params}'), a['medians'], m, \
             a['quality'], ecg_quality(b, m), a['beats'], b['beats'] from second"
        );
        let rows = query(&context, &sql).await.unwrap();
        let [
            results,
            measured,
            from_stored,
            medians,
            marked,
            quality,
            assessed,
            beats,
            found,
        ] = rows.columns()
        else {
            panic!("nine columns were selected");
        };
        assert_eq!((results.len(), results.null_count()), (7, 0), "{params}");
        assert!(measured.as_struct().num_columns() > 350);
        assert_within(measured, results, params);
        assert_within(from_stored, results, params);
        assert_within(medians, marked, params);
        assert_within(quality, assessed, params);
        for name in ["qrs_global", "qtc_global", "qt_margin"] {
            let [staged, whole] =
                [assessed, results].map(|all| all.as_struct().column_by_name(name).unwrap());
            assert!(staged == whole, "{name} with {params}");
        }
        let [beats, found] = [beats, found].map(|lists| lists.as_list::<i32>());
        assert_eq!(beats.value_offsets(), found.value_offsets(), "{params}");
        assert_within(found.values(), beats.values(), params);
    }
}

#[tokio::test]
async fn values_between_stages_can_be_replaced() {
    let context = session();
    let peaks = "select ecg_r_peaks(ecg_vcg(ecg_filter(ecg))) as p from waveforms limit 1";
    store(&context, "peaks", peaks).await;
    let rows = query(
        &context,
        "select cardinality(ecg_beats(named_struct('signals', p['signals'], 'r_peaks', p['r_peaks'][2:4]))['beats']) = 3,
                ecg_median_beat(named_struct('signals', p['signals'], 'beats',
                    [named_struct('q_on', 100, 'r_peak', 120, 'q_off', 150, 't_off', 300)]),
                    'median_reanno_method=Std')['ii'][1:9] = p['signals']['ii'][81:89],
                ecg_r_peaks(named_struct('sample_rate_hz', 500, 'ii', p['signals']['ii']))['detection']['hr'] between 69 and 71,
                ecg_beats(named_struct('signals', p['signals'], 'r_peaks', [900, 5, 99999])) is null,
                ecg_measure(ecg_fiducials(ecg_median_beat(ecg_beats(ecg_r_peaks(
                    named_struct('sample_rate_hz', 500, 'ii', [0.0, 0.0, 0.0])))))) is null,
                ecg_vcg(null) is null
         from peaks",
    );
    for (k, column) in rows.await.unwrap().columns().iter().enumerate() {
        assert_eq!(column.as_boolean().true_count(), 1, "check {k}");
    }
    for (call, cause) in [
        ("ecg_vcg(ecg)", "ecg_filter first"),
        ("ecg_beats(ecg_filter(ecg))", "lacks the field signals"),
        ("ecg_filter(ecg, 'lead=I')", "nearest is `leads`"),
        (
            "ecg_sensitivity(ecg_analyze(ecg)['medians'], 500)",
            "from 0 to 100",
        ),
    ] {
        let error = query(&context, &format!("select {call} from waveforms"))
            .await
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn each_moved_point_changes_its_own_intervals() {
    let context = session();
    store(
        &context,
        "one",
        "select ecg_analyze(ecg) as a from waveforms limit 1",
    )
    .await;
    let rows = query(
        &context,
        "select s['qrs_int'] - qrs - s['shift_ms'] * case s['point'] when 'q_on' then -1 when 'q_off' then 1 else 0 end,
                s['qt_int'] - qt - s['shift_ms'] * case s['point'] when 'q_on' then -1 when 't_off' then 1 else 0 end
         from (select a['results']['qrs_int'] as qrs, a['results']['qt_int'] as qt,
                      unnest(ecg_sensitivity(a['medians'], 20)) as s from one)",
    );
    for errors in rows.await.unwrap().columns() {
        let errors: Vec<_> = errors.as_primitive::<Float64Type>().iter().collect();
        assert_eq!(errors, [Some(0.0); 3 * 21]);
    }
}
