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
    /// Store this name with each review, and hide the verdicts of other reviewers
    #[arg(long, value_name = "NAME", value_parser = reviewer)]
    reviewer: Option<String>,
}

const REVIEWER_CHARS: usize = 100;

fn reviewer(name: &str) -> Result<String, String> {
    let name = name.trim();
    let fits = (1..=REVIEWER_CHARS).contains(&name.chars().count());
    if !fits || name.contains(char::is_control) {
        return Err(format!(
            "a name is one line of 1 to {REVIEWER_CHARS} characters"
        ));
    }
    Ok(name.into())
}

pub(super) fn review(args: ReviewArgs, console: &Console) -> Result<Done> {
    let lake = Lake::open(&args.session.lake.lake)?;
    let models = jobs::models(args.session.model.as_deref())?;
    let open = Box::new(move || args.session.open());
    let service = ReviewService::try_new(lake, models, args.reviewer, open)?;
    let server = Server::bind(args.port.unwrap_or(0))?;
    console.tell("Open this address in a browser. Whoever has it can see and edit the lake. Ctrl-C ends the review.");
    console.report(format!("{}\n", server.address()?));
    server.serve(service, console)?;
    Ok(Done::Fully)
}
