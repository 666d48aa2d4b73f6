//! The interactive SQL shell.

mod completion;

use anyhow::Result;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use rustyline::error::ReadlineError;
use rustyline::history::{FileHistory, History};
use rustyline::{CompletionType, Config, Editor};

use super::args::{Output, SqlArgs};
use super::print::Style;
use super::query::run_script;
use super::{Console, Done};
use crate::error::usage;
use crate::{Error, Session};
use completion::Names;

const HELP: &str = "\
A statement ends with a semicolon. Tab completes names, and Ctrl-C stops a query.

  show tables;          the tables and views
  describe cohort;      a table's columns with their units, or a function's use
  show functions;       the functions
  select patient_id, hr, qrs_int from cohort where qrs_int >= 120;

  .mode table           cut each result to the screen
  .mode line            print a line for each value
  .mode csv, .mode json print everything, with all digits
  .maxrows N            show up to N rows; `all` and `auto` are allowed too
  .tables               the same as `show tables;`
  help                  this text
  exit                  leave, as Ctrl-D does

`ecglake view save NAME QUERY` keeps a query in the lake, and `ecglake export` writes one to a file.
";

pub(super) fn run(args: &SqlArgs, console: &Console) -> Result<Done> {
    let open = || args.session.open_on(args.cluster.connect(console)?);
    let mut session = open()?;
    let file = std::env::home_dir()
        .unwrap_or_default()
        .join(".ecglake_history");
    let mut history = FileHistory::new();
    let _ = history.load(&file);
    let mut style = Style {
        remedy: "To see more, name the columns, or type .mode line or .maxrows N",
        ..Style::of(args.output)
    };
    console.tell(
        "End a statement with ';'. Tab completes names, `help` says more, and Ctrl-D leaves.",
    );

    while let Some(input) = read_input(&mut history, &session)? {
        let command = command(&input);
        let words = Vec::from_iter(command.iter().flat_map(|line| line.split_whitespace()));
        if matches!(words[..], ["q" | "quit" | "exit"]) {
            break;
        }
        history.add(input.trim_end())?;
        let _ = history.append(&file);
        let query = |sql| run_script(&session, sql, style, console, &mut std::io::stdout());
        let outcome = match words[..] {
            _ if command.is_none() => query(&input),
            ["tables"] => query("show tables"),
            _ => obey(&words, &mut style, console),
        };
        console.resume();
        match outcome.map_err(Error::from) {
            Ok(()) => {}
            Err(Error::Interrupted) => console.tell("interrupted"),
            Err(error) => {
                error
                    .to_string()
                    .lines()
                    .for_each(|line| console.tell(line));
                if matches!(error, Error::Outdated) {
                    session = open()?;
                }
            }
        }
    }
    Ok(Done::Fully)
}

/// The words of a line that is meant for the shell itself, and needs no semicolon.
fn command(input: &str) -> Option<String> {
    let line = input.trim().trim_end_matches(';').to_lowercase();
    match line.strip_prefix(['.', '\\']) {
        Some(rest) => Some(rest.to_owned()),
        None => matches!(line.as_str(), "help" | "?" | "quit" | "exit").then_some(line),
    }
}

fn obey(words: &[&str], style: &mut Style, console: &Console) -> Result<()> {
    let misuse = || usage("the shell has no such command; `help` lists those that it has");
    match *words {
        ["help" | "h" | "?"] => console.report(HELP),
        ["mode", mode] => {
            style.output = match mode {
                "table" | "line" => Output::Table,
                "csv" => Output::Csv,
                "json" => Output::Json,
                _ => return Err(misuse()),
            };
            style.is_by_line = mode == "line";
        }
        ["maxrows", "auto"] => style.most_rows = None,
        ["maxrows", "all"] => style.most_rows = Some(usize::MAX),
        ["maxrows", count] => style.most_rows = Some(count.parse().map_err(|_| misuse())?),
        _ => return Err(misuse()),
    }
    Ok(())
}

/// The editor takes Ctrl-C for itself, so it must be gone while a query runs.
fn read_input(history: &mut FileHistory, session: &Session) -> Result<Option<String>> {
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .build();
    let mut editor = Editor::with_history(config, std::mem::take(history))?;
    editor.set_helper(Some(Names::of(session)));
    let mut input = String::new();
    while !is_complete(&input) && command(&input).is_none() {
        if let Some(names) = editor.helper_mut() {
            names.earlier.clone_from(&input);
        }
        match editor.readline(if input.is_empty() {
            "ecglake> "
        } else {
            "     ...> "
        }) {
            Ok(line) if input.is_empty() && line.trim().is_empty() => {}
            Ok(line) => input += &format!("{line}\n"),
            Err(ReadlineError::Interrupted) => input.clear(),
            Err(ReadlineError::Eof) => return Ok(None),
            Err(error) => return Err(error.into()),
        }
    }
    *history = std::mem::take(editor.history_mut());
    Ok(Some(input))
}

/// Whether the text ends with a semicolon that is in no string and no comment.
fn is_complete(sql: &str) -> bool {
    let tokens = Tokenizer::new(&GenericDialect, sql)
        .tokenize()
        .unwrap_or_default();
    tokens
        .iter()
        .rfind(|token| !matches!(token, Token::Whitespace(_)))
        == Some(&Token::SemiColon)
}

#[test]
fn a_statement_ends_at_a_semicolon_of_its_own() {
    assert!(is_complete("select 1\nfrom ecgs; -- done\n"));
    assert!(!is_complete("select 'a;\n"));
    assert!(!is_complete("select 1 -- not yet;\n"));
    assert!(!is_complete(""));
}
