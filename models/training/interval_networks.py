"""The networks behind the global intervals and their margins."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
import shallow
from numpy.typing import NDArray
from pipeline import Array
from quality_data import FOLDS
from shallow import Floats, Network

OUTPUTS = ["qrs", "qt", "p"]
# The networks work in these units of QRS, QT and P, in ms.
UNITS_MS = np.array([5.0, 10.0, 10.0], np.float32)
COVERAGE = 0.9
# The features, as `src/appraisal/intervals.rs` orders them.
Q_ON, Q_OFF, T_OFF, WHOLE = np.split(np.arange(114), [24, 54, 93])
P_DURATION, P_HEIGHT, UNCERTAIN, NUM_LEADS, PERIOD = WHOLE[[3, 5, 18, 19, 20]]
# What each interval may read. A reader's points are never in doubt, and must give the same.
READS = [
    np.setdiff1d(np.r_[Q_ON, Q_OFF, WHOLE], UNCERTAIN),
    np.setdiff1d(np.r_[Q_ON, T_OFF, WHOLE], UNCERTAIN),
    np.array([P_DURATION, P_HEIGHT, NUM_LEADS, PERIOD]),
]


@dataclass
class Examples:
    features: Floats
    # How much longer the reference's QRS, QT and P are than ours. NaN is not known.
    longer_ms: Array
    folds: NDArray[np.intp]
    # Whether it is a usable ECG as published, and not one with a fault added.
    plain: NDArray[np.bool_]
    weights: Array


def _distance(outputs: Any, labels: Any) -> Any:
    """The absolute error, rounded at zero."""
    return jnp.sqrt((outputs[:, 0] - labels) ** 2 + 0.04).mean()


def _surprise(log_scales: Any, errors: Any) -> Any:
    """The negative log-likelihood of Student's t with four degrees of freedom."""
    ratios = errors * jnp.exp(-log_scales[:, 0])
    return (log_scales[:, 0] + 2.5 * jnp.log1p(ratios**2 / 4)).mean()


INTERVAL = shallow.Recipe(
    _distance, 24, 1, steps=2000, batch=64, weight_decay=0.5, jitter=0.2, members=3
)
MARGIN = shallow.Recipe(
    _surprise, 16, 1, steps=1000, batch=64, weight_decay=1.5, jitter=0.3, members=2
)


def _fit(
    recipe: shallow.Recipe,
    examples: Examples,
    labels: Array,
    reads: list[NDArray[np.intp]],
    rows: NDArray[np.bool_],
) -> Network:
    """One network for each column of `labels`, side by side."""
    features = examples.features
    centre, scale = np.nanmean(features[rows], 0), np.nanstd(features[rows], 0)
    z = shallow.standardised(features, centre, scale)
    parts = []
    for output, (column, own) in enumerate(zip(labels.T, reads, strict=True)):
        chances = examples.weights * (rows & np.isfinite(column))
        mask = np.isin(np.arange(len(centre)), own).astype(np.float32)
        known = np.nan_to_num(column).astype(np.float32)
        first, bias, second, last = shallow.fit(recipe, z * mask, known, chances)
        place = np.eye(labels.shape[1], dtype=np.float32)[output]
        parts.append((first * mask[:, None], bias, second * place, last * place))
    firsts, biases, seconds, lasts = zip(*parts, strict=True)
    layers = [
        np.hstack(firsts),
        np.hstack(biases),
        np.vstack(seconds),
        np.sum(lasts, 0),
    ]
    return Network(centre, scale, layers)


def _intervals(examples: Examples, rows: NDArray[np.bool_]) -> Network:
    network = _fit(INTERVAL, examples, examples.longer_ms / UNITS_MS, READS, rows)
    network.layers[2:] = [layer * UNITS_MS for layer in network.layers[2:]]
    return network


def _margins(examples: Examples, errors_ms: Array, rows: NDArray[np.bool_]) -> Network:
    """Gives the logarithm of a scale of each error, which is not yet calibrated."""
    reads = [np.r_[Q_ON, Q_OFF, WHOLE], np.r_[T_OFF, WHOLE]]
    return _fit(MARGIN, examples, errors_ms / UNITS_MS[:2], reads, rows)


@dataclass
class Model:
    intervals: Network
    # It gives the logarithms of the margins.
    margins: Network

    def __call__(self, features: Floats) -> tuple[Floats, Floats]:
        return self.intervals(features), np.exp(self.margins(features))

    def save(self, folder: Path, features: Floats) -> None:
        self.intervals.save(folder / "intervals.onnx", OUTPUTS, features)
        self.margins.save(folder / "margins.onnx", OUTPUTS[:2], features, exp=True)


def train(examples: Examples) -> list[Model]:
    """A model for each fold that has not seen it, and last one that has seen all.

    Margins are learned from errors on folds that the intervals did not see, and each
    model's are scaled by the folds that it did see, as the other models predicted them.
    """
    features, folds = examples.features, examples.folds
    seen = [folds != fold for fold in range(FOLDS + 1)]

    def held_out(networks: list[Network]) -> Array:
        outputs = np.array([network(features) for network in networks])
        return np.asarray(outputs[folds, np.arange(len(folds)), :2], float)

    intervals = [_intervals(examples, rows) for rows in seen]
    errors_ms = held_out(intervals) - examples.longer_ms[:, :2]
    margins = [_margins(examples, errors_ms, rows) for rows in seen]
    ratios = np.abs(np.round(errors_ms)) / np.exp(held_out(margins))
    for network, rows in zip(margins, seen, strict=True):
        factors = np.nanquantile(ratios[rows & examples.plain], COVERAGE, axis=0)
        network.layers[3] = network.layers[3] + np.log(factors).astype(np.float32)
    return [Model(*pair) for pair in zip(intervals, margins, strict=True)]
