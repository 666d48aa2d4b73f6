//! HL7 annotated ECG (aECG).

use super::{Document, Element, has_root};
use crate::channel::units_per_mv;
use crate::dates::{self, Order};
use crate::draft::Draft;
use crate::error::Result;
use crate::findings::Findings;
use crate::source::Source;
use crate::timeline::{self, Piece};
use crate::{Channel, Recording, Samples, limits};

pub fn detect(source: &Source) -> bool {
    has_root(source, "AnnotatedECG")
}

pub fn read(source: &Source) -> Result<Recording> {
    let document = Document::parse(source, &[])?;
    let root = document.root();
    let mut draft = Draft::default();
    let is_rhythm = |series: &Element| {
        let code = series.get("code/@code").to_ascii_uppercase();
        code.contains("RHYTHM") || code.is_empty()
    };
    let size = |series: &Element| {
        sets(*series)
            .flat_map(|set| set.descendants("digits"))
            .count()
    };
    let rhythms: Vec<Element> = root
        .descendants("series")
        .filter(is_rhythm)
        .take(1000)
        .collect();
    let Some(&series) = rhythms.iter().rev().max_by_key(|series| size(series)) else {
        bail!(NoEcg, "the aECG file has no RHYTHM series");
    };
    if rhythms.len() > 1 {
        draft.warn(
            "the file holds several rhythm series, and the first with the most leads is read",
        );
    }
    let sets: Vec<Set> = sets(series)
        .map(|set| Set::read(set, source))
        .collect::<Result<_>>()?;
    let (rate_hz, signals) = join(sets, &mut draft)?;
    read_metadata(root, series, &mut draft);
    draft.finish(rate_hz, signals)
}

fn sets(series: Element) -> impl Iterator<Item = Element> {
    series
        .children("component")
        .flat_map(|component| component.children("sequenceSet"))
}

/// Leads that were recorded together.
struct Set {
    rate_hz: f64,
    /// Its start in seconds, on a clock that the sets share.
    start_s: Option<f64>,
    signals: Vec<(Channel, Samples)>,
}

impl Set {
    fn read(set: Element, source: &Source) -> Result<Self> {
        let (mut rate_hz, mut start_s, mut signals) = (None, None, Vec::new());
        for sequence in set.descendants("sequence") {
            let code = sequence.get("code/@code");
            let Some(value) = sequence.find("value") else {
                continue;
            };
            if let Some(increment) = value.find("increment") {
                rate_hz = Some(1.0 / seconds(increment)?);
                start_s = match value.find("head") {
                    Some(head) if code.contains("RELATIVE") => seconds(head).ok(),
                    head => head.and_then(|head| timestamp_s(&head.get("@value"))),
                };
            } else if let Some(digits) = value.find("digits").filter(|_| !code.starts_with("TIME"))
            {
                signals.push(read_lead(&code, value, digits, source)?);
                limits::check("leads", signals.len(), limits::CHANNELS)?;
            }
        }
        let rate_hz = rate_hz.map_or_else(|| source.options.required_rate_hz(), Ok)?;
        Ok(Self {
            rate_hz,
            start_s,
            signals,
        })
    }
}

fn seconds(quantity: Element) -> Result<f64> {
    let per_second = match &quantity.get("@unit").to_lowercase()[..] {
        "s" | "sec" | "" => 1.0,
        "ms" => 1e3,
        "us" | "µs" => 1e6,
        unit => bail!(
            Malformed,
            "the aECG sample interval is in `{unit:.20}`, which is no time"
        ),
    };
    Ok(quantity.required("@value")? / per_second)
}

fn timestamp_s(text: &str) -> Option<f64> {
    let (date, time) = text.split_at_checked(8)?;
    let instant = dates::date(date, Order::DayFirst)?.and_time(dates::time(time)?);
    Some(instant.and_utc().timestamp_micros() as f64 / 1e6)
}

fn read_lead(
    code: &str,
    value: Element,
    digits: Element,
    source: &Source,
) -> Result<(Channel, Samples)> {
    let label = code
        .split_once("ECG_LEAD_")
        .map_or(code, |(_, label)| label);
    let unit = value.get("scale/@unit");
    let per_mv = match units_per_mv(&unit) {
        None if unit.is_empty() || label != code => Some(source.options.required_per_mv()?),
        per_mv => per_mv,
    };
    let (samples, digit) = digits.numbers()?;
    let scale = value.required("scale/@value")? * digit / per_mv.unwrap_or(1.0);
    let origin_per_mv = units_per_mv(&value.get("origin/@unit")).or(per_mv);
    let origin = value.optional("origin/@value")?.unwrap_or(0.0) / origin_per_mv.unwrap_or(1.0);
    let unit = if per_mv.is_some() { "mV" } else { &unit };
    Ok((
        Channel::new(label, unit, scale, 0.0 - origin / scale),
        samples,
    ))
}

