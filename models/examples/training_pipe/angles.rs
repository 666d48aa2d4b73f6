//! The replies that train and test the angle network.

use ecglake_analysis::{Analysis, Ecg, Lead, Options, Params, analyze};
use ecglake_models::AngleNetwork;

/// The analysis of these leads alone, as `--set leads=...` makes it.
fn restricted(ecg: &Ecg, leads: &[Lead], options: &Options) -> Option<Analysis> {
    let names: Vec<_> = leads.iter().map(|lead| lead.name()).collect();
    let mut params = Params::default();
    params.set("leads", &names.join(",")).ok()?;
    analyze(ecg, &params, options).ok()
}

/// The 12-lead analysis and its two unit vectors.
fn reference(ecg: &Ecg, options: &Options) -> Option<(Analysis, Vec<f64>)> {
    let full = analyze(ecg, &Params::default(), options).ok()?;
    let [qrs, t] = full.measurements.directions_70()?;
    Some((full, [qrs.0, t.0].concat()))
}

pub fn inputs(ecg: &Ecg, options: &Options) -> Option<Vec<f64>> {
    let input = |found: &Analysis| {
        let leads = &Lead::INDEPENDENT;
        AngleNetwork::input(&found.median, &found.fiducials, leads, &options.subject)
    };
    let (full, mut reply) = reference(ecg, options)?;
    let complete = input(&full)?;
    reply.extend(complete.iter().copied().map(f64::from));
    for leads in &AngleNetwork::LEAD_SETS[1..] {
        let found = restricted(ecg, leads, options).and_then(|found| input(&found));
        let found = found.unwrap_or_else(|| vec![f32::NAN; complete.len()]);
        reply.extend(found.into_iter().map(f64::from));
    }
    Some(reply)
}

pub fn estimates(ecg: &Ecg, options: &Options) -> Option<Vec<f64>> {
    let (_, mut reply) = reference(ecg, options)?;
    for leads in AngleNetwork::LEAD_SETS {
        let found = restricted(ecg, leads, options).and_then(|found| found.angle_estimate);
        reply.extend(found.map_or([f64::NAN; 3], |found| {
            let [low, high] = found.interval_deg;
            [found.angle_deg(), low, high]
        }));
    }
    Some(reply)
}
