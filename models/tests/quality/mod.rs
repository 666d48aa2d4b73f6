//! `usable`, the global intervals and swapped electrodes, on simulated and on real ECGs.

mod real;
mod simulated;

use ecglake_analysis::{
    Analysis, Ecg, Error, Lead, Leads, Options, Params, Value, analyze, quality_columns,
    result_columns,
};
use ecglake_models::FiducialNetwork;

fn analysed_with(ecg: &Ecg, params: &Params) -> Result<Analysis, Error> {
    let network = FiducialNetwork::embedded();
    let options = Options {
        delineator: Some(&network),
        ..Options::default()
    };
    analyze(ecg, params, &options)
}

fn analysed(ecg: &Ecg) -> Result<Analysis, Error> {
    analysed_with(ecg, &Params::default())
}

/// An ECG whose analysis fails is not usable.
fn is_usable(ecg: &Ecg) -> bool {
    analysed(ecg).is_ok_and(|found| found.quality.usable())
}

fn value(analysis: &Analysis, name: &str) -> Value {
    let mut columns = result_columns().iter().chain(quality_columns());
    let column = columns.find(|column| column.name == name).unwrap();
    column.value(analysis)
}

/// NaN is NULL.
fn number(analysis: &Analysis, name: &str) -> f64 {
    match value(analysis, name) {
        Value::Float(x) => x.unwrap_or(f64::NAN),
        other => panic!("{name} is {other:?}"),
    }
}

fn swap(analysis: &Analysis) -> Option<String> {
    match value(analysis, "electrode_swap") {
        Value::Text(swap) => swap,
        other => panic!("electrode_swap is {other:?}"),
    }
}

/// The ECG whose inputs for the right arm, left arm, left leg and V1 to V6 are connected
/// to the electrodes in `order`. The right leg has the potential of the left.
fn rewired(ecg: &Ecg, order: [usize; 9]) -> Ecg {
    let [i, ii, chest @ ..] = Lead::INDEPENDENT.map(|lead| ecg.leads().get(lead).unwrap());
    let mut leads = Lead::INDEPENDENT.map(|_| Vec::new());
    for k in 0..i.len() {
        let right_arm = -(i[k] + ii[k]) / 3.0;
        let mut potentials = vec![right_arm, right_arm + i[k], right_arm + ii[k]];
        potentials.extend(chest.map(|mv| mv[k]));
        let [right, left, leg, chest @ ..] = order.map(|electrode| potentials[electrode]);
        let chest = chest.map(|mv| mv - (right + left + leg) / 3.0);
        let samples = [left - right, leg - right].into_iter().chain(chest);
        (leads.iter_mut().zip(samples)).for_each(|(lead, mv)| lead.push(mv));
    }
    let leads: Leads = Lead::INDEPENDENT.into_iter().zip(leads).collect();
    Ecg::try_new(ecg.sample_rate_hz(), leads).unwrap()
}

const ARMS: (&str, [usize; 9]) = ("arms", [1, 0, 2, 3, 4, 5, 6, 7, 8]);
const ARM_AND_LEG: (&str, [usize; 9]) = ("right arm and left leg", [2, 1, 0, 3, 4, 5, 6, 7, 8]);
const RIGHT_LEG: (&str, [usize; 9]) = ("right arm and right leg", [2, 1, 2, 3, 4, 5, 6, 7, 8]);
const V1_AND_V3: (&str, [usize; 9]) = ("V1 and V3", [0, 1, 2, 5, 4, 3, 6, 7, 8]);
const REVERSED: (&str, [usize; 9]) = ("chest leads reversed", [0, 1, 2, 8, 7, 6, 5, 4, 3]);
