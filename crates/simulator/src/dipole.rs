//! The shape of each beat.
//!
//! Each region of the heart adds a vector that swells and fades. Their sum is
//! the moving dipole. A wave is exactly zero outside its time, so onsets and
//! ends are exact.

use crate::random::{Purpose, Random};
use crate::{BeatKind, Conduction, Rhythm, Simulation, trig};

/// A voltage in mV in each of I, II and V1 to V6.
pub(crate) type Voltages = [f32; 8];

/// Leftward, downward and backward, in mV.
type Vector = [f64; 3];

/// A region's start, peak and end as shares of the P or QRS, and its vector.
type Region = ([f64; 3], Vector);

/// Dower's lead vectors for I, II and V1 to V6.
const LEAD_VECTORS: [Vector; 8] = [
    [0.632, -0.235, 0.059],
    [0.235, 1.066, -0.132],
    [-0.515, 0.157, -0.917],
    [0.044, 0.164, -1.387],
    [0.882, 0.098, -1.277],
    [1.213, 0.127, -0.601],
    [1.125, 0.127, -0.086],
    [0.831, 0.076, 0.230],
];

/// The right atrium, then the left.
const ATRIA: [Region; 2] = [
    ([0.0, 0.36, 0.76], [0.055, 0.085, -0.05]),
    ([0.24, 0.66, 1.0], [0.08, 0.065, 0.03]),
];

/// Activated from the AV junction, upwards.
const RETROGRADE_ATRIA: [Region; 1] = [([0.0, 0.45, 0.9], [0.01, -0.12, -0.02])];

/// Activated from a focus in the left atrium.
const ECTOPIC_ATRIA: [Region; 1] = [([0.0, 0.5, 1.0], [-0.04, 0.05, -0.09])];

/// One turn of typical flutter: slowly up the septum, and quickly down again.
const FLUTTER: [Region; 1] = [([0.0, 0.68, 1.0], [0.0, -0.2, -0.1])];

/// One way for the ventricles to activate and recover.
struct Pattern {
    qrs: &'static [Region],
    st: Vector,
    t: Vector,
}

/// Septum, apex, free wall, posterior wall, base.
const NORMAL: Pattern = Pattern {
    qrs: &[
        ([0.0, 0.14, 0.34], [-0.13, -0.07, -0.15]),
        ([0.13, 0.35, 0.56], [0.40, 0.25, -0.30]),
        ([0.22, 0.45, 0.68], [1.05, 0.65, 0.25]),
        ([0.38, 0.60, 0.86], [0.0, 0.08, 0.80]),
        ([0.58, 0.78, 1.0], [-0.14, -0.14, 0.18]),
    ],
    st: [0.015, 0.01, -0.045],
    t: [0.32, 0.20, -0.19],
};

const LBBB: Pattern = Pattern {
    qrs: &[
        ([0.0, 0.09, 0.22], [0.10, 0.05, -0.08]),
        ([0.06, 0.34, 0.62], [0.70, 0.25, 1.45]),
        ([0.28, 0.52, 0.80], [0.20, 0.10, 0.75]),
        ([0.45, 0.72, 1.0], [0.85, 0.15, 0.45]),
    ],
    st: [-0.07, -0.02, -0.14],
    t: [-0.24, -0.04, -0.46],
};

const RBBB: Pattern = Pattern {
    qrs: &[
        ([0.0, 0.10, 0.24], [-0.12, -0.05, -0.18]),
        ([0.10, 0.28, 0.46], [1.25, 0.70, -0.10]),
        ([0.24, 0.40, 0.58], [0.05, 0.05, 0.55]),
        ([0.40, 0.70, 1.0], [-0.46, -0.10, -0.50]),
    ],
    st: [0.02, 0.01, 0.02],
    t: [0.28, 0.18, 0.07],
};

/// A left lateral pathway starts the slow delta wave, which the normal QRS overtakes.
const PREEXCITED: Pattern = Pattern {
    qrs: &[
        ([0.0, 0.42, 0.66], [0.40, 0.25, -0.45]),
        ([0.36, 0.60, 0.82], [0.95, 0.55, -0.20]),
        ([0.62, 0.80, 1.0], [-0.10, -0.10, 0.35]),
    ],
    st: [-0.02, -0.01, 0.02],
    t: [0.12, 0.10, 0.05],
};

/// From the apex of the right ventricle.
const PACED: Pattern = Pattern {
    qrs: &[
        ([0.0, 0.36, 0.72], [0.0, -0.75, 0.90]),
        ([0.32, 0.64, 1.0], [0.25, -0.60, 0.60]),
    ],
    st: [0.0, 0.09, -0.11],
    t: [-0.08, 0.35, -0.36],
};

