//! XML files built from each format's layout.

use ecglake_formats::Lead;

use crate::signal::{LENGTH, bytes, counts, interleaved, joined};
use crate::{Case, file, read_one};

fn base64(bytes: &[u8]) -> String {
    let text = base64_simd::STANDARD.encode_to_string(bytes);
    joined(
        text.as_bytes().chunks(76).map(String::from_utf8_lossy),
        "\r\n",
    )
}

fn each(leads: &[Lead], element: impl Fn(Lead, Vec<i16>) -> String) -> String {
    leads
        .iter()
        .map(|&lead| element(lead, counts(lead)))
        .collect()
}

pub fn muse() -> String {
    let leads = each(&Lead::INDEPENDENT, |lead, counts| {
        let mut crc = flate2::Crc::new();
        crc.update(&bytes(&counts));
        format!(
            "<LeadData><LeadID>{lead}</LeadID><LeadAmplitudeUnitsPerBit>5,0</LeadAmplitudeUnitsPerBit>\
             <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{}</LeadDataCRC32>\
             <WaveFormData>\n{}\n</WaveFormData></LeadData>",
            crc.sum(),
            base64(&bytes(&counts))
        )
    });
    format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?><!DOCTYPE RestingECG SYSTEM 'restecg.dtd'>\
         <RestingECG><PatientDemographics><PatientID>007</PatientID><PatientAge>480</PatientAge>\
         <AgeUnits>MONTHS</AgeUnits><Gender>FEMALE</Gender></PatientDemographics><TestDemographics>\
         <AcquisitionDate>05-04-2020</AcquisitionDate><AcquisitionTime>13:02:01</AcquisitionTime>\
         </TestDemographics><Diagnosis><DiagnosisStatement><StmtText>Sinus</StmtText>\
         </DiagnosisStatement><DiagnosisStatement><StmtFlag>ENDSLINE</StmtFlag>\
         <StmtText>régulier</StmtText></DiagnosisStatement></Diagnosis>\
         <Waveform><WaveformType>Median</WaveformType></Waveform><Waveform>\
         <WaveformType>Rhythm</WaveformType><SampleBase>500</SampleBase>{leads}</Waveform></RestingECG>"
    )
}

/// XLI whose LZW codes are all literal bytes.
fn xli(x: &[i16]) -> Vec<u8> {
    let difference = |n: usize| x.get(n).map_or(0, |now| 2 * x[n - 1] - x[n - 2] - now);
    let word = |n: usize| if n < 2 { x[n] } else { difference(n + 1) + 64 };
    let planes = [0, 1]
        .into_iter()
        .flat_map(|k| (0..x.len()).map(move |n| word(n).to_be_bytes()[k]));
    let codes: Vec<u64> = planes.map(u64::from).chain([1023; 4]).collect();
    let pack = |four: &[u64]| {
        four.iter()
            .fold(0, |bits, code| bits << 10 | code)
            .to_be_bytes()[3..]
            .to_vec()
    };
    let payload: Vec<u8> = codes.chunks(4).flat_map(pack).collect();
    [bytes(&[payload.len() as i16, 0, 1, difference(2)]), payload].concat()
}

fn philips(attributes: &str, data: &[u8]) -> String {
    format!(
        "<restingecgdata><dataacquisition date='2020-05-04' time='13:02:01'><signalcharacteristics>\
         <samplingrate>500</samplingrate><signalresolution>5</signalresolution>\
         <acquisitiontype>STD-12</acquisitiontype></signalcharacteristics></dataacquisition>\
         <patient><generalpatientdata><patientid>007</patientid><age defaultage='50'>\
         <dateofbirth>1980-01-02</dateofbirth></age><sex>Female</sex></generalpatientdata></patient>\
         <waveforms><parsedwaveforms dataencoding='Base64' durationperchannel='480' {attributes}>{}\
         </parsedwaveforms></waveforms></restingecgdata>",
        base64(data)
    )
}

fn sequence_set(
    prefix: &str,
    start_ms: usize,
    leads: &[Lead],
    range: std::ops::Range<usize>,
) -> String {
    let leads = each(leads, |lead, counts| {
        format!(
            "<component><sequence><code code='{prefix}_ECG_LEAD_{lead}'/><value>\
             <origin value='-0.05' unit='mV'/><scale value='5' unit='uV'/><digits>{}</digits></value>\
             </sequence></component>",
            joined(counts[range.clone()].iter().map(|count| count + 10), "\n")
        )
    });
    format!(
        "<component><sequenceSet><component><sequence><code code='TIME_RELATIVE'/><value>\
         <head value='{start_ms}' unit='ms'/><increment value='2' unit='ms'/></value></sequence>\
         </component>{leads}</sequenceSet></component>"
    )
}

fn aecg(series_code: &str, sets: &str) -> String {
    format!(
        "<AnnotatedECG xmlns='urn:hl7-org:v3'><effectiveTime><center value='20200504130201'/>\
         </effectiveTime><trialSubject><id root='1.2' extension='007'/><subjectDemographicPerson>\
         <administrativeGenderCode code='F'/><birthTime value='19800102'/></subjectDemographicPerson>\
         </trialSubject><component><series><code code='{series_code}'/>{sets}</series></component>\
         </AnnotatedECG>"
    )
}

