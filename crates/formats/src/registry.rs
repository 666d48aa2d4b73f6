//! The table of formats, and the choice among them.

use std::path::Path;

use crate::error::{Error, Result};
use crate::folder::LocalFolder;
use crate::source::Source;
use crate::{Folder, Options, Recording, calibration, corrections, non_ecg, selection};
use crate::{arrays, dicom, edan, edf, ishne, matlab, mfer, norav, scp, text, wfdb, xml};

struct Format {
    /// BRAVEHEART's format string, then its aliases.
    names: &'static [&'static str],
    evidence: Evidence,
    detect: fn(&Source) -> bool,
    read: fn(&Source) -> Result<Recording>,
}

/// What recognition rests on.
#[derive(Clone, Copy, PartialEq)]
enum Evidence {
    /// The file states its format, which no option overrides.
    Signature,
    /// Its name, size or shape suggests the format.
    Shape,
}

/// Declares the formats in the order in which they are tried.
macro_rules! formats {
    ($($evidence:ident $($module:ident)::+ = $names:expr;)+) => {
        const FORMATS: &[Format] = &[$(Format {
            names: &$names,
            evidence: Evidence::$evidence,
            detect: $($module)::+::detect,
            read: $($module)::+::read,
        }),+];
    };
}

formats! {
    Signature dicom = ["DICOM", "dcm"];
    Signature ishne = ["ISHNE"];
    Signature edf = ["edf", "edf+"];
    Signature edf::bdf = ["bdf", "bdf+"];
    Signature arrays::hdf5 = ["hdf5", "h5"];
    Signature arrays::npy = ["npy"];
    Signature arrays::npz = ["npz"];
    Signature scp = ["scp_ecg", "scp", "scp-ecg"];
    Signature mfer = ["mfer", "mwf"];
    Signature matlab = ["braveheart_mat"];
    Signature wfdb = ["wfdb_dat", "wfdb", "physionet_dat"];
    Signature xml::muse = ["muse_xml", "muse"];
    Signature xml::philips = ["philips_xml", "philips"];
    Signature xml::megacare = ["megacare_xml", "megacare"];
    Signature xml::hl7 = ["hl7_xml", "hl7", "aecg"];
    Signature xml::cardiosoft = ["cardiosoft_xml", "cardiosoft"];
    Signature xml::eli = ["eli_xml", "eli"];
    Signature xml::schiller = ["schiller_xml", "schiller"];
    Signature xml::zoncare = ["zoncare_xml", "zoncare"];
    Signature text::labsystem = ["labsystempro", "labsystem"];
    Signature text::eptracer = ["eptracer"];
    Signature text::claris = ["claris", "claris_txt"];
    Signature text::apple_watch = ["apple_watch", "apple"];
    Shape text::prucka = ["prucka_txt", "prucka"];
    Shape text::mrq = ["mrq_ascii", "mrq"];
    Shape text::physionet = ["physionet_csv"];
    Shape text::unformatted = ["unformatted"];
    Shape text::bidmc = ["bidmc_txt", "bidmc_format", "bidmc"];
    Shape text::generic = ["generic_csv", "csv"];
    Shape norav = ["norav"];
    Shape edan = ["edan_dat", "edan"];
}

/// The names of the formats that can be read.
pub fn format_names() -> Vec<&'static str> {
    FORMATS.iter().map(|format| format.names[0]).collect()
}

/// The format that has this name or alias, in any case.
pub fn format_named(name: &str) -> Option<&'static str> {
    lookup(name).map(|format| format.names[0])
}

fn lookup(name: &str) -> Option<&'static Format> {
    let is_named = |format: &&Format| format.names.iter().any(|n| n.eq_ignore_ascii_case(name));
    FORMATS.iter().find(is_named)
}

