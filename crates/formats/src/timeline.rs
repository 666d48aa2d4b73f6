//! Puts leads that start at different times on one time axis.

use crate::draft::Draft;
use crate::error::Result;
use crate::{Channel, Samples, limits};

/// The axis may be this many times as long as what was recorded on it.
pub const MOST_BLANK: usize = 16;

/// A stretch of one channel.
pub struct Piece {
    pub channel: Channel,
    pub samples: Samples,
    /// How many samples after the earliest piece it starts.
    pub delay: usize,
    /// Pieces of different groups that have the same channel are joined.
    pub group: usize,
}

/// The channels, each missing while it was not recorded.
pub fn place(pieces: Vec<Piece>, draft: &mut Draft) -> Result<Vec<(Channel, Samples)>> {
    let mut room = MOST_BLANK * (pieces.iter().map(|piece| piece.samples.len())).sum::<usize>();
    let mut placed: Vec<Piece> = Vec::new();
    for mut piece in pieces {
        let same = (placed.iter())
            .position(|other| other.group != piece.group && other.channel == piece.channel);
        let delay = piece.delay;
        let gap = delay.saturating_sub(same.map_or(0, |k| placed[k].samples.len()));
        let Some(left) = room.checked_sub(gap) else {
            bail!(
                TooLarge,
                "the leads lie too far apart in time to be one recording"
            );
        };
        room = left;
        match (same.map(|k| &mut placed[k].samples), &piece.samples) {
            (Some(Samples::Counts(all)), Samples::Counts(counts)) => {
                all.resize(all.len().max(delay + counts.len()), Samples::MISSING);
                all[delay..delay + counts.len()].copy_from_slice(counts);
            }
            _ => {
                piece.samples.delay(delay);
                placed.push(piece);
                limits::check("leads", placed.len(), limits::CHANNELS)?;
            }
        }
    }
    if placed.iter().any(|piece| piece.delay > 0) {
        draft.warn(
            "the leads were not all recorded at the same time, and each is missing while it was not",
        );
        draft.expects_unequal_leads = true;
    }
    Ok((placed.into_iter())
        .map(|piece| (piece.channel, piece.samples))
        .collect())
}

/// The delay in samples of each of these starts, which are in seconds.
pub fn delays(starts_s: &[f64], rate_hz: f64) -> Vec<usize> {
    let origin_s = starts_s.iter().copied().fold(f64::INFINITY, f64::min);
    let delay = |start_s: &f64| ((start_s - origin_s) * rate_hz).round() as usize;
    starts_s.iter().map(delay).collect()
}
