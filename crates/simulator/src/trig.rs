//! A sine of our own, because the platform's may differ in its last bit.

/// sin(2π `turns`), to 1e-7.
pub(crate) fn sin(turns: f64) -> f64 {
    let within = turns - (turns + 0.5f64.copysign(turns)) as i64 as f64;
    let folded = (0.25 - (0.25 - within.abs()).abs()).copysign(within);
    let x = folded * std::f64::consts::TAU;
    // Taylor's series to x^11.
    let terms = [110.0, 72.0, 42.0, 20.0, 6.0];
    x * terms
        .iter()
        .fold(1.0, |sum, n| 1.0 - x * x * (1.0 / n) * sum)
}

/// The unit vector at an angle.
pub(crate) fn direction(degrees: f64) -> [f64; 2] {
    [sin(degrees / 360.0 + 0.25), sin(degrees / 360.0)]
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_sine() {
        for step in -3000..3000 {
            let turns = f64::from(step) / 997.0;
            let expected = (turns * std::f64::consts::TAU).sin();
            assert!((super::sin(turns) - expected).abs() < 1e-7, "{turns}");
        }
    }
}
