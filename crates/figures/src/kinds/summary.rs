//! The median beat with its fiducials, over the strip with its kept and removed beats.

use ecglake_analysis::{Analysis, Beat, BeatStatus, Lead};

use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure, WIDTH};
use crate::subject::{
    INTERVALS, Named, Row, all_leads, by_rhythm, fiducial_times, global_line, median_clock,
    median_span, number, rows,
};
use crate::theme::{Color, Palette};
use crate::{Error, Subject, Theme, font};

const VECTORS: [Row; 6] = [
    ("QRS-T angle (area)", "qrst_angle_area", 0, "°"),
    ("QRS-T angle (peak)", "qrst_angle_peak", 0, "°"),
    ("SVG magnitude", "svg_area_mag", 1, " mV·ms"),
    ("SVG azimuth", "svg_area_az", 0, "°"),
    ("SVG elevation", "svg_area_el", 0, "°"),
    ("SAI QRST", "sai_qrst", 1, " mV·ms"),
];
const STRIPS_TOP: f64 = 520.0;
const STRIP_PITCH: f64 = 134.0;

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let (analysis, signals) = (subject.analyzed()?, subject.filtered()?);
    let mut leads = by_rhythm(all_leads(&signals.leads().named, &signals.leads().others));
    if let Some(vm) = signals.vm() {
        leads.insert(1, ("VM", vm));
    }
    // A short ECG shows two leads, and a long one a single lead in up to six rows.
    let duration_s = subject.duration_s();
    let count = (duration_s / 10.0).round().clamp(1.0, 6.0) as usize;
    leads.truncate(if count == 1 { 2 } else { 1 });
    let height = STRIPS_TOP + STRIP_PITCH * (count * leads.len()) as f64 + 22.0;

    let mut figure = subject.figure("Median beat and rhythm strip", height, theme);
    median(&mut figure, analysis);
    let mut table = rows(analysis, &INTERVALS);
    if analysis.median.has_vcg() {
        table.extend(rows(analysis, &VECTORS));
    }
    let kept = analysis
        .beats
        .iter()
        .filter(|beat| beat.status == BeatStatus::Kept);
    table.push((
        "Beats in the median",
        format!("{} of {}", kept.count(), analysis.beats.len()),
    ));
    table.extend(rows(analysis, &[("PVCs", "num_pvcs", 0, "")]));
    if number(analysis, "pacing_detected") == Some(1.0) {
        table.push(("Pacing spikes", "found".into()));
    }
    figure.table([880.0, 108.0], 296.0, &table);
    let style = figure.colors.ink.text(13.0).end();
    figure.text(
        [WIDTH - 24.0, STRIPS_TOP - 12.0],
        &global_line(analysis),
        style,
    );
    key(&mut figure, &analysis.beats);

    let (row_s, mut top) = (duration_s / count as f64, STRIPS_TOP);
    for lead in leads {
        let up = span_of(lead.1.iter().copied(), 0.5);
        for row in 0..count {
            let area = Area::new(76.0, top + 16.0, 1100.0, STRIP_PITCH - 38.0);
            let across = [row, row + 1].map(|row| row as f64 * row_s);
            let panel = Panel { area, across, up };
            panel.gaps(&mut figure, &signals);
            strip(&mut figure, panel, lead, analysis);
            top += STRIP_PITCH;
        }
    }
    Ok(figure)
}

fn median(figure: &mut Figure, analysis: &Analysis) {
    let (colors, beat) = (figure.colors, &analysis.median);
    let mut leads = by_rhythm(all_leads(&beat.leads().named, &beat.leads().others));
    if beat.has_vcg() {
        leads.retain(|(name, _)| Lead::FRANK.iter().any(|lead| lead.name() == *name));
    }
    let hues = [colors.blue, colors.orange, colors.green, colors.purple];
    leads.truncate(hues.len());
    let taken = Vec::from_iter(leads.iter().filter_map(|(name, _)| colors.of_axis(name)));
    let mut free = hues.into_iter().filter(|hue| !taken.contains(hue));
    let hue = |lead: Named| colors.of_axis(lead.0).or_else(|| free.next());
    let pens = leads
        .iter()
        .copied()
        .filter_map(hue)
        .map(|hue| hue.pen(1.7));
    let mut traces = Vec::from_iter(leads.iter().copied().zip(pens));
    if beat.has_vcg() {
        traces.push((("VM", beat.vm()), colors.ink.pen(2.2)));
    }
    let clock = median_clock(analysis);
    let values = traces.iter().flat_map(|((_, mv), _)| mv.iter().copied());
    let panel = Panel {
        area: Area::new(76.0, 120.0, 760.0, 340.0),
        across: median_span(analysis),
        up: span_of(values.chain([0.0]), 0.5),
    };
    panel.grid_across(figure, Some("ms"));
    panel.grid_up(figure, Some("mV"));
    mark_fiducials(figure, &panel, analysis);
    for &((_, mv), pen) in &traces {
        panel.trace(figure, mv, clock, pen);
    }
    let names: Vec<_> = traces.iter().map(|&((name, _), pen)| (name, pen)).collect();
    figure.legend([76.0, 90.0], &names);
    panel.measurable(figure, 1.0);
}

