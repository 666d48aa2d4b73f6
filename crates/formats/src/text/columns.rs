//! What the heading of a table says about its columns.

use super::cells::split;
use super::series::Series;
use super::table::Table;
use super::time_axis::{
    Axis, Clock, Gap, is_ramp, mean_step, mean_step_over_blanks, rises, unrounded,
};
use crate::channel::{lead_named, units_per_mv};
use crate::draft::Draft;
use crate::encoding::{quantity, words};
use crate::error::Result;
use crate::limb_order::LimbOrder;
use crate::{Channel, Error, Lead, Options, corrections};

const TIME_WORDS: [&str; 12] = [
    "time",
    "t",
    "times",
    "timestamp",
    "timeofday",
    "elapsed",
    "zeit",
    "s",
    "sec",
    "seconds",
    "ms",
    "milliseconds",
];
const INDEX_WORDS: [&str; 8] = [
    "sample", "samples", "index", "idx", "n", "no", "row", "unnamed",
];
const OTHER_UNITS: [&str; 15] = [
    "mmhg", "%", "bpm", "nu", "ohm", "g", "s", "sec", "seconds", "ms", "us", "min", "minutes",
    "hours", "adu",
];

/// A column of samples.
#[derive(Default)]
pub struct Signal {
    pub label: String,
    pub unit: Option<String>,
    pub series: Series,
}

impl Signal {
    pub fn is_empty(&self) -> bool {
        !self.series.holds_values
    }

    /// Whether it has samples whose unit the table does not state.
    pub fn lacks_unit(&self) -> bool {
        self.unit.is_none() && !self.is_empty()
    }

    /// Whether its label says that it is an ECG without naming a standard lead.
    pub fn is_ecg_by_word(&self) -> bool {
        let channel = Channel::new(&self.label, "mV", 1.0, 0.0);
        channel.lead.is_none() && channel.is_known_ecg()
    }

    /// The channel and its samples. `per_mv` serves if the column states no unit.
    pub fn finish(self, per_mv: f64) -> (Channel, Series) {
        let scale = self.series.scale();
        let channel = match &self.unit {
            Some(unit) => Channel::new(&self.label, unit, scale, 0.0),
            None => Channel::new(&self.label, "mV", scale / per_mv, 0.0),
        };
        (channel, self.series)
    }
}

/// The columns of a table that has labels or times.
pub struct Columns<'a> {
    /// The lines above the labels.
    pub preamble: Vec<&'a str>,
    /// Empty columns are included, since they count towards a lead order.
    pub signals: Vec<Signal>,
    /// The columns of times, of which the first that is even gives the rate.
    clocks: Vec<Signal>,
}

fn is_unit(text: &str) -> bool {
    units_per_mv(text).is_some()
        || OTHER_UNITS
            .iter()
            .any(|unit| unit.eq_ignore_ascii_case(text))
}

/// Splits `V1[mV]`, `II (uV)` or `aVR_mV` into a label and a unit.
pub fn label_and_unit(cell: &str) -> (&str, Option<&str>) {
    let bracketed = cell
        .strip_suffix([')', ']'])
        .and_then(|open| open.rsplit_once(['(', '[']));
    if let Some((label, unit)) = bracketed {
        return if is_unit(unit.trim()) {
            (label.trim(), Some(unit.trim()))
        } else {
            (cell, None)
        };
    }
    // A bare V is more often a lead than a unit.
    let bare = cell.rsplit_once(['_', ' ', '/']);
    match bare.filter(|(_, unit)| is_unit(unit) && !unit.eq_ignore_ascii_case("V")) {
        Some((label, unit)) if lead_named(label).is_some() => (label.trim(), Some(unit)),
        Some((_, unit)) => (cell, Some(unit)),
        None => (cell, None),
    }
}

