//! A query as a Polars data frame.
//!
//! `cargo run --release --features polars --example data_frame -- lake`

use ecglake::Lake;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let lake = std::env::args().nth(1).ok_or("usage: data_frame LAKE")?;
    let session = Lake::open(&lake)?.session(&Default::default())?;
    let frame = session
        .sql("select ecg_id, acquired_at, passed, pr_int, rr from cohort")?
        .into_polars()?;
    println!("{frame}");
    println!(
        "{} of {} have no PR interval",
        frame.column("pr_int")?.null_count(),
        frame.height()
    );
    Ok(())
}
