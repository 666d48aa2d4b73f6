//! Every parameter, declared once.

use std::sync::LazyLock;

use super::domain::{
    Auto, Choice, Domain, LeadNames, Matrix, MinMax, Number, Points, Switch, Whole,
};
use super::{Alignment, Limits, MedianMethod, Parameter, Reference, TEndMethod};
use crate::vcg::Transform;
use crate::wavelets::{WAVELETS, Wavelet};

macro_rules! declare {
    ($($field:ident: $type:ty, $name:literal = $default:literal, $unit:literal, $domain:expr, $description:literal;)*) => {
        /// The settings of an analysis. [`parameters`](super::parameters) lists them.
        ///
        /// [`set`](Self::set) is the only way to change one, so every `Params` is valid.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Params {
            $(pub(crate) $field: $type,)*
        }

        impl Default for Params {
            fn default() -> Self {
                Self {
                    $($field: $domain.parse($default).expect("a default lies in its domain"),)*
                }
            }
        }

        pub(super) static PARAMETERS: LazyLock<Vec<Parameter>> = LazyLock::new(|| {
            vec![$(Parameter {
                name: $name,
                unit: $unit,
                description: $description,
                default: $default,
                allowed: $domain.allowed().leak(),
                read: |params| $domain.show(&params.$field),
                write: |params, text| $domain.parse(text).map(|value| params.$field = value),
            },)*]
        });
    };
}

const PERCENT: Number = Number(0.0, 100.0);
const WIDTH_MS: Number = Number(1.0, 1000.0);
const DELAY_MS: Number = Number(0.0, 2000.0);
const BASELINES: Choice<Reference> = Choice(&[
    ("zero_baseline", Reference::Zero),
    ("Qon", Reference::QOn),
    ("Tend", Reference::TOff),
    ("Avg", Reference::Mean),
]);
const ORIGINS: Choice<Reference> = Choice(&[
    ("zero_origin", Reference::Zero),
    ("Tend", Reference::TOff),
    ("Avg", Reference::Mean),
]);
const ALIGNMENTS: Choice<Alignment> = Choice(&[
    ("CoV", Alignment::CenterOfVoltage),
    ("Rpeak", Alignment::RPeak),
]);
const T_END_METHODS: Choice<TEndMethod> = Choice(&[
    ("Energy", TEndMethod::Energy),
    ("Tangent", TEndMethod::Tangent),
    ("Baseline", TEndMethod::Baseline),
]);
const MEDIAN_METHODS: Choice<MedianMethod> = Choice(&[
    ("NNet", MedianMethod::Network),
    ("Std", MedianMethod::Standard),
]);
const DEVICES: Choice<u8> = Choice(&[("auto", 0), ("cpu", 1), ("gpu", 2)]);

