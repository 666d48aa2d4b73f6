//! Which channels of a recording are the ECG, and which of those were recorded together.

use std::ops::Range;

use crate::channel::is_derived_from_ecg;
use crate::error::Result;
use crate::{Channel, Lead, Options, Recording, Samples, corrections};

/// Beside fewer standard leads than this, X, Y and Z are more often an accelerometer's.
const LEADS_BESIDE_FRANK: usize = 6;
/// A lead that lasts less than this is no column of a printed ECG.
const SHORTEST_COLUMN_S: f64 = 1.0;
/// Columns may overlap or miss each other by this much.
const COLUMN_SLACK_S: f64 = 0.1;
/// Longer recordings have no printed layout, and are not searched for one when they are read.
const LONGEST_PRINT_S: f64 = 120.0;

/// The part of a recording that is analysed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// For each channel, whether it is analysed.
    pub channels: Vec<bool>,
    /// If the leads were recorded in turns, the samples that the chosen ones share.
    pub together: Option<Range<usize>>,
}

impl Selection {
    /// Chooses the ECG channels. Where some channel is known to be an ECG, unknown ones stay out.
    ///
    /// If leads were recorded one after another, as in the 3 × 4 layout of a printed ECG,
    /// those of the longest stretch are chosen, and of equal stretches the earliest.
    pub fn of(signals: &[(Channel, Samples)], sample_rate_hz: f64) -> Self {
        let mut channels = ecg_channels(signals.iter().map(|(channel, _)| channel));
        let spans = |zero_is_blank: bool| -> Vec<Range<usize>> {
            let span = |((channel, samples), &is_ecg): (&(Channel, Samples), &bool)| match is_ecg {
                true => recorded_span(channel, samples, zero_is_blank),
                false => 0..0,
            };
            signals.iter().zip(&channels).map(span).collect()
        };
        let in_turns = [false, true].into_iter().find_map(|zero_is_blank| {
            Some(spans(zero_is_blank)).filter(|s| take_turns(s, sample_rate_hz, zero_is_blank))
        });
        let together = in_turns.and_then(|spans| {
            let slack = (COLUMN_SLACK_S * sample_rate_hz) as usize;
            let longest = spans.iter().map(Range::len).max()?;
            let long = spans.iter().filter(|span| span.len() + slack >= longest);
            let chosen = long.min_by_key(|span| span.start)?.clone();
            for (is_chosen, span) in channels.iter_mut().zip(&spans) {
                *is_chosen &= span.start <= chosen.start + slack && span.end + slack >= chosen.end;
            }
            Some(chosen)
        });
        Self { channels, together }
    }

    /// For each channel, whether it counts as an ECG, whenever it was recorded.
    pub fn ecg_channels(channels: &[Channel]) -> Vec<bool> {
        ecg_channels(channels.iter())
    }
}

/// For each channel, whether it counts as an ECG.
pub(crate) fn ecg_channels<'a>(channels: impl Iterator<Item = &'a Channel> + Clone) -> Vec<bool> {
    let is_frank = |channel: &Channel| channel.lead.is_some_and(|lead| Lead::FRANK.contains(&lead));
    let others = channels.clone().filter(|channel| !is_frank(channel));
    let standard = others.clone().filter(|c| c.lead.is_some()).count();
    let has_known = standard > 0 || others.clone().any(Channel::is_known_ecg);
    let is_alone = !has_known && !others.clone().any(Channel::is_renamed_voltage);
    let takes_frank = is_alone || standard >= LEADS_BESIDE_FRANK;
    let has_known = has_known || channels.clone().filter(|c| is_frank(c)).count() == 3;
    let counts = |channel: &Channel| match channel.lead {
        Some(_) => takes_frank || !is_frank(channel),
        None if has_known => channel.is_known_ecg() || channel.is_renamed_voltage(),
        None => channel.may_be_ecg(),
    };
    channels.map(counts).collect()
}

/// From the first sample that is not blank to the last.
fn recorded_span(channel: &Channel, samples: &Samples, zero_is_blank: bool) -> Range<usize> {
    let is_recorded = |&k: &usize| {
        let number = match samples {
            Samples::Counts(counts) if counts[k] == Samples::MISSING => f64::NAN,
            Samples::Counts(counts) => counts[k].into(),
            Samples::Floats(numbers) => numbers[k],
        };
        !(number.is_nan() || zero_is_blank && number == channel.baseline)
    };
    let mut all = 0..samples.len();
    match all.find(is_recorded) {
        Some(first) => first..all.rfind(is_recorded).unwrap_or(first) + 1,
        None => 0..0,
    }
}

