//! ECGs as `ndarray`s: a cohort's signals and median beats, and the analysis of arrays
//! and files that are in no lake.

mod analyses;
mod file;
mod grid;
mod medians;
mod read;
mod rows;
mod stack;

use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use ecglake_tables::arrays::Grid;
use ndarray::{Array3, s};

use crate::error::usage;
use crate::lake::row_groups::RowGroups;
use crate::lake::snapshot::Snapshot;
use crate::{Observer, Session};
pub use analyses::Analyses;
pub use file::{ReadOptions, Recording, read};
use medians::Medians;
use rows::Row;
pub use stack::{Stack, StackOptions, StackView};

/// Small batches are read together up to this size, since a row group is decoded whole.
const READ_AHEAD_BYTES: usize = 32 << 20;

/// Which ECGs make an array, and which of their leads and times.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ArrayOptions {
    /// An SQL condition that picks the ECGs. They come in the order of storage.
    pub condition: Option<String>,
    /// Instead, these ECGs in this order, each named as for [`Session::find_ecg`].
    pub ids: Option<Vec<String>>,
    /// The leads, if not the standard twelve.
    pub leads: Option<Vec<String>>,
    /// Samples per second, if not the commonest rate of these ECGs.
    pub sample_rate_hz: Option<f64>,
    /// The time of the first sample. By default, signals begin at their start, and
    /// median beats 300 ms before the QRS onset.
    pub start_ms: Option<f64>,
    /// The time after the last sample. By default, signals have their commonest
    /// length, and median beats end 600 ms after the QRS onset.
    pub end_ms: Option<f64>,
    /// Samples per lead, instead of `end_ms`.
    pub samples: Option<usize>,
    /// A seed by which row groups are shuffled, and then the ECGs of neighbouring row groups.
    pub shuffle: Option<u64>,
}

/// Waveforms of one length and rate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Waveforms {
    /// ECGs × leads × samples, in mV. What is missing is NaN.
    pub array: Array3<f32>,
    /// The `ecg_id` of each row. For a [`Stack`], it is the ECG's position there.
    pub ids: Vec<String>,
    /// The segment of each median beat, and 0 for signals.
    pub segments: Vec<i32>,
    /// The leads.
    pub leads: Vec<String>,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// The time of the first sample, from the start of the recording or from the QRS onset.
    pub start_ms: f64,
}

impl Waveforms {
    fn new(array: Array3<f32>, (ids, segments): (Vec<String>, Vec<i32>), grid: &Grid) -> Self {
        Self {
            array,
            ids,
            segments,
            leads: grid.leads.clone(),
            sample_rate_hz: grid.sample_rate_hz,
            start_ms: grid.start_ms,
        }
    }
}

/// The rows of an array that has not been read yet. Clones share them.
#[derive(Clone)]
pub struct WaveformReader(Arc<Plan>);

struct Plan {
    snapshot: Snapshot,
    signals: RowGroups,
    grid: Grid,
    rows: Vec<Row>,
    /// Absent for signals.
    medians: Option<Medians>,
}

impl Session {
    /// A row for each ECG, with its signal resampled, and cropped or padded.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let lake = ecglake::Lake::create(folder.path().to_str().unwrap())?;
    /// # lake.ingest(&["examples/ecgs"], &Default::default(), &())?;
    /// let mut options = ecglake::ArrayOptions::default();
    /// (options.sample_rate_hz, options.samples) = (Some(250.0), Some(2500));
    /// let signals = lake.session(&Default::default())?.signals(&options)?.read(&())?;
    /// assert_eq!(signals.array.dim(), (6, 12, 2500));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn signals(&self, options: &ArrayOptions) -> crate::Result<WaveformReader> {
        let ecgs = rows::ecgs(self, options)?;
        let grid = grid::of_signals(options, &ecgs, &rows::labels(self, options)?)?;
        let rows = rows::of_signals(ecgs, &grid);
        Ok(self.reader(grid, rows, None, options)?)
    }

    /// A row for each analysed segment, with its median beat's QRS onset at 0 ms.
    /// An ECG that is named in `ids` and has no median beat has a row of NaN.
    pub fn medians(&self, options: &ArrayOptions) -> crate::Result<WaveformReader> {
        let ecgs = rows::ecgs(self, options)?;
        let rates = ecgs.iter().map(|ecg| ecg.sample_rate_hz);
        let grid = grid::of_medians(options, rates, &rows::labels(self, options)?)?;
        let rows = rows::of_medians(self, ecgs, options)?;
        Ok(self.reader(grid, rows, Some(Medians::of(self)?), options)?)
    }

    /// The array of `signals` or of `medians`, by that name.
    pub(crate) fn array_of(&self, table: &str, options: &ArrayOptions) -> Result<WaveformReader> {
        match table {
            "signals" => Ok(self.signals(options)?),
            "medians" => Ok(self.medians(options)?),
            _ => Err(usage(
                "only signals and medians can be written as a .npy file",
            )),
        }
    }

    fn reader(
        &self,
        grid: Grid,
        mut rows: Vec<Row>,
        medians: Option<Medians>,
        options: &ArrayOptions,
    ) -> Result<WaveformReader> {
        rows::locate(&self.snapshot, &mut rows)?;
        rows::arrange(&mut rows, options);
        Ok(WaveformReader(Arc::new(Plan {
            snapshot: self.snapshot.clone(),
            signals: RowGroups::for_reading(&self.snapshot),
            grid,
            rows,
            medians,
        })))
    }
}

