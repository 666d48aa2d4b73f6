//! Where a lake or a source is, as it travels.

use std::ffi::OsString;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::store::Location;

/// A [`Location`] as another machine finds it. It holds no credential.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Place {
    Disk(OsString),
    Bucket { bucket: String, key: String },
}

impl Place {
    pub fn of(location: &Location) -> Result<Self> {
        Ok(match location.clone() {
            Location::Disk(path) => Self::Disk(
                std::path::absolute(path)
                    .with_context(|| format!("cannot open {location}"))?
                    .into(),
            ),
            Location::Bucket { bucket, key } => Self::Bucket { bucket, key },
        })
    }

    pub fn location(&self) -> Location {
        match self.clone() {
            Self::Disk(path) => Location::Disk(path.into()),
            Self::Bucket { bucket, key } => Location::Bucket { bucket, key },
        }
    }
}
