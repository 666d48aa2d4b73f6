//! Tables of text that are too large to hold.

use std::fmt::Write;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use ecglake_formats::{File, Folder, Options, Recording, Samples, read};

const ROWS: u64 = 400_000;
/// Makes the rows long, so that few are needed.
const NOTE: &str = "no remark on this sample at all";

/// A folder of one file, which refuses a request for all of it.
#[derive(Clone)]
struct Large(Bytes);

impl File for Large {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        assert!(range.end - range.start < self.size(), "{range:?}");
        self.0.read(range)
    }
}

impl Folder for Large {
    fn names(&self) -> Vec<&str> {
        vec!["a.csv"]
    }

    fn find(&self, _: &str) -> Option<&str> {
        None
    }

    fn open(&self, _: &str) -> io::Result<Arc<dyn File>> {
        Ok(Arc::new(self.clone()))
    }
}

fn count(n: u64) -> i32 {
    (n % 1999) as i32 - 999
}

/// Lead II has a third decimal only in its last row, and samples 390,000 to 390,009 are lost.
fn table() -> String {
    let mut text = "t (ms),I (uV),II (mV),note\r\n".to_owned();
    for n in (0..ROWS).filter(|n| !(390_000..390_010).contains(n)) {
        let last = if n + 1 == ROWS { "5" } else { "" };
        write!(
            text,
            "{},{},0.{:02}{last},{NOTE}\r\n",
            4 * n,
            count(n),
            n % 100
        )
        .unwrap();
    }
    text
}

fn open(bytes: impl Into<Bytes>) -> Result<Recording, ecglake_formats::Error> {
    read(&Large(bytes.into()), "a.csv", &Options::default())
}

#[test]
fn any_range_of_a_large_table_has_its_rows() {
    let wide: Vec<u8> = table().encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [table().into_bytes(), wide] {
        let mut recording = open(bytes).unwrap();
        assert_eq!(
            (recording.sample_rate_hz, recording.num_samples),
            (250.0, ROWS)
        );
        assert_eq!(recording.channels[1].scale, 0.001);
        let expected = |n| match n {
            390_000..390_010 => Samples::MISSING,
            n => count(n),
        };
        for range in [
            0..ROWS,
            390_003..390_012,
            5..9,
            ROWS - 1..ROWS,
            380_000..380_000,
        ] {
            let samples = recording.samples.read(range.clone()).unwrap();
            assert!(samples[0] == Samples::Counts(range.map(expected).collect()));
        }
        let last = recording.samples.read(ROWS - 2..ROWS).unwrap();
        assert_eq!(last[1], Samples::Counts(vec![980, 995]));
    }
}

#[test]
fn a_fault_far_into_a_large_table_is_named() {
    let error = open(table().replace("\n1520000,", "\n1520000,x")).unwrap_err();
    assert_eq!(
        error.to_string(),
        "line 380002 has no plain number in column 2"
    );
}
