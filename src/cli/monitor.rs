//! `ecglake monitor`.

use std::num::NonZeroUsize;

use anyhow::Result;
use clap::Args;

use super::args::LakeArg;
use super::cluster::SchedulerArg;
use super::{Console, Done};
use crate::{Baseline, Error, Lake, MonitorOptions};

#[derive(Args)]
#[command(
    after_help = "The lake remembers parameters and baselines. --help lists the parameters.",
    after_long_help = parameters()
)]
pub(super) struct MonitorArgs {
    #[command(flatten)]
    lake: LakeArg,
    /// Monitor the ECGs that meet this condition on `ecgs` [default: those of
    /// 30 s or more, or all if there are none]
    #[arg(long = "where", value_name = "SQL")]
    condition: Option<String>,
    /// Sinus rhythm to compare with, for its patient or for the recording FOR_ECG
    /// [default: each patient's first clean fragment]
    #[arg(long, value_name = "[FOR_ECG=]ECG[:SEGMENT]")]
    baseline: Vec<Baseline>,
    /// The decision tree
    #[arg(long, value_parser = ["improved", "published"])]
    tree: Option<String>,
    /// One parameter
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// First return to the default parameters, and forget the named baselines
    #[arg(long)]
    reset: bool,
    /// The most fragments in one commit [default: 4096]
    #[arg(long, value_name = "N")]
    batch_size: Option<NonZeroUsize>,
    #[command(flatten)]
    cluster: SchedulerArg,
}

fn parameters() -> String {
    let mut text =
        "The lake remembers parameters and baselines. The parameters and their defaults:"
            .to_owned();
    for (parameter, default) in ecglake_rhythm::Params::default().entries() {
        text += &format!(
            "\n  {}={default}\n      {}",
            parameter.name, parameter.description
        );
    }
    text
}

pub(super) fn monitor(args: MonitorArgs, console: &Console) -> Result<Done> {
    let tree = args.tree.map(|tree| format!("tree={tree}"));
    let cluster = args.cluster.connect(console)?;
    let (lake, mut baselines) = (Lake::open(&args.lake.lake)?, args.baseline);
    if !baselines.is_empty() {
        let session = lake.session(&Default::default())?;
        for baseline in &mut baselines {
            for name in baseline.for_ecg_id.iter_mut().chain([&mut baseline.ecg_id]) {
                match session.find_ecg(name) {
                    // The job says so in its own words.
                    Err(Error::NotFound(_)) => {}
                    found => *name = found?,
                }
            }
        }
    }
    let options = MonitorOptions {
        condition: args.condition,
        settings: tree.into_iter().chain(args.set).collect(),
        baselines,
        reset: args.reset,
        batch_size: args.batch_size,
    };
    let summary = lake.on(cluster).monitor(&options, console)?;
    console.record("monitor", &summary);
    console.report(summary);
    Ok(Done::Fully)
}
