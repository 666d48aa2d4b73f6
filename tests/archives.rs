//! Archives as they are handed over.

use std::io::{Cursor, Write};
use std::os::unix::ffi::OsStrExt;

use flate2::{Compression, write::GzEncoder};

use crate::support::*;

type Members<'a> = &'a [(&'a str, &'a [u8])];

pub fn zip(members: Members) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn tar(members: Members) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        tar.append_data(&mut header, name, *content).unwrap();
    }
    tar.into_inner().unwrap()
}

pub fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn record(scratch: &Scratch, seed: u64) -> [Vec<u8>; 2] {
    ["hea", "dat"].map(|extension| scratch.bytes(&format!("ecgs/sim{seed:06}.{extension}")))
}

const IDS: &str = "select ecg_id from ecgs order by 1";

#[test]
fn packed_records_equal_loose_ones() {
    let scratch = Scratch::with_ecgs(5);
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|seed| record(&scratch, seed));
    let inner = zip(&[("sim000001.hea", &b[0]), ("sim000001.dat", &b[1])]);
    let outer: Members = &[
        ("x/sim000000.dat", &a[1]),
        ("x/sim000000.hea", &a[0]),
        ("__MACOSX/x/._sim000000.hea", b"\0\x05\x16\x07"),
        ("in.zip", &inner),
    ];
    scratch.write("packed/A.ZIP", zip(outer));
    scratch.write(
        "packed/b.tar.gz",
        gzip(&tar(&[
            ("./y/sim000002.hea", &c[0]),
            ("./y/sim000002.dat", &c[1]),
        ])),
    );
    scratch.write("packed/SIM000003.HEA.gz", gzip(&d[0]));
    scratch.write("packed/SIM000003.DAT.gz", gzip(&d[1]));
    scratch.write(
        "packed/backup.bak",
        zip(&[
            ("../../sim000004.hea", &e[0]),
            ("../../sim000004.dat", &e[1]),
        ]),
    );
    scratch.write("packed/.DS_Store", b"\0\0\0\x01Bud1");
    scratch.write("packed/letter.docx", zip(&[("word/document.xml", b"<w/>")]));

    scratch
        .ok("ingest packed")
        .says("17 files seen")
        .says("4 archives")
        .says("3 skipped");
    scratch.ok("ingest ecgs --lake loose");
    assert_eq!(scratch.rows(IDS), scratch.rows_with("--lake loose", IDS));
    assert_eq!(
        scratch.count("ecgs where source_path like '%/packed/A.ZIP/in.zip/sim000001.hea'"),
        1
    );
    scratch
        .ok("ingest packed")
        .says("7 files seen")
        .says("7 unchanged");

    scratch.write(
        "packed/A.ZIP",
        zip(&[("x/sim000000.dat", &b[1]), ("x/sim000000.hea", &a[0])]),
    );
    scratch
        .ok("ingest packed")
        .says("replaced their old ECG: 1");
    assert_eq!(scratch.count("ecgs"), 5);
    scratch.ok("verify");
}

#[test]
fn damaged_deep_and_explosive_archives_are_refused_by_name() {
    let scratch = Scratch::with_ecgs(1);
    let [header, data] = record(&scratch, 0);
    let whole = tar(&[
        ("sim000000.hea", &header),
        ("sim000000.dat", &data),
        ("more.dat", &data),
    ]);
    scratch.write("bad/cut.tar", &whole[..whole.len() - 9000]);
    scratch.write("bad/cut.zip", &zip(&[("a.dat", &data)])[..5000]);
    scratch.write("bad/cut.xml.gz", &gzip(&data)[..5000]);
    scratch.write(
        "bad/deep.zip",
        (0..5).fold(header.clone(), |inner, _| zip(&[("z.zip", &inner)])),
    );
    scratch.write("bad/bomb.csv.gz", gzip(&[0; 1 << 20]).repeat(100_000 / 256));
    scratch.run("ingest bad").exits(3).says("1 ingested");
    for (file, cause) in [
        ("cut.tar", "cut short"),
        ("cut.zip", "cut short"),
        ("cut.xml.gz", "cut short"),
        ("z.zip", "limit"),
        ("bomb.csv.gz", "expands"),
    ] {
        assert_eq!(
            scratch.count(&format!(
                "errors where source_path like '%/{file}' and reason like '%{cause}%'"
            )),
            1,
            "{file}"
        );
    }
}

#[test]
fn globs_choose_files_and_folders() {
    let scratch = Scratch::with_ecgs(3);
    scratch.ok("simulate --to ecgs/2024/may --format muse_xml --seed 5 --count 2");
    for (glob, count) in [
        ("ecgs/*[01].hea", 2),
        ("ecgs/**/*.xml", 2),
        ("ecgs/20*", 2),
        ("*/sim*2.hea", 1),
    ] {
        scratch
            .ok(&format!(
                "ingest {glob} --lake {}",
                blake3::hash(glob.as_bytes())
            ))
            .says(&format!(" {count} ingested"));
    }
    scratch
        .run("ingest ecgs/*.scp")
        .exits(1)
        .says("no file matches");
}

#[test]
fn odd_names_links_and_the_lake_itself_stop_nothing() {
    let scratch = Scratch::new();
    scratch.ok("simulate --to pool --format muse_xml --count 5");
    let names: [&[u8]; 5] = [
        b"scan#1",
        b"Icon\r.xml",
        b"50% 'x' [1].xml",
        b"a#2/b.xml",
        if cfg!(target_os = "linux") {
            b"M\xfcller.xml"
        } else {
            b"m.xml"
        },
    ];
    for (seed, name) in names.into_iter().enumerate() {
        let path = scratch.path("ecgs").join(std::ffi::OsStr::from_bytes(name));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::copy(scratch.path(&format!("pool/sim{seed:06}.xml")), path).unwrap();
    }
    std::os::unix::fs::symlink(scratch.path("ecgs"), scratch.path("ecgs/loop")).unwrap();
    std::os::unix::fs::symlink("gone", scratch.path("ecgs/broken.xml")).unwrap();
    let _socket = std::os::unix::net::UnixListener::bind(scratch.path("ecgs/socket")).unwrap();
    for _ in 0..2 {
        scratch
            .run("run ecgs --lake ecgs/lake")
            .exits(3)
            .says("7 files seen")
            .says("broken.xml");
    }
    assert_eq!(
        scratch
            .rows_with("--lake ecgs/lake", "select ecg_id from results")
            .len(),
        5
    );
}
