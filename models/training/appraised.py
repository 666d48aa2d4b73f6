"""What the product's quality stage sees in an ECG, through `training_pipe quality`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pipeline import Array, Pipeline, Signal
from shallow import Floats

# The lengths of the parts of a reply.
FIGURES, NOISE, INTERVAL_FEATURES, SWAP_FEATURES = 10, 12 * 4, 114, 243


@dataclass
class Appraised:
    """One row for each ECG. What is undefined is NaN, as all is where the analysis failed."""

    usable: NDArray[np.bool_]
    # Whether the analysis failed, or a rule refuses the ECG that is not tuned on noise.
    faulty: NDArray[np.bool_]
    passed: NDArray[np.bool_]
    beats_kept: Array
    correlation: Array
    hr_bpm: Array
    sokolow_mv: Array
    # `qrs_int`, `qt_int` and `p_dur`.
    intervals_ms: Array
    # For each of the 12 leads its beat, muscle noise and motion in mV, and its swamped share.
    noise: Array
    interval_features: Floats
    swap_features: Floats

    def __getitem__(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


def appraise(pipeline: Pipeline, ecgs: Iterable[Signal]) -> Appraised:
    ends = np.cumsum([FIGURES, NOISE, INTERVAL_FEATURES, SWAP_FEATURES])
    failed = np.full(ends[-1], np.nan)
    rows = np.array([row if len(row) else failed for row in pipeline.quality(ecgs)])
    figures, noise, intervals, swaps = np.split(rows, ends[:-1], axis=1)
    return Appraised(
        figures[:, 0] == 1,
        figures[:, 1] != 0,
        figures[:, 2] == 1,
        figures[:, 3],
        figures[:, 4],
        figures[:, 5],
        figures[:, 6],
        figures[:, 7:],
        noise.reshape(-1, 12, 4),
        intervals.astype(np.float32),
        swaps.astype(np.float32),
    )