/// The cells of a heading line. Between spaces, `Lead II (mV)` is still one cell.
pub fn heading_cells(line: &str, delimiter: u8) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    let line = line.trim_start_matches(['#', '%']);
    let is_units_row = split(line, delimiter).all(|cell| cell.starts_with(['(', '[']));
    for cell in split(line, delimiter).take(2 * crate::limits::CHANNELS) {
        let continues = |last: &str| {
            cell.starts_with(['(', '[']) && !is_units_row
                || ["lead", "ecg"].contains(&&last.to_lowercase()[..]) && lead_named(cell).is_some()
        };
        match cells
            .last_mut()
            .filter(|last| delimiter == b' ' && continues(last))
        {
            Some(last) => *last = format!("{last} {cell}"),
            None => cells.push(cell.into()),
        }
    }
    cells
}

/// How many of the cells name one of the twelve leads.
pub fn count_leads(cells: &[String]) -> usize {
    let leads = cells
        .iter()
        .filter_map(|cell| lead_named(label_and_unit(cell).0));
    leads.filter(|lead| Lead::STANDARD.contains(lead)).count()
}

impl<'a> Columns<'a> {
    pub fn of(table: Table<'a>) -> Result<Self> {
        let Table {
            mut heading,
            delimiter,
            columns,
        } = table;
        let width = columns
            .iter()
            .rposition(|c| !c.is_empty() || c.holds_text)
            .map_or(0, |k| k + 1);
        let cells_of = |line: &str| {
            // A single column leaves the delimiter open, and its label may hold spaces.
            let mut cells = heading_cells(line, if width == 1 { b'\t' } else { delimiter });
            while cells.len() > width && cells.pop_if(|cell| cell.is_empty()).is_some() {}
            // R writes no heading above its row numbers.
            if cells.len() + 1 == width && is_ramp(&columns[0].series.start) {
                cells.insert(0, String::new());
            }
            cells
        };
        let bare = |cell: &str| cell.trim_matches(['(', ')', '[', ']']).to_owned();
        let above = heading.len().checked_sub(2).map(|k| cells_of(heading[k]));
        let is_units_row = |line: &mut &str| {
            let cells: Vec<String> = cells_of(line).iter().map(|cell| bare(cell)).collect();
            let units = cells.iter().filter(|cell| is_unit(cell)).count();
            // Other signals have units of any name, so under a row of labels one voltage suffices.
            let is_voltage = |cell: &String| cell.len() > 1 && units_per_mv(cell).is_some();
            let is_under_labels = above.is_some_and(|labels| labels.len() == cells.len())
                && cells.iter().any(is_voltage)
                && count_leads(&cells) == 0;
            cells.len() >= width && (2 * units >= width || is_under_labels)
        };
        let units = heading.pop_if(is_units_row).map_or(Vec::new(), cells_of);
        let names_leads = |line: &&str| count_leads(&cells_of(line)) >= 2;
        let at = heading
            .iter()
            .rposition(names_leads)
            .unwrap_or(heading.len().saturating_sub(1));
        let mut labels = heading.get(at).map_or(Vec::new(), |line| cells_of(line));
        // Rows may leave out the last columns altogether, unless those are leads.
        let is_ecg =
            |cell: &String| Channel::new(label_and_unit(cell).0, "mV", 1.0, 0.0).is_known_ecg();
        let outlasts_rows = labels
            .split_at_checked(width)
            .is_some_and(|(used, unused)| {
                delimiter != b' '
                    && width > 1
                    && used.iter().any(is_ecg)
                    && !unused.iter().any(is_ecg)
            });
        let fits = (width..=columns.len().max(width)).contains(&labels.len())
            || outlasts_rows && count_leads(&labels) < 2 && corrections::apply();
        let is_setting = width == 1
            && labels
                .iter()
                .any(|label| label.contains([':', '=', ',', ';']));
        let filled = labels.iter().filter(|label| !label.is_empty()).count();
        if fits && !is_setting && 2 * filled >= width.max(1) {
            heading.remove(at);
        } else if count_leads(&labels) >= 2 {
            bail!(
                Malformed,
                "the heading names {} columns, but the rows have {width}",
                labels.len()
            );
        } else {
            labels.clear();
        }

        let (mut signals, mut clocks) = (Vec::new(), Vec::new());
        for (k, column) in columns.into_iter().enumerate() {
            let cell = labels.get(k).map_or("", String::as_str);
            let (label, unit) = label_and_unit(cell);
            let unit = units
                .get(k)
                .map(|unit| bare(unit))
                .filter(|u| !u.is_empty())
                .or(unit.map(String::from));
            let first_word = words(cell).into_iter().next().unwrap_or_default();
            let values = &column.series.start;
            let leads_the_row = signals.is_empty() && is_ramp(values);
            let mut is_time = column.holds_times || TIME_WORDS.contains(&&first_word[..]);
            let mut is_index = leads_the_row && (lead_named(label).is_none() || label == "i")
                || INDEX_WORDS.contains(&&first_word[..]) && is_ramp(values);
            // A clock or a counter that has gaps, or stands after the leads, is still none of them.
            let names = |list: &[&str]| words(cell).iter().any(|word| list.contains(&&word[..]));
            let names_clock = names(&["time", "timestamp", "timestamps", "clock"]);
            if !(is_time || is_index)
                && (names_clock || names(&INDEX_WORDS) || names(&["counter", "count", "nr"]))
                && rises(values)
                && corrections::apply()
            {
                (is_time, is_index) = (names_clock, true);
            }
            let (holds_times, holds_text) = (column.holds_times, column.holds_text);
            let mut signal = Signal {
                label: label.into(),
                unit,
                series: column.series,
            };
            if holds_times {
                signal.unit = Some("s".into());
            } else if is_time && signal.unit.is_none() {
                signal.unit = words(cell)
                    .into_iter()
                    .find(|word| is_unit(word) || ["milliseconds", "ns"].contains(&&word[..]));
            }
            if holds_text {
                continue;
            } else if is_time || is_index {
                // Sample numbers say nothing, unless their heading gives the interval.
                let states_interval = signal.unit.as_deref().and_then(quantity).is_some();
                let is_unnamed_time = cell.is_empty() && mean_step(&signal.series.start) < 0.1;
                if is_time || states_interval || is_unnamed_time {
                    clocks.push(signal);
                }
            } else {
                signals.push(signal);
            }
        }
        Ok(Self {
            preamble: heading,
            signals,
            clocks,
        })
    }