/// A named line at each fiducial within the panel. A name that would cover the last moves right.
pub(super) fn mark_fiducials(figure: &mut Figure, panel: &Panel, analysis: &Analysis) {
    let (colors, mut free) = (figure.colors, 0.0);
    let style = colors.muted.text(12.0).bold();
    for (name, ms) in fiducial_times(analysis) {
        if (panel.across[0] - 0.01..=panel.across[1] + 0.01).contains(&ms) {
            panel.upright(figure, ms, colors.muted.dashes());
            let width = font::width(name, style);
            let left = (panel.x(ms) - width / 2.0).max(free);
            figure.text([left, panel.area.top - 6.0], name, style);
            free = left + width + 5.0;
        }
    }
}

fn strip(figure: &mut Figure, panel: Panel, (name, mv): Named, analysis: &Analysis) {
    let (colors, step) = (figure.colors, 1.0 / analysis.median.sample_rate_hz);
    let time = |k: usize| k as f64 * step;
    for beat in &analysis.beats {
        let (color, peak) = (status(beat, &colors).1, time(beat.r_peak));
        let span = [
            beat.q_on.map_or(peak - 0.05, time),
            beat.t_off.map_or(peak + 0.05, time),
        ];
        let share = if beat.status == BeatStatus::Kept {
            0.08
        } else {
            0.2
        };
        panel.band(figure, span, colors.tint(color, share));
    }
    panel.grid_across(figure, Some("s"));
    panel.grid_up(figure, Some("mV"));
    panel.trace(figure, mv, [0.0, step], colors.ink.pen(1.1));
    let shown = |beat: &&Beat| (panel.across[0]..panel.across[1]).contains(&time(beat.r_peak));
    for beat in analysis.beats.iter().filter(shown) {
        let (color, [x, y]) = (
            status(beat, &colors).1,
            [panel.x(time(beat.r_peak)), panel.area.top - 7.0],
        );
        mark(figure, [x, y], beat.status, color);
        if beat.is_pvc {
            figure.text([x + 7.0, y + 4.0], "PVC", color.text(11.0).bold());
        }
    }
    let style = colors.ink.text(13.0).bold();
    let at = [12.0, panel.area.top - 9.0];
    figure.text(at, &font::head(name, style, 62.0), style);
    panel.measurable(figure, 1000.0);
}

fn status(beat: &Beat, colors: &Palette) -> (&'static str, Color) {
    match beat.status {
        BeatStatus::Kept => ("Kept", colors.green),
        BeatStatus::Pvc => ("Removed for its shape", colors.red),
        BeatStatus::Outlier => ("Outlier", colors.orange),
        BeatStatus::Incomplete => ("Incomplete", colors.muted),
        BeatStatus::Manual => ("Removed by hand", colors.purple),
    }
}

/// A dot for a kept beat and a cross for another, so that colour is not needed.
fn mark(figure: &mut Figure, [x, y]: [f64; 2], status: BeatStatus, color: Color) {
    if status == BeatStatus::Kept {
        return figure.dot([x, y], 3.5, color);
    }
    for slant in [4.0, -4.0] {
        figure.line([[x - 4.0, y - slant], [x + 4.0, y + slant]], color.pen(2.0));
    }
}

/// Names the marks that occur.
fn key(figure: &mut Figure, beats: &[Beat]) {
    let mut beats = beats.to_vec();
    beats.sort_by_key(|beat| beat.status as u8);
    let (colors, mut x) = (figure.colors, 80.0);
    for alike in beats.chunk_by(|a, b| a.status == b.status) {
        let (name, color) = status(&alike[0], &colors);
        let (text, style) = (format!("{name}: {}", alike.len()), colors.ink.text(13.0));
        mark(figure, [x, STRIPS_TOP - 16.5], alike[0].status, color);
        figure.text([x + 11.0, STRIPS_TOP - 12.0], &text, style);
        x += 36.0 + font::width(&text, style);
    }
}
