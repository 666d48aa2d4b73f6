//! Says in a few lines what is wrong with a query, and where.

use std::collections::HashSet;

use datafusion::common::{Column, DataFusionError, SchemaError, TableReference};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::{Session, condition, suggestions};
use crate::Error;

const MOST_LINES: usize = 4;
const LINE_CHARS: usize = 320;
/// How much of the query is shown on each side of the place.
const CONTEXT_CHARS: usize = 34;

/// The text that a user wrote.
pub(super) enum Source<'a> {
    /// A script, and the number of one of its statements.
    Statement(&'a str, usize),
    /// It was planned as part of a longer query, so DataFusion's places are not its own.
    Condition(&'a str),
    View(&'a str),
}

#[derive(Debug, thiserror::Error)]
#[error("the table {0} was not found")]
pub(super) struct NoTable(pub TableReference);

/// A stretch of one line. Lines and characters count from 1.
#[derive(Clone, Copy)]
struct Place {
    line: u64,
    start: u64,
    end: u64,
}

struct Report {
    headline: String,
    place: Option<Place>,
    advice: Vec<String>,
}

impl Session {
    /// A mistake in a query as a short message. Any other error stays as it is.
    pub(super) fn explain(&self, error: anyhow::Error, source: &Source) -> anyhow::Error {
        let report = if let Some(NoTable(table)) = error.downcast_ref() {
            Some(Report {
                headline: error.to_string(),
                place: source
                    .find(table.table(), table.schema().is_some())
                    .map(|it| place_of(&it)),
                advice: suggestions::tables(self, table),
            })
        } else if let Some(syntax) = error.downcast_ref() {
            Some(of_syntax(syntax, source))
        } else {
            (error.downcast_ref()).and_then(|error| self.of_planning(error, source))
        };
        let Some(report) = report else {
            return error;
        };
        let mut lines = Vec::from_iter(report.headline.lines().take(MOST_LINES).map(shortened));
        lines.extend(report.place.and_then(|place| excerpt(source.text(), place)));
        lines.extend(report.advice.iter().map(|line| shortened(line)));
        Error::Query(lines.join("\n")).into()
    }

    fn of_planning(&self, error: &DataFusionError, source: &Source) -> Option<Report> {
        let error = error.iter().next()?;
        let span = (error.diagnostic().and_then(|diagnostic| diagnostic.span))
            .filter(|_| !matches!(source, Source::Condition(_)));
        let given = span.map(|span| Place {
            line: span.start.line,
            start: span.start.column,
            end: if span.end.line == span.start.line {
                span.end.column
            } else {
                u64::MAX
            },
        });
        let headline = match error.find_root() {
            DataFusionError::SQL(syntax, _) => return Some(of_syntax(syntax, source)),
            DataFusionError::SchemaError(fault, _) => match &**fault {
                SchemaError::FieldNotFound {
                    field,
                    valid_fields,
                } => {
                    return Some(self.of_unknown_column(field, valid_fields, given, source));
                }
                SchemaError::AmbiguousReference { field } => {
                    let name = &field.name;
                    return Some(Report {
                        headline: format!(
                            "several tables have a column {name}, so it is ambiguous"
                        ),
                        place: given.or_else(|| Some(place_of(&source.find(name, false)?))),
                        advice: vec![format!(
                            "Write TABLE.{name}, or add it to the join's USING."
                        )],
                    });
                }
                other => other.to_string(),
            },
            DataFusionError::Plan(reason) => reason.clone(),
            root @ DataFusionError::NotImplemented(_) => root.to_string(),
            _ => return None,
        };
        Some(Report {
            headline,
            place: given,
            advice: Vec::new(),
        })
    }

    fn of_unknown_column(
        &self,
        column: &Column,
        valid: &[Column],
        given: Option<Place>,
        source: &Source,
    ) -> Report {
        let token = source.find(&column.name, column.relation.is_some());
        let is_condition = matches!(source, Source::Condition(_));
        let is_of_table = |other: &&Column| other.relation == column.relation;
        let has_table = valid.iter().any(|other| is_of_table(&other));
        let visible: HashSet<_> = match column.relation {
            None if is_condition => condition::VISIBLE.clone(),
            Some(_) if has_table => valid
                .iter()
                .filter(is_of_table)
                .map(|c| c.name.clone())
                .collect(),
            _ => valid.iter().map(|other| other.name.clone()).collect(),
        };
        let mut advice = match (&column.relation, source) {
            (Some(table), _) if !has_table => vec![format!("No table is called {table} here.")],
            // Suggestions need all views, of which this may be one.
            (_, Source::View(_)) if self.views.is_any(source.text()) => Vec::new(),
            _ => suggestions::columns(self, &column.name, &visible, is_condition),
        };
        if matches!(token.as_ref().map(|it| &it.token), Some(Token::Word(word)) if word.quote_style == Some('"'))
        {
            advice.push(format!("Text goes in single quotes: '{}'.", column.name));
        }
        Report {
            headline: format!("there is no column {}", column.flat_name()),
            place: given.or(token.as_ref().map(place_of)),
            advice,
        }
    }
}

impl Source<'_> {
    fn text(&self) -> &str {
        let (Self::Statement(text, _) | Self::Condition(text) | Self::View(text)) = self;
        text
    }

    fn tokens(&self) -> Vec<TokenWithSpan> {
        let tokens = Tokenizer::new(&GenericDialect, self.text()).tokenize_with_location();
        let mut tokens = tokens.unwrap_or_default();
        tokens.retain(|it| !matches!(it.token, Token::Whitespace(_)));
        tokens
    }

    /// The first use of a name that neither defines it nor calls it.
    fn find(&self, name: &str, is_qualified: bool) -> Option<TokenWithSpan> {
        let number = if let Self::Statement(_, number) = self {
            *number
        } else {
            0
        };
        let tokens = self.tokens();
        let statements = tokens.split(|it| it.token == Token::SemiColon);
        let tokens = statements.filter(|tokens| !tokens.is_empty()).nth(number)?;
        let token = |k: usize| tokens.get(k).map(|it| &it.token);
        let found = (0..tokens.len()).find(|&k| {
            let before = token(k.wrapping_sub(1));
            matches!(token(k), Some(Token::Word(word)) if word.value.eq_ignore_ascii_case(name))
                && (before == Some(&Token::Period)) == is_qualified
                && !matches!(before, Some(Token::Word(word)) if word.keyword == Keyword::AS)
                && !matches!(token(k + 1), Some(Token::LParen | Token::Period))
        });
        found.map(|k| tokens[k].clone())
    }
}

fn place_of(token: &TokenWithSpan) -> Place {
    Place {
        line: token.span.start.line,
        start: token.span.start.column,
        end: token.span.end.column,
    }
}

/// The parser gives the place only in words, and none for the end of the text.
fn of_syntax(error: &ParserError, source: &Source) -> Report {
    let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
        let headline = "the query nests too deeply".into();
        return Report {
            headline,
            place: None,
            advice: Vec::new(),
        };
    };
    let located = message
        .rsplit_once(" at Line: ")
        .and_then(|(reason, place)| {
            let (line, column) = place.split_once(", Column: ")?;
            Some((reason, line.parse().ok()?, column.parse::<u64>().ok()?))
        });
    let tokens = source.tokens();
    let mut places = tokens.iter().map(place_of);
    let place = match located {
        Some((_, line, start)) => {
            (places.find(|it| (it.line, it.start) == (line, start))).or(Some(Place {
                line,
                start,
                end: start,
            }))
        }
        None => (places.next_back().filter(|_| message.ends_with("EOF"))).map(|last| Place {
            start: last.end,
            ..last
        }),
    };
    let reason = located.map_or(message.as_str(), |(reason, ..)| reason);
    let reason = reason
        .replace("Expected: ", "expected ")
        .replace("found: ", "found ");
    Report {
        headline: format!("syntax error: {}", reason.replace("EOF", "the end")),
        place,
        advice: Vec::new(),
    }
}

