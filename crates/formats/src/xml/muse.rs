//! GE MUSE XML.

use super::{Document, Element, has_root};
use crate::channel::units_per_mv;
use crate::dates::Order;
use crate::draft::Draft;
use crate::error::Result;
use crate::source::Source;
use crate::timeline::{self, Piece};
use crate::{Channel, Options, Recording, Samples, corrections};

pub fn detect(source: &Source) -> bool {
    has_root(source, "RestingECG")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &["RestingECG"])?;
    let root = document.root();
    let mut rhythms = root
        .children("Waveform")
        .filter(|waveform| waveform.get("WaveformType").eq_ignore_ascii_case("Rhythm"));
    let Some(rhythm) = rhythms.next() else {
        bail!(
            NoEcg,
            "the MUSE file has no Rhythm waveform; export it with waveforms included"
        );
    };
    let mut draft = Draft {
        rederive_limb_leads: true,
        ..Draft::default()
    };
    if rhythms.next().is_some() {
        draft.warn("the file holds several Rhythm waveforms, and the first is read");
    }
    let exponent = rhythm.optional("SampleExponent")?.unwrap_or(0.0);
    let rate_hz = rhythm.required("SampleBase")? * 10f64.powf(exponent);
    let leads = || rhythm.children("LeadData");
    let mut signals: Vec<_> = leads()
        .map(|lead| read_lead(lead, source.options, &mut draft))
        .collect::<Result<_>>()?;
    let start_s = |lead: Element| lead.number("LeadTimeOffset").unwrap_or(0.0) / 1000.0;
    let delays = timeline::delays(&leads().map(start_s).collect::<Vec<_>>(), rate_hz);
    if delays.iter().any(|&delay| delay > 0) && corrections::apply() {
        let piece = |((channel, samples), delay)| Piece {
            channel,
            samples,
            delay,
            group: 0,
        };
        let pieces = signals.into_iter().zip(delays).map(piece).collect();
        signals = timeline::place(pieces, &mut draft)?;
    }
    read_metadata(root, &mut draft);
    draft.finish(rate_hz, signals)
}

fn read_lead(lead: Element, options: &Options, draft: &mut Draft) -> Result<(Channel, Samples)> {
    let label = lead.get("LeadID");
    if let Some(size) = lead.optional("LeadSampleSize")?.filter(|&size| size != 2.0) {
        bail!(
            Unsupported,
            "lead {label} has samples of {size} bytes, and only 2 are read"
        );
    }
    let unit = lead.get("LeadAmplitudeUnits");
    let per_mv = match units_per_mv(&unit) {
        Some(per_mv) => per_mv,
        None if unit.is_empty() => draft.customary_per_mv(options, 1000.0),
        None => options.required_per_mv().map_err(|_| {
            error!(
                Ambiguous,
                "lead {label} is in `{unit:.20}`, which is no known unit of voltage: give --units"
            )
        })?,
    };
    if lead.get("LeadOff").eq_ignore_ascii_case("true") {
        draft.warn(format!("the device reports that lead {label} came off"));
    }
    let bytes = lead.base64("WaveFormData")?;
    if let Some(stated) = lead.number("LeadDataCRC32").filter(|&crc| crc != 0.0) {
        let mut crc = flate2::Crc::new();
        crc.update(&bytes);
        // Some exports write the checksum as a signed number.
        if crc.sum() != stated as i64 as u32 {
            draft.warn(format!(
                "lead {label} fails its checksum, so its samples may be damaged"
            ));
        }
    }
    let mut samples = Samples::from_words(&bytes);
    if let Some(declared) = lead.number("LeadSampleCountTotal") {
        draft.expect_samples(declared as u64, samples.len() as u64);
    }
    let invalid = lead.optional("LeadOffsetFirstSample")?.unwrap_or(0.0) as usize;
    if let (Samples::Counts(counts), 1..) = (&mut samples, invalid) {
        counts
            .iter_mut()
            .take(invalid)
            .for_each(|count| *count = Samples::MISSING);
        draft.warn(format!(
            "lead {label} marks its first {invalid} samples as invalid"
        ));
    }
    let scale = lead.required("LeadAmplitudeUnitsPerBit")?;
    let baseline = 0.0 - lead.optional("FirstSampleBaseline")?.unwrap_or(0.0);
    Ok((
        Channel::new(&label, "mV", scale / per_mv, baseline),
        samples,
    ))
}

fn read_metadata(root: Element, draft: &mut Draft) {
    if let Some(patient) = root.find("PatientDemographics") {
        draft.patient_id(&patient.get("PatientID"));
        draft.age(&patient.get("PatientAge"), &patient.get("AgeUnits"));
        draft.born(&patient.get("DateofBirth"), Order::MonthFirst);
        draft.name(&patient.get("PatientLastName"));
        draft.name(&patient.get("PatientFirstName"));
        draft.sex(&patient.get("Gender"));
        draft.race(&patient.get("Race"));
    }
    if let Some(test) = root.find("TestDemographics") {
        let (date, time) = (test.get("AcquisitionDate"), test.get("AcquisitionTime"));
        draft.acquired(&date, &time, Order::MonthFirst);
        draft.device(&[&test.get("AcquisitionDevice")]);
    }
    let edited = root.find("RestingECGMeasurements");
    if let Some(measured) = edited.or_else(|| root.find("OriginalRestingECGMeasurements")) {
        let names = [
            "VentricularRate",
            "PRInterval",
            "QRSDuration",
            "QTInterval",
            "QTCorrected",
            "PAxis",
            "RAxis",
            "TAxis",
        ];
        draft.measurements(names.map(|name| measured.number(name)));
    }
    if let Some(diagnosis) = root
        .find("Diagnosis")
        .or_else(|| root.find("OriginalDiagnosis"))
    {
        let mut line = String::new();
        for fragment in diagnosis.children("DiagnosisStatement") {
            line = line + " " + &fragment.get("StmtText");
            if fragment
                .children("StmtFlag")
                .any(|flag| flag.text() == "ENDSLINE")
            {
                draft.statement(&std::mem::take(&mut line));
            }
        }
        draft.statement(&line);
    }
}
