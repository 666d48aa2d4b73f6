//! The command line.

mod args;
mod arrays;
mod cluster;
mod console;
pub mod embedded;
mod info;
mod jobs;
mod monitor;
mod plot;
mod print;
mod query;
mod report;
mod review;
mod score;
mod shell;
mod simulate;
mod upkeep;
mod view;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};

use crate::Error;
use crate::runtime::STACK_BYTES;
use args::{Cli, Command};
use console::Console;

/// How a command that ran to its end went.
#[derive(Clone, Copy, PartialEq)]
enum Done {
    Fully = 0,
    /// It found the lake damaged.
    Badly = 1,
    WithFailures = 3,
}

const INTERRUPTED: u8 = 130;

/// Runs the command that the process's arguments give.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os().collect()))
}

/// Runs the command that these words give, of which the first names the program.
pub fn main_with(words: Vec<std::ffi::OsString>) -> u8 {
    let cli = Cli::parse_from(words);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, Into::into));
    let outcome = pool
        .build_global()
        .map_err(anyhow::Error::from)
        .and_then(|()| {
            let work = std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn(|| run(cli))?;
            work.join().unwrap_or_else(|_| {
                Err(anyhow::anyhow!(
                    "ecglake failed through a fault of its own; please report it"
                ))
            })
        });
    let _ = io::stdout().flush();
    match outcome {
        Ok(done) => done as u8,
        Err(error) if is_closed_pipe(&error) => 0,
        Err(error) => {
            let error = Error::from(error);
            let _ = writeln!(
                io::stderr(),
                "ecglake: {}",
                print::harmless(&error.to_string(), true)
            );
            match error {
                Error::Usage(_) => 2,
                Error::Interrupted => INTERRUPTED,
                _ => 1,
            }
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn run(cli: Cli) -> Result<Done> {
    let console = Console::new()?;
    let done = dispatch(cli.command, &console)?;
    if let Some(file) = cli.summary {
        std::fs::write(&file, console.transcript(done as u8) + "\n")
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    Ok(done)
}

fn dispatch(command: Command, console: &Console) -> Result<Done> {
    match command {
        Command::Run {
            lake,
            ingest,
            analyze,
            job,
        } => jobs::run(&lake, Some(ingest), Some(analyze), &job, console),
        Command::Ingest { lake, ingest, job } => {
            jobs::run(&lake, Some(ingest), None, &job, console)
        }
        Command::Analyze { lake, analyze, job } => {
            jobs::run(&lake, None, Some(analyze), &job, console)
        }
        Command::Monitor(args) => monitor::monitor(args, console),
        Command::Score(args) => score::score(&args, console),
        Command::Verify(lake) => upkeep::verify(&lake, console),
        Command::Repair(lake) => upkeep::repair(&lake, console),
        Command::Compact(lake) => upkeep::compact(&lake, console),
        Command::Delete {
            session,
            condition,
            dry_run,
        } => upkeep::delete(&session, &condition, dry_run, console),
        Command::RemoveRun { lake, name } => upkeep::remove_run(&lake, &name, console),
        Command::CoarsenAges(lake) => jobs::coarsen_ages(&lake, console),
        Command::Sql(args) => query::sql(&args, console),
        Command::View(command) => view::view(command, console),
        Command::Info(args) => info::info(&args, console),
        Command::Export(args) => arrays::export(args, console),
        Command::Convert(args) => query::convert(&args, console),
        Command::Plot(args) => plot::plot(&args, console),
        Command::Report(args) => report::report(&args, console),
        Command::Review(args) => review::review(args, console),
        Command::Cluster(command) => cluster::cluster(command, console),
        Command::Simulate(args) => simulate::simulate(&args, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ecglake", &mut script);
            io::stdout().write_all(&script)?;
            Ok(Done::Fully)
        }
    }
}
