//! The argument `params` of the functions.

use std::collections::HashMap;

use datafusion::arrow::array::{ArrayRef, AsArray, StringArray};
use ecglake_analysis::Params;
use ecglake_tables::fields::text_at;
use ecglake_tables::{Result, parse_params};

/// A `params` argument, each distinct text parsed once.
pub(crate) struct ParamsColumn<'a> {
    texts: &'a StringArray,
    parsed: HashMap<&'a str, Params>,
}

impl<'a> ParamsColumn<'a> {
    pub fn try_new(array: &'a ArrayRef) -> Result<Self> {
        let texts = array.as_string();
        let mut parsed = HashMap::new();
        for text in texts.iter().map(Option::unwrap_or_default) {
            if !parsed.contains_key(text) {
                parsed.insert(text, parse_params(text)?);
            }
        }
        Ok(Self { texts, parsed })
    }

    pub fn get(&self, row: usize) -> &Params {
        &self.parsed[text_at(self.texts, row).unwrap_or_default()]
    }
}