/// Reads the recording that the file `name` holds or leads.
///
/// A file that is no ECG and does not claim to be one gives [`Error::Unrecognized`].
pub fn read(folder: &dyn Folder, name: &str, options: &Options) -> Result<Recording> {
    if let Some(kind) = non_ecg::by_name(name) {
        return Err(Error::Unrecognized(kind.into()));
    }
    let source = Source::open(folder, name, options)?;
    let asked = options
        .format
        .map(|name| lookup(name).ok_or_else(|| error!(Unsupported, "no format is called {name}")))
        .transpose()?;
    let format = choose(&source, asked)?;
    let mut recording = (format.read)(&source)?;
    recording.format = format.names[0];
    complete(&mut recording, options)?;
    if let Some(asked) = asked.filter(|asked| asked.names != format.names) {
        let (stated, asked) = (format.names[0], asked.names[0]);
        let warning =
            format!("the file states that it is {stated}, so --format {asked} is ignored");
        recording.warnings.push(warning);
    }
    Ok(recording)
}

/// Reads as [`read`] does. If release 0.1 may have read other samples, channels, or
/// another patient or time from this file, the second recording is what it read.
///
/// A store that knows ECGs by those values can so recognise one that it holds already.
pub fn read_with_uncorrected(
    folder: &dyn Folder,
    name: &str,
    options: &Options,
) -> Result<(Recording, Option<Recording>)> {
    let (recording, is_corrected) = corrections::watch(|| read(folder, name, options));
    let recording = recording?;
    match is_corrected.then(|| corrections::without(|| read(folder, name, options))) {
        Some(Err(error @ Error::Io(_))) => Err(error),
        uncorrected => Ok((recording, uncorrected.and_then(Result::ok))),
    }
}

/// The steps that follow every reader.
pub(crate) fn complete(recording: &mut Recording, options: &Options) -> Result<()> {
    selection::require_ecg(&mut recording.channels, options)?;
    calibration::exclude_pulse(recording)?;
    selection::announce(recording)
}

fn choose(source: &Source, asked: Option<&'static Format>) -> Result<&'static Format> {
    let detected = |evidence| {
        let mut formats = FORMATS.iter().filter(|format| format.evidence == evidence);
        formats.find(|format| (format.detect)(source))
    };
    if source.size() == 0 {
        return Err(non_ecg::unclaimed(source));
    }
    if let Some(format) = detected(Evidence::Signature) {
        return Ok(format);
    }
    if let Some(kind) = non_ecg::by_content(source) {
        return Err(Error::Unrecognized(kind.into()));
    }
    if let Some(error) = non_ecg::unread(source).filter(|_| asked.is_none()) {
        return Err(error);
    }
    asked
        .or_else(|| detected(Evidence::Shape))
        .ok_or_else(|| non_ecg::unclaimed(source))
}

/// Reads a local file with the default options.
pub fn read_path(path: &Path) -> Result<Recording> {
    read_path_with(path, &Options::default())
}

/// Reads a local file.
pub fn read_path_with(path: &Path, options: &Options) -> Result<Recording> {
    let name = path.file_name().and_then(|name| name.to_str());
    let name = name.ok_or(std::io::Error::from(std::io::ErrorKind::InvalidFilename))?;
    let directory = path.parent().filter(|parent| *parent != Path::new(""));
    let folder = LocalFolder::list(directory.unwrap_or(Path::new(".")))?;
    read(&folder, name, options)
}

/// Whether a file of this name may lead a set of files.
pub fn has_companions(name: &str) -> bool {
    non_ecg::by_name(name).is_none()
        && (wfdb::is_header_name(name) || text::claris::is_lead_name(name))
}

/// The other files of the recording that `name` leads, by their true names.
///
/// They need no [`read`] of their own. Only headers are read to find them.
pub fn companions(folder: &dyn Folder, name: &str) -> Vec<String> {
    let mut names = match has_companions(name) {
        true if wfdb::is_header_name(name) => wfdb::companions(folder, name),
        true => text::claris::companions(folder, name),
        false => Vec::new(),
    };
    names.retain(|other| other != name);
    names.sort();
    names.dedup();
    names
}
