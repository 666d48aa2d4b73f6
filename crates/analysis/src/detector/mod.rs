//! A QRS detector that needs no settings, for one lead or many.

mod envelope;
mod impostors;
mod select;
mod shape;

use crate::kernels::{FEW, Isa, ranked};
use envelope::Envelope;

/// A QRS complex, in samples of the ECG.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Complex {
    /// The middle of its energy.
    pub center: usize,
    /// Its largest deflection, unless that lies past an end of the ECG.
    pub peak: Option<usize>,
}

/// The complexes in finite, equally long leads of at least 1 s, at 50 Hz or more.
/// `is_twelve_lead` says that they are I, II and V1 to V6.
pub(crate) fn complexes(
    leads: &[&[f64]],
    sample_rate_hz: f64,
    is_twelve_lead: bool,
) -> Vec<Complex> {
    let envelope = Envelope::new(leads, sample_rate_hz);
    let in_ecg = |k: usize| k * envelope.step + envelope.step / 2;
    impostors::without_impostors(&envelope, select::beats(&envelope), is_twelve_lead)
        .into_iter()
        .map(|center| Complex {
            center: in_ecg(center),
            peak: shape::largest_deflection(&envelope, center).map(in_ecg),
        })
        .collect()
}

/// The values within `reach` of position `k`.
#[inline(always)]
fn near<T>(values: &[T], k: usize, reach: usize) -> &[T] {
    &values[k.saturating_sub(reach)..values.len().min(k + reach + 1)]
}

#[inline(always)]
fn middle_of_five(w: [f32; 5]) -> f32 {
    let low = |a: f32, b: f32| if a < b { a } else { b };
    let high = |a: f32, b: f32| if a > b { a } else { b };
    let a = high(low(w[0], w[1]), low(w[2], w[3]));
    let b = low(high(w[0], w[1]), high(w[2], w[3]));
    high(low(a, b), low(high(a, b), w[4]))
}

/// The upper median of some values.
fn median(values: &[f32]) -> f32 {
    if let &[a, b, c, d, e] = values {
        return middle_of_five([a, b, c, d, e]);
    }
    if let Some(few) = [0.0; FEW].get_mut(..values.len()) {
        few.iter_mut()
            .zip(values)
            .for_each(|(wide, &x)| *wide = x.into());
        return ranked(Isa::chosen(), few, false, [values.len() / 2; 2])[0] as f32;
    }
    *values
        .to_vec()
        .select_nth_unstable_by(values.len() / 2, f32::total_cmp)
        .1
}