    /// The rate and the gaps that the times give, if there are any and their unit can be told.
    pub fn axis(&self, options: &Options, draft: &mut Draft) -> Result<Option<Axis>> {
        let Some((first, others)) = self.clocks.split_first() else {
            return Ok(None);
        };
        // A phone stamps whole packets as they arrive, beside the sensor's own clock.
        let is_fine = |clock: &&Signal| rises(&clock.series.start);
        let finer = others.iter().find(is_fine).filter(|_| !is_fine(&first));
        let first = finer.filter(|_| corrections::apply()).unwrap_or(first);
        let uneven = match Self::axis_of(first, options, draft) {
            Err(uneven @ Error::Ambiguous(_)) => uneven,
            axis => return axis,
        };
        for other in others {
            match Self::axis_of(other, options, draft) {
                Ok(Some(axis)) if corrections::apply() => return Ok(Some(axis)),
                Ok(_) | Err(Error::Ambiguous(_)) => {}
                Err(error) => return Err(error),
            }
        }
        if options.sample_rate_hz.is_none() {
            return Err(uneven);
        }
        draft.warn("the times are uneven and are ignored");
        Ok(None)
    }

    /// The gaps in the times of a table that states its rate.
    pub fn gaps(&self, rate_hz: f64) -> Result<Vec<Gap>> {
        let axis = self.axis(&Options::default(), &mut Draft::default());
        match axis {
            Ok(Some(axis)) if (axis.rate_hz / rate_hz - 1.0).abs() < 0.01 => Ok(axis.gaps),
            Ok(_) | Err(Error::Ambiguous(_)) => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }

    /// Whether the table has a column of times.
    pub fn is_timed(&self) -> bool {
        !self.clocks.is_empty()
    }

    fn axis_of(time: &Signal, options: &Options, draft: &mut Draft) -> Result<Option<Axis>> {
        let unit = time.unit.as_deref().unwrap_or("").to_lowercase();
        let step = mean_step_over_blanks(&time.series.start);
        let seconds_each = match (quantity(&unit), &unit[..]) {
            (Some((interval, "s" | "sec")), _) => unrounded(interval),
            (_, "min" | "minutes") => 60.0,
            (_, "hours") => 3600.0,
            (_, "s" | "sec" | "seconds") => 1.0,
            (_, "ms" | "milliseconds") => 1e-3,
            (_, "us") => 1e-6,
            (_, "ns") if corrections::apply() => 1e-9,
            // Only one unit gives the rate of an ECG, except that steps of 1 may count samples.
            _ if step < 0.05 => 1.0,
            _ if (0.1..=20.0).contains(&step)
                && step != 1.0
                && options.sample_rate_hz.is_none() =>
            {
                draft.warn("the time column states no unit and is taken as milliseconds");
                1e-3
            }
            _ => return Ok(None),
        };
        let clock = Clock {
            times: &time.series,
            seconds_each,
        };
        clock.axis().map(Some)
    }

    /// The channels and samples of the columns that hold any.
    pub fn finish(self, per_mv: f64) -> Vec<(Channel, Series)> {
        let filled = self.signals.into_iter().filter(|signal| !signal.is_empty());
        filled.map(|signal| signal.finish(per_mv)).collect()
    }
}

/// The order in which the first six columns obey the identities of the limb leads.
pub fn limb_order<'a>(columns: impl Iterator<Item = &'a Series>) -> Option<LimbOrder> {
    let start = |series: &Series| series.start.iter().take(100_000).copied().collect();
    LimbOrder::of(&columns.take(6).map(start).collect::<Vec<_>>())
}

