"""LUDB's records with their global fiducials, and Chapman-Shaoxing's with their rhythms."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from pipeline import Array, Signal

LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
RATE_HZ = 500.0

# By SNOMED CT code.
RHYTHMS = {
    "164889003": "atrial fibrillation",
    "164890007": "atrial flutter",
    "426761007": "supraventricular tachycardia",
    "427084000": "sinus tachycardia",
    "426177001": "sinus bradycardia",
    "426783006": "sinus rhythm",
    "427393009": "sinus arrhythmia",
}


def read_ecg(header: Path) -> Signal:
    """All our sets count µV, whatever gain the published LUDB headers state."""
    record = wfdb.rdrecord(str(header.with_suffix("")), physical=False)
    return Signal(record.fs, record.d_signal.T / 1000.0)


def is_well_formed(header_text: str) -> bool:
    """A few published headers run their first two lines together."""
    return len(header_text.splitlines()[0].split()) in (4, 6)


@dataclass
class Marked:
    """An ECG, its QRS peaks, and Pon, Poff, Qon, Qoff and Toff in ms from a peak."""

    name: str
    ecg: Signal
    peaks: Array
    points_ms: Array
    diagnoses: str
    # The same points in each lead.
    lead_points_ms: Array

    def intervals_ms(self) -> Array:
        p_on, p_off, q_on, q_off, t_off = self.points_ms
        return np.array([p_off - p_on, q_on - p_on, q_off - q_on, t_off - q_on])


def read_ludb(folder: Path) -> list[Marked]:
    headers = sorted(folder.glob("*.hea"), key=lambda path: int(path.stem))
    return [_marked(header) for header in headers]


def _marked(header: Path) -> Marked:
    """Each point is the median over beats in each lead, then the median over leads."""
    waves = [_waves(header, lead) for lead in LEADS]
    every = np.sort(np.concatenate([lead["N"][:, 1] for lead in waves]))
    groups = np.split(every, np.flatnonzero(np.diff(every) > 50) + 1)
    peaks = np.array([np.median(group) for group in groups if len(group) >= 6])

    marks = np.full((len(LEADS), len(peaks), 5), np.nan)
    for lead, found in zip(marks, waves, strict=True):
        for k, peak in enumerate(peaks):
            previous = max(peak - 250, peaks[k - 1] if k else 0)
            following = min([peak + 350, *peaks[k + 1 : k + 2]])
            for on, _, off in _between(found["p"], previous, peak)[-1:]:
                lead[k, :2] = on - peak, off - peak
            for on, _, off in _between(found["N"], peak - 50, peak + 50)[:1]:
                lead[k, 2:4] = on - peak, off - peak
            for _, _, off in _between(found["t"], peak, following)[:1]:
                lead[k, 4] = off - peak
    with warnings.catch_warnings(action="ignore"):
        of_leads = np.nanmedian(marks, axis=1) * 1000 / RATE_HZ
        points = np.nanmedian(of_leads, axis=0)
    if np.isnan(marks[:, :, 0]).mean() > 0.5:
        points[:2] = np.nan
    diagnoses = header.read_text().lower()
    return Marked(header.stem, read_ecg(header), peaks, points, diagnoses, of_leads)


def _between(waves: Array, first: float, last: float) -> Array:
    return waves[(first < waves[:, 1]) & (waves[:, 1] < last)]


def _waves(header: Path, lead: str) -> dict[str, Array]:
    """The onset, peak and offset of each P wave, QRS and T wave that is marked in one lead."""
    marks = wfdb.rdann(str(header.with_suffix("")), lead)
    symbols, samples = ["", *marks.symbol, ""], [0, *marks.sample, 0]
    waves: dict[str, list[list[float]]] = {"p": [], "N": [], "t": []}
    for k, symbol in enumerate(symbols):
        if symbol in waves:
            on = samples[k - 1] if symbols[k - 1] == "(" else np.nan
            off = samples[k + 1] if symbols[k + 1] == ")" else np.nan
            waves[symbol].append([on, samples[k], off])
    return {symbol: np.reshape(rows, (-1, 3)) for symbol, rows in waves.items()}


def chapman_rhythms(folder: Path, training: bool) -> dict[Path, str]:
    """Records of an even number train and the others test. Each is another patient's."""
    rhythms = {}
    for header in sorted(folder.rglob("JS*.hea")):
        text = header.read_text()
        rhythm = next((name for code, name in RHYTHMS.items() if code in text), None)
        wanted = (int(header.stem[2:]) % 2 == 0) == training
        if rhythm and wanted and is_well_formed(text):
            rhythms[header] = rhythm
    return rhythms
