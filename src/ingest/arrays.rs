//! HDF5 and NumPy files. One that holds many ECGs is a folder of them, as an archive is.

use std::sync::Arc;

use ecglake_formats::{Collection, Error, File};

use super::archive::Unpacked;
use super::listing::{Container, Entry, Listing, Origin, Surroundings};

pub(super) enum Arrays {
    /// The file is one ECG, which has no name of its own.
    One(Box<Collection>),
    Many(Unpacked),
}

/// Opens `file`, the content of `entry`, if it is in one of those formats.
pub(super) fn open(
    file: &Arc<dyn File>,
    outer: &Listing,
    entry: usize,
) -> Result<Option<Arrays>, Error> {
    let (setup, own) = (&outer.setup, &outer.entries[entry]);
    let dataset = setup.options.dataset.as_deref();
    let Some(collection) = Collection::open(file, own.plain_name(), dataset, &setup.formats)?
    else {
        return Ok(None);
    };
    if collection.num_ecgs() == 1 && collection.members().all(|(name, _)| name.is_empty()) {
        return Ok(Some(Arrays::One(Box::new(collection))));
    }
    let members = collection
        .members()
        .zip(0..)
        .map(|((name, size), position)| {
            let name = if name.is_empty() {
                "unnamed".into()
            } else {
                name
            };
            // Any change to the file counts as a change to each ECG.
            Entry::new(name, size, own.version, Origin::Ecg(position))
        });
    let surroundings = Surroundings {
        depth: outer.surroundings.depth + 1,
        ..Surroundings::default()
    };
    let listing = Listing::new(
        outer.path_of(entry),
        members.collect(),
        Container::Arrays(Arc::new(collection)),
        surroundings,
        setup,
    );
    Ok(Some(Arrays::Many(Unpacked {
        folders: vec![listing],
        damage: None,
    })))
}
