//! The recorded leads on ECG paper, at 25 mm/s.

use ecglake_analysis::Lead;

use crate::panel::Panel;
use crate::scene::{Area, Figure, MM};
use crate::subject::{Named, by_rhythm, print_intervals};
use crate::{Subject, Theme, font};

const MM_PER_S: f64 = 25.0;
const ROW_S: f64 = 10.0;
/// The least and the most room on each side of a row's baseline.
const ROOM_MM: [f64; 2] = [15.0, 40.0];
/// Half a pixel of the PNG past a whole one, so that the grid is sharp.
const LEFT: f64 = 15.375;
const TOP: f64 = 96.375;
/// More rows than this would make a figure too tall to use.
const MOST_ROWS: usize = 30;

/// A stretch of a lead on a row of the paper.
struct Piece<'a> {
    lead: Named<'a>,
    row: usize,
    /// The time at the left end of the row.
    row_s: f64,
    span_s: [f64; 2],
}

pub(crate) fn draw(subject: &Subject, theme: Theme) -> Figure {
    let (pieces, step) = (layout(subject), 1.0 / subject.ecg.sample_rate_hz());
    let count = pieces.iter().map(|piece| piece.row + 1).max().unwrap_or(1);
    let (levels, reaches): (Vec<_>, Vec<_>) =
        pieces.iter().map(|piece| extent(piece, step)).unzip();
    // As on an electrocardiograph, very tall complexes halve the gain.
    let is_tall = |reach: &Reach| reach.bulk_mv * 10.0 > ROOM_MM[1];
    let mm_per_mv = if reaches.iter().any(is_tall) {
        5.0
    } else {
        10.0
    };
    let (mut baselines, mut bottom) = (Vec::new(), TOP);
    for row in 0..count {
        let [above, below] = [0, 1].map(|side| {
            let of_row = pieces
                .iter()
                .zip(&reaches)
                .filter(|(piece, _)| piece.row == row);
            let mv = of_row
                .map(|(_, reach)| reach.sides_mv[side])
                .fold(0.0, f64::max);
            // Whole large squares keep each baseline on a heavy line.
            (5.0 * (mv * mm_per_mv / 5.0).ceil()).clamp(ROOM_MM[0], ROOM_MM[1]) * MM
        });
        baselines.push(bottom + above);
        bottom += above + below;
    }
    let sheet = Area::new(LEFT, TOP, 260.0 * MM, bottom - TOP);

    let half = if mm_per_mv < 10.0 { " (half gain)" } else { "" };
    let mut shows = format!("As recorded · 25 mm/s · {mm_per_mv} mm/mV{half}");
    let is_shown = |lead: &&Named| pieces.iter().any(|piece| piece.lead.0 == lead.0);
    let recorded = subject.recorded();
    let shown = recorded.iter().filter(is_shown).count();
    if shown < recorded.len() {
        shows += &format!(" · {shown} of {} leads", recorded.len());
    }
    let mut figure = subject.figure(&shows, (sheet.bottom() + 30.0).round(), theme);
    let colors = figure.colors;
    if let Some(analysis) = subject.analysis {
        print_intervals(&mut figure, analysis);
    }
    figure.is_to_scale = true;
    grid(&mut figure, sheet);
    let baseline = |row: usize| baselines[row];
    let pen = colors.ink.pen(1.15);
    for row in 0..count {
        let pulse = [
            (1.0, 0.0),
            (2.5, 0.0),
            (2.5, 1.0),
            (7.5, 1.0),
            (7.5, 0.0),
            (9.0, 0.0),
        ];
        figure.line(
            pulse.map(|(mm, mv)| [LEFT + mm * MM, baseline(row) - mv * mm_per_mv * MM]),
            pen,
        );
    }
    for (piece, level) in pieces.iter().zip(levels) {
        let [left, right] = piece
            .span_s
            .map(|s| LEFT + (10.0 + (s - piece.row_s) * MM_PER_S) * MM);
        let (y, style) = (baseline(piece.row), colors.ink.text(14.0).bold());
        let panel = Panel {
            area: Area {
                left,
                width: right - left,
                ..sheet
            },
            across: piece.span_s,
            up: [sheet.bottom(), sheet.top].map(|edge| level + (y - edge) / (mm_per_mv * MM)),
        };
        panel.trace(&mut figure, piece.lead.1, [0.0, step], pen);
        let mut name = font::head(piece.lead.0, style, 200.0);
        if piece.row_s > 0.0 {
            name += &format!(" at {} s", piece.row_s);
        }
        figure.text([left + 6.0, y - 11.0 * MM], &name, style);
        if piece.span_s[0] > piece.row_s {
            figure.line(
                [[left, y - 3.0 * MM], [left, y + 3.0 * MM]],
                colors.muted.pen(1.5),
            );
        }
    }
    let (across, up) = (
        [0.0, 260.0 / MM_PER_S],
        [0.0, sheet.height / (mm_per_mv * MM)],
    );
    Panel {
        area: sheet,
        across,
        up,
    }
    .measurable(&mut figure, 1000.0);
    figure
}

