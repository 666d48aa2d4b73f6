//! What a figure shows, and the ways in which figures read it.

use ecglake_analysis::stages::{Signals, filter, find_r_peaks, vectorcardiogram};
use ecglake_analysis::{
    Analysis, Ecg, Lead, Leads, Params, Value, quality_columns, result_columns,
};

use crate::panel::{Span, decimal};
use crate::scene::WIDTH;
use crate::{Error, Figure, Theme, font};

/// One ECG and what was found in it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The heading, such as the file's name. It is never read as markup.
    pub title: &'a str,
    /// The ECG as recorded.
    pub ecg: &'a Ecg,
    /// The parameters of the analysis.
    pub params: &'a Params,
    /// The analysis of this ECG with these parameters, unless it failed.
    pub analysis: Option<&'a Analysis>,
    /// Whom the normal ranges are for. Without a heart rate, the measured one is used.
    pub person: ecglake_analysis::Subject,
}

/// A lead's name and samples.
pub(crate) type Named<'a> = (&'a str, &'a [f64]);

impl<'a> Subject<'a> {
    pub(crate) fn analyzed(&self) -> Result<&'a Analysis, Error> {
        self.analysis.ok_or(Error::NotAnalyzed)
    }

    pub(crate) fn recorded(&self) -> Vec<Named<'a>> {
        all_leads(self.ecg.leads(), self.ecg.other_leads())
    }

    pub(crate) fn duration_s(&self) -> f64 {
        let samples = self.recorded().first().map_or(0, |(_, mv)| mv.len());
        samples as f64 / self.ecg.sample_rate_hz()
    }

    /// The leads as the beats were cut from them: filtered, and with their offsets removed.
    pub(crate) fn filtered(&self) -> Result<Signals, Error> {
        let mut signals = filter(self.ecg, self.params)?;
        vectorcardiogram(&mut signals, self.params);
        // An ECG without R peaks keeps its offsets, and can be shown all the same.
        find_r_peaks(&mut signals, self.params).ok();
        Ok(signals)
    }

    /// An empty figure with the title, the facts of the recording and the verdict on its quality.
    pub(crate) fn figure(&self, shows: &str, height: f64, theme: Theme) -> Figure {
        let mut facts = vec![shows.to_owned()];
        facts.extend(
            self.person
                .male
                .map(|male| if male { "male" } else { "female" }.into()),
        );
        facts.extend(self.person.age_years.map(|years| match years {
            ..2.0 => format!("{:.0} months", (12.0 * years).floor()),
            _ => format!("{:.0} years", years.floor()),
        }));
        let rate_hz = (self.ecg.sample_rate_hz() * 100.0).round() / 100.0;
        facts.push(format!("{:.1} s at {rate_hz} Hz", self.duration_s()));
        let mut figure = Figure::new(self.title, &facts.join(" · "), height, theme);

        let colors = figure.colors;
        let (verdict, is_good, remark) =
            self.analysis.map_or(("Not measured", false, None), verdict);
        let color = if is_good { colors.green } else { colors.red };
        figure.text([WIDTH - 24.0, 34.0], verdict, color.text(15.0).bold().end());
        let color = if is_good { colors.muted } else { color };
        let style = color.text(13.0).end();
        let room = WIDTH - 80.0 - font::width(&facts.join(" · "), style);
        figure.text(
            [WIDTH - 24.0, 56.0],
            &font::head(&remark.unwrap_or_default(), style, room),
            style,
        );
        figure
    }

    /// Prints the findings under the heading of a finished figure, as a cart does, if the run has them.
    pub(crate) fn add_findings(&self, figure: &mut Figure) {
        // A whole number of the PNG's pixels, so that the grid of the paper stays sharp.
        const PITCH: f64 = 21.0;
        let findings = self.analysis.and_then(|found| found.findings.as_ref());
        let style = figure.colors.ink.text(14.0).bold();
        let mut lines: Vec<String> = Vec::new();
        for statement in findings.iter().flat_map(|found| found.statements()) {
            let fits =
                |line: &str| font::width(&format!("{line} · {statement}"), style) < WIDTH - 48.0;
            match lines.last_mut() {
                Some(line) if fits(line) => *line += &format!(" · {statement}"),
                _ => lines.push(statement),
            }
        }
        figure.make_room(60.0, PITCH * lines.len() as f64);
        for (k, line) in lines.iter().enumerate() {
            figure.text([24.0, 80.0 + PITCH * k as f64], line, style);
        }
    }
}

/// The verdict on the quality, whether it is a good one, and what is to be said with it.
/// A run of the first method has no `usable`, and shows `passed`.
fn verdict(analysis: &Analysis) -> (&'static str, bool, Option<String>) {
    let flags = text(analysis, "reasons");
    match [flag(analysis, "usable"), flag(analysis, "passed")] {
        [Some(true), _] => {
            let swap = text(analysis, "electrode_swap");
            let swap = swap.map(|swap| format!("Electrodes may be swapped: {swap}"));
            let flags = flags.map(|flags| format!("Flags: {flags}"));
            ("Usable", true, swap.or(flags))
        }
        [Some(false), _] => ("Not usable", false, text(analysis, "unusable_reason")),
        [None, Some(true)] => ("Quality passed", true, None),
        [None, Some(false)] => ("Quality flagged", false, flags),
        [None, None] => ("", true, None),
    }
}

