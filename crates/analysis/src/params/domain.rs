//! The values that a parameter may take, and their spelling.

use super::Limits;
use crate::ecg::lead_labelled;
use crate::vcg::Transform;

/// A set of allowed values.
pub(super) trait Domain<T> {
    /// The value of `text`, or the nearest allowed text if there is one.
    fn parse(&self, text: &str) -> Result<T, Option<String>>;
    fn show(&self, value: &T) -> String;
    fn allowed(&self) -> String;
}

/// The candidate that needs the fewest edits, whatever its case.
pub(super) fn nearest<'a>(text: &str, candidates: impl Iterator<Item = &'a str>) -> &'a str {
    let text: String = text.chars().take(64).collect::<String>().to_lowercase();
    candidates
        .min_by_key(|name| strsim::damerau_levenshtein(&text, &name.to_lowercase()))
        .unwrap_or_default()
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|x: &f64| !x.is_nan())
}

/// Finite numbers between commas, semicolons or spaces, with or without brackets.
fn numbers(text: &str) -> Option<Vec<f64>> {
    text.split([',', ';', ' ', '\t', '\n', '\r', '[', ']'])
        .filter(|field| !field.is_empty())
        .map(|field| number(field).filter(|x| x.is_finite()))
        .collect()
}

/// A number in a closed range.
pub(super) struct Number(pub f64, pub f64);

impl Domain<f64> for Number {
    fn parse(&self, text: &str) -> Result<f64, Option<String>> {
        let value = number(text).ok_or(None)?;
        let allowed = value.clamp(self.0, self.1);
        (allowed == value)
            .then_some(value)
            .ok_or_else(|| Some(allowed.to_string()))
    }
    fn show(&self, value: &f64) -> String {
        value.to_string()
    }
    fn allowed(&self) -> String {
        format!("a number from {} to {}", self.0, self.1)
    }
}

/// A whole number in a closed range.
pub(super) struct Whole(pub usize, pub usize);

impl Domain<usize> for Whole {
    fn parse(&self, text: &str) -> Result<usize, Option<String>> {
        let value = number(text).ok_or(None)?;
        let allowed = (value.round() as usize).clamp(self.0, self.1);
        (allowed as f64 == value)
            .then_some(allowed)
            .ok_or_else(|| Some(allowed.to_string()))
    }
    fn show(&self, value: &usize) -> String {
        value.to_string()
    }
    fn allowed(&self) -> String {
        format!("a whole number from {} to {}", self.0, self.1)
    }
}

/// Off or on.
pub(super) struct Switch;

impl Domain<bool> for Switch {
    fn parse(&self, text: &str) -> Result<bool, Option<String>> {
        match text.to_ascii_lowercase().as_str() {
            "true" => Ok(true),
            "false" => Ok(false),
            _ => Whole(0, 1).parse(text).map(|value| value == 1),
        }
    }
    fn show(&self, value: &bool) -> String {
        u8::from(*value).to_string()
    }
    fn allowed(&self) -> String {
        "0 or 1".into()
    }
}

/// One of some names, in any case.
pub(super) struct Choice<T: 'static>(pub &'static [(&'static str, T)]);

impl<T: Clone + PartialEq> Domain<T> for Choice<T> {
    fn parse(&self, text: &str) -> Result<T, Option<String>> {
        let found = self
            .0
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text));
        found
            .map(|(_, value)| value.clone())
            .ok_or_else(|| Some(nearest(text, self.0.iter().map(|(name, _)| *name)).into()))
    }
    fn show(&self, value: &T) -> String {
        let found = self.0.iter().find(|(_, choice)| choice == value);
        found.map_or("", |(name, _)| name).into()
    }
    fn allowed(&self) -> String {
        let names: Vec<_> = self.0.iter().map(|(name, _)| *name).collect();
        format!("one of {}", names.join(", "))
    }
}

/// `auto`, or a value of the inner domain.
pub(super) struct Auto<D>(pub D);

impl<T, D: Domain<T>> Domain<Option<T>> for Auto<D> {
    fn parse(&self, text: &str) -> Result<Option<T>, Option<String>> {
        if text.eq_ignore_ascii_case("auto") {
            return Ok(None);
        }
        self.0.parse(text).map(Some)
    }
    fn show(&self, value: &Option<T>) -> String {
        value
            .as_ref()
            .map_or("auto".into(), |value| self.0.show(value))
    }
    fn allowed(&self) -> String {
        format!("auto, or {}", self.0.allowed())
    }
}

