//! Abbott WorkMate Claris: a file for each lead, named `<lead>.Session <K> - Page <P>.<N>.TXT`.

use super::cells::Cell;
use super::layout::Layout;
use super::series::{Series, finish};
use super::settings;
use super::stretches::Text;
use super::table::Table;
use crate::draft::Draft;
use crate::encoding::{lines, quantity};
use crate::error::Result;
use crate::source::{Source, sidecar_text};
use crate::{Channel, Folder, Recording, limits};

const RATE_HZ: f64 = 2000.0;
const NANOVOLTS: f64 = 78.0;

/// The parts of a lead file's name. Their order sorts a page's files as they were displayed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct LeadFile<'a> {
    session: u64,
    page: u64,
    position: u64,
    label: &'a str,
    name: &'a str,
}

impl<'a> LeadFile<'a> {
    fn parse(name: &'a str) -> Option<Self> {
        let (stem, extension) = name.rsplit_once('.')?;
        let (stem, position) = stem
            .rsplit_once('.')
            .filter(|_| extension.eq_ignore_ascii_case("txt"))?;
        let (label, place) = stem.rsplit_once('.').filter(|_| !name.starts_with("._"))?;
        let place = place.to_ascii_lowercase();
        let (session, page) = place.strip_prefix("session ")?.split_once(" - page ")?;
        let (session, page, position) = (
            session.parse().ok()?,
            page.parse().ok()?,
            position.parse().ok()?,
        );
        Some(Self {
            session,
            page,
            position,
            label,
            name,
        })
    }

    /// All files of the same page, in order.
    fn page<'b>(&self, folder: &'b dyn Folder) -> Vec<LeadFile<'b>> {
        let files = folder.names().into_iter().filter_map(LeadFile::parse);
        let mut files: Vec<_> = files
            .filter(|f| (f.session, f.page) == (self.session, self.page))
            .collect();
        files.sort();
        files
    }
}

pub fn is_lead_name(name: &str) -> bool {
    LeadFile::parse(name).is_some()
}

pub fn is_information_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.starts_with("session ") && name.ends_with(" information.txt")
}

/// The first file of a page leads the others.
pub fn companions(folder: &dyn Folder, name: &str) -> Vec<String> {
    let files = LeadFile::parse(name).map_or(Vec::new(), |file| file.page(folder));
    match files.first() {
        Some(first) if first.name == name => files.iter().map(|file| file.name.into()).collect(),
        _ => Vec::new(),
    }
}

pub fn detect(source: &Source) -> bool {
    is_lead_name(source.name)
}

pub fn read(source: &Source) -> Result<Recording> {
    let Some(own) = LeadFile::parse(source.name) else {
        bail!(
            Malformed,
            "a Claris file is named like `V1.Session 1 - Page 1.7.TXT`"
        );
    };
    let information = source
        .folder
        .find(&format!("Session {} Information.TXT", own.session));
    let information = information
        .map(|name| sidecar_text(source.folder, name))
        .transpose()?;
    let stated = |wanted: &str| {
        let mut settings = settings(information.as_deref()?, '=');
        quantity(settings.find(|(key, _)| key.ends_with(wanted))?.1)
    };
    let mut draft = Draft::default();
    let rate_hz = match stated("sample rate") {
        Some((rate_hz, _)) => rate_hz,
        None => draft.customary_rate_hz(source.options, RATE_HZ),
    };
    let mv_per_count = match stated("channel resolution") {
        Some((step, unit)) => {
            let per_mv = unit
                .split('/')
                .next()
                .and_then(crate::channel::units_per_mv);
            step / per_mv
                .ok_or_else(|| error!(Malformed, "the Claris resolution is not a voltage"))?
        }
        None => 1.0 / draft.customary_per_mv(source.options, 1e6 / NANOVOLTS),
    };
    let files = own.page(source.folder);
    limits::check("channels", files.len(), limits::CHANNELS)?;
    let mut signals = Vec::new();
    for file in &files {
        let series = read_counts(source.folder, file, &mut draft)?;
        let scale = series.scale() * mv_per_count;
        signals.push((Channel::new(file.label, "mV", scale, 0.0), series));
    }
    finish(draft, rate_hz, signals, Vec::new())
}

fn read_counts(folder: &dyn Folder, lead: &LeadFile, draft: &mut Draft) -> Result<Series> {
    let file = folder.open(lead.name)?;
    if file.size() == 0 {
        bail!(Malformed, "the file of lead {} is empty", lead.label);
    }
    let text = Text::open(&file)?;
    if let Some(rest) = &text.rest {
        let layout = Layout {
            delimiter: b',',
            first_line: 0,
            width: 1,
            num_rows: 0,
        };
        let table = Table::with_layout(&text.start, Some(rest), layout, 0, draft)?;
        let first = table.columns.into_iter().next().filter(|c| !c.is_empty());
        let first = first.ok_or_else(|| error!(Malformed, "lead {} has no numbers", lead.label))?;
        return Ok(first.series);
    }
    let count = |(number, line): (usize, &str)| match Cell::parse(
        line.split(',').next().unwrap_or("").trim(),
    ) {
        Cell::Number(count) => Ok(count),
        Cell::Missing => Ok(f64::NAN),
        _ => bail!(
            Malformed,
            "line {number} of lead {} is not a number",
            lead.label
        ),
    };
    let counts: Result<Vec<f64>> = (1..)
        .zip(lines(&text.start))
        .filter(|(_, line)| !line.trim().is_empty())
        .map(count)
        .collect();
    counts.map(Series::from)
}
