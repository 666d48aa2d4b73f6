"""Labelled median beats, made by the pipeline from clean and from degraded ECGs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pipeline import Array, Pipeline, Signal
from records import RATE_HZ, Marked, chapman_rhythms, read_ecg
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly

# The time of each sample of a beat, from its anchor.
TIME_MS = np.arange(-600.0, 901.0, 2.0)
ANCHOR = 300
INDEPENDENT = [0, 1, 6, 7, 8, 9, 10, 11]
LIMB_FROM_I_II = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])

# The sampling rates of a record's versions. The first is the record as it is.
VERSIONS_HZ = [500, 500, 500, 500, 500, 1000, 250, 100]


@dataclass
class Beat:
    """Leads I, II and V1 to V6 on `TIME_MS`. A label that is not known is NaN."""

    mv: Array
    points_ms: Array
    has_p: float
    rr_ms: float


def twelve_leads(mv: Array) -> Array:
    return np.vstack([LIMB_FROM_I_II @ mv[:2], mv[2:]])


def ludb_beats(
    record: Marked, pipeline: Pipeline, rng: np.random.Generator
) -> list[Beat]:
    versions = [record.ecg] + [_degraded(record.ecg, hz, rng) for hz in VERSIONS_HZ[1:]]
    rr_ms = float(np.median(np.diff(record.peaks))) * 1000 / RATE_HZ
    has_p = float(np.isfinite(record.points_ms[0]))
    beats = []
    for analysis in pipeline.analyze(versions):
        if analysis:
            mv = _on_time_axis(analysis.median)
            peak_ms = _marked_peak_ms(record, mv)
            if peak_ms is not None:
                beats.append(Beat(mv, record.points_ms + peak_ms, has_p, rr_ms))
    return beats


def chapman_beats(
    folder: Path, pipeline: Pipeline, rng: np.random.Generator
) -> list[Beat]:
    """Beats whose one label is whether a P wave precedes the QRS."""
    beats = []
    for header, rhythm in chapman_rhythms(folder, training=True).items():
        ecg, has_p = read_ecg(header), rhythm.startswith("sinus")
        # The rhythms without a P wave are the rarer, and their medians vary more.
        rates = [500] if has_p else [500, 500, 500, 250, 100]
        for analysis in pipeline.analyze(
            [ecg] + [_degraded(ecg, hz, rng) for hz in rates]
        ):
            if analysis:
                mv = _on_time_axis(analysis.median)
                beats.append(Beat(mv, np.full(5, np.nan), float(has_p), np.nan))
    return beats


def _degraded(ecg: Signal, rate_hz: int, rng: np.random.Generator) -> Signal:
    """A stretch of an ECG with muscle noise, wander and hum, at another sampling rate."""
    length = int(ecg.mv.shape[1] * rng.uniform(0.5, 1))
    start = rng.integers(ecg.mv.shape[1] - length + 1)
    mv = ecg.mv[INDEPENDENT, start : start + length]
    phase = 2 * np.pi * np.arange(length) / ecg.rate_hz

    def size(mv: float) -> Array:
        return mv * rng.random() ** 2 * rng.normal(size=(8, 1))

    noise = gaussian_filter1d(rng.normal(size=mv.shape), rng.uniform(0.3, 2))
    mv = mv + size(0.04) * noise + size(0.02) * np.sin(rng.choice([50, 60]) * phase)
    mv += size(0.2) * np.sin(rng.uniform(0.1, 0.7) * phase + rng.uniform(0, 7, (8, 1)))
    mv = resample_poly(mv, rate_hz, int(ecg.rate_hz), axis=1, padtype="line")
    return Signal(rate_hz, twelve_leads(mv))


def _on_time_axis(median: Signal) -> Array:
    time_ms = (np.arange(median.mv.shape[1]) - median.anchor) * 1000 / median.rate_hz
    spline = CubicSpline(time_ms, median.mv[INDEPENDENT], axis=1)
    return np.asarray(spline(TIME_MS.clip(time_ms[0], time_ms[-1])))


def _marked_peak_ms(record: Marked, mv: Array) -> float | None:
    """Where the marked QRS peaks fall in a median beat, unless it is of other beats."""
    slopes = gaussian_filter1d(record.ecg.mv[INDEPENDENT], 2, order=1)
    inner = [int(peak) for peak in record.peaks if 60 <= peak < slopes.shape[1] - 60]
    marked = np.median([slopes[:, peak - 60 : peak + 61] for peak in inner], axis=0)
    near = gaussian_filter1d(mv, 2, order=1)[:, ANCHOR - 130 : ANCHOR + 131]
    match = np.sum(
        [np.correlate(a, b) for a, b in zip(near, marked, strict=True)], axis=0
    )
    best = 1 + int(match[1:-1].argmax())
    before, top, after = match[best - 1 : best + 2]
    if top < 0.7 * np.linalg.norm(marked) * np.linalg.norm(near[:, best : best + 121]):
        return None
    lag = best - 70 + 0.5 * (before - after) / (before - 2 * top + after)
    return float(2 * (lag + np.mean(record.peaks % 1)))
