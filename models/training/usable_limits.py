"""Chooses the limits of noise in `crates/analysis/src/usable/leads.rs`, whose rules it repeats."""

from itertools import product
from typing import NamedTuple

import numpy as np
from appraised import Appraised
from numpy.typing import NDArray
from quality_data import FOLDS

Mask = NDArray[np.bool_]


class Limits(NamedTuple):
    swamped_pct: float
    spoiled_correlation: float
    left_in_one_mv: float


IN_THE_SOURCE = Limits(40, 0.5, 0.15)
GRID = [
    Limits(*values)
    for values in product(
        [10, 20, 30, 40, 50, 60], [0.3, 0.5, 0.6, 0.7, 0.8], [0.075, 0.1, 0.15, 0.2]
    )
]
# These were set by hand, on the table of added noise.
MUSCLE_MV, LEFT_IN_MOST_MV, SHARE_IN_MOST, MOST_BEATS = 0.2, 0.04, 0.1, 16


def bad_leads(found: Appraised, limits: Limits) -> Mask:
    """Which of the 12 leads are too noisy."""
    beat_mv, muscle_mv, motion_mv, swamped_pct = found.noise.transpose(2, 0, 1)
    root_beats = np.sqrt(found.beats_kept.clip(1, MOST_BEATS))[:, None]
    most_mv = np.minimum(LEFT_IN_MOST_MV * root_beats, SHARE_IN_MOST * beat_mv)
    noisy = motion_mv > most_mv
    most_are_noisy = 2 * noisy.sum(axis=1) > np.isfinite(beat_mv).sum(axis=1)
    spoiled = found.correlation < limits.spoiled_correlation
    return np.asarray(
        (swamped_pct >= limits.swamped_pct)
        | (swamped_pct > 0) & spoiled[:, None]
        | (motion_mv > limits.left_in_one_mv * root_beats)
        | (muscle_mv > MUSCLE_MV)
        | noisy & most_are_noisy[:, None]
    )


def usable(found: Appraised, limits: Limits) -> Mask:
    """`usable` with these limits, but for swaps that take the network to find."""
    return np.asarray(~found.faulty & ~bad_leads(found, limits).any(axis=1))


def choose(found: Appraised, accepted: Mask, folds: NDArray[np.intp]) -> list[Limits]:
    """The limits that agree best with the readers without each fold, and last with all."""
    if (usable(found, IN_THE_SOURCE) != found.usable).any():
        raise SystemExit("usable_limits.py no longer repeats the rules of the source")
    agrees = np.array([usable(found, limits) == accepted for limits in GRID])
    return [
        GRID[agrees[:, folds != fold].sum(axis=1).argmax()] for fold in range(FOLDS + 1)
    ]
