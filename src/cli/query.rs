//! The commands that read a lake.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Read, Write};
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::args::{self, ConvertArgs, ExportArgs, SessionArgs, SqlArgs};
use super::print::Style;
use super::{Console, Done, jobs, print, shell};
use crate::cluster::Cluster;
use crate::error::usage;
use crate::export::sources::is_same;
use crate::store::Location;
use crate::{ConvertOptions, Error, Export, Lake, Layout, Session, SessionOptions};

const ATTEMPTS: usize = 20;
/// Output up to this size waits until the query is done, so that it can start again.
const HELD_BYTES: usize = 16 << 20;

impl SessionArgs {
    pub fn open(&self) -> Result<Session> {
        self.open_on(None)
    }

    pub fn open_on(&self, cluster: Option<Cluster>) -> Result<Session> {
        let options = SessionOptions {
            run: self.run.clone(),
            memory_limit: self.memory_limit,
            models: jobs::models(self.model.as_deref())?,
            key: self
                .key_file
                .as_deref()
                .map(|file| jobs::key(Some(file)))
                .transpose()?
                .flatten(),
            on_notice: Some(Arc::new(tell_once)),
        };
        let lake = Lake::open(&self.lake.lake)?;
        let session = lake.session(&options)?;
        if let Some(cluster) = cluster {
            cluster.attach(&session, &lake, &options)?;
        }
        for table in &self.tables {
            let (name, file) = table
                .split_once('=')
                .ok_or_else(|| usage(format!("--table takes NAME=FILE, not '{table}'")))?;
            session.register_table(name, file)?;
        }
        Ok(session)
    }
}

/// A command may open many sessions, and says each thing once.
fn tell_once(notice: &str) {
    static TOLD: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if TOLD.lock().is_ok_and(|mut told| told.insert(notice.into())) {
        let _ = writeln!(io::stderr(), "{}", print::harmless(notice, false));
    }
}

/// Starts `read` again whenever a writer has replaced a file under it.
pub(super) fn afresh<T>(mut read: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..ATTEMPTS {
        match read() {
            Err(error) if Error::is_outdated(&error) => {}
            outcome => return outcome,
        }
    }
    read()
}

/// Standard output that can be taken back while it is short.
#[derive(Default)]
struct Held {
    bytes: Vec<u8>,
    is_released: bool,
}

impl Write for Held {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bytes.extend_from_slice(bytes);
        if self.bytes.len()
            >= if self.is_released {
                1 << 16
            } else {
                HELD_BYTES
            }
        {
            self.release()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Held {
    fn release(&mut self) -> io::Result<()> {
        self.is_released = true;
        let written = io::stdout().write_all(&self.bytes);
        self.bytes.clear();
        written.and_then(|()| io::stdout().flush())
    }
}

pub(super) fn run_script(
    session: &Session,
    sql: &str,
    style: Style,
    console: &Console,
    to: &mut dyn Write,
) -> Result<()> {
    session
        .script(sql)?
        .try_for_each(|rows| print::rows(rows?, style, console, to))
}

pub(super) fn sql(args: &SqlArgs, console: &Console) -> Result<Done> {
    let sql = match (&args.query, &args.file) {
        (Some(query), _) if query.starts_with('-') && !query.contains('\n') => {
            return Err(usage(format!(
                "unexpected argument '{query}'; see `ecglake sql --help`"
            )));
        }
        (Some(query), _) => query.clone(),
        (_, Some(file)) => crate::text::read(file)?,
        _ if io::stdin().is_terminal() => return shell::run(args, console),
        _ => {
            let mut bytes = Vec::new();
            io::stdin().read_to_end(&mut bytes)?;
            crate::text::decode(&bytes)
        }
    };
    afresh(|| {
        let mut held = Held::default();
        let session = args.session.open_on(args.cluster.connect(console)?)?;
        match run_script(&session, &sql, Style::of(args.output), console, &mut held) {
            Err(error) if held.is_released && Error::is_outdated(&error) => {
                Err(Error::Failed(Error::Outdated.to_string()).into())
            }
            outcome => outcome.and_then(|()| Ok(held.release()?)),
        }
    })?;
    Ok(Done::Fully)
}

pub(super) fn export(args: &ExportArgs, console: &Console) -> Result<Done> {
    let mut export = args.sql.as_deref().map_or_else(
        || Export::table(args.name.as_deref().unwrap_or_default()),
        Export::query,
    );
    if let Some(layout) = args.layout {
        export = export.layout(match layout {
            args::Layout::Long => Layout::Long,
            args::Layout::Wide => Layout::Wide,
            args::Layout::Braveheart => Layout::Braveheart,
        });
    }
    if let Some(condition) = &args.condition {
        export = export.only(condition);
    }
    let to = Location::parse(&args.to)?;
    let is_target = |file: &str| Location::parse(file).is_ok_and(|file| is_same(&file, &to));
    let mut tables = args
        .session
        .tables
        .iter()
        .filter_map(|table| table.split_once('='));
    if let Some((name, _)) = tables.find(|(_, file)| is_target(file)) {
        anyhow::bail!("{to} is the table '{name}', and is never overwritten; write somewhere else");
    }
    let rows = afresh(|| {
        let session = args.session.open_on(args.cluster.connect(console)?)?;
        Ok(session.export(&export, &args.to, console)?)
    })?;
    console.tell(&format!(
        "{rows} {} written to {}",
        if args.name.as_deref() == Some("anno") {
            "files"
        } else {
            "rows"
        },
        args.to
    ));
    Ok(Done::Fully)
}

pub(super) fn convert(args: &ConvertArgs, console: &Console) -> Result<Done> {
    let session = args.session.open()?;
    let mut condition = args.condition.clone();
    if !args.ids.is_empty() {
        condition = Some(crate::sql::among(session.find_ecgs(&args.ids)?.iter()));
    }
    let summary = session.convert(
        &args.format,
        &args.to,
        &ConvertOptions {
            condition,
            start: args.start,
            end: args.end,
        },
        console,
    )?;
    summary
        .failures
        .iter()
        .for_each(|(id, reason)| console.tell(&format!("{id}: {reason}")));
    console.report(format!(
        "{} ECGs written to {}, {} failed\n",
        summary.converted,
        args.to,
        summary.failures.len()
    ));
    Ok(if summary.failures.is_empty() {
        Done::Fully
    } else {
        Done::WithFailures
    })
}
