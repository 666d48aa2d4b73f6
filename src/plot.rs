//! Figures of stored ECGs as files.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use ecglake_figures::{Figure, Kind, Pdf, PdfPage, Theme};
use ecglake_tables::Models;

use crate::error::describe;
use crate::export::anno::Stems;
use crate::lake::parquet::texts;
use crate::observer::carry_on;
use crate::sql::among;
use crate::store::{Location, Store};
use crate::stored_ecg::{Chosen, StoredEcg, file_name};
use crate::trend::{Trend, rows};
use crate::workers::Workers;
use crate::{Observer, Session};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    Png,
    Svg,
    Pdf,
}

impl Format {
    fn extension(self) -> &'static str {
        match self {
            Self::Png => "png",
            Self::Svg => "svg",
            Self::Pdf => "pdf",
        }
    }
}

/// What to draw of each ECG.
#[derive(Clone)]
pub(crate) struct Plot {
    pub kind: Kind,
    pub theme: Theme,
    pub format: Format,
    pub segment: i32,
    pub models: Models,
}

/// Draws one figure, on a worker.
type Drawing = Box<dyn FnOnce(&Plot) -> Result<Figure> + Send>;

/// Stores or encodes it there.
type Finish<T> = Box<dyn FnOnce(&Plot, &Figure) -> Result<T> + Send>;

#[derive(Default)]
pub(crate) struct PlotSummary {
    pub written: u64,
    /// The source of each ECG that could not be drawn, and why.
    pub failures: Vec<(String, String)>,
}

impl Plot {
    /// Writes the figure of one ECG.
    pub fn one(&self, session: &Session, ecg_id: &str, file: &str) -> Result<()> {
        let (folder, name) = Location::parse(file)?.split()?;
        let figure = self.figure(session, ecg_id)?;
        Store::create(&folder)?.write(&name, &self.encode(&figure))
    }

    /// The figure of one ECG.
    pub fn figure(&self, session: &Session, ecg_id: &str) -> Result<Figure> {
        let figure = if self.kind == Kind::Trend {
            let found = sources(session, &among([ecg_id.to_owned()].iter()))?;
            let (_, path) = found
                .first()
                .with_context(|| format!("the lake has no ECG {ecg_id}"))?;
            Trend::load(session, ecg_id)?.draw(file_name(path), self.theme)?
        } else {
            self.draw(&StoredEcg::load(
                session,
                &self.models,
                ecg_id,
                self.segment,
            )?)?
        };
        Ok(figure)
    }

    /// Writes the figure of each ECG that meets a condition, named after its source.
    pub fn many(
        &self,
        session: &Session,
        condition: &str,
        folder: &str,
        observer: &dyn Observer,
    ) -> Result<PlotSummary> {
        let (folder, mut stems) = (Location::parse(folder)?, Stems::default());
        let found = sources(session, condition)?;
        let store = Store::create(&folder)?;
        let finish = |id: &str, path: &str| -> Finish<()> {
            let stem = stems.of(path, id, |c| c.is_ascii_alphanumeric() || c == '-');
            let (store, name) = (store.clone(), self.name(&stem));
            Box::new(move |plot, figure| store.write(&name, &plot.encode(figure)))
        };
        self.each(session, (condition, &found), finish, Ok, observer)
    }

    /// Writes one PDF file, with a page for each ECG that meets a condition and can be drawn.
    pub fn pages(
        &self,
        session: &Session,
        condition: &str,
        file: &str,
        observer: &dyn Observer,
    ) -> Result<PlotSummary> {
        let (folder, name) = Location::parse(file)?.split()?;
        let found = sources(session, condition)?;
        ensure!(
            !found.is_empty(),
            "no ECG meets the condition, so there is no page to write"
        );
        let mut pdf = Pdf::new(Store::create(&folder)?.upload(&name)?)?;
        let finish =
            |_: &str, _: &str| -> Finish<PdfPage> { Box::new(|_, figure| Ok(figure.pdf_page())) };
        let add = |page| Ok(pdf.add(page)?);
        let summary = self.each(session, (condition, &found), finish, add, observer)?;
        if summary.written > 0 {
            pdf.finish()?.finish()?;
        }
        Ok(summary)
    }

