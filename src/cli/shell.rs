//! The interactive SQL shell.

use anyhow::Result;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;
use rustyline::history::{FileHistory, History};

use super::args::SqlArgs;
use super::query::run_script;
use super::{Console, Done};
use crate::Error;

pub(super) fn run(args: &SqlArgs, console: &Console) -> Result<Done> {
    let open = || args.session.open_on(args.cluster.connect(console)?);
    let mut session = open()?;
    let file = std::env::home_dir()
        .unwrap_or_default()
        .join(".ecglake_history");
    let mut history = FileHistory::new();
    let _ = history.load(&file);
    console.tell("End a statement with ';'. Try `show tables;`, `describe results;` or `show functions;`. Ctrl-D leaves.");

    while let Some(sql) = read_statement(&mut history)? {
        history.add(sql.trim_end())?;
        let _ = history.append(&file);
        let outcome = run_script(&session, &sql, args.output, console, &mut std::io::stdout());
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

/// The editor takes Ctrl-C for itself, so it must be gone while a query runs.
fn read_statement(history: &mut FileHistory) -> Result<Option<String>> {
    let mut editor = DefaultEditor::with_history(Default::default(), std::mem::take(history))?;
    let mut statement = String::new();
    while !is_complete(&statement) {
        match editor.readline(if statement.is_empty() {
            "ecglake> "
        } else {
            "     ...> "
        }) {
            Ok(line)
                if statement.is_empty()
                    && matches!(line.trim().trim_end_matches(';'), "\\q" | "quit" | "exit") =>
            {
                return Ok(None);
            }
            Ok(line) if statement.is_empty() && line.trim().is_empty() => {}
            Ok(line) => statement += &format!("{line}\n"),
            Err(ReadlineError::Interrupted) => statement.clear(),
            Err(ReadlineError::Eof) => return Ok(None),
            Err(error) => return Err(error.into()),
        }
    }
    *history = std::mem::take(editor.history_mut());
    Ok(Some(statement))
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
