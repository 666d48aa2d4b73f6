//! `ecglake export` to a `.npy` file.

use std::io::Read;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::args::ExportArgs;
use super::query::afresh;
use super::{Console, Done};
use crate::ArrayOptions;
use crate::error::usage;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Signals or medians as a .npy file")]
pub(super) struct ArrayArgs {
    /// The ECGs that this file names, one a line, in that order
    #[arg(long, value_name = "FILE", conflicts_with = "condition")]
    ids: Option<PathBuf>,
    /// The leads, such as I,II,V1 [default: the standard twelve]
    #[arg(long, value_name = "LEADS", value_delimiter = ',')]
    leads: Option<Vec<String>>,
    /// Resample to this rate [default: the commonest]
    #[arg(long, value_name = "HZ")]
    sample_rate: Option<f64>,
    /// The time of the first sample [default: 0, or -300 from a median beat's QRS onset]
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    start_ms: Option<f64>,
    /// The time after the last sample [default: the commonest length, or 600 for median beats]
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    end_ms: Option<f64>,
    /// Samples per lead, instead of --end-ms
    #[arg(long, value_name = "N", conflicts_with = "end_ms")]
    samples: Option<usize>,
}

/// Exports an array, and passes anything else on.
pub(super) fn export(mut args: ExportArgs, console: &Console) -> Result<Done> {
    if crate::export::npy::stem(&args.to).is_some() {
        return export_array(&args, console);
    }
    if args.array != ArrayArgs::default() {
        return Err(usage(
            "--ids, --leads, --sample-rate, --start-ms, --end-ms and --samples go with a .npy file",
        ));
    }
    if args.sql.as_deref() == Some("-") && !console.is_hosted() {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes)?;
        args.sql = Some(crate::text::decode(&bytes));
    }
    super::query::export(&args, console)
}

fn export_array(args: &ExportArgs, console: &Console) -> Result<Done> {
    let array = &args.array;
    if args.layout.is_some() {
        return Err(usage("a .npy file has no --layout"));
    }
    let ids = array.ids.as_deref().map(crate::text::read).transpose()?;
    let options = ArrayOptions {
        condition: args.condition.clone(),
        ids: ids.map(|ids| {
            ids.lines()
                .map(str::trim)
                .filter(|id| !id.is_empty())
                .map(str::to_owned)
                .collect()
        }),
        leads: array.leads.clone(),
        sample_rate_hz: array.sample_rate,
        start_ms: array.start_ms,
        end_ms: array.end_ms,
        samples: array.samples,
        shuffle: None,
    };
    let table = args.name.as_deref().unwrap_or_default().to_lowercase();
    let (rows, leads, samples) = afresh(|| {
        let session = args.session.open()?;
        let reader = session.array_of(&table, &options)?;
        session.export_array(&reader, &args.to, console)?;
        Ok(reader.dim())
    })?;
    console.tell(&format!(
        "An array of {rows} × {leads} × {samples} written to {}",
        args.to
    ));
    Ok(Done::Fully)
}
