//! GE MUSE XML: each lead as base64 of 16-bit counts.

use std::fmt::Display;

use flate2::Crc;

use super::coding::{Baseline, Coding, Room, bytes_16};
use super::{Error, Sink, Stretch, one_line, tidy};
use crate::{Metadata, Sex};

const ROOM: Room = Room {
    bits: 16,
    marks_missing: false,
    baseline: Baseline::Zero,
};

pub(super) fn write(stretch: &mut Stretch, stem: &str, sink: &mut dyn Sink) -> Result<(), Error> {
    stretch.require_voltages()?;
    let codings = Coding::choose(stretch, &ROOM)?;
    let mut crcs: Vec<Crc> = codings.iter().map(|_| Crc::new()).collect();
    stretch.for_each_block(|block| {
        for ((crc, coding), samples) in crcs.iter_mut().zip(&codings).zip(block) {
            crc.update(&bytes_16(&coding.counts(samples)));
        }
        Ok(())
    })?;

    let head = [
        "<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n<RestingECG>\n".to_owned(),
        patient(stretch.metadata),
        test(stretch),
        findings(stretch.metadata),
        "<Waveform>\n".to_owned(),
        leaf("WaveformType", "Rhythm"),
        leaf("WaveformStartTime", 0),
        leaf("NumberofLeads", codings.len()),
        leaf("SampleType", "CONTINUOUS_SAMPLES"),
        leaf("SampleBase", stretch.sample_rate_hz),
        leaf("SampleExponent", 0),
    ];
    let mut file = sink.create(&format!("{stem}.xml"))?;
    file.write_all(head.concat().as_bytes())?;
    for (index, coding) in codings.iter().enumerate() {
        let label = match stretch.channels[index].lead {
            Some(lead) => lead.name().to_uppercase(),
            None => stretch.channels[index].label.clone(),
        };
        let head = [
            "<LeadData>\n".to_owned(),
            leaf("LeadByteCountTotal", 2 * stretch.num_samples()),
            leaf("LeadTimeOffset", 0),
            leaf("LeadSampleCountTotal", stretch.num_samples()),
            leaf("LeadAmplitudeUnitsPerBit", tidy(coding.scale * 1000.0)),
            leaf("LeadAmplitudeUnits", "MICROVOLTS"),
            leaf("LeadID", label),
            leaf("LeadOffsetFirstSample", 0),
            leaf("FirstSampleBaseline", 0),
            leaf("LeadSampleSize", 2),
            leaf("LeadDataCRC32", crcs[index].sum()),
            "<WaveFormData>".to_owned(),
        ];
        file.write_all(head.concat().as_bytes())?;
        // Three samples fill eight characters, so only the last block is padded.
        stretch.for_each_block_of(3, |block| {
            let bytes = bytes_16(&coding.counts(&block[index]));
            Ok(file.write_all(base64_simd::STANDARD.encode_to_string(bytes).as_bytes())?)
        })?;
        file.write_all(b"</WaveFormData>\n</LeadData>\n")?;
    }
    file.write_all(b"</Waveform>\n</RestingECG>\n")?;
    Ok(file.flush()?)
}

fn patient(metadata: &Metadata) -> String {
    let sex = metadata.sex.map(|sex| match sex {
        Sex::Female => "FEMALE",
        Sex::Male => "MALE",
    });
    let children = [
        optional("PatientID", metadata.patient_id.as_ref()),
        optional("PatientAge", metadata.age_years),
        optional("AgeUnits", metadata.age_years.map(|_| "YEARS")),
        optional("Gender", sex),
        optional("Race", metadata.race.as_ref()),
    ];
    parent("PatientDemographics", &children)
}

fn test(stretch: &Stretch) -> String {
    let at = stretch.starts_at();
    let children = [
        leaf("DataType", "RESTING"),
        optional("AcquisitionDevice", stretch.metadata.device.as_ref()),
        optional("AcquisitionTime", at.map(|at| at.format("%H:%M:%S"))),
        optional("AcquisitionDate", at.map(|at| at.format("%m-%d-%Y"))),
    ];
    parent("TestDemographics", &children)
}

fn findings(metadata: &Metadata) -> String {
    let measured = &metadata.measurements;
    let measurements = [
        optional("VentricularRate", measured.hr_bpm),
        optional("PRInterval", measured.pr_ms),
        optional("QRSDuration", measured.qrs_ms),
        optional("QTInterval", measured.qt_ms),
        optional("QTCorrected", measured.qtc_ms),
        optional("PAxis", measured.p_axis_deg),
        optional("RAxis", measured.qrs_axis_deg),
        optional("TAxis", measured.t_axis_deg),
    ];
    let statement = |text| {
        parent(
            "DiagnosisStatement",
            &[leaf("StmtFlag", "ENDSLINE"), leaf("StmtText", text)],
        )
    };
    let statements: Vec<_> = metadata.statements.iter().map(statement).collect();
    parent("RestingECGMeasurements", &measurements) + &parent("Diagnosis", &statements)
}

/// An element around others, or nothing if there are none.
fn parent(name: &str, children: &[String]) -> String {
    match children.concat() {
        inner if inner.is_empty() => inner,
        inner => format!("<{name}>\n{inner}</{name}>\n"),
    }
}

fn optional(name: &str, value: Option<impl Display>) -> String {
    value.map(|value| leaf(name, value)).unwrap_or_default()
}

/// An element around text, all in ASCII.
fn leaf(name: &str, value: impl Display) -> String {
    let mut text = String::new();
    for character in one_line(&value.to_string()).chars() {
        match character {
            '&' => text += "&amp;",
            '<' => text += "&lt;",
            '>' => text += "&gt;",
            ' '..='~' => text.push(character),
            _ => text += &format!("&#{};", u32::from(character)),
        }
    }
    format!("<{name}>{text}</{name}>\n")
}
