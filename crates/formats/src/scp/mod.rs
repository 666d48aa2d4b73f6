//! SCP-ECG (EN 1064), versions 1 and 2.

mod beats;
mod huffman;
mod metadata;

use self::beats::{Beats, interpolate};
use self::huffman::{Tables, integrate};
use crate::binary::{Cursor, crc_ccitt, unsigned};
use crate::channel::coded_label;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::{Channel, Recording, Samples, limits};

const SECTION_HEADER_BYTES: usize = 16;

/// Section 0 comes first, and its first pointer repeats its id and its length.
pub fn detect(source: &Source) -> bool {
    let Some(start) = source.head.get(..32) else {
        return false;
    };
    let (length, size) = (
        unsigned(&start[10..14], false),
        unsigned(&start[2..6], false),
    );
    let points_to_itself = start[22..28] == start[8..14] && start[24..28] != start[28..32];
    &start[16..22] == b"SCPECG"
        || start[8..10] == [0, 0]
            && (26..4096).contains(&length)
            && (size == source.size() || points_to_itself && length % 10 == 6 && start[28] <= 7)
}

pub fn read(source: &Source) -> Result<Recording> {
    if !detect(source) {
        bail!(Malformed, "the file does not start as SCP-ECG does");
    }
    let bytes = source.bytes()?;
    if (30..40).contains(&bytes[15]) {
        bail!(
            Unsupported,
            "SCP-ECG version 3 is not read; export the ECG as version 2"
        );
    }
    let sections = Sections(&bytes);
    let mut draft = Draft::default();
    let size = (unsigned(&bytes[2..6], false) as usize).clamp(2, bytes.len());
    if crc_ccitt(&bytes[2..size]) != unsigned(&bytes[..2], false) as u16 {
        draft.warn("the file fails its checksum, so it may be damaged");
    }
    let (rate_hz, signals) = read_signals(&sections, source, &mut draft)?;
    type Reader = fn(&[u8], &mut Draft) -> Result<()>;
    let readers: [(u16, Reader); 3] = [
        (1, metadata::read_patient),
        (7, metadata::read_measurements),
        (8, metadata::read_statements),
    ];
    for (id, reader) in readers {
        let body = sections.get(id);
        if body
            .and_then(|body| body.map_or(Ok(()), |body| reader(body, &mut draft)))
            .is_err()
        {
            draft.warn(format!(
                "section {id} is malformed, so some metadata is missing"
            ));
        }
    }
    draft.finish(rate_hz, signals)
}

struct Sections<'a>(&'a [u8]);

impl<'a> Sections<'a> {
    /// The body of a section that has one, as far as the file holds it.
    fn get(&self, id: u16) -> Result<Option<&'a [u8]>> {
        let table_end = (6 + unsigned(&self.0[10..14], false) as usize).clamp(22, self.0.len());
        for pointer in self.0[22..table_end].chunks_exact(10) {
            let length = unsigned(&pointer[2..6], false) as usize;
            if pointer[..2] != id.to_le_bytes() || length == 0 {
                continue;
            }
            let start = (unsigned(&pointer[6..], false) as usize).saturating_sub(1);
            let section = self
                .0
                .get(start..)
                .filter(|rest| rest.len() >= SECTION_HEADER_BYTES);
            let Some(section) = section else {
                bail!(
                    Truncated,
                    "section {id} of the SCP-ECG file lies past its end"
                );
            };
            if section[2..4] != pointer[..2] {
                bail!(
                    Malformed,
                    "the SCP-ECG section pointers do not match the sections: section {id} is not \
                     at its place, so the file was altered or does not follow the standard"
                );
            }
            let end = length.clamp(SECTION_HEADER_BYTES, section.len());
            return Ok(section
                .get(SECTION_HEADER_BYTES..end)
                .filter(|body| !body.is_empty()));
        }
        Ok(None)
    }

    fn required(&self, id: u16, what: &str) -> Result<&'a [u8]> {
        self.get(id)?
            .ok_or_else(|| error!(Malformed, "the SCP-ECG file has no section {id} ({what})"))
    }
}

