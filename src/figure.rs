//! Figures of stored ECGs and of arrays, for a program to show or to save.

use ecglake_figures::{Figure, Kind, Theme};
use ecglake_tables::{Models, analyze_segment};

use crate::plot::{Format, Plot};
use crate::{Error, Session, Stack};

/// What to draw of an ECG.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct FigureOptions {
    /// Which figure.
    pub kind: Kind,
    /// On a light or a dark ground.
    pub theme: Theme,
    /// The minute of a long recording, from 0.
    pub segment: i32,
    /// The networks with which the run was made.
    pub models: Models,
}

impl Session {
    /// The figure of one ECG that `ecglake plot` draws. It is named as for [`Session::find_ecg`].
    pub fn figure(&self, ecg: &str, options: &FigureOptions) -> crate::Result<Figure> {
        let plot = Plot {
            kind: options.kind,
            theme: options.theme,
            format: Format::Svg,
            segment: options.segment,
            models: options.models.clone(),
        };
        Ok(plot.figure(self, &self.find_ecg(ecg)?)?)
    }
}

impl Stack<'_> {
    /// A figure of the ECG at this position in the stack. The stack's own networks are used.
    pub fn figure(&self, ecg: usize, options: &FigureOptions) -> crate::Result<Figure> {
        let (segment, person, method) = self.one(ecg, options.segment).ok_or_else(|| {
            let segment = options.segment;
            Error::NotFound(format!(
                "the array has no ECG {ecg} with a segment {segment}"
            ))
        })?;
        let block = self.block_beats(ecg, options.segment);
        let analysis = analyze_segment(
            &segment,
            person,
            &method.params,
            None,
            block.as_ref(),
            &method.models,
        );
        let shown = match options.kind {
            Kind::Paper => segment.ecg(),
            _ => segment.ecg_to_analyze(&method.params),
        };
        let subject = ecglake_figures::Subject {
            title: &format!("ECG {ecg}"),
            ecg: &shown.map_err(anyhow::Error::from)?,
            params: &method.params,
            analysis: analysis.as_ref().ok(),
            person,
        };
        ecglake_figures::draw(options.kind, &subject, options.theme).map_err(|error| {
            Error::Failed(match (&error, &analysis) {
                (ecglake_figures::Error::NotAnalyzed, Err(reason)) => format!("{error}: {reason}"),
                _ => error.to_string(),
            })
        })
    }
}
