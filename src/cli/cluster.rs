//! `ecglake cluster`, and `--scheduler`.

use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};

use super::{Console, Done, jobs};
use crate::cluster::{self, Cluster};

#[derive(Subcommand)]
pub(super) enum ClusterCommand {
    /// Deal out the tasks of jobs and queries. Prints its URL
    Scheduler {
        #[command(flatten)]
        bind: BindArg,
        /// Its port, or 0 for any that is free
        #[arg(long, default_value_t = 50050)]
        port: u16,
    },
    /// Do tasks for a scheduler, one on each thread
    Executor {
        /// The scheduler: df://HOST:PORT
        #[arg(long, value_name = "URL")]
        scheduler: String,
        #[command(flatten)]
        bind: BindArg,
        /// The port from which results are fetched, or 0 for any that is free
        #[arg(long, default_value_t = 0)]
        port: u16,
        /// A file with the key of a de-identified lake, if not ECGLAKE_KEY
        #[arg(long, value_name = "FILE")]
        key_file: Option<PathBuf>,
    },
}

#[derive(Args)]
pub(super) struct BindArg {
    /// The address to listen on. Whoever can reach it can use your data: Ballista does not authenticate
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    bind: IpAddr,
}

#[derive(Args)]
pub(super) struct SchedulerArg {
    /// Have a cluster do the work: df://HOST:PORT
    #[arg(long, value_name = "URL", help_heading = None)]
    scheduler: Option<String>,
}

impl SchedulerArg {
    pub fn connect(&self, console: &Console) -> Result<Option<Cluster>> {
        let connect = |url| Cluster::connect(url, console);
        self.scheduler.as_deref().map(connect).transpose()
    }
}

pub(super) fn cluster(command: ClusterCommand, console: &Console) -> Result<Done> {
    match command {
        ClusterCommand::Scheduler { bind, port } => {
            cluster::scheduler((bind.bind, port).into(), console)?
        }
        ClusterCommand::Executor {
            scheduler,
            bind,
            port,
            key_file,
        } => {
            let key = jobs::key(key_file.as_deref())?;
            cluster::executor(&scheduler, (bind.bind, port).into(), key, console)?;
        }
    }
    Ok(Done::Fully)
}
