//! Stands in for the cluster in a build without it.

use std::net::SocketAddr;

use anyhow::Result;

use crate::error::usage;
use crate::{Key, Lake, Observer};

pub(crate) enum Cluster {}

fn absent<T>() -> Result<T> {
    Err(usage(
        "this ecglake was built without the feature `cluster`; \
         install it again with `cargo install --locked --path . --features cluster`",
    ))
}

impl Cluster {
    pub fn connect(_url: &str, _: &dyn Observer) -> Result<Self> {
        absent()
    }
}

impl Lake {
    pub(crate) fn on(self, _: Option<Cluster>) -> Self {
        self
    }
}

pub(crate) fn scheduler(_: SocketAddr, _: &dyn Observer) -> Result<()> {
    absent()
}

pub(crate) fn executor(_url: &str, _: SocketAddr, _: Option<Key>, _: &dyn Observer) -> Result<()> {
    absent()
}