pub(crate) fn all_leads<'a>(named: &'a Leads, others: &'a [(String, Vec<f64>)]) -> Vec<Named<'a>> {
    let named = named.iter().map(|(lead, mv)| (lead.name(), mv));
    named
        .chain(others.iter().map(|(label, mv)| (&label[..], &mv[..])))
        .collect()
}

/// The leads, with those first that show a rhythm best.
pub(crate) fn by_rhythm(mut leads: Vec<Named>) -> Vec<Named> {
    let best = [Lead::II.name(), "MLII", Lead::V1.name(), Lead::V5.name()];
    leads.sort_by_key(|(name, _)| {
        best.iter()
            .position(|best| best == name)
            .unwrap_or(best.len())
    });
    leads
}

/// A cell of `results` or `quality`.
pub(crate) fn cell(analysis: &Analysis, name: &str) -> Value {
    (result_columns().iter().chain(quality_columns()))
        .find(|column| column.name == name)
        .expect("figures name only columns that exist")
        .value(analysis)
}

pub(crate) fn number(analysis: &Analysis, name: &str) -> Option<f64> {
    match cell(analysis, name) {
        Value::Float(value) => value,
        Value::Int(value) => value.map(|value| value as f64),
        _ => None,
    }
}

pub(crate) fn text(analysis: &Analysis, name: &str) -> Option<String> {
    match cell(analysis, name) {
        Value::Text(text) => text,
        _ => None,
    }
}

fn flag(analysis: &Analysis, name: &str) -> Option<bool> {
    match cell(analysis, name) {
        Value::Bool(flag) => flag,
        _ => None,
    }
}

/// A value with its unit, or a dash.
pub(crate) fn quantity(value: Option<f64>, decimals: usize, unit: &str) -> String {
    value.map_or("–".into(), |value| decimal(value, decimals) + unit)
}

/// A row of a table: its label, the column of `results`, the decimals and the unit.
pub(crate) type Row = (&'static str, &'static str, usize, &'static str);

pub(crate) const INTERVALS: [Row; 6] = [
    ("Heart rate", "hr", 0, " bpm"),
    ("PR", "pr_int", 0, " ms"),
    ("QRS", "qrs_int", 0, " ms"),
    ("QT", "qt_int", 0, " ms"),
    ("QTc (Fridericia)", "qtc_fridericia", 0, " ms"),
    ("QRS axis", "qrs_frontal_axis", 0, "°"),
];

pub(crate) fn rows(analysis: &Analysis, rows: &[Row]) -> Vec<(&'static str, String)> {
    let read = |&(label, column, decimals, unit): &Row| {
        (label, quantity(number(analysis, column), decimals, unit))
    };
    rows.iter().map(read).collect()
}

/// The intervals as carts report them, each with its margin, if the run has them.
fn global_rows(analysis: &Analysis) -> Vec<(&'static str, String)> {
    let row = |(label, column, margin): (_, _, Option<&str>)| {
        let ms = number(analysis, column)?;
        Some(match margin.and_then(|margin| number(analysis, margin)) {
            Some(margin) => (label, format!("{ms:.0} ± {margin:.0} ms")),
            None => (label, format!("{ms:.0} ms")),
        })
    };
    let rows = [
        ("QRS", "qrs_global", Some("qrs_margin")),
        ("QT", "qt_global", Some("qt_margin")),
        ("QTc", "qtc_global", None),
    ];
    rows.into_iter().filter_map(row).collect()
}

/// The global intervals on one line, or nothing.
pub(crate) fn global_line(analysis: &Analysis) -> String {
    match line(global_rows(analysis)) {
        none if none.is_empty() => none,
        some => format!("Global: {some}"),
    }
}

fn line(rows: Vec<(&str, String)>) -> String {
    let rows = rows.iter().map(|(label, value)| format!("{label} {value}"));
    Vec::from_iter(rows).join(" · ")
}

/// The rate, the intervals and the axis on the line under the heading.
pub(crate) fn print_intervals(figure: &mut Figure, analysis: &Analysis) {
    let style = figure.colors.ink.text(13.5);
    figure.text([24.0, 82.0], &line(rows(analysis, &INTERVALS)), style);
    figure.text([WIDTH - 24.0, 82.0], &global_line(analysis), style.end());
}

/// The time of the median beat's first sample and the step to the next, in ms from QRS onset.
pub(crate) fn median_clock(analysis: &Analysis) -> [f64; 2] {
    let step = 1000.0 / analysis.median.sample_rate_hz;
    [
        -step * analysis.fiducials.q_on.unwrap_or(analysis.median.anchor) as f64,
        step,
    ]
}

/// The stretch of the median beat to show. A long window may reach into the next beat.
pub(crate) fn median_span(analysis: &Analysis) -> Span {
    const AFTER_T_MS: f64 = 300.0;
    let [start, step] = median_clock(analysis);
    let end = start + step * (analysis.median.vm().len().max(2) - 1) as f64;
    let past_t = |k: usize| end.min(start + step * k as f64 + AFTER_T_MS);
    [start, analysis.fiducials.t_off.map_or(end, past_t)]
}

/// The bounds of the median beat's waves that were found, with their times on that clock.
pub(crate) fn fiducial_times(analysis: &Analysis) -> Vec<(&'static str, f64)> {
    let ([start, step], at) = (median_clock(analysis), &analysis.fiducials);
    let points = [
        ("Pon", at.p_on),
        ("Poff", at.p_off),
        ("Qon", at.q_on),
        ("Qoff", at.q_off),
        ("Toff", at.t_off),
    ];
    points
        .into_iter()
        .filter_map(|(name, k)| Some((name, start + step * k? as f64)))
        .collect()
}
