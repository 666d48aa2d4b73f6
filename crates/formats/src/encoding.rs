//! Character encodings, lines and numbers.

use std::borrow::Cow;

use bytes::Bytes;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::corrections;

/// UTF-16 in either order, marked or not, or else UTF-8, and the length of its byte-order mark.
pub fn sniff(bytes: &[u8]) -> (&'static Encoding, usize) {
    let zeros_at = |parity: usize| {
        let start = bytes.iter().take(32).enumerate();
        bytes.len() >= 8
            && start
                .into_iter()
                .all(|(k, &b)| (b == 0) == (k % 2 == parity))
    };
    match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None if zeros_at(1) => (UTF_16LE, 0),
        None if zeros_at(0) => (UTF_16BE, 0),
        None => (UTF_8, 0),
    }
}

/// Drops a byte-order mark and turns UTF-16, marked or not, into UTF-8.
pub fn to_eight_bit(bytes: &Bytes) -> Bytes {
    let (encoding, mark) = sniff(bytes);
    if encoding == UTF_8 {
        return bytes.slice(mark..);
    }
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    text.into_owned().into()
}

/// Decodes text as the readers do: UTF-16, UTF-8 or Latin-1, with or without a byte-order mark.
///
/// A stray byte in UTF-8 is read as Latin-1, and costs no other character.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    match sniff(bytes) {
        (encoding, mark) if encoding == UTF_8 => decode(&bytes[mark..]),
        (encoding, mark) => encoding.decode_without_bom_handling(&bytes[mark..]).0,
    }
}

/// UTF-8 as it is, whatever the file declares; anything else as `legacy`.
pub fn decode_as<'a>(bytes: &'a [u8], legacy: &'static Encoding) -> Cow<'a, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.into();
    }
    let as_legacy = |bytes| legacy.decode_without_bom_handling(bytes).0;
    let (mut accents, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        accents += chunk.valid().bytes().filter(|&byte| byte >= 0xC0).count();
        strays += usize::from(!chunk.invalid().is_empty());
    }
    // Latin-1 is next to never valid UTF-8 by chance, but other encodings often are in part.
    if legacy == WINDOWS_1252 && 2 * accents >= strays && corrections::apply() {
        let parts = (bytes.utf8_chunks()).flat_map(|c| [c.valid().into(), as_legacy(c.invalid())]);
        return parts.collect::<String>().into();
    }
    as_legacy(bytes)
}

/// UTF-8, or else Latin-1.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    decode_as(bytes, WINDOWS_1252)
}

/// Whether the start of a file is text.
pub fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(512)];
    !start
        .iter()
        .any(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31))
}

/// The lines of a text, whether they end in LF, CRLF or CR.
pub fn lines(mut text: &str) -> impl Iterator<Item = &str> + Clone {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let end = memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len());
        let (line, rest) = text.split_at(end);
        text = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or("");
        Some(line)
    })
}

/// The words of a text, in lower case.
pub fn words(text: &str) -> Vec<String> {
    let words = text
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// A finite number, written with a decimal point or a decimal comma.
pub fn number(text: &str) -> Option<f64> {
    let text = text.trim();
    let parsed = text.parse().or_else(|_| text.replace(',', ".").parse());
    parsed.ok().filter(|number: &f64| number.is_finite())
}

/// The number that a text starts with, and the rest: `977 points/second`.
pub fn quantity(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    if let Some(number) = number(text) {
        return Some((number, ""));
    }
    let end = text.find(|c: char| !c.is_ascii_digit() && !"+-.,".contains(c));
    let (digits, rest) = text.split_at(end.unwrap_or(text.len()));
    Some((number(digits.trim_end_matches(','))?, rest.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf16_needs_no_mark() {
        let wide: Vec<u8> = "I,II,µV"
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect();
        assert_eq!(decode(&to_eight_bit(&wide.into())), "I,II,µV");
        assert_eq!(decode(b"\xb5V"), "µV");
    }

    #[test]
    fn a_stray_byte_costs_no_other_accent() {
        let bytes = ["Müller, µV ".as_bytes(), b"\xb0C"].concat();
        assert_eq!(decode_text(&bytes), "Müller, µV °C");
    }

    #[test]
    fn every_line_ending_ends_one_line() {
        assert!(lines("a\r\nb\rc\n\nd").eq(["a", "b", "c", "", "d"]));
    }
}
