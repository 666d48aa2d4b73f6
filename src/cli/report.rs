//! The command `report`.

use anyhow::Result;
use clap::Args;

use super::args::SessionArgs;
use super::query::afresh;
use super::{Console, Done, jobs};
use crate::error::usage;
use crate::report::Report;
use crate::store::{Location, Store};

#[derive(Args)]
pub(super) struct ReportArgs {
    #[command(flatten)]
    session: SessionArgs,
    /// The cohort, as a condition on the columns of `cohort` and `findings` [default: every measured ECG]
    #[arg(long = "where", value_name = "SQL")]
    condition: Option<String>,
    /// Divide it by a column, an expression, or TABLE.COLUMN of your own table
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// The page's heading
    #[arg(long, value_name = "TEXT", default_value = "Cohort report")]
    title: String,
    /// The .html file, which may be an s3:// URL
    #[arg(long, value_name = "PATH")]
    to: String,
}

pub(super) fn report(args: &ReportArgs, console: &Console) -> Result<Done> {
    let to = args.to.to_lowercase();
    if !to.ends_with(".html") && !to.ends_with(".htm") {
        return Err(usage(
            "a report goes to a .html file; a browser prints it as PDF",
        ));
    }
    let (folder, name) = Location::parse(&args.to)?.split()?;
    let report = Report {
        title: &args.title,
        condition: args.condition.as_deref(),
        by: args.by.as_deref(),
        models: &jobs::models(args.session.model.as_deref())?,
    };
    let page = afresh(|| report.write(&args.session.open()?))?;
    Store::create(&folder)?.write(&name, page.html.as_bytes())?;
    let noun = if page.ecgs == 1 { "ECG" } else { "ECGs" };
    console.tell(&format!(
        "A report on {} {noun} written to {}",
        page.ecgs, args.to
    ));
    Ok(Done::Fully)
}
