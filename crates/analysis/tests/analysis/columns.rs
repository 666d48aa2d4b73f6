//! The declared columns.

use std::collections::HashSet;

use ecglake_analysis::{quality_columns, result_columns};

#[test]
fn a_join_of_results_and_quality_shares_only_the_probability() {
    let mut seen = HashSet::new();
    let columns = result_columns().iter().chain(quality_columns());
    let repeated: Vec<_> = columns
        .map(|column| column.name)
        .filter(|name| !seen.insert(*name))
        .collect();
    assert_eq!(repeated, ["quality_prob"]);
}

#[test]
fn names_need_no_quotes_in_sql() {
    for column in result_columns().iter().chain(quality_columns()) {
        assert!(
            column
                .name
                .bytes()
                .all(|c| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'_')),
            "{column:?}"
        );
    }
}
