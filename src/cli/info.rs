//! The command `info`.

use anyhow::Result;
use clap::Args;

use super::args::LakeArg;
use super::print::harmless;
use super::query::afresh;
use super::{Console, Done};
use crate::Lake;

#[derive(Args)]
pub(super) struct InfoArgs {
    #[command(flatten)]
    lake: LakeArg,
    /// Print JSON, with every entry of the long lists
    #[arg(long)]
    json: bool,
}

pub(super) fn info(args: &InfoArgs, console: &Console) -> Result<Done> {
    let lake = Lake::open(&args.lake.lake)?;
    let info = afresh(|| Ok(lake.info()?))?;
    console.record("info", &info);
    console.report(match args.json {
        true => format!("{}\n", serde_json::to_string_pretty(&info)?),
        false => harmless(&info.to_string(), true),
    });
    Ok(Done::Fully)
}
