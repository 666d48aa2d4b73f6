//! ECGs in a caller's array, analysed as the lake analyses its own.

use std::convert::Infallible;
use std::ops::Range;

use anyhow::Result;
use ecglake_analysis::{Params, Subject};
use ecglake_formats::{Channel, Samples, Sex, Units};
use ecglake_leads::Lead;
use ecglake_tables::arrays::{Numbers, Sampler};
use ecglake_tables::signals::{Segment, cut_into_segments};
use ecglake_tables::{Block, BlockBeats, Input, Models, analyze_batch, analyze_segment};
use ndarray::{ArrayView2, ArrayView3, Axis, s};
use rayon::prelude::*;

use super::analyses::Analyses;
use super::{ArrayOptions, Waveforms, grid, medians, zeros};
use crate::Observer;
use crate::error::usage;
use crate::observer::carry_on;

/// The segments that a thread analyses before it turns them into rows.
const TASK_SEGMENTS: usize = 32;
/// The range of an ECG's median lead lies between these, and a wrong unit takes it outside.
const PLAUSIBLE_MV: Range<f64> = 0.02..50.0;
/// The unit is judged from so many ECGs.
const ECGS_JUDGED: usize = 15;
/// The usual leads besides the standard ones and Frank's.
const OTHER_LEADS: &str = "V7 V8 V9 V1R V2R V3R V4R V5R V6R V7R MLI MLII MLIII MCL1 MCL6 \
    CM2 CM4 CM5 CC5 CS5 ML5 V vx vy vz";

/// ECGs × leads × samples, or the leads × samples of one ECG, in any layout.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum StackView<'a> {
    F32(ArrayView3<'a, f32>),
    F64(ArrayView3<'a, f64>),
}

macro_rules! views {
    ($($variant:ident $number:ty),*) => {$(
        impl<'a> From<ArrayView3<'a, $number>> for StackView<'a> {
            fn from(ecgs: ArrayView3<'a, $number>) -> Self {
                Self::$variant(ecgs)
            }
        }

        impl<'a> From<ArrayView2<'a, $number>> for StackView<'a> {
            fn from(ecg: ArrayView2<'a, $number>) -> Self {
                Self::$variant(ecg.insert_axis(Axis(0)))
            }
        }
    )*};
}
views!(F32 f32, F64 f64);

impl StackView<'_> {
    fn dim(&self) -> (usize, usize, usize) {
        match self {
            Self::F32(ecgs) => ecgs.dim(),
            Self::F64(ecgs) => ecgs.dim(),
        }
    }

    fn millivolts(&self, ecg: usize, lead: usize, samples: Range<usize>, per_mv: f64) -> Vec<f64> {
        macro_rules! of {
            ($ecgs:ident, $numbers:ident) => {{
                let lead = $ecgs.slice(s![ecg, lead, samples]);
                match lead.as_slice() {
                    Some(numbers) => Numbers::$numbers(numbers).millivolts(per_mv),
                    None => Numbers::$numbers(&lead.to_vec()).millivolts(per_mv),
                }
            }};
        }
        match self {
            Self::F32(ecgs) => of!(ecgs, Single),
            Self::F64(ecgs) => of!(ecgs, Double),
        }
    }
}

/// What an array does not say about its ECGs, and how to analyse them.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct StackOptions {
    /// The leads, if they are not the standard twelve in their usual order.
    pub leads: Option<Vec<String>>,
    /// `uV`, `V` or the counts per mV, if not `mV`.
    pub units: Option<String>,
    /// The age of each ECG's patient, or one for all, or none.
    pub ages_years: Vec<Option<f64>>,
    /// The sex of each ECG's patient, or one for all, or none.
    pub sexes: Vec<Option<Sex>>,
    /// The parameters.
    pub params: Params,
    /// The networks.
    pub models: Models,
    /// Takes any label for a lead and any amplitude, as the lake does from a file that states them.
    pub is_from_file: bool,
}

