//! The fiducial points of the median beat, on which every measurement rests.

use crate::beats::{QrsWindow, TWindow};
use crate::classifier::Classifier;
use crate::pacing::{behind_blunt_spike, without_spikes};
use crate::params::MedianMethod;
use crate::series::{argmax, argmin, samples};
use crate::{Appraisal, Error, MedianBeat, Noise, Params};

/// Points of the median beat, counted from 0 at its first sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fiducials {
    /// P onset. There is none if no P wave precedes the QRS, or if none was sought.
    pub p_on: Option<usize>,
    /// P offset.
    pub p_off: Option<usize>,
    /// QRS onset.
    pub q_on: Option<usize>,
    /// The peak of VM in the QRS, a pacing spike aside.
    pub r_peak: Option<usize>,
    /// QRS offset, the J point.
    pub q_off: Option<usize>,
    /// The peak of the T wave in VM.
    pub t_peak: Option<usize>,
    /// The end of the T wave.
    pub t_off: Option<usize>,
    /// The end of a pacing spike that is taller than the QRS.
    pub spike_end: Option<usize>,
    /// Whether the delineator doubted its answer.
    pub uncertain: bool,
}

impl Fiducials {
    /// The points as `median_fiducials` takes them, if Qon, Qoff and Toff were all found.
    /// With this setting, the same beats give the same measurements without a network.
    pub fn to_setting(&self, median: &MedianBeat) -> Option<String> {
        let (len, start) = (median.vm().len(), median.window().start as isize);
        let points = self
            .bounds(len)?
            .into_iter()
            .chain(self.p_wave(len).into_iter().flatten());
        let points: Vec<_> = points
            .map(|k| (k as isize - start + 1).to_string())
            .collect();
        Some(points.join(","))
    }

    /// Moves every point `by` samples earlier.
    pub(crate) fn shift_back(&mut self, by: usize) {
        for point in [
            &mut self.p_on,
            &mut self.p_off,
            &mut self.q_on,
            &mut self.r_peak,
            &mut self.q_off,
            &mut self.t_peak,
            &mut self.t_off,
            &mut self.spike_end,
        ] {
            *point = point.and_then(|k| k.checked_sub(by));
        }
    }

    /// Pon and Poff, if they are in order and precede a QRS within `len` samples.
    pub(crate) fn p_wave(&self, len: usize) -> Option<[usize; 2]> {
        let [q_on, _] = self.qrs(len)?;
        Some([self.p_on?, self.p_off?]).filter(|&[on, off]| on < off && off <= q_on)
    }

    /// Qon and Qoff, if they are in order and within `len` samples.
    pub(crate) fn qrs(&self, len: usize) -> Option<[usize; 2]> {
        Some([self.q_on?, self.q_off?]).filter(|&[on, off]| on < off && off < len)
    }

    /// Qon, Qoff and Toff, if they are in order and within `len` samples.
    pub(crate) fn bounds(&self, len: usize) -> Option<[usize; 3]> {
        let [q_on, q_off] = self.qrs(len)?;
        Some([
            q_on,
            q_off,
            self.t_off.filter(|&t_off| q_off < t_off && t_off < len)?,
        ])
    }
}

/// A delineator's answer, counted from 0 at the first sample of the median beat.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delineation {
    /// P onset. There is none if no P wave precedes the QRS.
    pub p_on: Option<usize>,
    /// P offset.
    pub p_off: Option<usize>,
    /// QRS onset.
    pub q_on: Option<usize>,
    /// QRS offset.
    pub q_off: Option<usize>,
    /// The end of the T wave.
    pub t_off: Option<usize>,
    /// Whether the answer is in doubt, which raises a quality flag.
    pub uncertain: bool,
}

/// Places the fiducials of a median beat when `median_reanno_method` is `NNet`.
pub trait Delineator: Sync {
    /// The models of the findings. Without them, only the rules and `pvc` are answered.
    #[doc(hidden)]
    fn classifier(&self) -> Option<&dyn Classifier> {
        None
    }

    /// The points of the beat at the anchor of `median`, or why the model could not run.
    fn delineate(&self, median: &MedianBeat) -> Result<Delineation, String>;

    /// What else can be told of a median beat with these points, whichever method placed them.
    fn appraise(&self, _median: &MedianBeat, _fiducials: &Fiducials, _noise: &Noise) -> Appraisal {
        Appraisal::default()
    }
}

/// Places the median beat's fiducials: as `median_fiducials` gives them, or else
/// by `median_reanno_method`. A point that cannot be found is `None`.
/// A widened median beat is then cut down to its window and its waves.
pub fn find_fiducials(
    median: &mut MedianBeat,
    params: &Params,
    delineator: Option<&dyn Delineator>,
) -> Result<Fiducials, Error> {
    let mut fiducials = place(median, &median.adjustment.apply(params), delineator)?;
    median.trim(&mut fiducials);
    Ok(fiducials)
}