/// Whether one lead ends before another starts. An electrode that is off gives zeros too,
/// so `must_tile` asks for columns of one length, side by side.
fn take_turns(spans: &[Range<usize>], rate_hz: f64, must_tile: bool) -> bool {
    let slack = (COLUMN_SLACK_S * rate_hz) as usize;
    let columns = || (spans.iter()).filter(|s| s.len() as f64 >= SHORTEST_COLUMN_S * rate_hz);
    columns().any(|a| {
        columns().any(|b| {
            let tiles = a.end + slack >= b.start && a.len().abs_diff(b.len()) <= slack;
            a.end <= b.start + slack && (tiles || !must_tile)
        })
    })
}

/// Refuses a recording without an ECG. An ECG whose unit is unknown takes that of `options`.
pub(crate) fn require_ecg(channels: &mut [Channel], options: &Options) -> Result<()> {
    let lacks_unit = |channel: &Channel| {
        let as_voltage = Channel::new(plain_label(channel), "mV", 1.0, 0.0);
        channel.unit != "mV"
            && !["bpm", "%", "ms", "s", "mmhg", "ohm"].contains(&&channel.unit.to_lowercase()[..])
            && as_voltage.is_called_ecg()
            && as_voltage.lead < Some(Lead::X)
            && !is_derived_from_ecg(&channel.label)
    };
    if !channels.iter().any(Channel::is_known_ecg)
        && let Some(first) = channels.iter().find(|channel| lacks_unit(channel))
        && corrections::apply()
    {
        let Some(units) = options.units else {
            bail!(
                Ambiguous,
                "channel {} is in `{:.20}`, which is no known unit of voltage: give --units",
                plain_label(first),
                first.unit
            );
        };
        for channel in channels.iter_mut().filter(|channel| lacks_unit(channel)) {
            let scale = channel.scale / units.per_mv();
            *channel = Channel::new(plain_label(channel), "mV", scale, channel.baseline);
        }
    }
    // Among scalp electrodes, a channel that does not say that it is an ECG is another of them.
    let is_eeg = || channels.iter().any(Channel::is_scalp);
    if (channels.iter()).any(|c| c.may_be_ecg() && (c.is_called_ecg() || !is_eeg())) {
        return Ok(());
    }
    let describe = |channel: &Channel| match channel.unit.as_str() {
        "mV" | "" => channel.label.clone(),
        unit => format!("{} in {unit}", channel.label),
    };
    let held: Vec<String> = channels.iter().map(describe).collect();
    bail!(NoEcg, "the file holds only {}", listed(&held))
}

/// The label without the unit that tells `II (adu)` from the lead.
fn plain_label(channel: &Channel) -> &str {
    let suffix = format!(" ({})", channel.unit);
    (channel.label.strip_suffix(&suffix)).unwrap_or(&channel.label)
}

