//! Which of an ECG's leads are analysed: those asked for, less the dead ones.

use std::borrow::Cow;

use crate::kernels::{Isa, dot, mean_and_variance};
use crate::lead_set::{MAX_MV, is_complete};
use crate::{Ecg, Error, Gaps, Lead, LeadSet, Params};

/// A lead that varies less than this recorded nothing.
const FLAT_VARIANCE_MV2: f64 = 1e-5;
/// Two limb leads that correlate more are one lead and a multiple of it.
const SAME_LEAD_CORRELATION: f64 = 0.999;
/// Of the leads without a standard name, the first so many are analysed.
const MOST_OTHER_LEADS: usize = 12;

/// The raw leads to analyse, with their missing samples filled.
pub(crate) struct Selection<'a> {
    pub leads: Cow<'a, LeadSet>,
    pub gaps: Gaps,
    /// The names of the leads that the others follow from; of a 12-lead ECG, all.
    pub names: Vec<String>,
    /// Whether a lead that would have been used recorded nothing.
    pub dead_lead: bool,
    /// The leads that would have been used, but are flat or have no samples.
    pub flat: Vec<String>,
}

pub(crate) fn select<'a>(ecg: &'a Ecg, params: &Params) -> Result<Selection<'a>, Error> {
    let all = &ecg.leads;
    let sound = |(_, mv): (_, &[f64])| {
        let (mean, variance) = mean_and_variance(Isa::chosen(), mv);
        variance >= FLAT_VARIANCE_MV2 && (variance + mean * mean) * mv.len() as f64 <= MAX_MV
    };
    let plain = params.leads.is_none() && !params.frank_leads && all.iter().count() == 12;
    if plain && all.standard().is_some() && all.iter().all(sound) {
        return Ok(Selection {
            leads: Cow::Borrowed(all),
            gaps: Gaps::default(),
            names: names(all),
            dead_lead: false,
            flat: Vec::new(),
        });
    }

    let wanted = wanted(all, params)?;
    let is_wanted = |name: &str| wanted.iter().any(|other| other.eq_ignore_ascii_case(name));
    let (mut leads, flat) = without_dead_leads(ecg);
    let complete = |leads: &mut LeadSet| {
        leads.named.complete_limb_leads();
        leads.retain(|name, _| !flat.iter().any(|dead| dead == name));
    };
    if params.leads.is_some() {
        complete(&mut leads);
        if let (None, Some(standard)) = (all.xyz(), leads.standard()) {
            let xyz = Lead::FRANK
                .into_iter()
                .zip(params.transform.apply(standard));
            xyz.for_each(|(lead, mv)| leads.named.insert(lead, mv));
        }
    }
    leads.retain(|name, _| is_wanted(name));
    if leads.iter().next().is_none() {
        return Err(Error::DeadLeads(wanted));
    }
    if params.frank_leads && leads.xyz().is_none() {
        return Err(Error::NoFrankLeads);
    }
    for (name, mv) in leads.iter() {
        is_complete(name, mv)?;
    }
    let mut gaps = Gaps::default();
    let mut leads = leads.map(|mv| {
        let mut mv = mv.to_vec();
        if mv.iter().any(|x| x.is_nan()) {
            gaps.fill(&mut mv, ecg.sample_rate_hz);
        }
        mv
    });
    let given = names(&leads);
    complete(&mut leads);
    let used = |name: &String| leads.iter().any(|(own, _)| own.eq_ignore_ascii_case(name));
    Ok(Selection {
        dead_lead: !wanted.iter().all(used) || leads.iter().any(|(_, mv)| is_flat(mv)),
        flat: (all
            .iter()
            .filter(|(name, _)| is_wanted(name) && !used(&name.to_string())))
        .filter(|(_, mv)| is_flat(mv))
        .map(|(name, _)| name.into())
        .collect(),
        names: leads.standard().map_or(given, |_| names(&leads)),
        leads: Cow::Owned(leads),
        gaps,
    })
}

fn names(leads: &LeadSet) -> Vec<String> {
    leads.iter().map(|(name, _)| name.into()).collect()
}

/// The names of the leads that would be used if none were dead.
fn wanted(all: &LeadSet, params: &Params) -> Result<Vec<String>, Error> {
    let twelve = all.standard().is_some();
    if params.frank_leads && all.xyz().is_none() {
        return Err(Error::NoFrankLeads);
    }
    let mut names = names(all);
    let Some(asked) = &params.leads else {
        names.truncate(match twelve {
            true if params.frank_leads => Lead::ALL.len(),
            true => Lead::STANDARD.len(),
            false => all.named.iter().count() + MOST_OTHER_LEADS,
        });
        return Ok(names);
    };
    let is_there = |name: &String| {
        let is_frank = Lead::FRANK.iter().any(|lead| lead.name() == name);
        (twelve && is_frank) || names.iter().any(|own| own.eq_ignore_ascii_case(name))
    };
    match asked.iter().find(|name| !is_there(name)) {
        Some(lead) => Err(Error::MissingLead {
            lead: lead.clone(),
            present: names,
        }),
        None => Ok(asked.clone()),
    }
}

/// The given leads that recorded something, and the names of the flat ones.
fn without_dead_leads(ecg: &Ecg) -> (LeadSet, Vec<String>) {
    let mut leads = ecg.leads.clone();
    for &lead in &ecg.derived {
        leads.named.remove(lead);
    }
    leads.retain(|_, mv| !mv.iter().all(|x| x.is_nan()));
    let flat = leads.iter().filter(|(_, mv)| is_flat(mv));
    let flat: Vec<String> = flat.map(|(name, _)| name.into()).collect();
    // If all are flat, the units are the likelier fault, and the flags will say so.
    if flat.len() == leads.iter().count() {
        return (leads, Vec::new());
    }
    leads.retain(|name, _| !flat.iter().any(|dead| dead == name));

    // A device computes four limb leads from the other two, even if one of those is dead.
    let mut limbs = Lead::LIMB.to_vec();
    limbs.retain(|&lead| leads.get(lead).is_some());
    let lost_limb = |lead: &Lead| flat.iter().any(|dead| dead == lead.name());
    if let Some(&first) = limbs.first().filter(|_| Lead::LIMB.iter().any(lost_limb)) {
        let is_copy = |&lead: &Lead| are_one_lead([first, lead].map(|k| leads.get(k)));
        if limbs[1..].iter().any(is_copy) {
            for &lead in &limbs[1..] {
                leads.named.remove(lead);
            }
        }
    }
    (leads, flat)
}

fn is_flat(mv: &[f64]) -> bool {
    let recorded: Vec<f64> = mv.iter().copied().filter(|x| !x.is_nan()).collect();
    recorded.len() < 2 || mean_and_variance(Isa::chosen(), &recorded).1 < FLAT_VARIANCE_MV2
}

fn are_one_lead(pair: [Option<&[f64]>; 2]) -> bool {
    let [a, b] = pair.map(Option::unwrap_or_default);
    let both = a.iter().zip(b).filter(|(a, b)| !(*a + *b).is_nan());
    let (a, b): (Vec<f64>, Vec<f64>) = both.unzip();
    if a.len() < 2 {
        return false;
    }
    let (isa, n) = (Isa::chosen(), a.len() as f64);
    let [(a_mean, a_variance), (b_mean, b_variance)] = [&a, &b].map(|x| mean_and_variance(isa, x));
    let covariance = (dot(isa, &a, &b) - n * a_mean * b_mean) / (n - 1.0);
    covariance.abs() > SAME_LEAD_CORRELATION * (a_variance * b_variance).sqrt()
}
