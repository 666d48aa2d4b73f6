//! Removes the results of one run.

use crate::lake::runs::upgrade_of;
use crate::lake::writer::Writer;
use crate::{Error, Lake, Observer};

impl Lake {
    /// Removes a run with all its results. The ECGs and their reviews stay.
    /// The results of a kept run cannot be made again.
    pub fn remove_run(&self, name: &str, observer: &dyn Observer) -> crate::Result<()> {
        let mut lake = Writer::open(self, observer)?;
        if !lake.next().runs.contains_key(name) {
            let names = Vec::from_iter(lake.next().runs.keys().map(String::as_str));
            return Err(Error::Usage(format!(
                "the lake has no run '{name}'; its runs are: {}",
                names.join(", ")
            )));
        }
        lake.discard_run(name);
        lake.discard_run(&upgrade_of(name));
        Ok(lake.commit()?)
    }
}
