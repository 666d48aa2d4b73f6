//! Every lead's median beat, on one scale, with its amplitudes.

use ecglake_analysis::{Analysis, Lead, Value};

use crate::panel::{Panel, span_of};
use crate::scene::{Area, Figure};
use crate::subject::{
    all_leads, cell, fiducial_times, intervals_line, median_clock, median_span, quantity,
};
use crate::{Error, Subject, Theme, font};

const TOP: f64 = 100.0;

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let analysis = subject.analyzed()?;
    let beat = &analysis.median;
    let mut leads = all_leads(&beat.leads().named, &beat.leads().others);
    if beat.has_vcg() {
        leads.push(("VM", beat.vm()));
    }
    let columns = leads.len().clamp(2, 4);
    let rows = leads.len().div_ceil(columns);
    let pitch = [
        1132.0 / columns as f64,
        if rows == 1 { 400.0 } else { 200.0 },
    ];
    let shows = "Median beats, with amplitudes in mV";
    let mut figure = subject.figure(shows, TOP + rows as f64 * pitch[1] + 44.0, theme);
    let colors = figure.colors;
    figure.text(
        [24.0, 82.0],
        &intervals_line(analysis),
        colors.ink.text(14.0),
    );

    let (clock, across) = (median_clock(analysis), median_span(analysis));
    let up = span_of(
        leads
            .iter()
            .flat_map(|(_, mv)| mv.iter().copied())
            .chain([0.0]),
        0.5,
    );
    let is_standard = leads.len() == 16 && beat.leads().others.is_empty();
    for (k, &(name, mv)) in leads.iter().enumerate() {
        // The twelve leads keep their places on the paper, over X, Y, Z and VM.
        let (column, row) = if is_standard && k < 12 {
            (k / 3, k % 3)
        } else {
            (k % columns, k / columns)
        };
        let (left, top) = (76.0 + column as f64 * pitch[0], TOP + row as f64 * pitch[1]);
        let area = Area::new(left, top + 26.0, pitch[0] - 32.0, pitch[1] - 32.0);
        let panel = Panel { area, across, up };
        panel.grid_across(&mut figure, (k + columns >= leads.len()).then_some("ms"));
        panel.grid_up(&mut figure, (column == 0).then_some("mV"));
        for (_, ms) in fiducial_times(analysis) {
            panel.upright(&mut figure, ms, colors.rule.dashes());
        }
        let is_vcg = name == "VM" || Lead::FRANK.iter().any(|lead| lead.name() == name);
        let color = if is_vcg { colors.blue } else { colors.ink };
        panel.trace(&mut figure, mv, clock, color.pen(1.6));

        let (bold, plain) = (color.text(14.0).bold(), colors.muted.text(12.0));
        let values = amplitudes(analysis, name);
        let room = area.width - font::width(&values, plain) + 10.0;
        let name = font::head(name, bold, room);
        figure.text([left, top + 19.0], &name, bold);
        figure.text(
            [left + font::width(&name, bold) + 10.0, top + 19.0],
            &values,
            plain,
        );
        panel.measurable(&mut figure, 1.0);
    }
    Ok(figure)
}

fn amplitudes(analysis: &Analysis, name: &str) -> String {
    let others = &analysis.median.leads().others;
    let values = match others.iter().position(|(label, _)| label == name) {
        Some(k) => ["other_r_wave", "other_s_wave", "other_jpt", "other_t_max"].map(|column| {
            match cell(analysis, column) {
                Value::FloatList(Some(values)) => values.get(k).copied(),
                _ => None,
            }
        }),
        None => {
            let (all, lead) = (&analysis.measurements, Lead::from_name(name));
            let waves = lead.map_or(all.vm_waves(), |lead| all.waves(lead));
            [waves.r_mv, lead.and(waves.s_mv), waves.j_mv, waves.t_mv]
        }
    };
    let present = ["R", "S", "J", "T"]
        .into_iter()
        .zip(values)
        .filter(|(_, mv)| mv.is_some());
    let texts: Vec<_> = present
        .map(|(wave, mv)| format!("{wave} {}", quantity(mv, 2, "")))
        .collect();
    texts.join(" · ")
}