/// ECGs in an array, whose shape, leads and unit have been checked.
///
/// ```
/// use ecglake::{Stack, StackOptions};
///
/// let ecg = ecglake::read("examples/ecgs/sim000001.hea", &Default::default())?;
/// let stack = Stack::try_new(ecg.signals.view(), ecg.sample_rate_hz, StackOptions::default())?;
/// let analyses = stack.analyze(&())?;
/// assert!(analyses.cohort()[0].column_by_name("qrs_int").is_some());
/// # Ok::<(), ecglake::Error>(())
/// ```
pub struct Stack<'a> {
    ecgs: StackView<'a>,
    sample_rate_hz: f64,
    channels: Vec<Channel>,
    per_mv: f64,
    /// The samples of each ECG's segments.
    segments: Vec<Range<u64>>,
    options: StackOptions,
}

impl<'a> Stack<'a> {
    /// Refuses an array that is transposed, whose unit is wrong or whose leads are unknown.
    /// NaN is a missing sample.
    pub fn try_new(
        ecgs: impl Into<StackView<'a>>,
        sample_rate_hz: f64,
        options: StackOptions,
    ) -> crate::Result<Self> {
        Ok(Self::check(ecgs.into(), sample_rate_hz, options)?)
    }

    fn check(ecgs: StackView<'a>, sample_rate_hz: f64, options: StackOptions) -> Result<Self> {
        let (count, leads, samples) = ecgs.dim();
        if leads == 0 || samples == 0 {
            return Err(usage(format!(
                "an ECG of {leads} leads and {samples} samples is empty"
            )));
        }
        if leads > samples {
            return Err(usage(format!(
                "the array has {leads} leads of {samples} samples, so it is probably transposed; \
                 it must be leads × samples, or ECGs × leads × samples"
            )));
        }
        if !(50.0..=32_000.0).contains(&sample_rate_hz) {
            return Err(usage(
                ecglake_analysis::Error::SampleRate(sample_rate_hz).to_string(),
            ));
        }
        for (what, given) in [
            ("ages", options.ages_years.len()),
            ("sexes", options.sexes.len()),
        ] {
            if given > 1 && given != count {
                return Err(usage(format!("there are {given} {what} for {count} ECGs")));
            }
        }
        if let Some(age) =
            (options.ages_years.iter().flatten()).find(|age| !(0.0..=130.0).contains(*age))
        {
            return Err(usage(format!("{age} is no age in years")));
        }
        let units: Units = options
            .units
            .as_deref()
            .unwrap_or("mV")
            .parse()
            .map_err(usage)?;
        let stack = Self {
            ecgs,
            sample_rate_hz,
            channels: channels(leads, &options)?,
            per_mv: units.per_mv(),
            segments: cut_into_segments(samples as u64, sample_rate_hz).collect(),
            options,
        };
        stack.check_unit()?;
        Ok(stack)
    }

    /// A few ECGs may have any amplitude, and quality flags them. Most cannot.
    fn check_unit(&self) -> Result<()> {
        let ecgs = self.ecgs.dim().0;
        let judged = (0..ecgs).step_by(ecgs.div_ceil(ECGS_JUDGED).max(1));
        let ranges = Vec::from_iter(judged.filter_map(|ecg| self.range_mv(ecg)));
        let wrong = Vec::from_iter(ranges.iter().filter(|mv| !PLAUSIBLE_MV.contains(mv)));
        if self.options.is_from_file || 2 * wrong.len() <= ranges.len() {
            return Ok(());
        }
        let (unit, mv) = (self.options.units.as_deref().unwrap_or("mV"), *wrong[0]);
        let fits = |(_, per_mv): &(&str, f64)| (0.2..10.0).contains(&(mv * self.per_mv / per_mv));
        let advice = match [("mV", 1.0), ("uV", 1e3), ("V", 1e-3)]
            .into_iter()
            .find(fits)
        {
            Some((name, _)) => format!("the units may be '{name}', or else give the counts per mV"),
            None => "give the units as 'mV', 'uV', 'V' or the counts per mV".into(),
        };
        Err(usage(format!(
            "with the units '{unit}' a typical lead spans {mv:.4} mV, where an ECG's spans about 1 mV; {advice}"
        )))
    }

