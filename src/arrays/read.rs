//! Fills the rows of an array from `signals`, on all threads.

use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use datafusion::arrow::array::{RecordBatch, StructArray};
use datafusion::arrow::datatypes::Int32Type;
use ecglake_tables::arrays::Sampler;
use ecglake_tables::signals::{Segment, Segments};

use super::Plan;
use super::medians::Medians;
use super::rows::{DISAGREE, Place, Row};
use crate::Observer;
use crate::lake::parquet::{numbers, texts};
use crate::observer::carry_on;
use crate::runtime::STACK_BYTES;

/// The row group that a thread read last.
struct Group {
    place: Place,
    rows: RecordBatch,
    segments: Segments,
}

impl Plan {
    pub(super) fn fill(
        &self,
        rows: &[Row],
        out: &mut [f32],
        observer: &dyn Observer,
    ) -> Result<()> {
        let remade = match &self.medians {
            Some(Medians::Stored(stored)) => return stored.fill(&self.grid, rows, out, observer),
            Some(Medians::Remade(remade)) => Some(remade),
            None => None,
        };
        // A thread takes the rows of a row group together, in whatever order they are wanted.
        let mut wanted = Vec::from_iter(rows.iter().zip(out.chunks_mut(self.grid.row_len())));
        wanted.sort_by_key(|&(row, _)| (row.places.first(), &row.ecg_id, row.segment));
        let tasks = wanted.chunk_by_mut(|(a, _), (b, _)| a.places.first() == b.places.first());
        on_all_threads(tasks.collect(), |next_task| {
            let (mut sampler, mut last) = (Sampler::new(&self.grid), None);
            while let Some(task) = next_task() {
                let mut known = None;
                for (row, out) in task.iter_mut() {
                    let mut load = |number: i32| {
                        let place = row.places.get((number - row.sources.start) as usize);
                        self.segment(&row.ecg_id, number, *place.context(DISAGREE)?, &mut last)
                    };
                    let Some(remade) = remade else {
                        let segments = row.sources.clone().map(load).collect::<Result<Vec<_>>>()?;
                        sampler.signal(&segments, out);
                        continue;
                    };
                    let key = (row.ecg_id.clone(), row.block.clone());
                    known.take_if(|(own, _)| *own != key);
                    if let Some(block) = row.block.as_ref().filter(|_| known.is_none()) {
                        known = Some((key, block.beats(&remade.params, &mut load)?));
                    }
                    let block = known.as_ref().map(|(_, beats)| beats);
                    remade.fill(row, &load(row.segment)?, block, &mut sampler, out)?;
                }
                observer.advance(task.len() as u64);
                carry_on(observer)?;
            }
            Ok(())
        })
    }

    fn segment(
        &self,
        ecg_id: &str,
        number: i32,
        place: Place,
        last: &mut Option<Group>,
    ) -> Result<Segment> {
        last.take_if(|group| group.place != place);
        let group = match last {
            Some(group) => group,
            none => none.insert(Group::read(self, place)?),
        };
        let ids = texts(&group.rows, "ecg_id")?.iter();
        let mut keys = ids.zip(numbers::<Int32Type>(&group.rows, "segment")?);
        let row = keys.position(|key| key == (Some(ecg_id), Some(number)));
        row.and_then(|row| group.segments.get(row))
            .context(DISAGREE)
    }
}

impl Group {
    fn read(plan: &Plan, place: Place) -> Result<Self> {
        let rows = (plan.signals).read(&plan.snapshot.manifest.parts[place.part], place.offset)?;
        Ok(Self {
            place,
            segments: Segments::try_new(&StructArray::from(rows.clone()))?,
            rows,
        })
    }
}

/// Has each thread `work` on the tasks that it takes, until none is left or one fails.
///
/// Unlike a job's workers, these threads can write to the caller's array.
fn on_all_threads<T: Send>(
    tasks: Vec<T>,
    work: impl Fn(&dyn Fn() -> Option<T>) -> Result<()> + Sync,
) -> Result<()> {
    let threads = rayon::current_num_threads().min(tasks.len());
    let tasks = Mutex::new(tasks.into_iter());
    let tasks = || tasks.lock().unwrap_or_else(PoisonError::into_inner);
    let work = || work(&|| tasks().next()).inspect_err(|_| *tasks() = Default::default());
    std::thread::scope(|scope| {
        let builder = || std::thread::Builder::new().stack_size(STACK_BYTES);
        let helpers = (1..threads).map(|_| builder().spawn_scoped(scope, work));
        let helpers = helpers.collect::<std::io::Result<Vec<_>>>()?;
        let own = work();
        helpers.into_iter().fold(own, |outcome, helper| {
            let joined = helper.join();
            outcome.and(joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    })
}
