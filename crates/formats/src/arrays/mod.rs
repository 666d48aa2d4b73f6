//! HDF5 and NumPy files, whose arrays hold one ECG or many.

mod axes;
mod description;
pub mod hdf5;
pub mod npy;
pub mod npz;
mod samples;
mod search;
mod stack;
mod store;

use std::sync::Arc;

use self::description::Description;
use self::stack::{Slabs, Stack};
use crate::error::Result;
use crate::source::Source;
use crate::{File, Options, Recording, limits, registry};

/// The ECGs of an HDF5, `.npy` or `.npz` file. Each is read on request, by its position.
pub struct Collection {
    format: &'static str,
    stacks: Vec<(Stack, Description)>,
    /// The position after the last ECG of each stack.
    ends: Vec<u64>,
    slabs: Slabs,
    options: Options,
}

impl Collection {
    /// Opens the file called `name`, or gives `None` if it is in another format.
    ///
    /// `dataset` names the array or the group that holds the ECGs. Without it, they are
    /// the largest array that has the shape of ECGs, and the arrays that are like it.
    pub fn open(
        file: &Arc<dyn File>,
        name: &str,
        dataset: Option<&str>,
        options: &Options,
    ) -> Result<Option<Self>> {
        let start = file.read(0..file.size().min(8))?;
        let (format, store) = match () {
            () if start.starts_with(hdf5::SIGNATURE) => ("hdf5", hdf5::open(file)?),
            () if start.starts_with(npy::SIGNATURE) => ("npy", npy::open(file)?),
            () if npz::is_npz(name, &start) => ("npz", npz::open(file)?),
            () => return Ok(None),
        };
        let (mut stacks, mut ends, mut order) = (Vec::new(), Vec::new(), None);
        for stack in search::find(&store, dataset, options, file.size())? {
            let end = stack.num_ecgs() + ends.last().unwrap_or(&0);
            limits::check("ECGs", end, limits::ECGS)?;
            let description = Description::of(&stack, &store, options, &mut order)?;
            stacks.push((stack, description));
            ends.push(end);
        }
        Ok(Some(Self {
            format,
            stacks,
            ends,
            slabs: Slabs::default(),
            options: options.clone(),
        }))
    }

    /// How many ECGs the file holds, which is at least one.
    pub fn num_ecgs(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    /// The name and the size in bytes of each ECG, in order.
    ///
    /// A name is the ECG's id or else its number from 0, after the path of its array if the
    /// file has several. The name of a file's only ECG is empty, unless it has an id.
    pub fn members(&self) -> impl Iterator<Item = (String, u64)> {
        self.stacks.iter().flat_map(move |(stack, about)| {
            let group = if self.stacks.len() > 1 {
                &stack.path[..]
            } else {
                ""
            };
            (0..stack.num_ecgs()).map(move |ecg| {
                let name = match &about.ids {
                    Some(ids) => store::within(group, &ids[ecg as usize]),
                    None if stack.num_ecgs() > 1 => store::within(group, &ecg.to_string()),
                    None => group.into(),
                };
                (name, stack.ecg_bytes())
            })
        })
    }

    /// The ECG at this position among the [`members`](Self::members).
    pub fn read(&self, position: u64) -> Result<Recording> {
        let mut recording = self.read_samples(position)?;
        recording.format = self.format;
        registry::complete(&mut recording, &self.options)?;
        Ok(recording)
    }

    fn read_samples(&self, position: u64) -> Result<Recording> {
        let k = self.ends.partition_point(|&end| end <= position);
        let Some((stack, about)) = self.stacks.get(k) else {
            let held = self.num_ecgs();
            bail!(TooLarge, "ECG {position} was asked of a file of {held}");
        };
        let ecg = position + stack.num_ecgs() - self.ends[k];
        samples::recording(stack, about, ecg, &self.slabs)
    }
}

/// The ECG of a file that holds only one.
pub fn read_single(source: &Source) -> Result<Recording> {
    match Collection::open(&source.file, source.name, None, source.options)? {
        Some(collection) if collection.num_ecgs() == 1 => collection.read_samples(0),
        Some(collection) => bail!(
            Unsupported,
            "the file holds {} ECGs, so it must be opened as a collection",
            collection.num_ecgs()
        ),
        None => bail!(
            Malformed,
            "the file does not start as HDF5 or NumPy files do"
        ),
    }
}