    /// The median range of an ECG's leads, of those that are not flat.
    fn range_mv(&self, ecg: usize) -> Option<f64> {
        let first = 0..self.segments[0].end as usize;
        let range = |lead| {
            let mv = self.ecgs.millivolts(ecg, lead, first.clone(), self.per_mv);
            let finite = mv.into_iter().filter(|mv| mv.is_finite());
            let (low, high) = finite.fold((f64::MAX, f64::MIN), |(low, high), mv| {
                (low.min(mv), high.max(mv))
            });
            (high > low).then_some(high - low)
        };
        let mut ranges = Vec::from_iter((0..self.channels.len()).filter_map(range));
        ranges.sort_by(f64::total_cmp);
        ranges.get(ranges.len() / 2).copied()
    }

    /// Analyses every ECG, on all threads. One that fails has a row with its reason.
    /// A recording of over two minutes is cut into segments, as in a lake.
    pub fn analyze(&self, observer: &dyn Observer) -> crate::Result<Analyses> {
        let rows = self.rows();
        observer.begin("Analysing", Some(rows as u64));
        let blocks = self.all_block_beats();
        // A short stack is spread over the threads too, and an empty one has its columns.
        let step = (rows / (4 * rayon::current_num_threads())).clamp(1, TASK_SEGMENTS);
        let starts = (0..rows.max(1)).into_par_iter().step_by(step);
        let parts = starts.with_max_len(1).map(|start| {
            carry_on(observer)?;
            let rows = start..rows.min(start + step);
            let input = |k| {
                Some(Input {
                    segment: self.segment(start + k),
                    subject: self.subject(start + k),
                    params: &self.options.params,
                    anno: None,
                    block: blocks.get(start + k),
                })
            };
            let outcomes = analyze_batch(rows.len(), input, &self.options.models);
            observer.advance(rows.len() as u64);
            Analyses::of(rows.map(|row| self.key(row)), &outcomes)
        });
        Ok(Analyses::join(parts.collect::<Result<_>>()?)?)
    }

    /// The median beat of every segment, with its QRS onset at 0 ms. One that fails is NaN.
    /// Of the options, only the leads and the times apply.
    pub fn medians(
        &self,
        options: &ArrayOptions,
        observer: &dyn Observer,
    ) -> crate::Result<Waveforms> {
        let others = self
            .channels
            .iter()
            .filter(|channel| channel.lead.is_none());
        let labels = Vec::from_iter(others.map(|channel| channel.label.clone()));
        let grid = grid::of_medians(options, [self.sample_rate_hz].into_iter(), &labels)?;
        observer.begin("Analysing", Some(self.rows() as u64));
        let (mut array, blocks) = (zeros(self.rows(), &grid)?, self.all_block_beats());
        let numbers = array.as_slice_mut().expect("a new array is contiguous");
        let rows = numbers.par_chunks_mut(grid.row_len()).enumerate();
        rows.try_for_each_init(
            || Sampler::new(&grid),
            |sampler, (row, out)| {
                let (segment, params) = (self.segment(row), &self.options.params);
                let analysis = analyze_segment(
                    &segment,
                    self.subject(row),
                    params,
                    None,
                    blocks.get(row),
                    &self.options.models,
                );
                let onset = (analysis.ok()).and_then(|found| {
                    Some(found.fiducials.q_on? as i32 - found.median.anchor as i32)
                });
                medians::fill(&segment, params, None, blocks.get(row), onset, sampler, out)
                    .map_err(anyhow::Error::msg)?;
                observer.advance(1);
                carry_on(observer)
            },
        )?;
        let keys = (0..self.rows()).map(|row| self.key(row));
        let keys = keys
            .map(|(ecg, segment)| (ecg.to_string(), segment))
            .unzip();
        Ok(Waveforms::new(array, keys, &grid))
    }

    /// One segment of the ECG at this position, with its patient and how to analyse it.
    pub(crate) fn one(
        &self,
        ecg: usize,
        segment: i32,
    ) -> Option<(Segment, Subject, &StackOptions)> {
        let number = usize::try_from(segment).ok()?;
        let is_there = ecg < self.ecgs.dim().0 && number < self.segments.len();
        let row = is_there.then(|| ecg * self.segments.len() + number)?;
        Some((self.segment(row), self.subject(row), &self.options))
    }

