//! Why an ECG has no analysis.

/// Why an ECG cannot be analysed, in words for the person who chose it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the message documents each variant")]
pub enum Error {
    #[error("the recording has no ECG lead")]
    NoLeads,
    #[error("the parameter leads names {lead}, and this ECG has only {}", .present.join(", "))]
    MissingLead { lead: String, present: Vec<String> },
    #[error("frank_leads=1 needs recorded X, Y and Z leads, and one is absent, dead or left out")]
    NoFrankLeads,
    #[error("nothing was recorded in {}; check the electrodes and the export", .0.join(", "))]
    DeadLeads(Vec<String>),
    #[error("lead {lead} has {found} samples where the others have {expected}")]
    UnequalLeads {
        lead: String,
        found: usize,
        expected: usize,
    },
    #[error("the sampling rate is {0} Hz, and the analysis needs 50 to 32,000 Hz")]
    SampleRate(f64),
    #[error("the ECG lasts {seconds:.2} s, and the analysis needs at least {needed:.2} s")]
    TooShort { seconds: f64, needed: f64 },
    #[error("the ECG lasts {seconds:.0} s; cut it into pieces of at most {limit:.0} s")]
    TooLong { seconds: f64, limit: f64 },
    #[error("lead {lead} reaches {mv:.3e} mV, which no ECG does; check the file's gain and units")]
    Amplitude { lead: String, mv: f64 },
    #[error(
        "the ECG is too short for {parameter}={level}, since its length allows at most {highest}; \
         lower the level or turn that filter off"
    )]
    FilterLevel {
        parameter: &'static str,
        level: usize,
        highest: usize,
    },
    #[error("no QRS complex was found; check that the tracing is not flat")]
    NoBeats,
    #[error(
        "no complete beat could be marked among {peaks} R peak(s); the tracing is too short, \
         too noisy or interrupted"
    )]
    NoCompleteBeat { peaks: usize },
    #[error(
        "supplied beat {number} does not fit: Qon, R, Qoff and Toff must be in order, within the \
         ECG's {num_samples} samples and within 5 s, and no two beats may share an R peak"
    )]
    SuppliedBeat { number: usize, num_samples: usize },
    #[error(
        "median_fiducials has a point at sample {point}, but the median beat spans {first} to {last}"
    )]
    SuppliedFiducials {
        point: isize,
        first: isize,
        last: isize,
    },
    #[error("median_reanno_method=NNet needs a network, and none is loaded; use Std")]
    NoDelineator,
    #[error("the network could not mark the median beat: {0}")]
    Delineator(String),
    #[error("the network could not estimate the QRS-T angle: {0}")]
    AngleEstimator(String),
    #[error("a stage was given inputs that do not belong together: {0}")]
    Mismatch(&'static str),
}
