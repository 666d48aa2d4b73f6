//! Binary files built from each format's layout.

use std::io::Write;

use ecglake_formats::{Lead, Samples};
use flate2::Compression;

use crate::signal::{LENGTH, bytes, count, counts, interleaved};
use crate::{Case, file, read_one};

const LEAD_CODES: [u8; 12] = [1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8];
/// 4 May 2020 and 2 January 1980, the year first and little-endian.
const DAY: [u8; 4] = [0xE4, 7, 5, 4];
const BIRTHDAY: [u8; 4] = [0xBC, 7, 1, 2];

fn longs(numbers: &[usize]) -> Vec<u8> {
    numbers
        .iter()
        .flat_map(|&n| (n as u32).to_le_bytes())
        .collect()
}

fn ishne() -> Vec<u8> {
    let mut header = vec![0; 530];
    let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, b"ISHNE1.0");
    put(10, &longs(&[8, LENGTH, 522, 530]));
    put(108, b"007");
    put(
        128,
        &bytes(&[2, 0, 2, 1, 1980, 4, 5, 2020, 1, 1, 2021, 13, 2, 1, 12]),
    );
    put(158, &bytes(&Vec::from_iter(5..=16)));
    put(206, &bytes(&[5000; 12]));
    put(272, &bytes(&[500]));
    [header, bytes(&interleaved())].concat()
}

/// EDF+D with a record of 80 samples at each onset.
pub fn edf(onsets: [f64; 3], count: impl Fn(Lead, usize) -> i16) -> Vec<u8> {
    let mut text = format!(
        "{:8}{:80}{:80}04.05.2013.02.01{:8}{:44}{:8}{:8}{:4}",
        "0",
        "007 F 02-JAN-1980 X",
        "Startdate 04-MAY-2020 X X X",
        "3584",
        "EDF+D",
        "3",
        "0.16",
        "13"
    );
    text.extend(Lead::STANDARD.map(|lead| format!("{:16}", format!("ECG {lead}"))));
    text += "EDF Annotations ";
    let fields = [
        ("", 80),
        ("uV", 8),
        ("-5000", 8),
        ("10000", 8),
        ("-1000", 8),
        ("2000", 8),
        ("", 80),
        ("80", 8),
        ("", 32),
    ];
    text.extend(fields.map(|(field, width)| format!("{field:width$}").repeat(13)));
    let mut file = text.into_bytes();
    for (record, onset) in onsets.iter().enumerate() {
        for lead in Lead::STANDARD {
            file.extend((0..80).flat_map(|n| count(lead, 80 * record + n).to_le_bytes()));
        }
        file.extend(format!("{:\0<160}", format!("+{onset}\x14\x14")).bytes());
    }
    file
}

/// First differences as 16-bit literals of the default Huffman table, less a reference beat.
fn scp() -> Vec<u8> {
    let encode = |values: &[i16]| -> Vec<u8> {
        let step = |n: usize| values[n] - if n > 0 { values[n - 1] } else { 0 };
        let bits: String = (0..values.len())
            .map(|n| format!("1111111111{:016b}", step(n)))
            .collect();
        let byte = |bits: &[u8]| {
            (0..8).fold(0, |byte, k| {
                byte << 1 | u8::from(bits.get(k) == Some(&b'1'))
            })
        };
        bits.as_bytes().chunks(8).map(byte).collect()
    };
    let signal = |nanovolts: i16, leads: [Vec<u8>; 12]| {
        let sizes = leads.each_ref().map(|lead| lead.len() as i16);
        [bytes(&[nanovolts, 2000, 1]), bytes(&sizes), leads.concat()].concat()
    };
    let residual = |lead| {
        let mut counts = counts(lead);
        (0..4).for_each(|k| counts[50 + k] -= 2 * (k as i16 + 1));
        encode(&counts)
    };
    let patient = [
        &b"\x02\x04\x00007\0\x08\x01\x00\x02\x05\x04\x00"[..],
        &BIRTHDAY,
        &[25, 4, 0],
        &DAY,
        &[26, 3, 0, 13, 2, 1, 255, 0, 0],
    ];
    let definitions = LEAD_CODES.map(|code| [longs(&[1, LENGTH]), vec![code]].concat());
    let bodies = [
        patient.concat(),
        bytes(&[19999]),
        [vec![12, 5], definitions.concat()].concat(),
        [bytes(&[8, 2, 1, 0]), longs(&[51, 52, 54])].concat(),
        signal(10_000, [(); 12].map(|()| encode(&[1, 2, 3, 4]))),
        signal(5000, Lead::STANDARD.map(residual)),
    ];
    let section = |id: usize, body: &[u8]| {
        [
            &bytes(&[0, id as i16])[..],
            &longs(&[16 + body.len()]),
            &[20, 20, 0, 0, 0, 0, 0, 0],
            body,
        ]
        .concat()
    };
    let (mut pointers, mut sections) = ([vec![0, 0], longs(&[86, 7])].concat(), Vec::new());
    for (id, body) in (1..).zip(&bodies) {
        pointers.extend(
            [
                bytes(&[id as i16]),
                longs(&[16 + body.len(), 93 + sections.len()]),
            ]
            .concat(),
        );
        sections.extend(section(id, body));
    }
    let rest = [
        longs(&[92 + sections.len()]),
        section(0, &pointers),
        sections,
    ]
    .concat();
    let shift = |crc: u16, _| crc << 1 ^ if crc >> 15 == 1 { 0x1021 } else { 0 };
    let crc = rest.iter().fold(0xFFFF, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, shift)
    });
    [crc.to_le_bytes().to_vec(), rest].concat()
}

