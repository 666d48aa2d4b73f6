//! One module for each kind of figure.

pub(crate) mod filtering;
pub(crate) mod holter;
pub(crate) mod loops;
pub(crate) mod medians;
pub(crate) mod normal;
pub(crate) mod paper;
pub(crate) mod speed;
pub(crate) mod summary;
pub(crate) mod trend;