/// How far a piece strays from its median.
struct Reach {
    /// Above and below.
    sides_mv: [f64; 2],
    /// The distance that all but a two-hundredth of the samples keep, which leaves out pacing spikes.
    bulk_mv: f64,
}

/// A piece's median, and its reach.
fn extent(piece: &Piece, step_s: f64) -> (f64, Reach) {
    let [from, to] = piece
        .span_s
        .map(|s| piece.lead.1.len().min((s / step_s) as usize));
    let mut mv = piece.lead.1[from..to].to_vec();
    mv.retain(|mv| !mv.is_nan());
    mv.sort_by(f64::total_cmp);
    let at = |share: f64| {
        let k = (share * mv.len().saturating_sub(1) as f64).round();
        mv.get(k as usize).copied().unwrap_or(0.0)
    };
    let (level, sides) = (at(0.5), |tail: f64| {
        [at(1.0 - tail) - at(0.5), at(0.5) - at(tail)]
    });
    let [above, below] = sides(0.005);
    (
        level,
        Reach {
            sides_mv: sides(0.0),
            bulk_mv: above.max(below),
        },
    )
}

/// Twelve leads lie in four columns over a rhythm strip, and others in a row each.
/// What follows the first ten seconds goes on in further rows.
fn layout<'a>(subject: &Subject<'a>) -> Vec<Piece<'a>> {
    let (duration_s, mut pieces) = (subject.duration_s(), Vec::new());
    let lines = ((duration_s - 0.05) / ROW_S).ceil().max(1.0) as usize;
    let standard = Lead::STANDARD.map(|lead| Some((lead.name(), subject.ecg.leads().get(lead)?)));
    let (mut strips, mut row) = (subject.recorded(), 0);
    if !standard.contains(&None) {
        for (k, lead) in standard.into_iter().flatten().enumerate() {
            // A recording too short to be shared out shows the same seconds in each column.
            let (column_s, from_s) = (ROW_S / 4.0, (k / 3) as f64 * ROW_S / 4.0);
            let start_s = if duration_s < 0.95 * ROW_S {
                0.0
            } else {
                from_s
            };
            let (row_s, span_s) = (start_s - from_s, [start_s, start_s + column_s]);
            pieces.push(Piece {
                lead,
                row: k % 3,
                row_s,
                span_s,
            });
        }
        (strips, row) = (by_rhythm(strips)[..1].to_vec(), 3);
    }
    strips.truncate((MOST_ROWS / lines).max(1));
    for line in 0..lines {
        for &lead in &strips {
            let row_s = line as f64 * ROW_S;
            pieces.push(Piece {
                lead,
                row,
                row_s,
                span_s: [row_s, row_s + ROW_S],
            });
            row += 1;
        }
    }
    pieces
}

/// The median of the samples that are present.
pub(super) fn middle(mut mv: Vec<f64>) -> f64 {
    mv.retain(|mv| !mv.is_nan());
    match mv.len() {
        0 => 0.0,
        count => *mv.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}

fn grid(figure: &mut Figure, sheet: Area) {
    let colors = figure.colors;
    for (every, share) in [(1, 0.13), (5, 0.36)] {
        let marks = |length: f64| {
            (0..=(length / MM).round() as usize)
                .step_by(every)
                .map(|mm| mm as f64 * MM)
        };
        let gap = [f64::NAN; 2];
        let upright =
            marks(sheet.width).map(|x| [[LEFT + x, TOP], [LEFT + x, sheet.bottom()], gap]);
        let level = marks(sheet.height).map(|y| [[LEFT, TOP + y], [sheet.right(), TOP + y], gap]);
        let lines: Vec<_> = upright.chain(level).flatten().collect();
        figure.line(lines, colors.tint(colors.red, share).pen(0.75));
    }
}