/// A lead's entry in section 3.
struct Definition {
    code: u8,
    /// Samples from the start of the earliest lead to its own.
    delay: usize,
    length: usize,
}

/// The leads, and whether a reference beat was subtracted from them.
fn read_definitions(section: &[u8]) -> Result<(Vec<Definition>, bool)> {
    let mut cursor = Cursor::new(section, "the list of leads in the SCP-ECG file");
    let (count, flags) = (cursor.u8()?, cursor.u8()?);
    let definition = |_| {
        let (first, last, code) = (cursor.u32()? as usize, cursor.u32()? as usize, cursor.u8()?);
        let length = (last + 1).saturating_sub(first);
        Ok(Definition {
            code,
            delay: first.max(1),
            length,
        })
    };
    let mut leads: Vec<Definition> = (0..count).map(definition).collect::<Result<_>>()?;
    let Some(earliest) = leads.iter().map(|lead| lead.delay).min() else {
        bail!(Malformed, "section 3 of the SCP-ECG file defines no leads");
    };
    leads.iter_mut().for_each(|lead| lead.delay -= earliest);
    Ok((leads, flags & 1 != 0))
}

/// Section 5 or 6.
struct Encoded<'a> {
    nanovolts: u16,
    interval_us: u16,
    order: u8,
    is_bimodal: bool,
    leads: Vec<&'a [u8]>,
}

impl<'a> Encoded<'a> {
    /// `plain_bytes` are the leads' sizes if they are stored whole and uncompressed.
    /// Their 16-bit size fields overflow on long recordings.
    fn parse(section: &'a [u8], num_leads: usize, plain_bytes: &[usize]) -> Result<Self> {
        let mut cursor = Cursor::new(section, "the signal in the SCP-ECG file");
        let (nanovolts, interval_us) = (cursor.u16()?, cursor.u16()?);
        let (order, is_bimodal) = (cursor.u8()?, cursor.u8()? == 1);
        if order > 2 {
            bail!(
                Malformed,
                "the SCP-ECG file declares differences of order {order}"
            );
        }
        let sizes = (0..num_leads).map(|_| cursor.u16().map(usize::from));
        let mut sizes: Vec<usize> = sizes.collect::<Result<_>>()?;
        if plain_bytes.len() == num_leads && plain_bytes.iter().sum::<usize>() == cursor.rest.len()
        {
            sizes = plain_bytes.to_vec();
        }
        let leads: Vec<&[u8]> = sizes.iter().map(|&size| cursor.take_up_to(size)).collect();
        if leads
            .iter()
            .zip(&sizes)
            .any(|(lead, &size)| lead.is_empty() && size > 0)
        {
            bail!(
                Truncated,
                "the SCP-ECG file lacks the samples of some leads"
            );
        }
        Ok(Self {
            nanovolts,
            interval_us,
            order,
            is_bimodal,
            leads,
        })
    }

    fn decode(&self, tables: &Tables, lead: usize, count: usize) -> Result<Vec<i32>> {
        let mut values = tables.decode(self.leads[lead], count)?;
        integrate(&mut values, self.order);
        Ok(values)
    }
}

