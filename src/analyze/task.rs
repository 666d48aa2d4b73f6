//! Some segments of one row group or of one block, with all that their analysis needs besides the signals.

use std::collections::HashMap;

use anyhow::Result;
use ecglake_analysis::{Params, Subject};
use ecglake_tables::signals::Segment;
use ecglake_tables::{BlockBeats, Input};
use serde::{Deserialize, Serialize};

use super::blocks::StoredBlock;
use crate::lake::manifest::Part;
use crate::lake::parquet::texts;
use crate::lake::reviews::History;
use crate::lake::rows::IndexRow;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::sql::subjects::Subjects;

#[derive(Serialize, Deserialize)]
pub(crate) struct Task {
    pub part: Part,
    /// The first byte of the row group.
    pub offset: u64,
    pub segments: Vec<Wanted>,
    /// If they belong to a long recording, their block, which may span several row groups.
    pub block: Option<StoredBlock>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub ecg_id: String,
    pub segment: i32,
    pub age_years: Option<f32>,
    pub male: Option<bool>,
    /// The text of a `.anno` file.
    pub anno: Option<String>,
}

impl Wanted {
    pub fn input<'a>(
        &'a self,
        segment: Segment,
        params: &'a Params,
        block: Option<&'a BlockBeats>,
    ) -> Input<'a> {
        let subject = Subject {
            age_years: self.age_years.map(f64::from),
            male: self.male,
            ..Subject::default()
        };
        Input {
            segment,
            subject,
            params,
            anno: self.anno.as_deref(),
            block,
        }
    }
}

impl Task {
    /// `segments` lie in one row group of `part`.
    pub fn new(part: &Part, segments: &[IndexRow]) -> Self {
        let wanted = |row: &IndexRow| Wanted {
            ecg_id: row.ecg_id.clone(),
            segment: row.segment,
            ..Wanted::default()
        };
        Self {
            part: part.clone(),
            offset: segments.first().map_or(0, |row| row.offset as u64),
            segments: segments.iter().map(wanted).collect(),
            block: None,
        }
    }
}

/// What the other tables say about each segment.
pub(crate) struct Inputs {
    subjects: Subjects,
    /// The text of each ECG's `.anno` file.
    annotations: HashMap<String, String>,
    /// What prevails over that in edited segments.
    edits: HashMap<(String, i32), Option<String>>,
}

impl Inputs {
    pub fn load(snapshot: &Snapshot) -> Result<Self> {
        let mut annotations = HashMap::new();
        for part in snapshot.manifest.parts_of(Table::Annotations) {
            snapshot.open(part)?.for_each(|batch| {
                let pairs = texts(&batch, "ecg_id")?
                    .iter()
                    .flatten()
                    .zip(texts(&batch, "anno")?.iter().flatten());
                annotations.extend(pairs.map(|(id, anno)| (id.to_owned(), anno.to_owned())));
                Ok(())
            })?;
        }
        let mut inputs = Self {
            subjects: Subjects::new(snapshot),
            annotations,
            edits: HashMap::new(),
        };
        for (segment, history) in History::all(snapshot)? {
            inputs.follow(segment, &history);
        }
        Ok(inputs)
    }

    /// Has a segment analysed as its reviews say.
    pub fn follow(&mut self, segment: (String, i32), history: &History) {
        match history.edit() {
            Some(edit) => self.edits.insert(segment, edit.anno.clone()),
            None => self.edits.remove(&segment),
        };
    }

    /// The text of the `.anno` file that a segment's analysis follows.
    pub fn anno(&self, ecg_id: &str, segment: i32) -> Option<&str> {
        match self.edits.get(&(ecg_id.into(), segment)) {
            Some(edit) => edit.as_deref(),
            None => self.annotations.get(ecg_id).map(String::as_str),
        }
    }

    pub fn fill(&self, task: &mut Task) -> Result<()> {
        for wanted in &mut task.segments {
            (wanted.age_years, wanted.male) = self.subjects.of(&wanted.ecg_id)?;
            wanted.anno = self.anno(&wanted.ecg_id, wanted.segment).map(Into::into);
        }
        Ok(())
    }
}
