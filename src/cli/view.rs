//! The command `view`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;

use super::args::{LakeArg, SessionArgs};
use super::print::harmless;
use super::{Console, Done};
use crate::Lake;

#[derive(Subcommand)]
pub(super) enum ViewCommand {
    /// Keep a query in the lake under a name, in place of any view of that name
    Save {
        #[command(flatten)]
        session: SessionArgs,
        /// The view's name in SQL
        name: String,
        /// One SELECT
        #[arg(required_unless_present = "file", allow_hyphen_values = true)]
        query: Option<String>,
        /// Take the query from a file
        #[arg(short, long, conflicts_with = "query")]
        file: Option<PathBuf>,
    },
    /// Print the saved views and their queries
    List(LakeArg),
    /// Remove a saved view
    Drop {
        #[command(flatten)]
        lake: LakeArg,
        /// The view
        name: String,
    },
}

pub(super) fn view(command: ViewCommand, console: &Console) -> Result<Done> {
    let open = |lake: &LakeArg| Lake::open(&lake.lake)?.session(&Default::default());
    match command {
        ViewCommand::Save {
            session,
            name,
            query,
            file,
        } => {
            let query = match file {
                Some(file) => crate::text::read(&file)?,
                None => query.unwrap_or_default(),
            };
            let replaced = session.open()?.save_view(&name, &query)?;
            if let Some(old) = replaced.filter(|old| old != query.trim()) {
                console.tell("It replaces this query:");
                indented(&old).lines().for_each(|line| console.tell(line));
            }
            console.report(format!("The view {} is saved\n", name.to_lowercase()));
        }
        ViewCommand::List(lake) => {
            let views = open(&lake)?.saved_views()?;
            if views.is_empty() {
                console
                    .tell("The lake has no saved views. `ecglake view save NAME QUERY` adds one.");
            }
            for view in views {
                console.report(format!("{}\n{}", view.name, indented(&view.query)));
            }
        }
        ViewCommand::Drop { lake, name } => {
            open(&lake)?.drop_view(&name)?;
            console.report(format!("The view {} is removed\n", name.to_lowercase()));
        }
    }
    Ok(Done::Fully)
}

fn indented(query: &str) -> String {
    let lines = query
        .lines()
        .map(|line| harmless(&line.replace('\t', "    "), false));
    lines.map(|line| format!("    {line}\n")).collect()
}