/// From the right outflow tract, and from the left ventricle.
const PVCS: [Pattern; 2] = [
    Pattern {
        qrs: &[
            ([0.0, 0.38, 0.70], [0.25, 1.05, 1.05]),
            ([0.30, 0.60, 1.0], [0.60, 1.0, 0.35]),
        ],
        st: [-0.06, -0.14, -0.10],
        t: [-0.22, -0.52, -0.36],
    },
    Pattern {
        qrs: &[
            ([0.0, 0.34, 0.68], [0.15, -0.65, -1.0]),
            ([0.28, 0.60, 1.0], [-0.85, -0.90, -0.55]),
        ],
        st: [0.06, 0.10, 0.10],
        t: [0.24, 0.42, 0.40],
    },
];

/// One region's part in the leads, timed from the onset of its P or QRS.
#[derive(Clone)]
pub(crate) struct Wave {
    pub start_s: f64,
    peak_s: f64,
    pub end_s: f64,
    pub peak_mv: Voltages,
}

impl Wave {
    /// From 0 up to 1 and back, along two smooth cubic steps.
    pub fn height(&self, time_s: f64) -> f64 {
        let foot_s = if time_s < self.peak_s {
            self.start_s
        } else {
            self.end_s
        };
        let climbed = ((time_s - foot_s) / (self.peak_s - foot_s)).max(0.0);
        climbed * climbed * (3.0 - 2.0 * climbed)
    }

    /// The peak as a vector along I and aVF, in the hexaxial system.
    fn frontal(&self) -> [f64; 2] {
        let [i, ii] = [self.peak_mv[0], self.peak_mv[1]].map(f64::from);
        [i, (2.0 * ii - i) / 3f64.sqrt()]
    }

    /// Turns the wave in the limb leads, by the angle of a unit vector.
    fn turn(&mut self, [cos, sin]: [f64; 2]) {
        let [x, y] = self.frontal();
        let (x, y) = (x * cos - y * sin, x * sin + y * cos);
        self.peak_mv[0] = x as f32;
        self.peak_mv[1] = ((x + y * 3f64.sqrt()) / 2.0) as f32;
    }
}

/// A QRS with its T wave, timed from the QRS onset.
pub(crate) struct Complex {
    pub waves: Vec<Wave>,
    pub r_peak_s: f64,
    pub q_off_s: f64,
    pub t_peak_s: f64,
    pub t_off_s: f64,
}

/// One patient's waves.
pub(crate) struct Heart {
    pub p_waves: Vec<Wave>,
    pub retrograde_p_waves: Vec<Wave>,
    pub ectopic_p_waves: Vec<Wave>,
    /// The atrial waves that belong to no beat.
    pub free_waves: Vec<Wave>,
    pub p_duration_s: f64,
    pub fibrillation_mv: [Voltages; 2],
    pub spike_mv: Voltages,
    dominant: Complex,
    pvc: Complex,
}

impl Heart {
    pub fn new(settings: &Simulation) -> Self {
        let intervals = settings.intervals();
        let mut torso = Torso::new(settings.seed);
        let p_duration_s = (0.68 * intervals.pr_ms).min(torso.random.between(98.0, 118.0)) / 1000.0;
        let p_waves = torso.waves(&ATRIA, p_duration_s);
        let fibrillation_mv =
            [[0.0, 0.025, -0.03], [0.015, -0.02, -0.01]].map(|vector| torso.project(vector));
        let spike_mv = torso.project([0.6, -1.8, 1.5]);

        let focus = &PVCS[usize::from(torso.random.chance(0.5))];
        let pvc_qrs_ms = torso.random.between(140.0, 170.0);
        let pvc_jt_ms = intervals.qt_ms - intervals.qrs_ms;
        let pvc_qt_ms = pvc_qrs_ms + 0.9 * pvc_jt_ms.min(400.0);
        let pvc = torso.complex(focus, pvc_qrs_ms, pvc_qt_ms, None, 1.0);

        let pattern = match settings.conduction {
            _ if settings.paced => &PACED,
            Conduction::Normal => &NORMAL,
            Conduction::Lbbb => &LBBB,
            Conduction::Rbbb => &RBBB,
            Conduction::Preexcitation => &PREEXCITED,
        };
        let dominant = torso.complex(
            pattern,
            intervals.qrs_ms,
            intervals.qt_ms,
            settings.axis_deg,
            settings.t_amplitude,
        );
        // Each draw moves those after it, so the order of these fields is part of every signal.
        Self {
            retrograde_p_waves: torso.waves(&RETROGRADE_ATRIA, p_duration_s),
            ectopic_p_waves: torso.waves(&ECTOPIC_ATRIA, p_duration_s),
            free_waves: match settings.rhythm {
                Rhythm::AtrialFlutter => torso.waves(&FLUTTER, intervals.pp_s),
                _ => p_waves.clone(),
            },
            p_waves,
            p_duration_s,
            fibrillation_mv,
            spike_mv,
            dominant,
            pvc,
        }
    }

