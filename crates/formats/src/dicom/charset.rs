//! Text in the Specific Character Set (0008,0005) of a DICOM file.

use encoding_rs::{
    EUC_JP, EUC_KR, Encoding, GB18030, ISO_8859_2, ISO_8859_3, ISO_8859_4, ISO_8859_5, ISO_8859_6,
    ISO_8859_7, ISO_8859_8, ISO_8859_15, SHIFT_JIS, WINDOWS_874, WINDOWS_1252, WINDOWS_1254,
};

use crate::encoding::decode;

const ESCAPE: u8 = 0x1B;

/// The end of each defined term, the escape sequence that switches to it, and its encoding.
static SETS: [(&str, &[u8], &Encoding); 14] = [
    ("IR 100", b"-A", WINDOWS_1252),
    ("IR 101", b"-B", ISO_8859_2),
    ("IR 109", b"-C", ISO_8859_3),
    ("IR 110", b"-D", ISO_8859_4),
    ("IR 144", b"-L", ISO_8859_5),
    ("IR 127", b"-G", ISO_8859_6),
    ("IR 126", b"-F", ISO_8859_7),
    ("IR 138", b"-H", ISO_8859_8),
    ("IR 148", b"-M", WINDOWS_1254),
    ("IR 203", b"-b", ISO_8859_15),
    ("IR 166", b"-T", WINDOWS_874),
    ("IR 13", b")I", SHIFT_JIS),
    ("IR 149", b"$)C", EUC_KR),
    ("IR 58", b"$)A", GB18030),
];

/// The encoding in which a value starts.
#[derive(Clone, Copy)]
pub struct Charset(&'static Encoding);

impl Charset {
    /// The set that the element's value names.
    pub fn named(terms: &str) -> Self {
        let encoding = |term: &str| match term.trim() {
            "GB18030" | "GBK" => Some(GB18030),
            term => SETS
                .iter()
                .find(|set| term.ends_with(set.0))
                .map(|set| set.2),
        };
        Self(terms.split('\\').find_map(encoding).unwrap_or(WINDOWS_1252))
    }

    /// The text before the first NUL, trimmed.
    pub fn decode(self, bytes: &[u8]) -> String {
        let bytes = &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())];
        let mut runs = bytes.split(|&byte| byte == ESCAPE);
        let mut encoding = self.0;
        let mut text = in_encoding(runs.next().unwrap_or_default(), encoding);
        for run in runs {
            // JIS X 0208 and 0212 are EUC-JP without its high bits and its prefix.
            let kanji = |pairs: &[u8], prefix: &[u8]| {
                let character = |&[a, b]: &[u8; 2]| [prefix, &[a | 0x80, b | 0x80]].concat();
                let bytes: Vec<u8> = pairs.as_chunks().0.iter().flat_map(character).collect();
                in_encoding(&bytes, EUC_JP)
            };
            text += &match run {
                [b'$', b'B' | b'@', pairs @ ..] => kanji(pairs, &[]),
                [b'$', b'(', b'D', pairs @ ..] => kanji(pairs, &[0x8F]),
                [b'(', b'B' | b'J', rest @ ..] => in_encoding(rest, encoding),
                _ => {
                    let set = SETS.iter().find(|set| run.starts_with(set.1));
                    encoding = set.map_or(encoding, |set| set.2);
                    in_encoding(&run[set.map_or(0, |set| set.1.len())..], encoding)
                }
            };
        }
        text.trim().into()
    }
}

/// Files that declare Latin-1, UTF-8 or nothing hold either of the two.
fn in_encoding(bytes: &[u8], encoding: &'static Encoding) -> String {
    match encoding == WINDOWS_1252 {
        true => decode(bytes).into(),
        false => encoding.decode_without_bom_handling(bytes).0.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_follows_the_declared_set() {
        let round_trip = |terms, encoding: &'static Encoding, prefix: &[u8], text: &str| {
            let bytes = [prefix, &encoding.encode(text).0, b" "].concat();
            assert_eq!(Charset::named(terms).decode(&bytes), text);
        };
        round_trip("ISO_IR 144", ISO_8859_5, b"", "Блокада");
        round_trip("GB18030", GB18030, b"", "心房颤动");
        round_trip(
            "\\ISO 2022 IR 87",
            encoding_rs::ISO_2022_JP,
            b"",
            "QT 延長 2",
        );
        round_trip("\\ISO 2022 IR 149", EUC_KR, b"\x1B$)C", "동리듬");
        round_trip(
            "ISO 2022 IR 100\\ISO 2022 IR 126",
            ISO_8859_7,
            b"\x1B-F",
            "ρυθμός",
        );
        round_trip("ISO_IR 192", encoding_rs::UTF_8, b"", "régulier");
        round_trip("", WINDOWS_1252, b"", "régulier");
    }
}