/// Puts the sets on one time axis, on which a lead is missing while it was not recorded.
fn join(mut sets: Vec<Set>, draft: &mut Draft) -> Result<(f64, Vec<(Channel, Samples)>)> {
    sets.retain(|set| !set.signals.is_empty());
    let Some(rate_hz) = sets.first().map(|set| set.rate_hz) else {
        bail!(NoEcg, "the aECG rhythm series holds no samples");
    };
    let origin_s = sets
        .iter()
        .filter_map(|set| set.start_s)
        .fold(f64::INFINITY, f64::min);
    let is_single = sets.len() == 1;
    let mut pieces = Vec::new();
    for (group, set) in sets.into_iter().enumerate() {
        if set.rate_hz != rate_hz {
            draft.warn("a group of leads with another sampling rate is left out");
            continue;
        } else if set.start_s.is_none() && !is_single {
            draft.warn("a group of leads states no start, and is taken to start with the first");
        }
        let delay = set
            .start_s
            .map_or(0, |start| ((start - origin_s) * rate_hz).round() as usize);
        pieces.extend(set.signals.into_iter().map(|(channel, samples)| Piece {
            channel,
            samples,
            delay,
            group,
        }));
    }
    Ok((rate_hz, timeline::place(pieces, draft)?))
}

fn read_metadata(root: Element, series: Element, draft: &mut Draft) {
    if let Some(subject) = root.descendants("trialSubject").next() {
        draft.patient_id(&subject.get("id/@extension"));
        let person = |path: &str| subject.get(&format!("subjectDemographicPerson/{path}"));
        draft.name(&person("name"));
        draft.sex(&person("administrativeGenderCode/@code"));
        draft.born(&person("birthTime/@value"), Order::DayFirst);
        draft.race(match &person("raceCode/@code")[..] {
            "1002-5" => "Native American",
            "2028-9" => "Asian",
            "2054-5" => "Black",
            "2076-8" => "Pacific Islander",
            "2106-3" => "White",
            other => other,
        });
    }
    let mut observations = root.descendants("relatedObservation");
    if let Some(age) = observations.find(|observation| observation.get("code/@code") == "21612-7") {
        draft.age(&age.get("value/@value"), &age.get("value/@unit"));
    }
    let times =
        ["low/@value", "center/@value", "@value"].map(|path| format!("effectiveTime/{path}"));
    let mut stamps = [series, root]
        .into_iter()
        .flat_map(|at| times.iter().map(move |path| at.get(path)));
    if let Some(stamp) = stamps.find(|stamp| !stamp.is_empty()) {
        let (date, time) = stamp.split_at_checked(8).unwrap_or((&stamp, ""));
        draft.acquired(date, time, Order::DayFirst);
    }
    draft.device(&[
        &series.get("author/seriesAuthor/manufacturedSeriesDevice/manufacturerModelName")
    ]);

    // The representative beat's measurements come first, because they are the global ones.
    let mut findings = Findings::default();
    for holder in series.descendants("derivedSeries").take(10).chain([series]) {
        for set in holder
            .children("subjectOf")
            .flat_map(|of| of.children("annotationSet"))
        {
            read_annotations(set, !holder.is("series"), &mut findings, draft);
        }
    }
    for observation in root.descendants("relatedObservation") {
        let (code, unit) = (
            observation.get("code/@code"),
            observation.get("value/@unit"),
        );
        findings.add(&code, observation.number("value/@value"), &unit);
    }
    draft.measurements(findings.values());
}

fn read_annotations(parent: Element, is_derived: bool, findings: &mut Findings, draft: &mut Draft) {
    for annotation in parent
        .children("component")
        .flat_map(|c| c.children("annotation"))
    {
        let code = annotation.get("code/@code");
        let name = code.split_once("ECG_").map_or(&code[..], |(_, name)| name);
        let mut boundaries = annotation
            .children("support")
            .flat_map(|s| s.descendants("boundary"));
        let is_of_one_lead = boundaries.any(|boundary| boundary.get("code/@code").contains("LEAD"));
        if name == "BEAT" && !is_derived || is_of_one_lead {
            continue;
        } else if name == "INTERPRETATION_STATEMENT" {
            draft.statement(&annotation.get("value"));
        } else {
            let unit = annotation.get("value/@unit");
            findings.add(name, annotation.number("value/@value"), &unit);
        }
        read_annotations(annotation, is_derived, findings, draft);
    }
}
