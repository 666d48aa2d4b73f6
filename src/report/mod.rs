//! A cohort's report for a paper: one page of HTML that needs no other file.

mod distributions;
mod examples;
mod flow;
mod groups;
mod html;
mod methods;
mod population;
mod retention;
mod table_one;
mod variables;

use anyhow::{Context, Result};
use ecglake_tables::Models;

use crate::Session;
use crate::lake::runs::RunExt;
use html::{Text, counted};
use population::Population;

/// What a report is about.
pub(crate) struct Report<'a> {
    pub title: &'a str,
    /// Selects the cohort. Without one, that is every ECG that was measured.
    pub condition: Option<&'a str>,
    /// Divides it: a column, an expression, or `TABLE.COLUMN`.
    pub by: Option<&'a str>,
    pub models: &'a Models,
}

/// A report, and the size of its cohort.
pub(crate) struct Page {
    pub html: String,
    pub ecgs: usize,
}

impl Report<'_> {
    pub fn write(&self, session: &Session) -> Result<Page> {
        let name = &session.run;
        let run = session.snapshot.manifest.runs.get(name);
        let run = run.filter(|run| !run.is_of_monitor()).with_context(|| {
            format!("the run '{name}' has no results; `ecglake analyze` makes them")
        })?;
        let population = Population::select(session, self.condition, self.by)?;
        let cohort = population.cohort();
        let variables = variables::of(&population, &cohort)?;

        let mut body = flow::section(session, &population)?;
        if !cohort.is_empty() {
            body += &table_one::section(&population, &cohort, &variables)?;
            body += &distributions::section(&population, &cohort, &variables);
        }
        body += &retention::section(&population)?;
        body += &examples::section(session, self.models, &population, &cohort, &variables)?;
        body += &methods::section(session, run, &population, &cohort)?;

        let mut warnings = Vec::from_iter(session.mixed_rates(self.condition)?);
        let unusable = population.flags("usable")?;
        let unusable = cohort.iter().filter(|row| unusable(**row) == Some(false));
        match unusable.count() {
            0 => {}
            count => warnings.push(format!(
                "The cohort holds {} whose measurements cannot be trusted. The condition `usable` leaves those out.",
                counted(count, "ECG")
            )),
        }
        if cohort.is_empty() {
            warnings.push("No ECG meets the condition.".into());
        }
        let warnings = warnings
            .iter()
            .map(|text| format!("<p class=\"warning\">{}</p>\n", Text(text)));
        let selection = self.condition.map_or(" of the lake".into(), |condition| {
            format!(" where <code>{}</code>", Text(condition))
        });
        let html = format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
             <p class=\"lead\">{ecgs}{selection}</p>\n{warnings}{body}\
             <footer>Written by ecglake {version} on {today}. For research, not for diagnosis.</footer>\n</body>\n</html>\n",
            title = Text(self.title),
            style = include_str!("style.css"),
            ecgs = counted(cohort.len(), "measured ECG"),
            warnings = String::from_iter(warnings),
            version = env!("CARGO_PKG_VERSION"),
            today = chrono::Utc::now().date_naive(),
        );
        Ok(Page {
            html,
            ecgs: cohort.len(),
        })
    }
}
