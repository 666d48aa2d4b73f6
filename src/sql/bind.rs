//! Values for the placeholders of a query.
//!
//! They become literals before the query is parsed, so they work wherever a literal does:
//! in a condition, after `limit`, and as the argument of a table function.

use anyhow::Result;
use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

use crate::error::usage;

/// A query or a condition with values in place of its placeholders.
///
/// `$name` and `:name` take the value of that name. `$1` takes the value named `1`, as does the
/// first `?`. A list after `in` gives its items. Every value must be used.
///
/// ```
/// let query = ecglake::bind("qrs_int > ? and sex = ?", &[("1", 120.into()), ("2", "male".into())])?;
/// assert_eq!(query, "qrs_int >  120  and sex =  'male' ");
/// # Ok::<(), ecglake::Error>(())
/// ```
pub fn bind(sql: &str, values: &[(&str, ScalarValue)]) -> crate::Result<String> {
    Ok(substitute(sql, values)?)
}

fn substitute(sql: &str, values: &[(&str, ScalarValue)]) -> Result<String> {
    let mut tokens = (Tokenizer::new(&GenericDialect, sql).tokenize_with_location())
        .map_err(|error| crate::Error::Query(error.to_string()))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let is_in = |token: Option<&Token>| matches!(token, Some(Token::Word(word)) if word.keyword == Keyword::IN);
    let (mut bound, mut text) = (String::new(), Cursor::new(sql));
    let (mut unused, mut marks) = (Vec::from_iter(values.iter().map(|(name, _)| *name)), 0);
    for (k, token) in tokens.iter().enumerate() {
        let near = |step| Some(&tokens.get(k.checked_add_signed(step)?)?.token);
        let (name, length) = match (&token.token, near(1)) {
            (Token::Placeholder(mark), _) if mark == "?" => {
                marks += 1;
                (marks.to_string(), 1)
            }
            (Token::Placeholder(mark), _) => (mark[1..].to_owned(), 1),
            // A colon has other uses, so only a known name makes it a placeholder.
            (Token::Colon, Some(Token::Word(word)))
                if tokens[k + 1].span.start == token.span.end
                    && values.iter().any(|(name, _)| *name == word.value) =>
            {
                (word.value.clone(), 2)
            }
            _ => continue,
        };
        let (_, value) = (values.iter().find(|(own, _)| *own == name))
            .ok_or_else(|| usage(format!("the parameter {name} has no value")))?;
        unused.retain(|other| *other != name);
        let is_enclosed = near(-1) == Some(&Token::LParen) && near(length) == Some(&Token::RParen);
        let literal = match items(value) {
            Some(items) if is_in(near(-1)) => format!("({})", members(&items)?),
            Some(items) if is_in(near(-2)) && is_enclosed => members(&items)?,
            _ => literal(value)?,
        };
        bound += text.until(token.span.start);
        text.until(tokens[k + length as usize - 1].span.end);
        // The spaces keep it from joining its neighbours.
        bound += &format!(" {literal} ");
    }
    match unused.first() {
        Some(name) => Err(usage(format!(
            "the query has no place for the parameter {name}"
        ))),
        None => Ok(bound + text.rest),
    }
}

/// Walks through a text by the tokenizer's lines and columns.
struct Cursor<'a> {
    rest: &'a str,
    at: Location,
}

impl<'a> Cursor<'a> {
    fn new(rest: &'a str) -> Self {
        let at = Location::new(1, 1);
        Self { rest, at }
    }

    fn until(&mut self, end: Location) -> &'a str {
        let mut bytes = 0;
        for c in self.rest.chars() {
            if self.at >= end {
                break;
            }
            bytes += c.len_utf8();
            self.at = match c {
                '\n' => Location::new(self.at.line + 1, 1),
                _ => Location::new(self.at.line, self.at.column + 1),
            };
        }
        let passed;
        (passed, self.rest) = self.rest.split_at(bytes);
        passed
    }
}

fn items(value: &ScalarValue) -> Option<ArrayRef> {
    match value {
        ScalarValue::List(list) if list.is_valid(0) => Some(list.value(0)),
        ScalarValue::LargeList(list) if list.is_valid(0) => Some(list.value(0)),
        _ => None,
    }
}

/// What stands between the brackets of `in`, which SQL does not allow to be nothing.
fn members(items: &ArrayRef) -> Result<String> {
    match items.len() {
        0 => Ok("select null where false".into()),
        _ => literals(items),
    }
}

fn literals(items: &ArrayRef) -> Result<String> {
    let each = (0..items.len()).map(|item| literal(&ScalarValue::try_from_array(items, item)?));
    Ok(each.collect::<Result<Vec<_>>>()?.join(", "))
}

fn literal(value: &ScalarValue) -> Result<String> {
    if value.is_null() {
        return Ok("null".into());
    }
    if let Some(items) = items(value) {
        return Ok(format!("[{}]", literals(&items)?));
    }
    if let Some(Some(text)) = value.try_as_str() {
        return Ok(quoted(text));
    }
    let kind = value.data_type();
    let as_text = || anyhow::Ok(quoted(&value.cast_to(&DataType::Utf8)?.to_string()));
    let number = match &kind {
        DataType::Boolean => return Ok(value.to_string()),
        DataType::Date32 => return Ok(format!("cast({} as date)", as_text()?)),
        DataType::Timestamp(_, None) => return Ok(format!("cast({} as timestamp)", as_text()?)),
        DataType::Timestamp(..) => {
            return Err(usage(
                "the lake's times are a device's clock, so give a time without a zone",
            ));
        }
        DataType::Duration(_) => {
            let micros = DataType::Duration(datafusion::arrow::datatypes::TimeUnit::Microsecond);
            let micros = value.cast_to(&micros)?.cast_to(&DataType::Int64)?;
            return Ok(format!("(interval '{micros} microseconds')"));
        }
        _ if kind.is_integer() => value.to_string(),
        _ if kind.is_numeric() => match f64::try_from(value.cast_to(&DataType::Float64)?)? {
            number if number.is_finite() => format!("{number:?}"),
            number => format!("cast('{number}' as double)"),
        },
        _ => return Err(usage(format!("a parameter cannot be of the type {kind}"))),
    };
    Ok(match number.starts_with('-') {
        true => format!("({number})"),
        false => number,
    })
}

/// A text literal. A condition is parsed and printed again, and the printer leaves a quote
/// single if it follows a backslash or another quote. So no literal holds a quote.
fn quoted(text: &str) -> String {
    match text.contains('\'') {
        true => format!("concat('{}')", text.replace('\'', "', chr(39), '")),
        false => format!("'{text}'"),
    }
}