/// A lower and an upper limit.
pub(super) struct MinMax;

impl Domain<Limits> for MinMax {
    fn parse(&self, text: &str) -> Result<Limits, Option<String>> {
        let (min, max) = text.split_once(',').or(text.split_once(' ')).ok_or(None)?;
        let limit = |field: &str| match field.trim() {
            "" => Ok(None),
            field => number(field)
                .map(|x| x.is_finite().then_some(x))
                .ok_or(None),
        };
        match (limit(min)?, limit(max)?) {
            (Some(min), Some(max)) if min > max => Err(Some(format!("{max},{min}"))),
            (min, max) => Ok(Limits { min, max }),
        }
    }
    fn show(&self, value: &Limits) -> String {
        let [min, max] = [(value.min, "-Inf"), (value.max, "Inf")]
            .map(|(limit, none)| limit.map_or(none.into(), |x| x.to_string()));
        format!("{min},{max}")
    }
    fn allowed(&self) -> String {
        "MIN,MAX with MIN at most MAX, where a blank or Inf means no limit".into()
    }
}

/// Qon, Qoff and Toff, then perhaps Pon and Poff. The text counts from 1 and the value from 0.
pub(super) struct Points;

impl Domain<Vec<isize>> for Points {
    fn parse(&self, text: &str) -> Result<Vec<isize>, Option<String>> {
        let points = numbers(text).ok_or(None)?;
        let whole = points.iter().all(|x| x.fract() == 0.0 && x.abs() < 1e9);
        let ordered = match points[..] {
            [q_on, q_off, t_off] => q_on < q_off && q_off < t_off,
            [q_on, q_off, t_off, p_on, p_off] => {
                p_on < p_off && p_off <= q_on && q_on < q_off && q_off < t_off
            }
            _ => false,
        };
        (whole && ordered)
            .then(|| points.iter().map(|&x| x as isize - 1).collect())
            .ok_or(None)
    }
    fn show(&self, value: &Vec<isize>) -> String {
        let points: Vec<_> = value.iter().map(|k| (k + 1).to_string()).collect();
        points.join(",")
    }
    fn allowed(&self) -> String {
        "QON,QOFF,TOFF or QON,QOFF,TOFF,PON,POFF as sample numbers from 1".into()
    }
}

/// Names or labels of leads. A standard name gets its usual spelling.
pub(super) struct LeadNames;

impl Domain<Vec<String>> for LeadNames {
    fn parse(&self, text: &str) -> Result<Vec<String>, Option<String>> {
        let spelled = |name: &str| {
            lead_labelled(name)
                .map_or(name, |lead| lead.name())
                .to_owned()
        };
        let names: Vec<_> = text.split(',').map(str::trim).map(spelled).collect();
        let usable = |name: &String| !name.is_empty() && !name.contains(';');
        (names.len() <= 32 && names.iter().all(usable))
            .then_some(names)
            .ok_or(None)
    }
    fn show(&self, value: &Vec<String>) -> String {
        value.join(",")
    }
    fn allowed(&self) -> String {
        "up to 32 names or labels of leads between commas, such as I,II,V2 or MLII".into()
    }
}

/// A named transform, or a matrix row by row.
pub(super) struct Matrix;

const NAMED: Choice<Transform> = Choice(&[("Kors", Transform::KORS), ("Dower", Transform::DOWER)]);

impl Domain<Transform> for Matrix {
    fn parse(&self, text: &str) -> Result<Transform, Option<String>> {
        let Some(weights) = numbers(text) else {
            return NAMED.parse(text);
        };
        if weights.len() != 24 || weights.iter().any(|weight| weight.abs() > 1000.0) {
            return Err(None);
        }
        Ok(Transform(
            [0, 8, 16].map(|row| std::array::from_fn(|k| weights[row + k])),
        ))
    }
    fn show(&self, value: &Transform) -> String {
        let name = NAMED.show(value);
        if !name.is_empty() {
            return name;
        }
        let weights: Vec<_> = value.0.as_flattened().iter().map(f64::to_string).collect();
        weights.join(",")
    }
    fn allowed(&self) -> String {
        "Kors, Dower, or 24 numbers from -1000 to 1000 (rows X, Y, Z over leads I, II, V1 to V6)"
            .into()
    }
}
