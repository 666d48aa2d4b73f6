//! Numbers with a decimal point or a decimal comma.

use super::Column;

/// What a file's kind says about its decimal separator.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Notation {
    /// The numbers were stored as numbers.
    Point,
    LikelyPoint,
    LikelyComma,
}

impl Column {
    /// A cell in which `separator` may group thousands, if no other cell shows that it does not.
    fn groups_with(&self, separator: char) -> Option<(usize, &str)> {
        let may_group = |cell: &str| {
            cell.rsplit_once(separator).is_some_and(|(before, after)| {
                after.len() == 3 && !matches!(before, "0" | "-0") && looks_like_number(cell)
            })
        };
        let separated = || {
            self.values()
                .filter(|(_, cell)| cell.contains(separator) && looks_like_number(cell))
        };
        separated()
            .next()
            .filter(|_| separated().all(|(_, cell)| may_group(cell)))
    }

    /// A cell such as 1.825 beside semicolons or 1,825 elsewhere, which may well be 1825.
    pub(super) fn ambiguous_number(&self) -> Option<(usize, &str)> {
        match self.notation {
            Notation::LikelyComma => self.groups_with('.'),
            Notation::Point | Notation::LikelyPoint => self.groups_with(','),
        }
    }

    /// A parser of this column's numbers, which takes none that is ambiguous.
    pub fn number_parser(&self) -> impl Fn(&str) -> Option<f64> + use<> {
        let is_ambiguous = self.ambiguous_number().is_some();
        let has_points = self.values().any(|(_, cell)| cell.contains('.'));
        let takes_commas = self.notation == Notation::LikelyComma || !has_points;
        move |cell| match cell.contains([',', '.']) {
            true if is_ambiguous => None,
            true if takes_commas => cell.replacen(',', ".", 1).parse().ok(),
            _ => cell.parse().ok(),
        }
    }
}

/// Whether a person would read the cell as a number: `1 234,5`, `<5`, `12%`.
pub(super) fn looks_like_number(cell: &str) -> bool {
    let bare = cell.trim_start_matches(['<', '>', '=', '≤', '≥', '+', '-', '−', ' ']);
    let bare = bare.trim_end_matches(['%', ' ']);
    cell.parse::<f64>().is_ok()
        || bare.contains(|c: char| c.is_ascii_digit())
            && (bare.chars()).all(|c| c.is_ascii_digit() || ".,' \u{A0}\u{202F}".contains(c))
}
