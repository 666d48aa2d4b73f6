//! From a folder of ECGs to a cohort in a Parquet file.
//!
//! `cargo run --release --example cohort -- examples/ecgs lake wide.parquet`

use ecglake::{Export, Lake};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [source, lake, file] = &arguments[..] else {
        return Err("usage: cohort SOURCE LAKE FILE".into());
    };
    let lake = Lake::create(lake)?;
    print!("{}", lake.ingest(&[source], &Default::default(), &())?);
    print!("{}", lake.analyze(&Default::default(), &())?);

    let wide = Export::query("select * from cohort where passed and qrs_int > 120");
    let rows = lake
        .session(&Default::default())?
        .export(&wide, file, &())?;
    println!("{rows} ECGs with a wide QRS are in {file}");
    Ok(())
}
