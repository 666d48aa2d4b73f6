//! Times the reading of ECGs that are already in memory:
//! `cargo run --release -p ecglake-formats --example time_reading -- FILE...`

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use ecglake_formats::{MemoryFolder, Options, read};

const ROUNDS: usize = 300;

fn main() -> Result<(), Box<dyn Error>> {
    for path in std::env::args_os().skip(1).map(PathBuf::from) {
        let mut folder = MemoryFolder::default();
        for file in [
            path.with_extension("dat"),
            path.with_extension("mat"),
            path.clone(),
        ] {
            if let (Some(name), Ok(bytes)) = (file.file_name(), std::fs::read(&file)) {
                folder.insert(name.to_string_lossy(), bytes);
            }
        }
        let name = path.file_name().ok_or("not a file")?.to_string_lossy();
        let mut fastest = Duration::MAX;
        for _ in 0..ROUNDS {
            let start = Instant::now();
            let mut recording = read(&folder, &name, &Options::default())?;
            black_box(recording.samples.read(0..recording.num_samples)?);
            fastest = fastest.min(start.elapsed());
        }
        println!("{name}: {fastest:.1?}, the fastest of {ROUNDS}");
    }
    Ok(())
}
