//! Reads and writes ECG file formats.
//!
//! [`read`] tells the format from a file's content and returns a [`Recording`].
//!
//! ```
//! use ecglake_formats::{Lead, MemoryFolder, Options, read};
//!
//! let folder = MemoryFolder::from_iter([
//!     ("a.hea", &b"a 1 500 2\na.dat 16 200/mV 16 0 100 300 0 II\n"[..]),
//!     ("a.dat", &[100, 0, 200, 0][..]),
//! ]);
//! let mut recording = read(&folder, "a.hea", &Options::default())?;
//! assert_eq!(recording.format, "wfdb_dat");
//! assert_eq!(recording.leads(0..2)?.get(Lead::II), Some(&[0.5, 1.0][..]));
//! # Ok::<(), ecglake_formats::Error>(())
//! ```

#[macro_use]
mod error;

mod arrays;
mod binary;
mod calibration;
mod channel;
mod corrections;
mod dates;
mod decimals;
mod dicom;
mod draft;
mod edan;
mod edf;
mod encoding;
mod fields;
mod findings;
mod folder;
mod ishne;
mod limb_order;
mod limits;
mod matlab;
mod mfer;
mod non_ecg;
mod norav;
mod options;
mod rates;
mod recording;
mod registry;
mod scp;
mod selection;
mod source;
mod spill;
mod text;
mod timeline;
mod wfdb;
pub mod write;
mod xml;

pub use arrays::Collection;
pub use ecglake_leads::{Lead, Leads};
pub use encoding::decode_text;
pub use error::Error;
pub use folder::{File, Folder, MemoryFolder};
pub use options::{Options, Units};
pub use recording::{
    Channel, DeviceMeasurements, Metadata, OtherRate, Recording, SampleReader, Samples, Sex,
};
pub use registry::{
    companions, format_named, format_names, has_companions, read, read_path, read_path_with,
    read_with_uncorrected,
};
pub use selection::Selection;