/// Its text is what follows `1.2.840.10008.1.2` in the transfer syntax.
#[derive(Clone, Copy)]
pub struct DicomWriter(pub &'static str);

impl DicomWriter {
    fn number(self, n: u32, width: usize) -> Vec<u8> {
        match self.0 {
            ".2" => n.to_be_bytes()[4 - width..].into(),
            _ => n.to_le_bytes()[..width].into(),
        }
    }

    fn head(self, tag: u32, vr: &str, length: u32) -> Vec<u8> {
        let rest = match vr {
            _ if self.0.is_empty() || vr.is_empty() => self.number(length, 4),
            "SQ" | "OW" => [vr.into(), vec![0, 0], self.number(length, 4)].concat(),
            _ => [vr.into(), self.number(length, 2)].concat(),
        };
        [self.number(tag >> 16, 2), self.number(tag, 2), rest].concat()
    }

    pub fn element(self, tag: u32, vr: &str, value: &[u8]) -> Vec<u8> {
        [&self.head(tag, vr, value.len() as u32), value].concat()
    }

    pub fn sequence(self, tag: u32, items: &[Vec<u8>]) -> Vec<u8> {
        let items = items
            .iter()
            .flat_map(|item| self.element(0xFFFE_E000, "", item));
        [
            self.head(tag, "SQ", u32::MAX),
            items.collect(),
            self.head(0xFFFE_E0DD, "", 0),
        ]
        .concat()
    }

    pub fn code(self, tag: u32, value: &str) -> Vec<u8> {
        self.sequence(tag, &[self.element(0x0008_0100, "SH", value.as_bytes())])
    }

    pub fn channel(self, lead_code: u8) -> Vec<u8> {
        [
            self.code(0x003A_0208, &format!("2:{lead_code:<2}")),
            self.code(0x003A_0211, "uV"),
            self.element(0x003A_0210, "DS", b"2.5 "),
            self.element(0x003A_0212, "DS", b"2 "),
            self.element(0x003A_0213, "DS", b"-50 "),
        ]
        .concat()
    }

    pub fn file(self, mut body: Vec<u8>) -> Vec<u8> {
        if self.0 == ".1.99" {
            let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(&body).unwrap();
            body = encoder.finish().unwrap();
        }
        let uid = format!("{:\0<22}", format!("1.2.840.10008.1.2{}", self.0));
        [
            &[0; 128][..],
            b"DICM\x02\0\x10\0UI\x16\0",
            uid.as_bytes(),
            &body,
        ]
        .concat()
    }
}

pub fn dicom(syntax: &'static str) -> Vec<u8> {
    let writer = DicomWriter(syntax);
    let data: Vec<u8> = interleaved()
        .iter()
        .flat_map(|&count| writer.number((count + 10) as u32, 2))
        .collect();
    let group = [
        writer.element(0x003A_0005, "US", &writer.number(12, 2)),
        writer.element(0x003A_0010, "UL", &writer.number(LENGTH as u32, 4)),
        writer.element(0x003A_001A, "DS", b"500 "),
        writer.sequence(0x003A_0200, &LEAD_CODES.map(|code| writer.channel(code))),
        writer.element(0x5400_1010, "OW", &data),
    ];
    let body = [
        writer.element(0x0008_002A, "DT", b"20200504130201"),
        writer.element(0x0010_0020, "LO", b"007 "),
        writer.element(0x0010_0040, "CS", b"F "),
        writer.element(0x0010_1010, "AS", b"040Y"),
        writer.sequence(0x5400_0100, &[group.concat()]),
    ];
    writer.file(body.concat())
}

/// Big-endian and without a preamble: a dominant beat, then the rhythm in two frames.
fn mfer() -> Vec<u8> {
    let frame = |counts: &[i16]| {
        let data: Vec<u8> = counts
            .iter()
            .flat_map(|count| (count - 3).to_be_bytes())
            .collect();
        [&[0x1E, 0x82][..], &(data.len() as u16).to_be_bytes(), &data].concat()
    };
    let channels = (0..12)
        .flat_map(|k| [0x3F, k, 0x80, 9, 1, LEAD_CODES[k as usize], 0, 0])
        .collect();
    let definitions = b"\x82\x03007\x84\x01\x02\x83\x01\x28\x85\x07\x07\xE4\x05\x04\x0D\x02\x01\
        \x0B\x04\x00\x00\x01\xF4\x0C\x03\x00\xFA\x05\x0D\x02\x00\x03\x05\x01\x0C";
    let counts = interleaved();
    let (beat, rhythm) = (vec![8, 1, 9], vec![8, 1, 1]);
    [
        definitions.to_vec(),
        channels,
        beat,
        frame(&[9; 24]),
        rhythm,
        frame(&counts[..1200]),
        frame(&counts[1200..]),
    ]
    .concat()
}

fn mat_element(kind: usize, data: &[u8]) -> Vec<u8> {
    [
        &longs(&[kind, data.len()])[..],
        data,
        &vec![0; data.len().next_multiple_of(8) - data.len()],
    ]
    .concat()
}

fn mat_array(class: usize, name: &str, contents: &[u8]) -> Vec<u8> {
    let dimensions = if class == 17 {
        Vec::new()
    } else {
        mat_element(5, &longs(&[1, 1]))
    };
    let (flags, name) = (
        mat_element(6, &longs(&[class, 0])),
        mat_element(1, name.as_bytes()),
    );
    mat_element(14, &[&flags[..], &dimensions, &name, contents].concat())
}

fn mat_struct(name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let names: String = fields
        .iter()
        .map(|(name, _)| format!("{name:\0<16}"))
        .collect();
    let values = fields.iter().flat_map(|(_, value)| value.clone()).collect();
    mat_array(
        2,
        name,
        &[
            longs(&[4 << 16 | 5, 16]),
            mat_element(1, names.as_bytes()),
            values,
        ]
        .concat(),
    )
}

/// With the ECG as the second of two objects, or as a plain struct.
fn mat(as_object: bool) -> Vec<u8> {
    let doubles = |values: Vec<f64>| {
        mat_array(
            6,
            "",
            &mat_element(
                9,
                &values
                    .iter()
                    .flat_map(|v| v.to_le_bytes())
                    .collect::<Vec<_>>(),
            ),
        )
    };
    let lead = |lead: Lead| {
        (
            lead.name(),
            doubles(counts(lead).iter().map(|&n| f64::from(n) / 200.0).collect()),
        )
    };
    let mut properties = vec![
        ("hz", mat_array(6, "", &mat_element(4, &bytes(&[500])))),
        ("units", mat_array(4, "", &mat_element(16, b"mV"))),
    ];
    properties.extend(Lead::STANDARD.map(lead));
    let opaque = |class: &str, wrapped: Vec<u8>| {
        mat_array(
            17,
            "",
            &[
                mat_element(1, b"MCOS"),
                mat_element(1, class.as_bytes()),
                wrapped,
            ]
            .concat(),
        )
    };
    let object = |id| {
        opaque(
            "ECG12",
            mat_array(
                13,
                "",
                &mat_element(6, &longs(&[0xDD00_0000, 2, 1, 1, id, 1])),
            ),
        )
    };
    let ecg = if as_object {
        object(2)
    } else {
        mat_struct("", &properties)
    };
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder
        .write_all(&mat_struct(
            "data",
            &[("ecg_filtered", object(1)), ("ecg_raw", ecg)],
        ))
        .unwrap();
    let data = encoder.finish().unwrap();

    let names: String = properties
        .iter()
        .map(|(name, _)| format!("{name}\0"))
        .collect();
    let objects = longs(&[0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 0, 0, 2, 2]);
    let triples: Vec<usize> = (0..14).flat_map(|k| [k + 1, 1, k]).collect();
    let head = longs(&[4, 14, 104, 104, 104, 176, 0, 0, 0, 0]);
    let index = [
        head,
        format!("{names:\0<64}").into(),
        objects,
        longs(&[0, 0, 1, 1, 1, 5, 14]),
        longs(&triples),
    ];
    let mut cells = [
        mat_array(9, "", &mat_element(2, &index.concat())),
        mat_element(14, &[]),
    ]
    .concat();
    cells.extend(properties.into_iter().flat_map(|(_, value)| value));
    let wrapper = mat_struct(
        "",
        &[("MCOS", opaque("FileWrapper__", mat_array(1, "", &cells)))],
    );
    let subsystem = mat_array(
        9,
        "",
        &mat_element(2, &[&b"\0\x01IM\0\0\0\0"[..], &wrapper].concat()),
    );
    let header = [
        format!("{:116}", "MATLAB 5.0 MAT-file").into(),
        longs(&[136 + data.len(), 0]),
        b"\0\x01IM".to_vec(),
    ];
    [header.concat(), longs(&[15, data.len()]), data, subsystem].concat()
}

fn edan() -> Vec<u8> {
    let lead = |lead| (0..10_000).flat_map(move |n| count(lead, n).to_le_bytes());
    [
        vec![7; 2031],
        Lead::INDEPENDENT.into_iter().flat_map(lead).collect(),
        vec![0; 99],
    ]
    .concat()
}

pub fn cases() -> Vec<Case> {
    let mut cases = vec![
        Case::new("ISHNE", file("holter.ecg", ishne())),
        Case::new("edf", file("edf.rec", edf([0.5, 0.66, 0.82], count))),
        Case::new("scp_ecg", file("scp.bin", scp())),
        Case::new("mfer", file("mfer", mfer())),
        Case::new("braveheart_mat", file("object.mat", mat(true))),
        Case::new("braveheart_mat", file("struct.mat", mat(false))),
        Case::new("norav", file("a.RDT", bytes(&interleaved()))).scaled(500.0, 1.0 / 409.84),
        Case::new("edan_dat", file("edan.dat", edan())).scaled(1000.0, 1.0 / 397.0),
    ];
    let dicom = |syntax| Case::new("DICOM", file(&format!("1.2{syntax}"), dicom(syntax)));
    cases.extend(["", ".1", ".2", ".1.99"].map(dicom));
    cases
}

#[test]
fn edf_gaps_are_missing_samples() {
    let mut recording = read_one("a.edf", edf([0.0, 0.16, 1.0], count)).unwrap();
    assert_eq!(recording.num_samples, 580);
    let expected = vec![Samples::MISSING, count(Lead::I, 160).into()];
    assert_eq!(
        recording.samples.read(499..501).unwrap()[0],
        Samples::Counts(expected)
    );
}

#[test]
fn edf_padding_must_show_in_every_lead() {
    let ecg_samples = |is_padded: fn(Lead) -> bool| {
        let padded = |lead, n| {
            if n >= 200 && is_padded(lead) {
                999
            } else {
                count(lead, n)
            }
        };
        read_one("a.edf", edf([0.0, 0.16, 0.32], padded))
            .unwrap()
            .ecg_samples
    };
    assert_eq!(ecg_samples(|_| true), Some(200));
    assert_eq!(ecg_samples(|lead| lead == Lead::V3), None);
}

#[test]
fn a_cut_holter_gives_what_is_there_and_says_so() {
    let recording = read_one("a.ecg", &ishne()[..530 + 24 * 100 + 5]).unwrap();
    assert_eq!(recording.num_samples, 100);
    assert!(recording.warnings[0].contains("declares 240"));
}
