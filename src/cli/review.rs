//! The command `review`.

use anyhow::Result;
use clap::Args;

use super::args::SessionArgs;
use super::{Console, Done, jobs};
use crate::Lake;
use crate::review::{ReviewService, Server};

#[derive(Args)]
pub(super) struct ReviewArgs {
    #[command(flatten)]
    session: SessionArgs,
    /// The port on 127.0.0.1 [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
}

pub(super) fn review(args: ReviewArgs, console: &Console) -> Result<Done> {
    let lake = Lake::open(&args.session.lake.lake)?;
    let models = jobs::models(args.session.model.as_deref())?;
    let service = ReviewService::try_new(lake, models, Box::new(move || args.session.open()))?;
    let server = Server::bind(args.port.unwrap_or(0))?;
    console.tell("Open this address in a browser. Whoever has it can see and edit the lake. Ctrl-C ends the review.");
    console.report(format!("{}\n", server.address()?));
    server.serve(service, console)?;
    Ok(Done::Fully)
}