    /// Draws the ECGs that were `found` for a condition. Workers finish each figure as `finish`
    /// says for its ECG's id and path, and `take` gets the results in order.
    fn each<T: Send + 'static>(
        &self,
        session: &Session,
        (condition, found): (&str, &[(String, String)]),
        mut finish: impl FnMut(&str, &str) -> Finish<T>,
        mut take: impl FnMut(T) -> Result<()>,
        observer: &dyn Observer,
    ) -> Result<PlotSummary> {
        let mut summary = PlotSummary::default();
        let mut queue = Workers::start()?.queue();
        observer.begin("Drawing", Some(found.len() as u64));
        let mut count = |outcome: Result<Result<T, (String, String)>>| {
            match outcome? {
                Ok(finished) => {
                    take(finished)?;
                    summary.written += 1;
                }
                Err(failure) => summary.failures.push(failure),
            }
            observer.advance(1);
            carry_on(observer)
        };
        let mut start = |id: &str, path: &str, draw: Drawing| {
            let (plot, finish, path) = (self.clone(), finish(id, path), path.to_owned());
            // A figure that cannot be drawn is a failure of one ECG, and a file that cannot be written ends the job.
            let task = move || match draw(&plot) {
                Ok(figure) => finish(&plot, &figure).map(Ok),
                Err(error) => Ok(Err((path, describe(&error)))),
            };
            queue.push(task).map_or(Ok(()), &mut count)
        };

        if self.kind == Kind::Trend {
            for (id, path) in found {
                let (trend, title) = (Trend::load(session, id)?, file_name(path).to_owned());
                start(
                    id,
                    path,
                    Box::new(move |plot| trend.draw(&title, plot.theme)),
                )?;
            }
        } else {
            let chosen = Chosen::find(session, &self.models, condition, self.segment)?;
            for place in &chosen.places {
                let ecg = chosen.fetch(place)?;
                start(
                    &place.ecg_id,
                    &ecg.source_path.clone(),
                    Box::new(move |plot| plot.draw(&ecg)),
                )?;
            }
            let present: HashSet<_> = chosen.places.iter().map(|place| &place.ecg_id).collect();
            for (id, (path, _)) in chosen.ecgs.iter().filter(|(id, _)| !present.contains(id)) {
                start(
                    id,
                    path,
                    Box::new(|plot| anyhow::bail!("it has no segment {}", plot.segment)),
                )?;
            }
        }
        std::iter::from_fn(|| queue.pop()).try_for_each(count)?;
        summary.failures.sort();
        Ok(summary)
    }

    fn draw(&self, ecg: &StoredEcg) -> Result<Figure> {
        ecg.draw(self.kind, ecg.analyze(&self.models).as_ref(), self.theme)
    }

    fn name(&self, stem: &str) -> String {
        let segment = if self.segment > 0 {
            format!(".{}", self.segment)
        } else {
            String::new()
        };
        let extension = self.format.extension();
        format!("{stem}{segment}.{}.{extension}", self.kind.name())
    }

    fn encode(&self, figure: &Figure) -> Vec<u8> {
        match self.format {
            Format::Png => figure.png(),
            Format::Svg => figure.svg().into_bytes(),
            Format::Pdf => figure.pdf(),
        }
    }
}

/// The id and the source's path of each ECG that meets a condition.
fn sources(session: &Session, condition: &str) -> Result<Vec<(String, String)>> {
    let query = session.ecgs_where("ecg_id, source_path", condition)? + " order by 2, 1";
    rows(session, &query, |batch, row| {
        let text = |name| anyhow::Ok(texts(batch, name)?.value(row).to_owned());
        Ok((text("ecg_id")?, text("source_path")?))
    })
}