    /// The beats of the block that holds a segment of an ECG, if that has several.
    pub(crate) fn block_beats(&self, ecg: usize, segment: i32) -> Option<BlockBeats> {
        let count = self.segments.len();
        let load = |number: i32| Ok::<_, Infallible>(self.segment(ecg * count + number as usize));
        let Ok(beats) = Block::of(segment, count as i32)?.beats(&self.options.params, load);
        Some(beats)
    }

    /// The same for each row, or nothing if each ECG is one segment.
    fn all_block_beats(&self) -> Vec<BlockBeats> {
        let of_block = |row| {
            let (ecg, segment) = self.key(row);
            let own = Block::of(segment, self.segments.len() as i32)?.own;
            let beats = (own.start == segment).then(|| self.block_beats(ecg, segment))??;
            Some(vec![beats; own.len()])
        };
        let blocks: Vec<_> = (0..self.rows())
            .into_par_iter()
            .filter_map(of_block)
            .collect();
        blocks.concat()
    }

    /// The segments of all ECGs.
    fn rows(&self) -> usize {
        self.ecgs.dim().0 * self.segments.len()
    }

    /// The ECG and the segment of a row.
    fn key(&self, row: usize) -> (usize, i32) {
        (
            row / self.segments.len(),
            (row % self.segments.len()) as i32,
        )
    }

    fn segment(&self, row: usize) -> Segment {
        let (ecg, number) = self.key(row);
        let Range { start, end } = self.segments[number as usize];
        let samples =
            |lead| (self.ecgs).millivolts(ecg, lead, start as usize..end as usize, self.per_mv);
        Segment {
            ecg_id: String::new(),
            number,
            start_sample: start as i64,
            sample_rate_hz: self.sample_rate_hz,
            ecg_samples: None,
            rederive_limb_leads: false,
            channels: (self.channels.iter().enumerate())
                .map(|(lead, channel)| (channel.clone(), Samples::Floats(samples(lead))))
                .collect(),
            other_rates: Vec::new(),
        }
    }

    fn subject(&self, row: usize) -> Subject {
        fn own<T: Copy>(values: &[Option<T>], ecg: usize) -> Option<T> {
            *values.get(ecg).or(values.first())?
        }
        let (ecg, _) = self.key(row);
        Subject {
            // A job holds ages in 32 bits.
            age_years: own(&self.options.ages_years, ecg).map(|years| f64::from(years as f32)),
            male: own(&self.options.sexes, ecg).map(|sex| sex == Sex::Male),
            ..Subject::default()
        }
    }
}

fn channels(count: usize, options: &StackOptions) -> Result<Vec<Channel>> {
    let standard = Lead::STANDARD.map(|lead| lead.name().to_owned());
    let names = match &options.leads {
        Some(names) if names.len() == count => names,
        Some(names) => {
            return Err(usage(format!(
                "{} leads are named, but the array has {count}",
                names.len()
            )));
        }
        None if count == standard.len() => &standard[..],
        None => {
            return Err(usage(format!(
                "the array has {count} leads and not the standard 12, so name them with `leads`"
            )));
        }
    };
    let mut channels = Vec::<Channel>::new();
    for name in names.iter().map(|name| name.trim()) {
        let lead = Lead::from_name(name);
        let is_unplaced = (name.to_lowercase().strip_prefix("ecg")).is_some_and(|number| {
            number
                .trim_start()
                .bytes()
                .all(|byte| byte.is_ascii_digit())
        });
        let is_other = || {
            OTHER_LEADS
                .split_whitespace()
                .any(|other| other.eq_ignore_ascii_case(name))
        };
        if !(lead.is_some() || is_unplaced || is_other() || options.is_from_file) {
            return Err(usage(format!(
                "'{name}' is no lead; the leads are I, II, III, aVR, aVL, aVF, V1 to V9, X, Y, Z and \
                 the like of V4R and MLII, and one whose place is unknown is ECG1, ECG2 and so on"
            )));
        }
        let label = lead.map_or(name, |lead| lead.name());
        if (channels.iter()).any(|other| other.label.eq_ignore_ascii_case(label))
            && !options.is_from_file
        {
            return Err(usage(format!("the lead {label} is named twice")));
        }
        channels.push(Channel {
            lead,
            label: label.into(),
            unit: "mV".into(),
            scale: 1.0,
            baseline: 0.0,
        });
    }
    Ok(channels)
}