/// The line with the place, and marks under that.
fn excerpt(text: &str, place: Place) -> Option<String> {
    let line = text
        .lines()
        .nth(usize::try_from(place.line).ok()?.checked_sub(1)?)?;
    let line = Vec::from_iter(line.chars().map(|c| if c.is_control() { ' ' } else { c }));
    let start = (place.start as usize).saturating_sub(1).min(line.len());
    let end = (place.end as usize)
        .saturating_sub(1)
        .clamp(start, line.len().min(start + CONTEXT_CHARS));
    let (from, to) = (
        start.saturating_sub(CONTEXT_CHARS),
        line.len().min(end + CONTEXT_CHARS),
    );
    let dots = |is_cut| if is_cut { "…" } else { "" };
    let piece = |from, to| String::from_iter(&line[from..to]);
    let before = format!(
        "LINE {}: {}{}",
        place.line,
        dots(from > 0),
        piece(from, start)
    );
    Some(format!(
        "{before}{}{}\n{}{}",
        piece(start, to),
        dots(to < line.len()),
        " ".repeat(console::measure_text_width(&before)),
        "^".repeat(console::measure_text_width(&piece(start, end)).max(1)),
    ))
}

fn shortened(line: &str) -> String {
    match line.char_indices().nth(LINE_CHARS) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.into(),
    }
}