/// The first few labels.
pub(crate) fn listed(labels: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<&str> = labels.iter().take(SHOWN).map(AsRef::as_ref).collect();
    match labels.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Warns of the channels that analysis will pass over although they might be an ECG.
pub(crate) fn announce(recording: &mut Recording) -> Result<()> {
    let channels = &recording.channels;
    let labels = |wanted: &dyn Fn(usize) -> bool| -> Vec<&str> {
        let chosen = (0..channels.len()).filter(|&k| wanted(k));
        chosen.map(|k| channels[k].label.as_str()).collect()
    };
    let is_ecg = ecg_channels(channels.iter());
    let unknown = labels(&|k| !is_ecg[k] && channels[k].may_be_ecg());
    if !unknown.is_empty() {
        recording.warnings.push(format!(
            "channels that are not known to be an ECG are stored but not analysed: {}",
            listed(&unknown)
        ));
    }

    let (rate_hz, end) = (recording.sample_rate_hz, recording.num_samples);
    if !(SHORTEST_COLUMN_S..=LONGEST_PRINT_S).contains(&(end as f64 / rate_hz)) {
        return Ok(());
    }
    // A later column is blank at the start, which spares most recordings the full search.
    let start = (recording.samples).read(0..(COLUMN_SLACK_S * rate_hz) as u64)?;
    let starts_blank = |k: usize| recorded_span(&channels[k], &start[k], true).is_empty();
    if !(0..channels.len()).any(|k| is_ecg[k] && starts_blank(k)) {
        return Ok(());
    }
    let samples = recording.samples.read(0..end)?;
    let signals: Vec<_> = channels.iter().cloned().zip(samples).collect();
    let selection = Selection::of(&signals, rate_hz);
    if let Some(together) = &selection.together {
        recording.warnings.push(format!(
            "the leads were not recorded together, so only {} from {:.1} to {:.1} s can be analysed",
            listed(&labels(&|k| selection.channels[k])),
            together.start as f64 / rate_hz,
            together.end as f64 / rate_hz,
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(labels: &str) -> String {
        let channels: Vec<_> = (labels.split(','))
            .map(|label| Channel::new(label, "uV", 1.0, 0.0))
            .collect();
        let pairs = labels.split(',').zip(ecg_channels(channels.iter()));
        let kept: Vec<_> = pairs.filter(|pair| pair.1).map(|pair| pair.0).collect();
        kept.join(",")
    }

    #[test]
    fn unknown_channels_stay_out_beside_a_known_one() {
        assert_eq!(chosen("ECG,E1-M2,LLeg,col4"), "ECG");
        assert_eq!(chosen("SNUADC/ECG_II,SNUADC/ART"), "SNUADC/ECG_II");
        assert_eq!(chosen("ECG_Raw,ECG_Rate,ECG_R_Peaks"), "ECG_Raw");
        assert_eq!(chosen("ECG,x,y,z"), "ECG");
        assert_eq!(chosen("II,x,y,z"), "II");
        assert_eq!(chosen("X,Y,Z,aux"), "X,Y,Z");
    }

    #[test]
    fn holter_leads_and_unnamed_channels_stay_in() {
        for labels in [
            "col1,col2,ch 3",
            "MLII,V1",
            "V4,D3,CM5,CC5,ML5,mod.V1,V2-V3,MCL1,V,V3R,V8",
            "I,II,V1,V2,V3,V4,V5,V6,X,Y,Z",
            "II,vx,vy,vz",
            "ES,AS,AI,II (2),Lead 2",
        ] {
            assert_eq!(chosen(labels), labels);
        }
    }

    #[test]
    fn an_eeg_is_refused_unless_it_has_an_ecg_channel() {
        let check = |labels: [&str; 2]| {
            let mut channels = labels.map(|label| Channel::new(label, "uV", 1.0, 0.0));
            require_ecg(&mut channels, &Options::default())
        };
        assert!(matches!(check(["Fp1", "C3"]), Err(crate::Error::NoEcg(_))));
        assert!(check(["Fp1", "EKG"]).is_ok() && check(["C3", "C4"]).is_ok());
    }

    fn select(blank: i32, spans: &[Range<usize>]) -> (Vec<bool>, Option<Range<usize>>) {
        let signal = |(lead, span): (Lead, &Range<usize>)| {
            let counts = (0..1000).map(|n| if span.contains(&n) { 7 } else { blank });
            let channel = Channel::new(lead.name(), "uV", 1.0, 0.0);
            (channel, Samples::Counts(counts.collect()))
        };
        let signals: Vec<_> = Lead::STANDARD.into_iter().zip(spans).map(signal).collect();
        let selection = Selection::of(&signals, 100.0);
        (selection.channels, selection.together)
    }

    #[test]
    fn a_printed_layout_gives_its_rhythm_strip_or_its_first_column() {
        for blank in [Samples::MISSING, 0] {
            assert_eq!(
                select(blank, &[0..250, 0..1000, 500..750, 750..1000]),
                (vec![false, true, false, false], Some(0..1000))
            );
            assert_eq!(
                select(blank, &[500..1000, 0..500, 0..500]),
                (vec![false, true, true], Some(0..500))
            );
        }
    }

    #[test]
    fn leads_that_come_off_are_no_printed_layout() {
        let all = (vec![true; 3], None);
        assert_eq!(select(Samples::MISSING, &[0..1000, 0..300, 0..0]), all);
        assert_eq!(select(0, &[0..1000, 0..300, 600..1000]), all);
    }
}
