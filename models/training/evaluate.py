"""The model card's figures. Every answer comes from the product's whole pipeline."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pipeline import INTERVALS, Analysis, Array, Pipeline, Signal
from records import Marked, chapman_rhythms, read_ecg
from scipy.signal import resample_poly

# Words in LUDB's diagnoses. A record may be in several groups.
GROUPS = {
    "Sinus rhythm, not paced": ("rhythm: sinus", "pacing"),
    "Atrial fibrillation or flutter": ("rhythm: atrial f", None),
    "Paced": ("pacing", None),
    "Complete bundle branch block": ("#complete", None),
    "Incomplete bundle branch block": ("#incomplete", None),
    "First-degree AV block": ("#i degree", None),
}


def resampled(ecg: Signal, rate_hz: int) -> Signal:
    mv = resample_poly(ecg.mv, rate_hz, int(ecg.rate_hz), axis=1, padtype="line")
    return Signal(rate_hz, mv)


def intervals_ms(analyses: Iterable[Analysis | None]) -> Array:
    return np.array([a.intervals_ms if a else np.full(4, np.nan) for a in analyses])


def report_ludb(records: list[Marked], found: dict[int, list[Analysis | None]]) -> None:
    """`found` holds the records' analyses at each sampling rate."""
    truth = np.array([record.intervals_ms() for record in records])
    print("| Records | n |", " | ".join(INTERVALS), "| P right | No QT |")
    for rate_hz, analyses in found.items():
        _row(f"All, at {rate_hz} Hz", intervals_ms(analyses), truth)
    ours = intervals_ms(found[500])
    for name, (word, unless) in GROUPS.items():
        texts = [record.diagnoses for record in records]
        rows = [word in text and not (unless and unless in text) for text in texts]
        _row(name, ours[rows], truth[rows])
    doubted = np.array([not a or a.uncertain for a in found[500]])
    _row("In doubt", ours[doubted], truth[doubted])


def _row(name: str, ours: Array, truth: Array) -> None:
    errors = [column[np.isfinite(column)] for column in (ours - truth).T]
    cells = [
        f"{e.mean():+.1f} ± {e.std(ddof=1):.1f}" if len(e) > 1 else "" for e in errors
    ]
    p_right = (np.isnan(ours[:, 0]) == np.isnan(truth[:, 0])).sum()
    print(
        "|",
        name,
        "|",
        len(ours),
        "|",
        " | ".join(cells),
        "|",
        p_right,
        "|",
        np.isnan(ours[:, 3]).sum(),
        "|",
    )


def report_chapman(folder: Path, pipeline: Pipeline, model: Path) -> None:
    rhythms = chapman_rhythms(folder, training=False)
    print("| Rhythm | n | No P wave | In doubt | No QT |")
    for name in sorted(set(rhythms.values())):
        headers = [header for header, rhythm in rhythms.items() if rhythm == name]
        analyses = list(pipeline.analyze(map(read_ecg, headers), model))
        no_p, _, _, no_qt = np.isnan(intervals_ms(analyses)).sum(axis=0)
        doubted = sum(not a or a.uncertain for a in analyses)
        print(f"| {name} | {len(headers)} | {no_p} | {doubted} | {no_qt} |")
