//! Every lead's median beat, on one scale, with its amplitudes.

use ecglake_analysis::{Analysis, Deflection, Lead, LeadWaves, Value};

use crate::panel::{Panel, decimal, span_of};
use crate::scene::{Area, Figure};
use crate::subject::{
    Named, all_leads, cell, fiducial_times, median_clock, median_span, print_intervals,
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
    let shows = match analysis.lead_waves {
        Some(_) => "Median beats, with amplitudes in mV from the level at QRS onset",
        None => "Median beats, with their extremes in mV",
    };
    let mut figure = subject.figure(shows, TOP + rows as f64 * pitch[1] + 44.0, theme);
    let colors = figure.colors;
    print_intervals(&mut figure, analysis);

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
        let area = Area::new(left, top + 40.0, pitch[0] - 32.0, pitch[1] - 46.0);
        let panel = Panel { area, across, up };
        panel.grid_across(&mut figure, (k + columns >= leads.len()).then_some("ms"));
        panel.grid_up(&mut figure, (column == 0).then_some("mV"));
        for (_, ms) in fiducial_times(analysis) {
            panel.upright(&mut figure, ms, colors.rule.dashes());
        }
        let color = colors.of_axis(name).unwrap_or(colors.ink);
        panel.trace(&mut figure, mv, clock, color.pen(1.6));

        let (bold, plain) = (color.text(14.0).bold(), colors.muted.text(12.0));
        let [first, second] = match &analysis.lead_waves {
            Some(all) => waves_of(&leads[..=k], all)
                .map(conventional)
                .unwrap_or_default(),
            None => [extremes(analysis, name), String::new()],
        };
        let room = area.width - font::width(&first, plain) + 10.0;
        let name = font::head(name, bold, room);
        figure.text([left, top + 19.0], &name, bold);
        let after_name = left + font::width(&name, bold) + 10.0;
        figure.text([after_name, top + 19.0], &first, plain);
        figure.text([after_name, top + 34.0], &second, plain);
        panel.measurable(&mut figure, 1.0);
    }
    Ok(figure)
}

/// The waves of the last of these leads. Leads that share a label are numbered among `all`.
fn waves_of<'a>(leads: &[Named], all: &'a [LeadWaves]) -> Option<&'a LeadWaves> {
    let (name, _) = leads.last()?;
    let label = match leads.iter().filter(|(own, _)| own == name).count() {
        1 => (*name).to_owned(),
        number => format!("{name} #{number}"),
    };
    all.iter().find(|waves| waves.lead == label)
}

/// The waves that the QRS has, and then the P wave, the J point and the T wave.
fn conventional(waves: &LeadWaves) -> [String; 2] {
    let present = |wave: Deflection| Some(wave.mv).filter(|&mv| mv != 0.0);
    let first = if present(waves.r).is_some() {
        "Q"
    } else {
        "QS"
    };
    [
        listed(&[
            (first, present(waves.q)),
            ("R", present(waves.r)),
            ("S", present(waves.s)),
            ("R′", present(waves.r_prime)),
            ("S′", present(waves.s_prime)),
        ]),
        listed(&[
            ("P", waves.p.and_then(|[first, _]| present(first))),
            ("P′", waves.p.and_then(|[_, second]| present(second))),
            ("J", Some(waves.st_j_mv)),
            ("T", waves.t_mv),
        ]),
    ]
}

fn listed(waves: &[(&str, Option<f64>)]) -> String {
    let text = |&(name, mv): &(&str, Option<f64>)| Some(format!("{name} {}", decimal(mv?, 2)));
    Vec::from_iter(waves.iter().filter_map(text)).join(" · ")
}

/// For a run without `lead_waves`: BRAVEHEART's R and S, which are the highest and the lowest of the QRS.
fn extremes(analysis: &Analysis, name: &str) -> String {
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
    let [high, low, j, t] = values;
    listed(&[("Max", high), ("Min", low), ("J", j), ("T", t)])
}
