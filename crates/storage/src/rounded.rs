//! Waveforms that were rounded to 0.1 µV have few distinct values, which a dictionary stores
//! in a quarter of the space. Their values tell so, and no writer needs to be told.

use arrow::array::{Array, AsArray};
use arrow::datatypes::Float64Type;

const STEPS_PER_MV: f64 = 1e4;

/// Whether the floats in a column of lists are all rounded. `None` if it has none.
fn is_rounded(array: &dyn Array) -> Option<bool> {
    let items = array.as_list_opt::<i32>()?.values();
    if let Some(fields) = items.as_struct_opt() {
        return fields.columns().iter().find_map(|field| is_rounded(field));
    }
    let values = items.as_primitive_opt::<Float64Type>()?.values();
    let is_step = |mv: &f64| (mv * STEPS_PER_MV).round() / STEPS_PER_MV == *mv;
    (!values.is_empty()).then(|| values.iter().all(is_step))
}

/// Whether some of these columns hold floats in lists, and those are all rounded.
pub(crate) fn are_rounded<'a>(arrays: impl Iterator<Item = &'a dyn Array>) -> bool {
    let mut verdicts = arrays.filter_map(is_rounded).peekable();
    verdicts.peek().is_some() && verdicts.all(|is_rounded| is_rounded)
}
