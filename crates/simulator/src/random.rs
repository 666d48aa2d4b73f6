//! Random numbers that are addressed by index, so that none depends on another.

/// What a sequence is for. The numbers are part of every simulated signal, so
/// a new use takes a new one.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Patient = 1,
    Anatomy = 2,
    Jitter = 3,
    Drift = 4,
    Ectopy = 5,
    Noise = 6,
    Interference = 7,
    Infant = 8,
    Atria = 9,
    Muscle = 10,
    Motion = 11,
}

/// SplitMix64 (Steele, Lea and Flood, 2014).
#[derive(Clone, Copy)]
pub(crate) struct Random(u64);

impl Random {
    const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

    pub fn new(seed: u64, purpose: Purpose) -> Self {
        Self(Self(Self(seed).bits_at(0)).bits_at(purpose as i64))
    }

    fn bits_at(self, index: i64) -> u64 {
        let steps = (index as u64).wrapping_add(1);
        let mut z = self.0.wrapping_add(steps.wrapping_mul(Self::STEP));
        z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    }

    /// Uniform from 0 to 1.
    pub fn unit_at(self, index: i64) -> f64 {
        (self.bits_at(index) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform from -1 to 1.
    pub fn signed_at(self, index: i64) -> f64 {
        2.0 * self.unit_at(index) - 1.0
    }

    /// Nearly normal, with mean 0 and SD 1: the sum of four uniform numbers.
    pub fn normal_at(self, index: i64) -> f32 {
        const LANES: u64 = 0x0000_FFFF_0000_FFFF;
        let bits = self.bits_at(index);
        let pairs = (bits & LANES) + ((bits >> 16) & LANES);
        let sum = pairs as i32 + (pairs >> 32) as i32;
        (sum - 2 * 0xFFFF) as f32 * (1.732_050_8 / 65_536.0)
    }

    /// The next number, uniform from `low` to `high`.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        let unit = self.unit_at(0);
        self.0 = self.0.wrapping_add(Self::STEP);
        low + (high - low) * unit
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }
}
