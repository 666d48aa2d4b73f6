//! Stands in for the cluster in a build without it.

use std::net::SocketAddr;

use anyhow::Result;
use futures::future::BoxFuture;

use crate::error::usage;
use crate::lake::remote::Remote;
use crate::{Key, Lake, Observer, Session, SessionOptions};

#[derive(Debug)]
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

    pub fn attach(&self, _: &Session, _: &Lake, _: &SessionOptions) -> Result<()> {
        match *self {}
    }
}

impl Remote for Cluster {
    fn threads(&self) -> usize {
        match *self {}
    }

    fn job(&self) -> &str {
        match *self {}
    }

    fn submit(&self, _: Vec<u8>) -> BoxFuture<'static, Result<Vec<u8>>> {
        match *self {}
    }
}

pub(crate) fn scheduler(_: SocketAddr, _: &dyn Observer) -> Result<()> {
    absent()
}

pub(crate) fn executor(_url: &str, _: SocketAddr, _: Option<Key>, _: &dyn Observer) -> Result<()> {
    absent()
}
