//! The command `plot`.

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum, value_parser};
use ecglake_figures::{Kind, Theme};

use super::args::SessionArgs;
use super::query::afresh;
use super::{Console, Done, jobs};
use crate::error::usage;
use crate::plot::{Format, Plot};

#[derive(Args)]
pub(super) struct PlotArgs {
    #[command(flatten)]
    session: SessionArgs,
    /// The ECG, by its record, its path or the start of its id
    #[arg(value_name = "ECG", required_unless_present = "condition")]
    id: Option<String>,
    /// Instead, every ECG that meets this condition on the columns of `cohort` and `findings`
    #[arg(long = "where", value_name = "SQL", conflicts_with = "id")]
    condition: Option<String>,
    /// A .pdf, .png or .svg file; with --where, a folder, or a .pdf file with a page for each ECG. Any may be an s3:// URL
    #[arg(long, value_name = "PATH")]
    to: String,
    /// What to draw
    #[arg(long, value_name = "KIND", default_value = "summary", value_parser = kinds())]
    figure: Kind,
    /// The minute of a long recording, from 0 [default: 0]
    #[arg(long, value_name = "N", value_parser = value_parser!(i32).range(0..))]
    segment: Option<i32>,
    /// The format of a folder's files [default: png]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Draw on a dark ground
    #[arg(long)]
    dark: bool,
}

fn kinds() -> impl TypedValueParser<Value = Kind> {
    let names = Kind::ALL.into_iter().chain([Kind::Trend]).map(Kind::name);
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Kind>())
}

impl PlotArgs {
    /// The format that the extension of `--to` names.
    fn named_format(&self) -> Option<Format> {
        Format::from_str(self.to.rsplit_once('.')?.1, true).ok()
    }

    fn format(&self) -> Result<Format> {
        match (self.id.is_some(), self.named_format()) {
            (true, None) => Err(usage(
                "the figure of one ECG goes to a .pdf, .png or .svg file",
            )),
            (false, None) => Ok(self.format.unwrap_or(Format::Png)),
            (false, Some(Format::Png | Format::Svg)) => Err(usage(
                "with --where, --to names a folder, whose files --format chooses, or a .pdf file",
            )),
            (_, Some(named)) if self.format.is_some_and(|asked| asked != named) => {
                Err(usage(format!("--format contradicts the name {}", self.to)))
            }
            (_, Some(named)) => Ok(named),
        }
    }
}

pub(super) fn plot(args: &PlotArgs, console: &Console) -> Result<Done> {
    if args.figure == Kind::Trend && args.segment.is_some() {
        return Err(usage(
            "a trend shows the whole recording, so it takes no --segment",
        ));
    }
    let plot = Plot {
        kind: args.figure,
        theme: if args.dark { Theme::Dark } else { Theme::Light },
        format: args.format()?,
        segment: args.segment.unwrap_or(0),
        models: jobs::models(args.session.model.as_deref())?,
    };
    let Some(condition) = &args.condition else {
        afresh(|| {
            let session = args.session.open()?;
            let id = session.find_ecg(args.id.as_deref().unwrap_or_default())?;
            plot.one(&session, &id, &args.to)
        })?;
        console.tell(&format!("1 figure written to {}", args.to));
        return Ok(Done::Fully);
    };
    let write = match args.named_format() {
        Some(_) => Plot::pages,
        None => Plot::many,
    };
    let summary = afresh(|| write(&plot, &args.session.open()?, condition, &args.to, console))?;
    for (path, reason) in &summary.failures {
        console.tell(&format!("{path}: {reason}"));
    }
    let (written, failed) = (summary.written, summary.failures.len());
    let noun = if written == 1 { "figure" } else { "figures" };
    console.report(format!(
        "{written} {noun} written to {}, {failed} failed\n",
        args.to
    ));
    Ok(if failed == 0 {
        Done::Fully
    } else {
        Done::WithFailures
    })
}
