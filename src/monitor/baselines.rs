//! Which sinus rhythm each fragment is compared with.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use anyhow::Result;
use datafusion::arrow::array::{Array, RecordBatch, StructArray};
use datafusion::arrow::datatypes::{Int32Type, TimestampMicrosecondType};
use ecglake_rhythm::{Features, Fitness, fitness};
use ecglake_tables::rhythm::read_features;

use super::settings::Settings;
use super::{monitored_ids, scan};
use crate::lake::edit::Among;
use crate::lake::monitoring::Baseline;
use crate::lake::parquet::{numbers, texts};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

/// Whom a baseline serves. A recording without a patient id stands alone.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Owner {
    Patient(String),
    Recording(String),
}

/// The time of a recording, then its path for those of equal or unknown time.
type Order = (i64, String);

pub(super) struct Recordings(HashMap<String, (Option<String>, Order)>);

impl Recordings {
    pub fn load(lake: &mut Writer, ids: &HashSet<String>) -> Result<Self> {
        let mut all = HashMap::new();
        lake.find(Table::Ecgs, Among::ids(ids), |batch| {
            let (ids, patients, paths) = (
                texts(&batch, "ecg_id")?,
                texts(&batch, "patient_id")?,
                texts(&batch, "source_path")?,
            );
            let times = numbers::<TimestampMicrosecondType>(&batch, "acquired_at")?;
            for (row, time) in times.iter().enumerate() {
                let patient = patients
                    .is_valid(row)
                    .then(|| patients.value(row).to_owned());
                all.insert(
                    ids.value(row).to_owned(),
                    (
                        patient,
                        (time.unwrap_or(i64::MAX), paths.value(row).to_owned()),
                    ),
                );
            }
            Ok(())
        })?;
        Ok(Self(all))
    }

    pub fn has(&self, ecg_id: &str) -> bool {
        self.0.contains_key(ecg_id)
    }

    fn owner(&self, ecg_id: &str) -> Owner {
        let patient = self.0.get(ecg_id).and_then(|(patient, _)| patient.clone());
        patient.map_or_else(|| Owner::Recording(ecg_id.into()), Owner::Patient)
    }

    pub fn served_by(&self, named: &Baseline) -> Owner {
        named
            .for_ecg_id
            .clone()
            .map_or_else(|| self.owner(&named.ecg_id), Owner::Recording)
    }

    fn order(&self, ecg_id: &str) -> Option<&Order> {
        self.0.get(ecg_id).map(|(_, order)| order)
    }
}

/// A baseline with its features.
pub(super) struct Chosen {
    pub ecg_id: String,
    pub segment: Option<i32>,
    pub is_assumed: bool,
    pub features: Features,
}

pub(super) struct Baselines {
    recordings: Recordings,
    named: HashMap<Owner, Chosen>,
    /// For each set of leads, since features of different leads do not compare.
    assumed: HashMap<(Owner, Option<String>), Chosen>,
    /// Named, but without a readable fragment. Assumed ones stand in.
    pub unfit: Vec<Baseline>,
}

/// The `ecg_id`, segment and features of each row.
pub(super) fn fragments(
    batch: &RecordBatch,
) -> Result<impl Iterator<Item = (&str, i32, Features)>> {
    let keys = texts(batch, "ecg_id")?
        .iter()
        .flatten()
        .zip(numbers::<Int32Type>(batch, "segment")?.values());
    let features = read_features(&StructArray::from(batch.clone()))?
        .into_iter()
        .flatten();
    Ok(keys
        .zip(features)
        .map(|((ecg_id, segment), features)| (ecg_id, *segment, features)))
}

impl Baselines {
    pub fn choose(lake: &mut Writer, settings: &Settings) -> Result<Self> {
        let ids = monitored_ids(lake)?;
        let recordings = Recordings::load(lake, &ids)?;
        let mut members: HashMap<_, Vec<_>> = settings
            .named
            .iter()
            .map(|named| (named.ecg_id.clone(), Vec::new()))
            .collect();
        let mut assumed: HashMap<_, Chosen> = HashMap::new();
        let rank = |chosen: &Chosen| {
            let fitness = fitness(&chosen.features, &settings.params);
            (
                Reverse(fitness),
                recordings.order(&chosen.ecg_id),
                chosen.ecg_id.clone(),
                chosen.segment,
            )
        };
        scan(lake, Table::Fragments, |batch| {
            for (ecg_id, segment, features) in fragments(&batch)? {
                if fitness(&features, &settings.params) == Fitness::Unfit {
                    continue;
                }
                if let Some(members) = members.get_mut(ecg_id) {
                    members.push((segment, features.clone()));
                }
                let key = (recordings.owner(ecg_id), features.leads.clone());
                let rival = Chosen {
                    ecg_id: ecg_id.into(),
                    segment: Some(segment),
                    is_assumed: true,
                    features,
                };
                if assumed
                    .get(&key)
                    .is_none_or(|best| rank(&rival) < rank(best))
                {
                    assumed.insert(key, rival);
                }
            }
            Ok(())
        })?;

        members
            .values_mut()
            .for_each(|members| members.sort_by_key(|(segment, _)| *segment));
        let (mut named, mut unfit) = (HashMap::new(), Vec::new());
        for baseline in &settings.named {
            let own = members[&baseline.ecg_id]
                .iter()
                .filter(|(segment, _)| baseline.segment.is_none_or(|own| own == *segment));
            let Some(features) = Features::median(
                &own.map(|(_, features)| features.clone())
                    .collect::<Vec<_>>(),
            ) else {
                unfit.push(baseline.clone());
                continue;
            };
            let chosen = Chosen {
                ecg_id: baseline.ecg_id.clone(),
                segment: baseline.segment,
                is_assumed: false,
                features,
            };
            named.insert(recordings.served_by(baseline), chosen);
        }
        Ok(Self {
            recordings,
            named,
            assumed,
            unfit,
        })
    }

    /// The baseline of a fragment. One in other leads is passed over.
    pub fn of(&self, ecg_id: &str, features: &Features) -> Option<&Chosen> {
        let owner = self.recordings.owner(ecg_id);
        let named = |owner: &Owner| {
            self.named
                .get(owner)
                .filter(|named| named.features.leads == features.leads)
        };
        named(&Owner::Recording(ecg_id.into()))
            .or_else(|| named(&owner))
            .or_else(|| self.assumed.get(&(owner, features.leads.clone())))
    }
}
