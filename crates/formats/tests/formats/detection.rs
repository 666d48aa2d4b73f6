//! What is skipped, what is an error, and how much is fetched.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use ecglake_formats::{Error, File, Folder, MemoryFolder, Options, format_named, read};

use crate::signal::{bytes, interleaved};
use crate::{cases, file, read_one, read_set, xml_files};

#[test]
fn stray_files_are_skipped() {
    let labels: String = (0..300)
        .map(|n| format!("{n},{},{}\n", n * 37 % 90, n * 53 % 41))
        .collect();
    let strays = [
        file(".DS_Store", [0, 0, 0, 1]),
        file("._a.hea", [0, 5, 22, 7]),
        file("report.xml", "%PDF-1.4"),
        file("RECORDS", "100\n101\n"),
        file("notes.txt", "Leads I, II, III were noisy in 3 records.\n"),
        file("empty.txt", ""),
        file("settings.xml", "<settings><ecg speed='25'/></settings>"),
        file("labels.csv", format!("ecg_id,age,qrs_ms\n{labels}")),
        [file("100.ecg", [5, 4, 0, 0]), file("100.hea", "")].concat(),
    ];
    for files in strays {
        let result = read_set(&files, &Options::default());
        assert!(
            matches!(result, Err(Error::Unrecognized(_))),
            "{}: {result:?}",
            files[0].0
        );
    }
}

#[test]
fn damaged_ecgs_are_errors_with_their_cause() {
    let damaged = [
        ("a.xml", Vec::new(), "empty"),
        ("a.hea", Vec::new(), "empty"),
        (
            "a.xml",
            xml_files::muse().as_bytes()[..900].into(),
            "cut short",
        ),
        ("a.dat", bytes(&interleaved()).repeat(40), "no WFDB header"),
        ("a.scp", vec![1; 100], "damaged"),
        ("a.csv", "I,II,III\n".into(), "no rows"),
        (
            "flat.csv",
            "0,0,0,0,0,0,0,0,0,0,0,0\n".repeat(99).into(),
            "--sample-rate",
        ),
        ("a.mat", "MATLAB 7.3 MAT-file".into(), "-v7"),
        ("a.hea", "a 99999 500".into(), "limit"),
    ];
    for (name, bytes, cause) in damaged {
        let error = read_one(name, bytes).unwrap_err();
        assert!(
            !matches!(error, Error::Unrecognized(_) | Error::Io(_)),
            "{name}: {error}"
        );
        assert!(error.to_string().contains(cause), "{name}: {error}");
    }
}

#[test]
fn a_named_format_serves_only_files_without_a_signature() {
    let options = Options {
        format: format_named("NORAV"),
        ..Options::default()
    };
    let format = |files| {
        read_set(&files, &options)
            .map(|recording| recording.format)
            .ok()
    };
    assert_eq!(format(file("a.bin", bytes(&interleaved()))), Some("norav"));
    assert_eq!(format(file("a.bin", xml_files::muse())), Some("muse_xml"));
    assert_eq!(format(file("a.pdf", "%PDF".repeat(6))), None);
    assert_eq!(format_named("physionet_dat"), Some("wfdb_dat"));
}

/// A file that goes on in zeros to ten gigabytes, and refuses a large request.
struct Vast(Bytes);

impl File for Vast {
    fn size(&self) -> u64 {
        10 << 30
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        assert!(range.end - range.start <= 2 << 20, "{range:?}");
        Ok(range
            .map(|at| self.0.get(at as usize).copied().unwrap_or(0))
            .collect())
    }
}

struct VastFolder(MemoryFolder);

impl Folder for VastFolder {
    fn names(&self) -> Vec<&str> {
        panic!("only Claris lists a folder")
    }

    fn find(&self, name: &str) -> Option<&str> {
        self.0.find(name)
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let file = self.0.open(name)?;
        Ok(if name.ends_with(".hea") {
            file
        } else {
            Arc::new(Vast(file.read(0..file.size())?))
        })
    }
}

#[test]
fn holters_are_read_by_range() {
    let names = ["holter.ecg", "edf.rec", "pairs.hea"];
    for mut case in cases()
        .into_iter()
        .filter(|case| names.contains(&&case.files[0].0[..]))
    {
        let (name, header) = &mut case.files[0];
        match case.format {
            "edf" => {
                header[196] = b'C';
                header[236..238].copy_from_slice(b"-1");
            }
            "wfdb_dat" => header[13..16].fill(b' '),
            _ => {}
        }
        let name = name.clone();
        let folder = VastFolder(MemoryFolder::from_iter(case.files));
        let mut recording = read(&folder, &name, &Options::default()).unwrap();
        let end = recording.num_samples;
        assert!(end > 400_000_000, "{name}");
        assert_eq!(
            recording.samples.read(end - 30_000..end).unwrap()[11].len(),
            30_000
        );
    }
}