fn place(
    median: &MedianBeat,
    params: &Params,
    delineator: Option<&dyn Delineator>,
) -> Result<Fiducials, Error> {
    let vm = median.vm();
    let (r_peak, spike_end) = r_peak_and_spike_end(median, params);
    let mut t_peak = None;
    let found = match (&params.median_fiducials, params.median_method) {
        (Some(points), _) => as_supplied(median, points)?,
        (None, MedianMethod::Network) => {
            let delineator = delineator.ok_or(Error::NoDelineator)?;
            let mut found = delineator.delineate(median).map_err(Error::Delineator)?;
            if median.leads.standard().is_none() {
                let again = |beat: &MedianBeat| delineator.delineate(beat).ok();
                found = behind_blunt_spike(median, found, again).unwrap_or(found);
            }
            if median.lacks_p_wave {
                (found.p_on, found.p_off) = (None, None);
            }
            if spike_end > found.q_on && spike_end < found.q_off.min(Some(median.anchor)) {
                found.q_on = found.q_on.and(spike_end);
            }
            found
        }
        (None, MedianMethod::Standard) => {
            let found;
            (found, t_peak) =
                by_first_pass_rules(median, r_peak, spike_end, params).unwrap_or_default();
            found
        }
    };
    let q_on = found.q_on.filter(|&k| k < vm.len());
    let q_off = found.q_off.filter(|&k| k < vm.len() && Some(k) > q_on);
    let t_off = found
        .t_off
        .filter(|&k| k < vm.len() && Some(k) > q_off.max(q_on));
    let p_wave = found.p_on.zip(found.p_off);
    let (p_on, p_off) = p_wave
        .filter(|&(on, off)| on < off && Some(off) <= q_on)
        .unzip();
    // The tallest peak of the window may be a T wave or, at a high rate, the next beat.
    let r_peak = match q_on.zip(q_off) {
        Some((on, off)) if !(on..=off).contains(&r_peak) => argmax(on..=off, |k| vm[k]),
        _ => Some(r_peak),
    };
    Ok(Fiducials {
        p_on,
        p_off,
        q_on,
        r_peak,
        q_off,
        t_peak: t_peak.or_else(|| argmax(q_off? + 1..=t_off?, |k| vm[k])),
        t_off,
        spike_end: spike_end.filter(|&end| q_off.is_none_or(|off| end < off)),
        uncertain: found.uncertain,
    })
}

/// The points of `median_fiducials`, which count from the start of the window.
fn as_supplied(median: &MedianBeat, points: &[isize]) -> Result<Delineation, Error> {
    let start = median.window().start as isize;
    let reach = -start..median.vm().len() as isize - start;
    if let Some(point) = points.iter().find(|point| !reach.contains(point)) {
        return Err(Error::SuppliedFiducials {
            point: point + 1,
            first: reach.start + 1,
            last: reach.end,
        });
    }
    let [q_on, q_off, t_off, p_on, p_off] =
        std::array::from_fn(|k| points.get(k).map(|point| (point + start) as usize));
    Ok(Delineation {
        p_on,
        p_off,
        q_on,
        q_off,
        t_off,
        uncertain: false,
    })
}

/// The tallest peak of VM in the window, and the end of a pacing spike that is taller still.
fn r_peak_and_spike_end(median: &MedianBeat, params: &Params) -> (usize, Option<usize>) {
    let (window, rate_hz) = (median.window(), median.sample_rate_hz);
    let (start, vm) = (window.start, &median.vm()[window]);
    let tallest = |vm: &[f64]| argmax(0..vm.len(), |k| vm[k]).unwrap_or(0);
    let peak = tallest(vm);
    match params
        .width_filter
        .then(|| without_spikes(vm, &[peak], rate_hz, params))
        .flatten()
    {
        Some(bridged) => {
            let end = vm
                .len()
                .min(peak + samples(params.spike_width_ms, rate_hz) + 1);
            let spike_end = argmin(peak..end, |k| vm[k]);
            (start + tallest(&bridged), spike_end.map(|k| start + k))
        }
        None => (start + peak, None),
    }
}

/// The `Std` method, which treats the median VM as an ECG of one beat. Also gives the T peak.
fn by_first_pass_rules(
    beat: &MedianBeat,
    r_peak: usize,
    spike_end: Option<usize>,
    params: &Params,
) -> Option<(Delineation, Option<usize>)> {
    let (vm, rate_hz) = (beat.vm(), beat.sample_rate_hz);
    let window = QrsWindow::around(vm, r_peak, rate_hz, params)?;
    let window = spike_end.map_or(window, |end| window.after_spike(end));
    let q_off = window.offset(vm);

    let t_window = TWindow::after(q_off, beat.rr_samples.min(1e9), rate_hz, params);
    let (t_peak, t_off) = t_window
        .peak_and_end(vm, r_peak, vm.len() as f64, params)
        .unzip();
    // A point on the edge of the window is where the search ran out, not where the wave does.
    let q_on = Some(window.onset(vm)).filter(|&k| k > 0);
    let t_off = t_off.filter(|&k| k < vm.len() - 1);
    Some((
        Delineation {
            q_on,
            q_off: Some(q_off),
            t_off,
            ..Delineation::default()
        },
        t_peak,
    ))
}