impl WaveformReader {
    /// Rows × leads × samples.
    pub fn dim(&self) -> (usize, usize, usize) {
        (self.0.rows.len(), self.leads().len(), self.0.grid.samples)
    }

    /// The `ecg_id` and the segment of each row.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = (&str, i32)> {
        self.0.rows.iter().map(|row| (&*row.ecg_id, row.segment))
    }

    /// The leads.
    pub fn leads(&self) -> &[String] {
        &self.0.grid.leads
    }

    /// Samples per second.
    pub fn sample_rate_hz(&self) -> f64 {
        self.0.grid.sample_rate_hz
    }

    /// The time of the first sample.
    pub fn start_ms(&self) -> f64 {
        self.0.grid.start_ms
    }

    /// Reads every row.
    pub fn read(&self, observer: &dyn Observer) -> crate::Result<Waveforms> {
        observer.begin("Reading", Some(self.0.rows.len() as u64));
        Ok(self.0.waveforms(0..self.0.rows.len(), observer)?)
    }

    /// Reads every row into the caller's memory, in the order of a C array of [`dim`](Self::dim).
    pub fn read_into(&self, out: &mut [f32], observer: &dyn Observer) -> crate::Result<()> {
        let rows = &self.0.rows;
        if out.len() != rows.len() * self.0.grid.row_len() {
            let message = format!("{} numbers are not {:?}", out.len(), self.dim());
            return Err(crate::Error::Usage(message));
        }
        observer.begin("Reading", Some(rows.len() as u64));
        Ok(self.0.fill(rows, out, observer)?)
    }

    /// Reads so many rows at a time. The last batch may be smaller.
    pub fn batches(&self, rows: NonZeroUsize) -> Batches {
        Batches {
            plan: Arc::clone(&self.0),
            size: rows.get().min(self.0.rows.len().max(1)),
            next: 0,
            ahead: None,
        }
    }
}

impl Plan {
    fn keys(&self, rows: Range<usize>) -> (Vec<String>, Vec<i32>) {
        let rows = self.rows[rows].iter();
        rows.map(|row| (row.ecg_id.clone(), row.segment)).unzip()
    }

    fn waveforms(&self, rows: Range<usize>, observer: &dyn Observer) -> Result<Waveforms> {
        let mut array = zeros(rows.len(), &self.grid)?;
        let numbers = array.as_slice_mut().expect("a new array is contiguous");
        self.fill(&self.rows[rows.clone()], numbers, observer)?;
        Ok(Waveforms::new(array, self.keys(rows), &self.grid))
    }
}

/// Rows of zeros, or an error where a failed allocation would end the process.
fn zeros(rows: usize, grid: &Grid) -> Result<Array3<f32>> {
    let numbers = rows.saturating_mul(grid.row_len());
    Vec::<f32>::new().try_reserve_exact(numbers).map_err(|_| {
        let gigabytes = numbers as f64 * 4e-9;
        anyhow!("there is no room for an array of {gigabytes:.0} GB; read it in batches")
    })?;
    Ok(Array3::zeros((rows, grid.leads.len(), grid.samples)))
}

/// The rows of a [`WaveformReader`], a batch at a time and in bounded memory.
pub struct Batches {
    plan: Arc<Plan>,
    size: usize,
    next: usize,
    /// Rows that were read together, and the number of the first.
    ahead: Option<(usize, Array3<f32>)>,
}

impl Batches {
    /// What `next` gives, with progress and a way to stop.
    pub fn next_watched(&mut self, observer: &dyn Observer) -> Option<crate::Result<Waveforms>> {
        let rows = self.next..self.plan.rows.len().min(self.next + self.size);
        if rows.is_empty() {
            return None;
        }
        let batch = self.read(rows.clone(), observer);
        self.next = rows.end;
        Some(batch.map_err(Into::into))
    }

    fn read(&mut self, rows: Range<usize>, observer: &dyn Observer) -> Result<Waveforms> {
        let plan = &self.plan;
        let together = READ_AHEAD_BYTES / (size_of::<f32>() * plan.grid.row_len()) / self.size;
        if together < 2 {
            return plan.waveforms(rows, observer);
        }
        self.ahead
            .take_if(|(first, array)| *first + array.dim().0 < rows.end);
        let (first, array) = match &mut self.ahead {
            Some(ahead) => ahead,
            none => {
                let ahead = rows.start..plan.rows.len().min(rows.start + together * self.size);
                none.insert((rows.start, plan.waveforms(ahead, observer)?.array))
            }
        };
        let own = array.slice(s![rows.start - *first..rows.end - *first, .., ..]);
        Ok(Waveforms::new(own.to_owned(), plan.keys(rows), &plan.grid))
    }
}

impl Iterator for Batches {
    type Item = crate::Result<Waveforms>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_watched(&())
    }
}
