//! The leads before and after the filters, and how the R peaks were picked.

use ecglake_analysis::stages::{Signals, picking};

use super::paper::middle;
use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure};
use crate::subject::{all_leads, quantity};
use crate::{Error, Subject, Theme, font};

const TOP: f64 = 104.0;
const PITCH: f64 = 180.0;

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let (signals, recorded) = (subject.filtered()?, subject.recorded());
    let mut leads = Vec::new();
    for (name, mv) in all_leads(&signals.leads().named, &signals.leads().others) {
        if let Some((_, raw)) = recorded.iter().find(|lead| lead.0 == name) {
            let level = middle(raw.to_vec());
            let raw: Vec<_> = raw.iter().map(|mv| mv - level).collect();
            leads.push((removed(&raw, mv), name, raw, mv));
        }
    }
    leads.sort_by(|a, b| b.0.total_cmp(&a.0));
    let all = leads.len();
    leads.truncate(3);
    let mut shows = settings(&signals);
    if all > leads.len() {
        shows += " · the three leads that they change most";
    }
    let height = TOP + PITCH * (leads.len() + 1) as f64 + 50.0;
    let mut figure = subject.figure(&shows, height, theme);
    let (colors, step) = (figure.colors, 1.0 / signals.sample_rate_hz());
    let panel = |top: f64, up| Panel {
        area: Area::new(76.0, top + 14.0, 1100.0, PITCH - 44.0),
        across: [0.0, subject.duration_s()],
        up,
    };
    let frame = |figure: &mut Figure, panel: &Panel, name: &str| {
        panel.gaps(figure, &signals);
        panel.grid_across(figure, Some("s"));
        panel.grid_up(figure, Some("mV"));
        let style = colors.ink.text(13.0).bold();
        figure.text(
            [12.0, panel.area.top - 8.0],
            &font::head(name, style, 160.0),
            style,
        );
    };
    let (before, after) = (
        colors.tint(colors.orange, 0.85).pen(1.0),
        colors.ink.pen(1.1),
    );
    figure.legend(
        [76.0, 88.0],
        &[("Recorded, less its median", before), ("Filtered", after)],
    );

    for (row, (_, name, raw, mv)) in leads.iter().enumerate() {
        let panel = panel(
            TOP + PITCH * row as f64,
            span_of(raw.iter().chain(*mv).copied(), 0.5),
        );
        frame(&mut figure, &panel, name);
        panel.trace(&mut figure, raw, [0.0, step], before);
        panel.trace(&mut figure, mv, [0.0, step], after);
        panel.measurable(&mut figure, 1000.0);
    }

    let (found, top) = (
        picking(subject.ecg, subject.params)?,
        TOP + PITCH * leads.len() as f64 + 24.0,
    );
    let panel = panel(top, span_of(found.vm.iter().copied().chain([0.0]), 0.5));
    frame(
        &mut figure,
        &panel,
        if signals.vm().is_some() {
            "VM"
        } else {
            "All leads"
        },
    );
    let mut names = vec![(
        format!("R peaks: {}", found.peaks.len()),
        colors.green.pen(5.0),
    )];
    for &k in &found.spikes {
        panel.upright(&mut figure, k as f64 * step, colors.purple.pen(1.5));
    }
    panel.trace(&mut figure, &found.vm, [0.0, step], after);
    if let Some(mv) = found.threshold_mv {
        panel.level(&mut figure, mv, colors.blue.dashes());
        names.push((
            format!("Threshold before any correction: {mv:.2} mV"),
            colors.blue.dashes(),
        ));
    }
    for &k in &found.peaks {
        figure.dot(panel.at(k as f64 * step, found.vm[k]), 3.5, colors.green);
    }
    if !found.spikes.is_empty() {
        let name = format!("Pacing spikes passed over: {}", found.spikes.len());
        names.push((name, colors.purple.pen(1.5)));
    }
    let names: Vec<_> = names.iter().map(|(name, pen)| (&name[..], *pen)).collect();
    figure.legend([96.0, top - 8.0], &names);
    panel.measurable(&mut figure, 1000.0);
    Ok(figure)
}

/// The sum of squares of what the filters took from a lead, apart from a constant.
fn removed(raw: &[f64], filtered: &[f64]) -> f64 {
    let changes: Vec<_> = raw.iter().zip(filtered).map(|(a, b)| a - b).collect();
    let level = middle(changes.clone());
    let squares = changes.iter().map(|change| (change - level).powi(2));
    squares.filter(|square| !square.is_nan()).sum()
}

/// A wavelet level parts the frequencies at the sampling rate over 2^(level + 1).
fn settings(signals: &Signals) -> String {
    let report = &signals.report;
    let cut_off = |level: Option<usize>, decimals| {
        let hz = level.map(|level| signals.sample_rate_hz() / 2f64.powi(level as i32 + 1));
        hz.map_or("off".into(), |hz| quantity(Some(hz), decimals, " Hz"))
    };
    let (high, low) = (
        cut_off(report.highpass_level, 2),
        cut_off(report.lowpass_level, 0),
    );
    format!("High-pass {high} · low-pass {low}")
}
