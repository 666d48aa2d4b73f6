//! The interactive SQL shell.

use anyhow::Result;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::args::SqlArgs;
use super::query::run_script;
use super::{Console, Done};
use crate::Error;

pub(super) fn run(args: &SqlArgs, console: &Console) -> Result<Done> {
    let mut session = args.session.open()?;
    let mut editor = DefaultEditor::new()?;
    let history = std::env::home_dir()
        .unwrap_or_default()
        .join(".ecglake_history");
    let _ = editor.load_history(&history);
    console.tell("End a statement with ';'. Try `show tables;`, `describe results;` or `show functions;`. Ctrl-D leaves.");

    let mut statement = String::new();
    loop {
        match editor.readline(if statement.is_empty() {
            "ecglake> "
        } else {
            "     ...> "
        }) {
            Ok(line)
                if statement.is_empty()
                    && matches!(line.trim().trim_end_matches(';'), "\\q" | "quit" | "exit") =>
            {
                break;
            }
            Ok(line) if statement.is_empty() && line.trim().is_empty() => {}
            Ok(line) => statement += &format!("{line}\n"),
            Err(ReadlineError::Interrupted) => statement.clear(),
            Err(ReadlineError::Eof) => break,
            Err(error) => return Err(error.into()),
        }
        if !is_complete(&statement) {
            continue;
        }
        let sql = std::mem::take(&mut statement);
        editor.add_history_entry(sql.trim_end())?;
        let _ = editor.append_history(&history);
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
                    session = args.session.open()?;
                }
            }
        }
    }
    Ok(Done::Fully)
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
