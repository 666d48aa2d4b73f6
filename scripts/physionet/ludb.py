"""LUDB's corrected headers, and its beats and intervals from the marks in each lead."""

import math
import re
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import wfdb

LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
POINTS = ["p_on_ms", "p_off_ms", "q_on_ms", "q_off_ms", "t_off_ms"]
INTERVALS = ["p_dur", "pr_int", "qrs_int", "qt_int"]
SAMPLE_MS = 2

# In samples: how far the QRS peaks of one beat lie apart in the leads, and how far
# the peaks of its P wave and its T wave may lie from them.
QRS_REACH, P_REACH, T_REACH = 50, 250, 350


@dataclass(frozen=True)
class Wave:
    """A marked wave. An onset or an end that is not marked is NaN."""

    symbol: str
    onset: float
    peak: int
    end: float


def corrected_header(header: bytes) -> bytes:
    """Sets every gain to 1000 per mV, and every baseline to 0.

    The published gains scale each lead to 1 mV from peak to peak. The stored integers
    are microvolts: they have that size, and satisfy I + III = II.
    """
    return re.sub(rb"(?m)^(\S+\.dat \S+) \S+", rb"\1 1000(0)/mV", header)


def read_waves(record: Path, lead: str) -> list[Wave]:
    marks = wfdb.rdann(str(record), lead)
    symbols = ["", *marks.symbol, ""]
    samples = [0, *marks.sample.tolist(), 0]
    return [
        Wave(
            symbol,
            samples[k - 1] if symbols[k - 1] == "(" else math.nan,
            samples[k],
            samples[k + 1] if symbols[k + 1] == ")" else math.nan,
        )
        for k, symbol in enumerate(symbols)
        if symbol in ("p", "N", "t")
    ]


def beats(leads: list[list[Wave]]) -> list[int]:
    """The median QRS peak of each beat that is marked in at least half of the leads."""
    peaks = sorted(wave.peak for lead in leads for wave in lead if wave.symbol == "N")
    groups: list[list[int]] = []
    for peak in peaks:
        if not groups or peak - groups[-1][-1] > QRS_REACH:
            groups.append([])
        groups[-1].append(peak)
    common = (group for group in groups if 2 * len(group) >= len(leads))
    return [int(statistics.median(group)) for group in common]


def global_points_ms(leads: list[list[Wave]], peaks: list[int]) -> list[float]:
    """`POINTS` from the QRS peak: the median over each lead's beats, then over the leads.

    P onset and end are NaN if most beats have no P wave.
    """
    marks = [[_beat(lead, peaks, k) for k in range(len(peaks))] for lead in leads]
    points = [
        SAMPLE_MS * _median(_median(beat[point] for beat in lead) for lead in marks)
        for point in range(len(POINTS))
    ]
    without_p = sum(math.isnan(beat[0]) for lead in marks for beat in lead)
    if 2 * without_p > len(leads) * len(peaks):
        points[:2] = math.nan, math.nan
    return points


def intervals_ms(points_ms: list[float]) -> list[float]:
    p_on, p_off, q_on, q_off, t_off = points_ms
    return [p_off - p_on, q_on - p_on, q_off - q_on, t_off - q_on]


def _beat(lead: list[Wave], peaks: list[int], k: int) -> list[float]:
    """The points of one beat in one lead, in samples from its peak."""

    def between(symbol: str, first: int, last: int) -> list[Wave]:
        found = [w for w in lead if w.symbol == symbol and first < w.peak < last]
        return found or [Wave(symbol, math.nan, 0, math.nan)]

    peak = peaks[k]
    p = between("p", max([peak - P_REACH, *peaks[:k]]), peak)[-1]
    qrs = between("N", peak - QRS_REACH, peak + QRS_REACH)[0]
    t = between("t", peak, min([peak + T_REACH, *peaks[k + 1 :]]))[0]
    return [at - peak for at in (p.onset, p.end, qrs.onset, qrs.end, t.end)]


def _median(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(statistics.median(known)) if known else math.nan
