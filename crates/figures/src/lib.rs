//! Draws an ECG and its measurements as SVG, PNG or PDF, with no browser and no system font.
//!
//! ```
//! use ecglake_analysis::{Ecg, Lead, Params};
//! use ecglake_figures::{Kind, Subject, Theme, draw};
//!
//! let mv = (0..5000).map(|k| (-((k % 500 - 150) as f64 / 10.0).powi(2)).exp()).collect();
//! let ecg = Ecg::try_new(500.0, [(Lead::II, mv)].into_iter().collect())?;
//! let (params, person) = (&Params::default(), Default::default());
//! let subject = Subject { title: "One lead", ecg: &ecg, params, analysis: None, person };
//! assert!(draw(Kind::Paper, &subject, Theme::Light)?.svg().contains("25 mm/s"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod font;
mod kinds;
mod panel;
mod pdf;
mod png;
mod scene;
mod subject;
mod svg;
mod theme;

pub use kinds::holter::{Minute, draw_holter};
pub use kinds::trend::{Fragment, draw_trend};
pub use pdf::{Pdf, PdfPage};
pub use scene::Figure;
pub use subject::Subject;
pub use theme::Theme;

/// What a figure shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The median beat with its fiducials, over the strip with its kept and removed beats.
    #[default]
    Summary,
    /// The recorded leads on ECG paper. It needs no analysis.
    Paper,
    /// Each lead's median beat with its amplitudes.
    Medians,
    /// The VCG in three planes.
    Loops,
    /// The speed of the heart vector.
    Speed,
    /// The rate, the intervals and ten measurements of the VCG beside their normal ranges.
    Normal,
    /// Raw against filtered leads, with the threshold and pacing spikes. It needs no analysis.
    Filtering,
    /// The course of a whole recording, which [`draw_trend`] or [`draw_holter`] draws.
    Trend,
}

impl Kind {
    /// The kinds that [`draw`] makes of one ECG: all but the trend.
    pub const ALL: [Kind; 7] = {
        use Kind::*;
        [Summary, Paper, Medians, Loops, Speed, Normal, Filtering]
    };

    /// The name in lower case.
    pub fn name(self) -> &'static str {
        [
            "summary",
            "paper",
            "medians",
            "loops",
            "speed",
            "normal",
            "filtering",
            "trend",
        ][self as usize]
    }
}

impl std::str::FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let mut kinds = Self::ALL.into_iter().chain([Self::Trend]);
        kinds
            .find(|kind| kind.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| Error::UnknownKind(name.into()))
    }
}

/// Why a figure cannot be drawn.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No kind has this name.
    #[error("there is no figure '{0}'; choose {names} or trend", names = Kind::ALL.map(Kind::name).join(", "))]
    UnknownKind(String),
    /// The figure shows an analysis, and there is none.
    #[error(
        "the ECG could not be measured, so only the figures 'paper' and 'filtering' can show it"
    )]
    NotAnalyzed,
    /// The figure shows the VCG, and there is none.
    #[error("this figure needs a VCG, and the ECG has neither the 12 leads nor X, Y and Z")]
    NoVcg,
    /// The figure shows the QRS and the T wave, and their bounds are unknown.
    #[error("this figure needs Qon, Qoff and Toff of the median beat, and not all were found")]
    NoFiducials,
    /// The normal ranges do not apply.
    #[error("the normal ranges hold for adults, and this patient is under 18")]
    Child,
    /// A trend was asked of one ECG, or of no fragments.
    #[error(
        "a trend needs a recording over 30 s that the run has analysed, or the calls of `ecglake monitor`"
    )]
    NoFragments,
    /// The ECG cannot be filtered.
    #[error(transparent)]
    Analysis(#[from] ecglake_analysis::Error),
}

/// Draws one figure of one ECG.
pub fn draw(kind: Kind, subject: &Subject, theme: Theme) -> Result<Figure, Error> {
    let mut figure = match kind {
        Kind::Summary => kinds::summary::draw(subject, theme),
        Kind::Paper => Ok(kinds::paper::draw(subject, theme)),
        Kind::Medians => kinds::medians::draw(subject, theme),
        Kind::Loops => kinds::loops::draw(subject, theme),
        Kind::Speed => kinds::speed::draw(subject, theme),
        Kind::Normal => kinds::normal::draw(subject, theme),
        Kind::Filtering => kinds::filtering::draw(subject, theme),
        Kind::Trend => Err(Error::NoFragments),
    }?;
    subject.add_findings(&mut figure);
    Ok(figure)
}