fn read_signals(
    sections: &Sections,
    source: &Source,
    draft: &mut Draft,
) -> Result<(f64, Vec<(Channel, Samples)>)> {
    let (leads, is_flagged) = read_definitions(sections.required(3, "the leads")?)?;
    let tables = sections
        .get(2)?
        .map(Tables::parse)
        .transpose()?
        .unwrap_or_default();
    let Some(rhythm) = sections.get(6)? else {
        bail!(NoEcg, "the SCP-ECG file has no rhythm data (section 6)");
    };
    let plain: Vec<usize> = leads
        .iter()
        .filter(|_| tables.is_plain())
        .map(|l| 2 * l.length)
        .collect();
    let rhythm = Encoded::parse(rhythm, leads.len(), &plain)?;
    let beats = || Beats::parse(sections.required(4, "the beats")?);
    // A device that finds no beat subtracts none, and need store no reference beat.
    let is_residual = is_flagged && beats()?.has_subtraction();
    let mut compression = None;
    if is_residual || rhythm.is_bimodal {
        let reference = Encoded::parse(
            sections.required(5, "the reference beat")?,
            leads.len(),
            &[],
        )?;
        compression = Some((beats()?, reference));
    }
    let (mut interval_us, mut nanovolts) = (rhythm.interval_us, rhythm.nanovolts);
    if let Some((_, reference)) = &compression {
        interval_us = reference.interval_us;
        let factors = if rhythm.is_bimodal { 1..=8 } else { 1..=1 };
        let fits = |factor: u32| factor * u32::from(interval_us) == rhythm.interval_us.into();
        if !factors.into_iter().any(fits) {
            bail!(
                Malformed,
                "the rates of the SCP-ECG reference beat and rhythm do not fit"
            );
        }
        if is_residual {
            nanovolts = greatest_common_divisor(nanovolts, reference.nanovolts);
        }
    }
    if interval_us == 0 || rhythm.nanovolts == 0 {
        bail!(
            Malformed,
            "the SCP-ECG file states no sampling interval or no amplitude unit"
        );
    }
    let factor = usize::from(rhythm.interval_us / interval_us);
    if factor > 1 {
        draft.warn("the samples between QRS complexes were decimated and are interpolated");
    }
    let weight = |encoded: &Encoded| f64::from(encoded.nanovolts / nanovolts);
    let mut signals = Vec::new();
    for (k, lead) in leads.iter().enumerate() {
        let mut values: Vec<f64> = match &compression {
            Some((beats, _)) if factor > 1 => {
                // A stored value takes a bit at least.
                if lead.length / factor > 8 * rhythm.leads[k].len() {
                    bail!(
                        Truncated,
                        "a lead of the SCP-ECG file has too few bytes for its length"
                    );
                }
                let positions = beats.positions(lead.length, factor)?;
                interpolate(
                    &positions,
                    &rhythm.decode(&tables, k, positions.len())?,
                    lead.length,
                )
            }
            _ => rhythm
                .decode(&tables, k, lead.length)?
                .into_iter()
                .map(f64::from)
                .collect(),
        };
        values
            .iter_mut()
            .for_each(|value| *value *= weight(&rhythm));
        if let Some((beats, reference)) = compression.as_ref().filter(|_| is_residual) {
            let length = match usize::from(beats.reference_ms) {
                0 => usize::MAX,
                ms => (ms * 1000).div_ceil(interval_us.into()),
            };
            beats.restore(
                &mut values,
                &reference.decode(&tables, k, length)?,
                weight(reference),
            )?;
        }
        draft.expect_samples(lead.length as u64, values.len() as u64);
        if lead.delay > 0 {
            limits::check(
                "samples before a lead's start",
                lead.delay,
                16 * values.len(),
            )?;
            values.splice(..0, std::iter::repeat_n(f64::NAN, lead.delay));
            draft.warn("the leads were not all recorded at the same time");
        }
        let label = match coded_label(lead.code.into()) {
            None if lead.code != 0 => &format!("lead code {}", lead.code),
            label => label.unwrap_or(source.options.label(k)),
        };
        let (samples, scale) = Samples::from_decimals(values);
        signals.push((
            Channel::new(label, "nV", scale * f64::from(nanovolts), 0.0),
            samples,
        ));
    }
    Ok((1e6 / f64::from(interval_us), signals))
}

fn greatest_common_divisor(a: u16, b: u16) -> u16 {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}
