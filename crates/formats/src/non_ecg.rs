//! Tells the files that lie around in an archive from damaged ECGs.

use crate::source::{Source, split_name};
use crate::{Error, encoding, xml};

const SIGNATURES: [(&[u8], &str); 13] = [
    (b"%PDF", "a PDF document"),
    (b"\x89PNG", "a picture"),
    (b"\xFF\xD8\xFF\xE0", "a picture"),
    (b"\xFF\xD8\xFF\xE1", "a picture"),
    (b"GIF8", "a picture"),
    (b"II*\0", "a picture"),
    (b"MM\0*", "a picture"),
    (b"PK\x03\x04", "an archive or an office document"),
    (b"\xD0\xCF\x11\xE0", "an office document"),
    (b"ANN  1.0", "an ISHNE annotation file"),
    (b"PAR1", "a Parquet table"),
    (b"\x7FELF", "a program"),
    (b"{\\rtf", "a document"),
];

const EXTENSIONS: [(&str, &str); 7] = [
    (
        "pkl pickle joblib pt pth",
        "a Python pickle, which is never loaded",
    ),
    ("pdf doc docx rtf odt ppt pptx htm html md", "a document"),
    ("png jpg jpeg gif bmp tif tiff svg", "a picture"),
    ("xls xlsx ods", "a spreadsheet"),
    ("md5 sha1 sha256 sha512", "a list of checksums"),
    ("py r m sh ipynb exe dll js css", "a program"),
    (
        "inf json yaml yml toml ini log xsd xsl dtd hea- xws",
        "a file of settings or notes",
    ),
];

/// Extensions that promise an ECG.
const ECG_EXTENSIONS: [&str; 15] = [
    "hea", "dat", "scp", "dcm", "edf", "bdf", "mwf", "mfer", "ecg", "rdt", "mrq", "hdf5", "h5",
    "npy", "npz",
];

/// Formats that hold ECGs and are not read: the signature, the extensions and the name.
const UNREAD: [(&[u8], &str, &str); 10] = [
    (b"ALIVE\0", "atc", "AliveCor Kardia (.atc)"),
    (b"VITA\x03\0", "vital", "VitalDB (.vital)"),
    (b"GDF ", "gdf", "GDF"),
    (b"Brain Vision Data Exchange Header", "vhdr", "BrainVision"),
    (b"CFWB", "adicht adibin", "LabChart"),
    (b"TDSm", "tdms", "LabVIEW TDMS"),
    (b"XDF:", "xdf", "XDF"),
    (b"ABF2", "abf", "Axon ABF"),
    (b"", "acq", "BIOPAC AcqKnowledge"),
    (b"", "smr smrx", "CED Spike2"),
];

/// The error for a file in a format that is known to hold ECGs, but is not read.
pub fn unread(source: &Source) -> Option<Error> {
    let is_binary = !encoding::is_text(&source.head_text);
    let (.., name) = UNREAD.iter().find(|(signature, extensions, _)| {
        let is_signed = !signature.is_empty() && source.head.starts_with(signature);
        let is_named = (extensions.split(' ')).any(|extension| source.has_extension(&[extension]));
        // Text can start with a short signature by chance.
        is_signed && (is_binary || is_named) || is_named && is_binary
    })?;
    Some(error!(
        Unsupported,
        "the format {name} is not read; export the recording as EDF, WFDB or CSV"
    ))
}

/// What the file is, if its name alone rules out an ECG.
pub fn by_name(name: &str) -> Option<&'static str> {
    let any = |names: &[&str]| names.iter().any(|n| n.eq_ignore_ascii_case(name));
    if name.starts_with("._") || any(&[".DS_Store", "Thumbs.db", "desktop.ini"]) {
        Some("a file of the operating system")
    } else if any(&[
        "RECORDS",
        "ANNOTATORS",
        "DICOMDIR",
        "SHA256SUMS",
        "SHA256SUMS.txt",
        "MD5SUMS",
    ]) {
        Some("a list of files")
    } else if any(&["generic_csv_params.csv"]) {
        Some("the parameters of the CSV files")
    } else if crate::text::claris::is_information_name(name) {
        Some("the settings of a Claris session")
    } else {
        None
    }
}

/// What a file without an ECG signature is, if it is plainly something else.
pub fn by_content(source: &Source) -> Option<&'static str> {
    if let Some((_, kind)) = SIGNATURES.iter().find(|(s, _)| source.head.starts_with(s)) {
        return Some(kind);
    }
    let (stem, extension) = split_name(source.name);
    let listed = |list: &str, word| list.split(' ').any(|w| w.eq_ignore_ascii_case(word));
    if let Some((_, kind)) = EXTENSIONS.iter().find(|(list, _)| listed(list, extension)) {
        return Some(kind);
    }
    if listed("readme license licence changelog", stem) {
        return Some("a document");
    }
    let annotates = !source.has_extension(&["hea", "dat", "mat", "xml", "csv", "txt"])
        && (source.head.ends_with(&[0, 0]) || !source.has_extension(&ECG_EXTENSIONS))
        && !encoding::is_text(&source.head_text)
        && source.sibling("hea").is_some();
    annotates.then_some("a WFDB annotation file")
}

/// The error for a file that no format claims.
pub fn unclaimed(source: &Source) -> Error {
    let promises_ecg = source.has_extension(&ECG_EXTENSIONS);
    let may_be_ecg = promises_ecg || source.has_extension(&["xml", "csv", "mat"]);
    if source.head_text.trim_ascii().is_empty() {
        return match may_be_ecg {
            true => error!(Malformed, "the file is empty"),
            false => error!(Unrecognized, "an empty file"),
        };
    }
    if let Some(root) = xml::root_name(&source.head_text) {
        return xml::unclaimed(source, &encoding::decode(root));
    }
    let is_text = encoding::is_text(&source.head_text);
    let (_, extension) = split_name(source.name);
    if source.has_extension(&["dat"]) || source.head.get(20..24) == Some(b"val\0") {
        error!(
            Malformed,
            "no WFDB header (.hea) of the same name describes this signal file"
        )
    } else if promises_ecg || source.has_extension(&["xml"]) || may_be_ecg && !is_text {
        error!(
            Malformed,
            "the content is not that of any known .{extension} format: the file is damaged, or \
             --format must name its format"
        )
    } else if is_text {
        error!(Unrecognized, "text without a table of ECG samples")
    } else {
        error!(Unrecognized, "binary data of no known ECG format")
    }
}