/// The channels of a format that keeps the twelve leads, unlabelled, in its first columns.
///
/// The limb-lead identities tell aVL from aVF. Where they cannot, `customary` applies.
pub fn unlabelled(
    columns: Vec<Series>,
    customary: LimbOrder,
    per_mv: f64,
    options: &Options,
    draft: &mut Draft,
) -> Result<Vec<(Channel, Series)>> {
    let labels: Vec<&str> = match &options.lead_order {
        Some(order) => order.iter().map(String::as_str).collect(),
        None => {
            let order = limb_order(columns.iter()).unwrap_or_else(|| {
                draft.warn(
                    "the limb leads do not confirm their order: the format's applies unless \
                     --lead-order is given",
                );
                customary
            });
            order.leads().map(Lead::name).into()
        }
    };
    if columns.len() < labels.len() {
        bail!(
            Malformed,
            "the file has {} columns for {} leads",
            columns.len(),
            labels.len()
        );
    }
    let signal = |(k, series): (usize, Series)| {
        let label = labels.get(k).copied().unwrap_or("").into();
        Signal {
            label,
            unit: None,
            series,
        }
        .finish(per_mv)
    };
    Ok(columns.into_iter().enumerate().map(signal).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_of_missing_samples_has_no_labels() {
        let text = "NaN\nNaN\n".into();
        let table = Table::parse(&text, &mut Draft::default()).unwrap();
        assert!(Columns::of(table).unwrap().finish(1.0).is_empty());
    }

    #[test]
    fn units_are_split_from_labels() {
        assert_eq!(label_and_unit("V1[mV]"), ("V1", Some("mV")));
        assert_eq!(label_and_unit("Lead II (µV)"), ("Lead II", Some("µV")));
        assert_eq!(label_and_unit("amplitude_mv"), ("amplitude_mv", Some("mv")));
        for cell in ["Lead V", "I (m V)", "i_m_v", "I (counts/mV)"] {
            assert_eq!(label_and_unit(cell), (cell, None));
        }
    }
}
