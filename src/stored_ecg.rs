//! A stored segment with all that its analysis in a run rests on, so that it can be repeated.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::prelude::{ident, lit};
use ecglake_analysis::{Analysis, Params, Subject};
use ecglake_figures::{Figure, Kind, Theme};
use ecglake_tables::signals::Segment;
use ecglake_tables::{Anno, Block, BlockBeats, Models, analyze_segment};
use ecglake_udfs::is_white;

use crate::Session;
use crate::lake::parquet::{numbers, texts};
use crate::lake::reviews::History;
use crate::lake::rows::IndexRow;
use crate::lake::runs::RunExt;
use crate::lake::signals::index_rows;
use crate::lake::table::Table;
use crate::segment_reader::SegmentReader;
use crate::sql::scan::Stored;
use crate::sql::{among, bare_context};
use crate::stored_run::StoredRun;

/// Up to so many ECGs are named in a filter; for more, a table is read whole.
const FEW_ECGS: usize = 64;

/// One segment of a recording.
#[derive(Clone)]
pub(crate) struct StoredEcg {
    pub segment: Segment,
    pub source_path: String,
    /// The run's, before `anno` changes them.
    pub params: Params,
    /// The text of the edit, or else of the `.anno` file, that the analysis follows.
    pub anno: Option<String>,
    pub person: Subject,
    /// The beats of the half hour around it, if the recording has more segments.
    pub block: Option<BlockBeats>,
    /// What the run stored, if this release and these models cannot repeat it.
    pub as_stored: Option<Result<Analysis, String>>,
}

impl StoredEcg {
    /// One segment of one ECG, as the session's run analyses it.
    pub fn load(session: &Session, models: &Models, ecg_id: &str, segment: i32) -> Result<Self> {
        let condition = among([ecg_id.to_owned()].iter());
        let chosen = Chosen::find(session, models, &condition, segment)?;
        if let Some(place) = chosen.places.first() {
            return chosen.fetch(place);
        }
        ensure!(
            chosen.ecgs.is_empty(),
            "the ECG {ecg_id} has no segment {segment}"
        );
        Err(anyhow!("the lake has no ECG {ecg_id}"))
    }

    /// What the run finds, or why it fails.
    pub fn analyze(&self, models: &Models) -> Result<Analysis, String> {
        if let Some(stored) = &self.as_stored {
            return stored.clone();
        }
        analyze_segment(
            &self.segment,
            self.person,
            &self.params,
            self.anno.as_deref(),
            self.block.as_ref(),
            models,
        )
    }

    /// The run's parameters with the changes of the `.anno` file.
    pub fn own_params(&self) -> Result<Params> {
        let Some(anno) = &self.anno else {
            return Ok(self.params.clone());
        };
        let params = Anno::parse(anno).and_then(|anno| anno.apply(&self.params));
        params.map_err(|cause| anyhow!("its .anno file is unusable: {cause}"))
    }

    /// A figure of this segment and of what [`analyze`](Self::analyze) gave.
    pub fn draw(
        &self,
        kind: Kind,
        analysis: Result<&Analysis, &String>,
        theme: Theme,
    ) -> Result<Figure> {
        let mut title = file_name(&self.source_path).to_owned();
        if self.segment.number > 0 {
            let start_s = self.segment.start_sample as f64 / self.segment.sample_rate_hz;
            title += &format!(", segment {}, from {start_s:.0} s", self.segment.number);
        }
        let subject = ecglake_figures::Subject {
            title: &title,
            ecg: &match kind {
                Kind::Paper => self.segment.ecg()?,
                _ => self.segment.ecg_to_analyze(&self.own_params()?)?,
            },
            // The paper shows what was recorded, whatever is wrong with the `.anno` file.
            params: &if kind == Kind::Paper {
                self.params.clone()
            } else {
                self.own_params()?
            },
            analysis: analysis.ok(),
            person: self.person,
        };
        ecglake_figures::draw(kind, &subject, theme).map_err(|error| match (&error, analysis) {
            (ecglake_figures::Error::NotAnalyzed, Err(reason)) => anyhow!("{error}: {reason}"),
            _ => error.into(),
        })
    }
}

pub(crate) fn file_name(source_path: &str) -> &str {
    source_path.rsplit('/').next().unwrap_or(source_path)
}

/// One segment of each ECG that meets a condition.
pub(crate) struct Chosen {
    /// The source's path and the patient of each.
    pub ecgs: HashMap<String, (String, Subject)>,
    /// Those that have the segment, in the order of storage, in which each row group is read once.
    pub places: Vec<IndexRow>,
    /// The other segments of each recording, as far as they may share its block.
    neighbours: HashMap<String, Vec<IndexRow>>,
    annos: HashMap<String, String>,
    params: Params,
    reader: SegmentReader,
    /// The run's own rows, if its analysis cannot be repeated.
    stored: Option<StoredRun>,
}

