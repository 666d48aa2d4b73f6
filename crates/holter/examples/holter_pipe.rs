//! Classes the beats of recordings for `models/training/train_holter.py`, as the product does.
//!
//! Each line of the input has, between tabs: a file of 16-bit µV with one lead after another,
//! the number of leads, the sampling rate, and a folder of networks. The output has five
//! tables for each line: the features of each stage after the beat's time, and then the beats.
//! A table is its numbers of rows and of columns and its values, all as 64-bit floats.

use std::error::Error;
use std::io::{BufWriter, Write, stdin, stdout};
use std::path::Path;

use ecglake_holter::{Networks, Stage, Strip, TimedBeat, summarize};

#[derive(Default)]
struct Table {
    rows: usize,
    values: Vec<f64>,
}

impl Table {
    fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        self.rows += 1;
        self.values.extend(row);
    }

    fn write(&self, output: &mut impl Write) -> std::io::Result<()> {
        let shape = [self.rows, self.values.len() / self.rows.max(1)].map(|count| count as f64);
        (shape.iter().chain(&self.values)).try_for_each(|x| output.write_all(&x.to_le_bytes()))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut output = BufWriter::new(stdout().lock());
    for line in stdin().lines() {
        let line = line?;
        let [file, num_leads, rate_hz, folder] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err(format!("'{line}' does not have four fields").into());
        };
        let (num_leads, rate_hz): (usize, f64) = (num_leads.parse()?, rate_hz.parse()?);
        // A network that is not fitted yet has no file.
        let read = |stage: Stage| {
            std::fs::read_to_string(Path::new(folder).join(stage.name()).with_extension("txt"))
        };
        let texts = Stage::ALL.map(|stage| read(stage).unwrap_or_default());
        let networks = Networks::parse(texts.each_ref().map(String::as_str))
            .ok_or("a network is malformed")?;
        let bytes = std::fs::read(file)?;
        let (counts, _) = bytes.as_chunks();
        let (len, mut strip) = (counts.len() / num_leads, Strip::new(rate_hz, num_leads));
        for start in (0..len).step_by(1 << 14) {
            let part = |lead: &[[u8; 2]]| -> Vec<f64> {
                let counts = lead[start..].iter().take(1 << 14);
                counts
                    .map(|&count| f64::from(i16::from_le_bytes(count)) * 1e-3)
                    .collect()
            };
            let leads = Vec::from_iter(counts.chunks(len).map(part));
            strip.push(&Vec::from_iter(leads.iter().map(Vec::as_slice)));
        }

        let mut tables: [Table; 5] = Default::default();
        let beats = strip.beats(0..len, &networks, &mut |stage, time_s, features| {
            let features = features.iter().map(|&x| x.into());
            tables[stage as usize].push([time_s].into_iter().chain(features));
        });
        let timed = Vec::from_iter(beats.iter().map(|beat| TimedBeat {
            time_s: beat.r_peak as f64 / rate_hz,
            rr_ms: beat.rr_ms,
            class: beat.class,
            in_af: beat.in_af,
        }));
        let rmssd_ms = summarize(timed.clone(), &[], len as f64 / rate_hz)
            .hrv
            .rmssd_ms;
        for beat in timed {
            let [rr_ms, rmssd_ms] = [beat.rr_ms, rmssd_ms].map(|ms| ms.unwrap_or(f64::NAN));
            let class = beat.class.letter().as_bytes()[0];
            tables[4].push([
                beat.time_s,
                class.into(),
                rr_ms,
                beat.in_af.into(),
                rmssd_ms,
            ]);
        }
        tables
            .iter()
            .try_for_each(|table| table.write(&mut output))?;
    }
    Ok(output.flush()?)
}