    pub fn complex(&self, kind: BeatKind) -> &Complex {
        match kind {
            BeatKind::Pvc | BeatKind::Ventricular => &self.pvc,
            BeatKind::Conducted | BeatKind::Pac | BeatKind::Junctional | BeatKind::Paced => {
                &self.dominant
            }
        }
    }
}

/// How one patient's electrodes see the heart.
struct Torso {
    lead_vectors: [Vector; 8],
    random: Random,
}

impl Torso {
    fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Anatomy);
        let size = random.between(0.8, 1.25);
        // Rotation about the long axis moves the precordial transition.
        let [cos, sin] = trig::direction(random.between(-12.0, 12.0));
        let lead_vectors = LEAD_VECTORS.map(|[x, y, z]| {
            let gain = size * random.between(0.9, 1.1);
            [x * cos - z * sin, y, x * sin + z * cos].map(|part| gain * part)
        });
        Self {
            lead_vectors,
            random,
        }
    }

    /// Each electrode is nearer to some regions than to others, which keeps the
    /// eight leads from being mixtures of only three signals.
    fn project(&mut self, vector: Vector) -> Voltages {
        let [x, y, z] = vector.map(|part| part * self.random.between(0.8, 1.2));
        self.lead_vectors
            .map(|[a, b, c]| ((a * x + b * y + c * z) * self.random.between(0.9, 1.1)) as f32)
    }

    fn wave(&mut self, [start_s, peak_s, end_s]: [f64; 3], vector: Vector) -> Wave {
        Wave {
            start_s,
            peak_s,
            end_s,
            peak_mv: self.project(vector),
        }
    }

    fn waves(&mut self, regions: &[Region], duration_s: f64) -> Vec<Wave> {
        regions
            .iter()
            .map(|(shares, vector)| self.wave(shares.map(|share| share * duration_s), *vector))
            .collect()
    }

    fn complex(
        &mut self,
        pattern: &Pattern,
        qrs_ms: f64,
        qt_ms: f64,
        axis_deg: Option<f64>,
        t_amplitude: f64,
    ) -> Complex {
        let (q_off_s, t_off_s) = (qrs_ms / 1000.0, qt_ms / 1000.0);
        let jt_s = t_off_s - q_off_s;
        let descent_s = (self.random.between(0.30, 0.36) * jt_s).max(0.07f64.min(0.45 * jt_s));
        let t_peak_s = t_off_s - descent_s;
        // A T wave rises more slowly than it falls.
        let t_on_s = (t_peak_s - 1.7 * descent_s).max(q_off_s);
        let st_peak_s = t_on_s + 0.35 * (t_peak_s - t_on_s);
        let [st, t] = [pattern.st, pattern.t].map(|vector| vector.map(|part| part * t_amplitude));

        let mut waves = self.waves(pattern.qrs, q_off_s);
        let turn = axis_deg.map(|axis_deg| turn_to_axis(&waves, axis_deg));
        waves.push(self.wave([0.4 * q_off_s, st_peak_s, t_peak_s], st));
        waves.push(self.wave([t_on_s, t_peak_s, t_off_s], t));
        if let Some(turn) = turn {
            waves.iter_mut().for_each(|wave| wave.turn(turn));
        }
        Complex {
            r_peak_s: peak_s(&waves, q_off_s),
            waves,
            q_off_s,
            t_peak_s,
            t_off_s,
        }
    }
}

/// The turn that points the area of these waves along `axis_deg`.
fn turn_to_axis(waves: &[Wave], axis_deg: f64) -> [f64; 2] {
    let [x, y] = waves.iter().fold([0.0; 2], |[x, y], wave| {
        let ([dx, dy], width_s) = (wave.frontal(), wave.end_s - wave.start_s);
        [x + dx * width_s, y + dy * width_s]
    });
    let [cos, sin] = trig::direction(axis_deg);
    let length = (x * x + y * y).sqrt();
    [(cos * x + sin * y) / length, (sin * x - cos * y) / length]
}

/// When the leads together are largest, to a hundredth of `until_s`.
fn peak_s(waves: &[Wave], until_s: f64) -> f64 {
    let power = |time_s: f64| -> f32 {
        let mut sum = Voltages::default();
        for wave in waves {
            add(&mut sum, &wave.peak_mv, wave.height(time_s));
        }
        sum.iter().map(|mv| mv * mv).sum()
    };
    (0..100)
        .map(|step| f64::from(step) * until_s / 100.0)
        .map(|time_s| (time_s, power(time_s)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0.0, |(time_s, _)| time_s)
}

/// Adds `factor` times `part` to `sum`.
pub(crate) fn add(sum: &mut Voltages, part: &Voltages, factor: f64) {
    for (sum, part) in sum.iter_mut().zip(part) {
        *sum += part * factor as f32;
    }
}