fn cardiosoft() -> String {
    let leads = each(&Lead::STANDARD, |lead, counts| {
        format!(
            "<WaveformData lead='{lead}'>{}</WaveformData>",
            joined(counts, ",\n\t")
        )
    });
    format!(
        "<CardiologyXML><ObservationDateTime><Hour>13</Hour><Minute>2</Minute><Second>1</Second>\
         <Day>4</Day><Month>5</Month><Year>2020</Year></ObservationDateTime><PatientInfo><PID>007</PID>\
         <Age units='YEARS'>40</Age><Gender>Female</Gender></PatientInfo><StripData>\
         <SampleRate>500</SampleRate><Resolution units='uVperLsb'>5</Resolution>{leads}</StripData>\
         </CardiologyXML>"
    )
}

fn schiller() -> String {
    let leads = each(&Lead::INDEPENDENT, |lead, counts| {
        let data = joined(counts, ",");
        format!(
            "<channel><name>{lead}</name><datastype>COMMASEPARATE</datastype><data>{data},</data></channel>"
        )
    });
    format!(
        "<export><patdata><id>007</id><birthdate>19800102</birthdate><gender>FEMALE</gender></patdata>\
         <examdescript><startdatetime><date>20200504</date><time>130201</time></startdatetime>\
         </examdescript><eventdata><event><wavedata><type>ECG_AVERAGES</type></wavedata><wavedata>\
         <type>ecg_rhythms</type><resolution><samplerate><value>500</value><exponent>1</exponent>\
         </samplerate><yres><unitperbit>5</unitperbit><units>UV</units></yres></resolution>{leads}\
         </wavedata></event></eventdata></export>"
    )
}

fn eli() -> String {
    let leads = each(&Lead::STANDARD, |lead, counts| {
        format!(
            "<CHANNEL NAME='{lead}' SAMPLE_FREQ='500' UNITS_PER_MV='200' DURATION='{LENGTH}' BITS='16' \
             FORMAT='SIGNED' ENCODING='BASE64' OFFSET='0' DATA='{}'/>",
            base64(&bytes(&counts))
        )
    });
    format!(
        "<ECG ACQUISITION_TIME='20200504130201'><DEMOGRAPHIC_FIELDS>\
         <DEMOGRAPHIC_FIELD LABEL='ID:' VALUE='007'/><DEMOGRAPHIC_FIELD LABEL='Sex:' VALUE='Female'/>\
         <DEMOGRAPHIC_FIELD LABEL='Age:' VALUE='40'/></DEMOGRAPHIC_FIELDS>{leads}</ECG>"
    )
}

fn zoncare() -> String {
    let counts: Vec<i16> = interleaved()
        .chunks(12)
        .flat_map(|leads| [leads, &[0]].concat())
        .collect();
    let data = base64(&bytes(&counts));
    format!(
        "<root><zqecg><lead>12</lead><sample>500</sample><second>0.48</second><data>{data}</data></zqecg></root>"
    )
}

pub fn cases() -> Vec<Case> {
    let stored = |lead| {
        if Lead::LIMB[2..].contains(&lead) {
            vec![0; LENGTH]
        } else {
            counts(lead)
        }
    };
    let compressed = Lead::STANDARD.map(|lead| xli(&stored(lead))).concat();
    let plain = bytes(&Lead::STANDARD.map(counts).concat());
    let halves = [0..100, 100..LENGTH]
        .map(|half| sequence_set("MDC", 2 * half.start, &Lead::STANDARD, half));
    let megacare = sequence_set("NOM", 0, &Lead::INDEPENDENT, 0..LENGTH);
    vec![
        Case::new("muse_xml", file("muse.xml", muse())),
        Case::new(
            "philips_xml",
            file("xli.xml", philips("compressmethod='XLI'", &compressed)),
        ),
        Case::new(
            "philips_xml",
            file(
                "twice.xml",
                philips("compression='XLI' compressmethod='XLI'", &compressed),
            ),
        ),
        Case::new(
            "philips_xml",
            file("flagged.xml", philips("compressflag='True'", &compressed)),
        ),
        Case::new("philips_xml", file("plain.xml", philips("", &plain))),
        Case::new(
            "hl7_xml",
            file("aecg.xml", aecg("RHYTHM", &halves.concat())),
        ),
        Case::new(
            "megacare_xml",
            file("megacare.xml", aecg("ECG_RHYTHM_WAVEFORMS", &megacare)),
        ),
        Case::new("cardiosoft_xml", file("cardiosoft.xml", cardiosoft())),
        Case::new("schiller_xml", file("schiller.xml", schiller())),
        Case::new("eli_xml", file("eli.xml", eli())),
        Case::new("zoncare_xml", file("zoncare.xml", zoncare())).scaled(500.0, 0.001),
    ]
}

#[test]
fn leads_recorded_in_turn_stay_apart_in_time() {
    let sets =
        sequence_set("MDC", 0, &[Lead::I], 0..10) + &sequence_set("MDC", 20, &[Lead::V1], 0..10);
    let leads = read_one("a.xml", aecg("RHYTHM", &sets))
        .unwrap()
        .leads(9..11)
        .unwrap();
    let missing = |lead| {
        leads
            .get(lead)
            .unwrap()
            .iter()
            .map(|mv| mv.is_nan())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [missing(Lead::I), missing(Lead::V1)],
        [[false, true], [true, false]]
    );
}

#[test]
fn a_masked_date_costs_only_the_date() {
    let recording = read_one("a.xml", muse().replace("05-04-2020", "XX-XX-XXXX")).unwrap();
    assert_eq!(recording.metadata.acquired_at, None);
    assert_eq!(
        recording.warnings,
        ["the acquisition date is masked or malformed"]
    );
}

#[test]
fn a_wrong_muse_checksum_is_reported() {
    let recording = read_one("a.xml", muse().replacen("CRC32>", "CRC32>1", 1)).unwrap();
    assert!(recording.warnings[0].contains("lead I fails its checksum"));
}