declare! {
    max_bpm: Option<f64>, "maxBPM" = "auto", "bpm", Auto(Number(10.0, 1000.0)),
        "Highest rate at which R peaks are sought; auto is 150, with wrong peaks corrected";
    peak_threshold: Option<f64>, "pkthresh" = "auto", "", Auto(PERCENT),
        "An R peak must exceed the quantile of VM at this number over 101; auto is 95, with wrong peaks corrected";
    peak_filter: bool, "pkfilter" = "0", "", Switch,
        "Seek R peaks in the QRS frequency band, which suppresses tall T waves";
    lowpass: bool, "lowpass" = "1", "", Switch, "Remove high-frequency noise";
    highpass: bool, "highpass" = "1", "", Switch, "Remove baseline wander";
    lowpass_level: Option<usize>, "wavelet_level_lowpass" = "auto", "", Auto(Whole(1, 12)),
        "Noise is removed above rate/2^(level+1); auto follows the rate and is 1 at 500 Hz";
    highpass_level: Option<usize>, "wavelet_level_highpass" = "auto", "", Auto(Whole(1, 20)),
        "Wander is removed below rate/2^(level+1); auto follows the rate and is 10 at 500 Hz";
    lowpass_wavelet: Wavelet, "wavelet_name_lowpass" = "sym4", "", Choice(WAVELETS),
        "Wavelet of the low-pass filter";
    highpass_wavelet: Wavelet, "wavelet_name_highpass" = "db4", "", Choice(WAVELETS),
        "Wavelet of the high-pass filter";
    remove_offsets: bool, "baseline_correct_flag" = "1", "", Switch,
        "Shift each lead so that its flat stretches lie at 0 mV";
    transform: Transform, "transform_matrix_str" = "Kors", "", Matrix,
        "Matrix that turns the eight independent leads into X, Y and Z";
    area_reference: Reference, "baseline_flag" = "zero_baseline", "", BASELINES,
        "Level from which areas are measured";
    origin: Reference, "origin_flag" = "zero_origin", "", ORIGINS,
        "Point from which peak vectors are measured";
    auto_qrs_window: bool, "autoMF" = "1", "", Switch,
        "Fit the QRS search window to each beat instead of using QRwidth and RSwidth";
    qrs_extent_pct: f64, "autoMF_thresh" = "20", "%", PERCENT,
        "Share of the smoothed R peak at which the width of the QRS is first estimated";
    qrs_smoothing_ms: f64, "MF_width" = "40", "ms", WIDTH_MS,
        "Width of the running median for that estimate";
    qr_window_ms: f64, "QRwidth" = "100", "ms", WIDTH_MS,
        "Search window before the R peak when autoMF is 0";
    rs_window_ms: f64, "RSwidth" = "100", "ms", WIDTH_MS,
        "Search window after the R peak when autoMF is 0";
    t_window_start_ms: f64, "STstart" = "100", "ms", DELAY_MS,
        "Start of the T-wave search after QRS offset";
    t_window_end_pct: f64, "STend" = "45", "%", PERCENT,
        "End of the T-wave search after QRS offset, as a share of the RR interval";
    width_filter: bool, "spike_removal" = "1", "", Switch,
        "Ignore narrow peaks as pacing spikes";
    spike_width_ms: f64, "pacer_spike_width" = "20", "ms", WIDTH_MS,
        "A narrower peak is a pacing spike";
    spike_smoothing_ms: f64, "pacer_mf" = "4", "ms", WIDTH_MS,
        "Width of the running median on which a spike is measured";
    spike_extent_pct: f64, "pacer_thresh" = "20", "%", PERCENT,
        "Share of a spike's height at which its width is measured";
    cwt_spikes: bool, "cwt_spike_removal" = "0", "", Switch,
        "Find pacing spikes with a continuous wavelet transform (CWT)";
    interpolate: bool, "interpolate" = "0", "", Switch,
        "Measure the ECG with the CWT spikes cut out";
    cwt_z_cutoff: f64, "pacer_zcut" = "65", "", Number(1.0, 1e6),
        "Modified Z score above which the CWT shows a spike";
    cwt_span_pct: f64, "pacer_zpk" = "20", "%", PERCENT,
        "Share of a spike's Z score at which it begins and ends";
    cwt_scales: usize, "pacer_maxscale" = "1", "", Whole(1, 100),
        "Number of CWT scales, from the finest";
    cwt_min_leads: usize, "pacer_spike_num" = "2", "", Whole(1, 12),
        "Leads that must show a spike for the CWT method to act";
    alignment: Alignment, "align_flag" = "CoV", "", ALIGNMENTS,
        "Align beats on their centre of voltage or on their R peak";
    anchor_smoothing_ms: f64, "cov_mf" = "40", "ms", WIDTH_MS,
        "Width of the running median that bounds the centre of voltage";
    anchor_extent_pct: f64, "cov_thresh" = "30", "%", PERCENT,
        "Share of the smoothed R peak that bounds the centre of voltage";
    window_lead_in_ms: f64, "shiftq" = "-40", "ms", Number(-2000.0, 0.0),
        "Start of the median window, from the earliest QRS onset";
    window_tail_ms: f64, "shiftt" = "60", "ms", DELAY_MS,
        "End of the median window, from the latest T-wave end";
    t_end_method: TEndMethod, "Tendstr" = "Energy", "", T_END_METHODS,
        "How the first pass and Std find the end of the T wave";
    median_method: MedianMethod, "median_reanno_method" = "NNet", "", MEDIAN_METHODS,
        "Place the median beat's fiducials with a network or with the first-pass rules";
    outlier_removal: bool, "outlier_removal" = "1", "", Switch,
        "Leave out beats with unusual QR or RT intervals";
    outlier_z_cutoff: f64, "modz_cutoff" = "4", "", Number(0.0, 1e6),
        "Modified Z score above which a beat is an outlier";
    pvc_removal: bool, "pvc_removal" = "1", "", Switch,
        "Leave out beats that lack the dominant shape";
    pvc_correlation: f64, "pvcthresh" = "0.95", "", Number(-1.0, 1.0),
        "Two beats match if their correlation is higher";
    pvc_rmse: f64, "rmse_pvcthresh" = "0.1", "", Number(-1.0, 1.0),
        "Two beats match if their RMS difference, over their range, is lower; -1 turns this off";
    keep_pvc: bool, "keep_pvc" = "0", "", Switch,
        "Analyse the non-dominant beats instead of the dominant ones";
    qrs_blanking_ms: f64, "blanking_window_q" = "0", "ms", DELAY_MS,
        "Time after QRS onset that speeds ignore";
    t_blanking_ms: f64, "blanking_window_t" = "20", "ms", DELAY_MS,
        "Time after QRS offset that T-wave speeds ignore";
    debug: bool, "debug" = "0", "", Switch, "Accepted and ignored";
    gpu_setting: u8, "gpu_setting" = "auto", "", DEVICES, "Accepted and ignored";

    leads: Option<Vec<String>>, "leads" = "auto", "", Auto(LeadNames),
        "The leads that every stage is restricted to; auto is the 12 standard leads or, without them, all ECG leads";
    frank_leads: bool, "frank_leads" = "0", "", Switch,
        "Take the recorded X, Y and Z for the VCG even where the 12 leads could give it";
    median_fiducials: Option<Vec<isize>>, "median_fiducials" = "auto", "", Auto(Points),
        "Qon, Qoff, Toff and optionally Pon and Poff of the median beat, counted from 1 at the start of its window, which they may leave";
    vcg_calc: bool, "vcg_calc_flag" = "1", "", Switch,
        "Measure vectors, speeds and intervals: the columns from svg_x to baseline, with jt_int, j_tpeak_int, qrst_angle_70 and their \
         corrected forms. With 0 they are NULL, while the QTc columns and qrs_ms and qt_ms of quality stay";
    lead_morphology: bool, "lead_morph_flag" = "1", "", Switch,
        "Measure each lead's waves: the columns from l1_r_wave to qrs_frontal_axis, with the Q waves, t_frontal_axis and the other_ lists. \
         With 0 they are NULL, while the P wave's columns stay";
    vcg_morphology: bool, "vcg_morph_flag" = "1", "", Switch,
        "Measure the loops' shape: the columns from tcrt to best_qrs_signed_area, with the corrected TCRT. With 0 they are NULL";
    estimate_angle: bool, "angle_estimate_flag" = "1", "", Switch,
        "Estimate the QRS-T angle, which takes a network if there is no VCG. With 0 the columns of the estimate are NULL";
    round_medians: bool, "round_medians" = "0", "", Switch,
        "Store the median beats to 0.1 µV, which makes a run a third of the size. Every measurement is made before that, and stays the same";
    qrs_limits: Limits, "quality.qrs" = "60,200", "ms", MinMax, "Limits of the QRS duration";
    qt_limits: Limits, "quality.qt" = "250,700", "ms", MinMax, "Limits of the QT interval";
    tpqt_limits: Limits, "quality.tpqt" = "0.5,Inf", "", MinMax,
        "Limits of the time to the T peak over QT";
    t_mag_limits: Limits, "quality.t_mag" = "0.05,Inf", "mV", MinMax,
        "Limits of the T wave's height in VM";
    hr_limits: Limits, "quality.hr" = "30,150", "bpm", MinMax, "Limits of the heart rate";
    num_beats_limits: Limits, "quality.num_beats" = "4,Inf", "", MinMax,
        "Limits of the number of beats kept";
    removed_limits: Limits, "quality.pct_beats_removed" = "-Inf,60", "%", MinMax,
        "Limits of the share of beats left out";
    corr_limits: Limits, "quality.corr" = "0.8,1", "", MinMax,
        "Limits of the correlation between kept beats";
    baseline_limits: Limits, "quality.baseline" = "-Inf,0.1", "mV", MinMax,
        "Limits of VM just after the T wave";
    hf_noise_limits: Limits, "quality.hf_noise" = "10,Inf", "dB", MinMax,
        "Limits of the worst lead's signal-to-noise ratio";
    lf_noise_limits: Limits, "quality.lf_noise" = "-Inf,0.03", "mV^2", MinMax,
        "Limits of the worst lead's wander";
    prob_limits: Limits, "quality.prob" = "0.8,1", "", MinMax,
        "Limits of the probability of good quality";
    limb_error_limits: Limits, "quality.limb_error_pct" = "-Inf,15", "%", MinMax,
        "Limits of the departure from III = II - I";
    lead_i_limits: Limits, "quality.lead_i_corr" = "-0.3,Inf", "", MinMax,
        "Limits of the agreement of lead I with the chest leads, which swapped arms make negative";
    clipped_limits: Limits, "quality.pct_clipped" = "-Inf,0.2", "%", MinMax,
        "Limits of the share of the worst lead that is clipped";
    mains_limits: Limits, "quality.mains_mv" = "-Inf,0.05", "mV", MinMax,
        "Limits of the worst lead's mains hum";
    amplitude_limits: Limits, "quality.amplitude_mv" = "0.2,6", "mV", MinMax,
        "Limits of the median beat's range in the median lead";
}
