//! What the figure `trend` shows of a recording.

use anyhow::Result;
use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::datatypes::Float64Type;
use ecglake_figures::{Error, Figure, Fragment, Minute, Theme, draw_holter, draw_trend};

use crate::Session;
use crate::lake::parquet::{numbers, texts};
use crate::sql::among;

pub(crate) enum Trend {
    /// The fragments that `monitor` has called, and the start and end of its episodes.
    Monitored(Vec<Fragment>, Vec<[f64; 2]>),
    /// A line that sums the recording up, its minutes and its events.
    Analyzed(String, Vec<Minute>, Vec<(String, [f64; 2])>),
    Absent,
}

impl Trend {
    /// The calls of `monitor` if the recording has any, and else what the session's run found.
    pub fn load(session: &Session, ecg_id: &str) -> Result<Self> {
        let this = among([ecg_id.to_owned()].iter());
        let fragments = fragments(session, &this)?;
        if !fragments.is_empty() {
            let query = format!("select start_s, end_s from episodes where {this} order by 1");
            return Ok(Self::Monitored(fragments, rows(session, &query, span)?));
        }
        let query = format!("select * from holter where {this}");
        let Some(about) = rows(session, &query, about)?.pop() else {
            return Ok(Self::Absent);
        };
        let query =
            format!("select kind, start_s, end_s from events where {this} order by start_s");
        let event = |batch: &RecordBatch, row| {
            Ok((texts(batch, "kind")?.value(row).into(), span(batch, row)?))
        };
        Ok(Self::Analyzed(
            about,
            minutes(session, &this)?,
            rows(session, &query, event)?,
        ))
    }

    pub fn draw(&self, title: &str, theme: Theme) -> Result<Figure> {
        Ok(match self {
            Self::Monitored(fragments, episodes) => draw_trend(title, fragments, episodes, theme)?,
            Self::Analyzed(about, minutes, events) => {
                draw_holter(title, about, minutes, events, theme)
            }
            Self::Absent => return Err(Error::NoFragments.into()),
        })
    }
}

fn fragments(session: &Session, this: &str) -> Result<Vec<Fragment>> {
    let query = format!("select * from rhythm where {this} order by segment");
    rows(session, &query, |batch, row| {
        Ok(Fragment {
            start_s: number(batch, row, "start_s")?.unwrap_or_default(),
            duration_s: number(batch, row, "duration_s")?.unwrap_or_default(),
            is_readable: texts(batch, "call")?.value(row) != "unreadable",
            hr_bpm: number(batch, row, "hr_bpm")?,
            p_fraction: number(batch, row, "p_fraction")?,
            pr_sd_ms: number(batch, row, "pr_sd_ms")?,
            vector_sd_mv: number(batch, row, "vector_sd_mv")?,
        })
    })
}

fn minutes(session: &Session, this: &str) -> Result<Vec<Minute>> {
    let count = |class| format!("sum(case when beat_class = '{class}' then 1e0 else 0e0 end)");
    let query = format!(
        "select start_s, end_s, hr_bpm, num_v, num_s, case when usable then qtc_ms end as qtc_ms \
         from (select segment, start_sample / sample_rate_hz as start_s, \
                 (start_sample + num_samples) / sample_rate_hz as end_s from signals where {this}) s \
         left join (select segment, 60000 / avg(rr_ms) as hr_bpm, {} as num_v, {} as num_s \
                 from beats where {this} group by segment) b on b.segment = s.segment \
         left join (select segment, usable from quality where {this}) q on q.segment = s.segment \
         left join (select segment, coalesce(qtc_global, qtc_fridericia) as qtc_ms \
                 from results where {this}) r on r.segment = s.segment \
         order by start_s",
        count('V'),
        count('S'),
    );
    rows(session, &query, |batch, row| {
        let mut minute = Minute::default();
        [minute.start_s, minute.end_s] = span(batch, row)?;
        minute.hr_bpm = number(batch, row, "hr_bpm")?;
        minute.num_v = number(batch, row, "num_v")?;
        minute.num_s = number(batch, row, "num_s")?;
        minute.qtc_ms = number(batch, row, "qtc_ms")?;
        Ok(minute)
    })
}

/// A row of `holter` in one line.
fn about(batch: &RecordBatch, row: usize) -> Result<String> {
    let get = |name| number(batch, row, name);
    let usable = get("usable_s")?.zip(get("duration_s")?);
    let rates = get("hr_min_bpm")?
        .zip(get("hr_mean_bpm")?)
        .zip(get("hr_max_bpm")?);
    let parts = [
        Some("Holter trend".to_owned()),
        usable.map(|(usable, all)| format!("{:.1}% usable", 100.0 * usable / all)),
        rates.map(|((low, mean), high)| format!("{mean:.0} bpm, from {low:.0} to {high:.0}")),
        get("v_burden_pct")?.map(|pct| format!("V {pct:.1}%")),
        get("s_burden_pct")?.map(|pct| format!("S {pct:.1}%")),
        get("af_burden_pct")?.map(|pct| format!("AF {pct:.1}%")),
        get("longest_pause_s")?.map(|s| format!("longest pause {s:.1} s")),
        get("sdnn_ms")?.map(|ms| format!("SDNN {ms:.0} ms")),
    ];
    Ok(Vec::from_iter(parts.into_iter().flatten()).join(" · "))
}

fn number(batch: &RecordBatch, row: usize, name: &str) -> Result<Option<f64>> {
    let column = numbers::<Float64Type>(batch, name)?;
    Ok(column.is_valid(row).then(|| column.value(row)))
}

fn span(batch: &RecordBatch, row: usize) -> Result<[f64; 2]> {
    Ok(
        [number(batch, row, "start_s")?, number(batch, row, "end_s")?]
            .map(Option::unwrap_or_default),
    )
}

/// What `read` makes of each row of a query.
pub(crate) fn rows<T>(
    session: &Session,
    query: &str,
    read: impl Fn(&RecordBatch, usize) -> Result<T>,
) -> Result<Vec<T>> {
    let mut rows = Vec::new();
    for batch in Session::stream(session.frame(query)?)? {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            rows.push(read(&batch, row)?);
        }
    }
    Ok(rows)
}
