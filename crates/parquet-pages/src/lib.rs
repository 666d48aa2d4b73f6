//! The bodies of Parquet pages that hold long lists without NULL items.
//!
//! A general Parquet library handles two levels and a call for each value. A
//! waveform's levels are a few runs, and its values can be packed 32 at a time.
//! What is written here is ordinary Parquet. This crate is internal to ecglake.
#![doc(hidden)]

pub mod delta;
pub mod levels;
mod varint;

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..Default::default()
    }
}
