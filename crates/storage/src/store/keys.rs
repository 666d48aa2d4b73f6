//! Keys that S3 allows and `object_store` cannot name.
//!
//! It fails a whole listing for a key like `a//b`, and takes the folder marker `a/` for a
//! file `a`. So a listing reaches it with such keys in disguise: what follows a key's last
//! ordinary folder becomes one name, percent-encoded after a mark.

use std::borrow::Cow;

use object_store::path::{Path, PathPart};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use quick_xml::escape::{escape, unescape};

/// Unicode reserves it for a program's internal use.
const MARK: char = '\u{fdd0}';

/// What a path in a bucket's listing stands for.
#[derive(Debug, PartialEq)]
pub enum Listed<'a> {
    /// An object with this name.
    File(&'a str),
    /// The object by which a console keeps a folder in being.
    FolderMarker,
    /// An object that cannot be fetched, with the rest of its key.
    Odd(Cow<'a, str>),
}

impl<'a> Listed<'a> {
    /// The folder, and what lies in it.
    pub fn of(path: &'a Path) -> (&'a str, Self) {
        let key = path.as_ref();
        let (folder, name) = key.rsplit_once('/').unwrap_or(("", key));
        let listed = match name.strip_prefix(MARK) {
            None => Self::File(name),
            Some("") => Self::FolderMarker,
            Some(rest) => Self::Odd(percent_decode_str(rest).decode_utf8_lossy()),
        };
        (folder, listed)
    }

    /// The key after its folder.
    pub fn name(&self) -> &str {
        match self {
            Self::File(name) => name,
            Self::FolderMarker => "",
            Self::Odd(rest) => rest,
        }
    }
}

/// The path that stands for `key`, if that is no path itself.
fn disguise(key: &str) -> Option<String> {
    let is_ordinary =
        |name: &str| !name.is_empty() && !name.starts_with(MARK) && PathPart::parse(name).is_ok();
    let mut start = 0;
    for name in key.split('/') {
        if !is_ordinary(name) {
            let (folder, rest) = key.split_at(start);
            let rest = utf8_percent_encode(rest, NON_ALPHANUMERIC);
            return Some(format!("{folder}{MARK}{rest}"));
        }
        start += name.len() + 1;
    }
    None
}

/// The XML of a listing, with every key and common prefix made a path.
pub(super) fn disguise_all(listing: &str) -> String {
    let keys = replace_texts(listing, "<Key>", disguise);
    replace_texts(&keys, "<Prefix>", |prefix| {
        disguise(prefix.strip_suffix('/')?)
    })
}

fn replace_texts(xml: &str, tag: &str, replace: impl Fn(&str) -> Option<String>) -> String {
    let mut pieces = xml.split(tag);
    let mut replaced = String::with_capacity(xml.len());
    replaced.extend(pieces.next());
    for piece in pieces {
        let (text, rest) = piece.split_at(piece.find('<').unwrap_or(piece.len()));
        // S3 writes control characters as references, and XML has none for NUL.
        let plain = unescape(text).unwrap_or_else(|_| format!("{text}\0").into());
        let text = replace(&plain).map_or(text.into(), escape);
        replaced.extend([tag, &text, rest]);
    }
    replaced
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_key_becomes_a_path_and_is_found_again(key in "[ab/.%&< \n\u{1}\u{fdd0}é]{1,9}") {
            let xml = disguise_all(&format!("<Key>{}</Key>", escape(&key)));
            let text = unescape(&xml["<Key>".len()..xml.len() - "</Key>".len()]).unwrap();
            let path = Path::parse(&text).unwrap();
            let (folder, listed) = Listed::of(&path);
            let slash = if folder.is_empty() { "" } else { "/" };
            prop_assert_eq!(format!("{folder}{slash}{}", listed.name()), key.as_str());
            if matches!(listed, Listed::File(_)) {
                prop_assert_eq!(path.as_ref(), key);
            }
        }
    }
}
