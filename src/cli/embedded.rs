//! The commands for a program that holds the engine, as the Python package does.
//!
//! They take the flags of the command line by name, so a binding has every flag, and the
//! same checks, without knowing any.

use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::Result;
use clap::{ArgAction, CommandFactory, Parser};

use super::args::{Cli, SessionArgs};
use super::cluster::SchedulerArg;
use super::{Console, dispatch, jobs};
use crate::error::usage;
use crate::runtime::{RUNTIME, STACK_BYTES};
use crate::{Models, Observer, Params, Session};

/// Each flag's name, with `_` for `-`, and its values. A switch has `1` or `0`.
pub type Flags = [(String, Vec<String>)];

/// An observer that a command can keep.
pub type Host = Arc<dyn Observer + Send>;

/// Runs a command such as `["view", "save"]`. Gives, as JSON, its exit status, what it would
/// have printed, and its summaries.
pub fn call(
    command: &[String],
    flags: &Flags,
    operands: &[String],
    host: Host,
) -> crate::Result<String> {
    let mut syntax = Cli::command();
    for name in command {
        let found = syntax.find_subcommand(name).cloned();
        syntax = found.ok_or_else(|| usage(format!("there is no command '{name}'")))?;
    }
    let mut words = [command, &words(&syntax, flags)?].concat();
    words.extend((!operands.is_empty()).then(|| "--".into()));
    let cli: Cli = parse([&words, operands].concat())?;
    let console = Console::hosted(host);
    let done = dispatch(cli.command, &console)?;
    Ok(console.transcript(done as u8))
}

#[derive(Parser)]
struct Opening {
    #[command(flatten)]
    session: SessionArgs,
    #[command(flatten)]
    cluster: SchedulerArg,
}

/// The session that `ecglake sql` opens with these flags.
pub fn session(flags: &Flags, host: Host) -> crate::Result<Session> {
    let args: Opening = parse(words(&Opening::command(), flags)?)?;
    let cluster = args.cluster.connect(&Console::hosted(host))?;
    Ok(args.session.open_on(cluster)?)
}

#[derive(Parser)]
struct Method {
    #[arg(long)]
    params: Vec<std::path::PathBuf>,
    #[arg(long)]
    preset: Option<String>,
    #[arg(long)]
    set: Vec<String>,
    #[arg(long)]
    model: Option<std::path::PathBuf>,
}

/// The parameters and the networks that `ecglake analyze` takes from these flags.
pub fn method(flags: &Flags) -> crate::Result<(Params, Models)> {
    let args: Method = parse(words(&Method::command(), flags)?)?;
    let mut params = Params::default();
    (args.params.iter()).try_for_each(|file| crate::apply_params_file(&mut params, file))?;
    (args.preset.iter()).try_for_each(|preset| crate::apply_preset(&mut params, preset))?;
    (args.set.iter()).try_for_each(|setting| crate::apply_setting(&mut params, setting))?;
    Ok((params, jobs::models(args.model.as_deref())?))
}

/// The stack that a thread needs to plan queries.
pub const THREAD_STACK_BYTES: usize = STACK_BYTES;

/// Does the work as `--threads` would, for this once.
pub fn on_threads<T: Send>(
    threads: Option<NonZeroUsize>,
    work: impl FnOnce() -> crate::Result<T> + Send,
) -> crate::Result<T> {
    let Some(threads) = threads else {
        return work();
    };
    // It takes its size from the pool in which it is first used, and keeps it.
    std::sync::LazyLock::force(&RUNTIME);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.get());
    let pool = pool.stack_size(STACK_BYTES).build();
    pool.map_err(anyhow::Error::from)?.install(work)
}

fn words(syntax: &clap::Command, flags: &Flags) -> Result<Vec<String>> {
    let known = || (syntax.get_arguments()).filter_map(|flag| Some((flag.get_long()?, flag)));
    let mut words = Vec::new();
    for (name, values) in flags {
        let Some((long, flag)) = known().find(|(long, _)| *long == name.replace('_', "-")) else {
            let names = known().filter(|(long, _)| *long != "lake");
            let names = Vec::from_iter(names.map(|(long, _)| long.replace('-', "_")));
            return Err(usage(format!(
                "there is no option '{name}'; the options are {}",
                names.join(", ")
            )));
        };
        match (flag.get_action(), values.join(",").as_str()) {
            (ArgAction::SetTrue, "1") => words.push(format!("--{long}")),
            (ArgAction::SetTrue, "0") => {}
            (ArgAction::SetTrue, _) => return Err(usage(format!("{name} is true or false"))),
            (ArgAction::Append, _) => {
                words.extend(values.iter().map(|value| format!("--{long}={value}")));
            }
            (_, value) => words.push(format!("--{long}={value}")),
        }
    }
    Ok(words)
}

fn parse<T: Parser>(words: Vec<String>) -> Result<T> {
    T::try_parse_from(["ecglake".into()].into_iter().chain(words)).map_err(|error| {
        let text = error.render().to_string();
        let cause = text.split("\n\n").next().unwrap_or_default();
        let words = cause.trim_start_matches("error: ").split_whitespace();
        usage(Vec::from_iter(words).join(" "))
    })
}