impl Chosen {
    pub fn find(session: &Session, models: &Models, condition: &str, segment: i32) -> Result<Self> {
        // A lake that has not been analysed yet has the default parameters.
        let run = session.snapshot.manifest.runs.get(&session.run);
        let run = run.filter(|run| !run.is_of_monitor());
        let params = run.map(RunExt::params).transpose()?.unwrap_or_default();
        let mut ecgs = HashMap::new();
        let query = session.ecgs_where("ecg_id, source_path, age_years, sex, race", condition)?;
        for batch in Session::stream(session.frame(&query)?)? {
            let batch = batch?;
            for row in 0..batch.num_rows() {
                let text = |name| anyhow::Ok(texts(&batch, name)?.value(row).to_owned());
                ecgs.insert(
                    text("ecg_id")?,
                    (text("source_path")?, person(&batch, row)?),
                );
            }
        }

        let context = bare_context(&session.snapshot, 1, None)?;
        let scan = |table| {
            let stored = Stored::whole(table, &session.snapshot.manifest);
            let mut frame = context.read_table(Arc::new(stored))?;
            if (1..=FEW_ECGS).contains(&ecgs.len()) {
                frame =
                    frame.filter(ident("ecg_id").in_list(ecgs.keys().map(lit).collect(), false))?;
            }
            Session::stream(frame)
        };
        let (mut places, mut annos) = (Vec::new(), HashMap::new());
        let mut neighbours = HashMap::<_, Vec<_>>::new();
        for batch in scan(Table::Index)? {
            let is_near = |row: &IndexRow| {
                row.segment.abs_diff(segment) < Block::REACH as u32
                    && ecgs.contains_key(&row.ecg_id)
            };
            for row in index_rows(&batch?)?.into_iter().filter(is_near) {
                match row.segment == segment {
                    true => places.push(row),
                    false => neighbours.entry(row.ecg_id.clone()).or_default().push(row),
                }
            }
        }
        for batch in scan(Table::Annotations)? {
            let batch = batch?;
            let (ids, files) = (texts(&batch, "ecg_id")?, texts(&batch, "anno")?);
            let rows = (0..batch.num_rows()).filter(|&row| ecgs.contains_key(ids.value(row)));
            annos.extend(rows.map(|row| (ids.value(row).to_owned(), files.value(row).to_owned())));
        }
        for ((ecg_id, reviewed), history) in History::all(&session.snapshot)? {
            match history
                .edit()
                .filter(|_| reviewed == segment)
                .map(|edit| &edit.anno)
            {
                Some(Some(anno)) => annos.insert(ecg_id, anno.clone()),
                Some(None) => annos.remove(&ecg_id),
                None => None,
            };
        }
        let reader = SegmentReader::new(&session.snapshot)?;
        let stored = run.filter(|run| !run.is_repeatable(models)).map(|_| {
            session.notice.iter().for_each(|notice| notice.tell());
            let is_chosen = |id: &str| ecgs.contains_key(id);
            StoredRun::find(&session.snapshot, &session.run, segment, &is_chosen)
        });
        let stored = stored.transpose()?;
        Ok(Self {
            ecgs,
            places,
            neighbours,
            annos,
            params,
            reader,
            stored,
        })
    }

    pub fn fetch(&self, place: &IndexRow) -> Result<StoredEcg> {
        let (source_path, person) = self
            .ecgs
            .get(&place.ecg_id)
            .context("the ECG was not chosen")?
            .clone();
        let segment = self.reader.fetch(place)?;
        let stored = |run: &StoredRun| run.fetch(&place.ecg_id, segment.start_sample, &self.params);
        Ok(StoredEcg {
            as_stored: self.stored.as_ref().map(stored).transpose()?,
            block: self.block_beats(place)?,
            segment,
            source_path,
            params: self.params.clone(),
            anno: self.annos.get(&place.ecg_id).cloned(),
            person,
        })
    }

    fn block_beats(&self, place: &IndexRow) -> Result<Option<BlockBeats>> {
        let places = self
            .neighbours
            .get(&place.ecg_id)
            .into_iter()
            .flatten()
            .chain([place]);
        let count = places
            .clone()
            .fold(0, |count, own| count.max(own.segment + 1));
        let load = |number| {
            let found = places.clone().find(|own| own.segment == number);
            self.reader.fetch(
                found.context("the index lacks a segment; `ecglake verify` lists the damage")?,
            )
        };
        let block = Block::of(place.segment, count).filter(|_| self.stored.is_none());
        block
            .map(|block| block.beats(&self.params, load))
            .transpose()
    }
}

fn person(ecgs: &RecordBatch, row: usize) -> Result<Subject> {
    let text =
        |name| texts(ecgs, name).map(|column| column.is_valid(row).then(|| column.value(row)));
    let ages = numbers::<Float64Type>(ecgs, "age_years")?;
    Ok(Subject {
        age_years: ages.is_valid(row).then(|| ages.value(row)),
        male: text("sex")?.map(|sex| sex == "male"),
        white: text("race")?.and_then(is_white),
        ..Subject::default()
    })
}
