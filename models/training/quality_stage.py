"""The whole quality stage, fitted once without each fold and once on all records."""

from dataclasses import dataclass
from pathlib import Path

import interval_networks
import numpy as np
import quality_data
import swap_network
import usable_limits
from appraised import Appraised, appraise
from numpy.typing import NDArray
from pipeline import Array, Pipeline
from quality_data import FOLDS, Record
from records import Marked, read_ludb
from shallow import Floats
from usable_limits import Limits, Mask

# How often each version of `quality_data.degraded` is drawn in training.
VERSION_WEIGHTS = [5.0, 1.0, 1.0, 1.0, 1.0]
# As in `crates/analysis/src/usable/swaps.rs`.
SUSPECTED, CONFIDENT, CONFIDENT_OF_A_CHEST_PAIR = 0.2, 0.99, 0.9999


@dataclass
class Sample:
    """Records, or versions of them, with what the pipeline saw in each."""

    records: list[Record]
    found: Appraised

    @property
    def folds(self) -> NDArray[np.intp]:
        return np.array([record.fold for record in self.records])


def as_published(records: list[Record], pipeline: Pipeline) -> Sample:
    return Sample(records, appraise(pipeline, quality_data.ecgs(records)))


def cart_ms(data: Path, records: list[Record]) -> Array:
    """The QRS and the QT of the GE cart, for Chapman's records."""
    cart = quality_data.labels(data, "chapman_cart")
    rows = [cart[record.name] for record in records]
    return np.array([[row["qrs_ms"], row["qt_ms"]] for row in rows], float)


def outer_ms(record: Marked) -> Array:
    """QRS, QT and P from the second earliest onset to the second latest end of the
    cardiologists' marks, so that no single lead sets them."""
    onsets = np.sort(record.lead_points_ms, axis=0)[1]
    ends = -np.sort(-record.lead_points_ms, axis=0)[1]
    p_ms = ends[1] - onsets[0] if np.isfinite(record.points_ms[0]) else np.nan
    return np.array([ends[3] - onsets[2], ends[4] - onsets[2], p_ms])


def ludb_ms(data: Path, records: list[Record]) -> Array:
    marked = {record.name: record for record in read_ludb(data / "ludb")}
    return np.array([outer_ms(marked[record.name]) for record in records])


def interval_examples(data: Path, pipeline: Pipeline) -> interval_networks.Examples:
    """Chapman's records teach the QRS and the QT, and LUDB's the P wave."""
    chapman, ludb = quality_data.chapman(data), quality_data.records(data, "ludb")
    records, rng = chapman + ludb, np.random.default_rng(0)
    reference_ms = np.full((len(records), 3), np.nan)
    reference_ms[: len(chapman), :2] = cart_ms(data, chapman)
    reference_ms[len(chapman) :, 2] = ludb_ms(data, ludb)[:, 2]

    count = len(VERSION_WEIGHTS)
    ecgs = (
        quality_data.degraded(ecg, version, data, rng)
        for ecg in quality_data.ecgs(records)
        for version in range(count)
    )
    found = appraise(pipeline, ecgs)
    rows = np.flatnonzero(np.isfinite(found.intervals_ms[:, 0]))
    found, sources, versions = found[rows], rows // count, rows % count
    return interval_networks.Examples(
        found.interval_features,
        reference_ms[sources] - found.intervals_ms,
        np.array([record.fold for record in records])[sources],
        found.usable & (versions == 0),
        np.array(VERSION_WEIGHTS)[versions],
    )


def swap_networks(samples: list[Sample]) -> list[list[Floats]]:
    features = np.vstack([s.found.swap_features for s in samples])
    folds = np.concatenate([s.folds for s in samples])
    sound = np.concatenate([s.found.usable for s in samples])
    sound &= np.isfinite(features).all(axis=1)
    return [
        swap_network.train(features[sound & (folds != fold)])
        for fold in range(FOLDS + 1)
    ]


@dataclass
class Judged:
    """The new columns of each ECG. What is NULL in the product is NaN or empty."""

    usable: Mask
    # `qrs_global`, `qt_global` and `p_global`.
    global_ms: Array
    margins_ms: Array
    # The likeliest swap by the network, and the probability of any.
    swap: NDArray[np.str_]
    swap_chance: Array
    # Whether that swap is what makes the ECG unusable.
    confident: Mask


@dataclass
class Stage:
    """Each list has an entry for each fold, which has not seen it, and last the one that ships."""

    limits: list[Limits]
    intervals: list[interval_networks.Model]
    swaps: list[list[Floats]]

    def judge(self, sample: Sample) -> Judged:
        """Judges each record by what was fitted without its patient."""
        count, folds = len(sample.records), sample.folds
        sound, chance = np.zeros(count, bool), np.zeros(count)
        swap = np.full(count, "", "U32")
        global_ms, margins_ms = np.zeros((count, 3)), np.zeros((count, 2))
        for fold in np.unique(folds):
            rows = folds == fold
            found = sample.found[rows]
            sound[rows] = usable_limits.usable(found, self.limits[fold])
            longer_ms, margins_ms[rows] = self.intervals[fold](found.interval_features)
            own_ms = found.intervals_ms
            global_ms[rows] = np.maximum(own_ms + longer_ms, 0.5 * own_ms).round()
            chance[rows], swap[rows] = swap_network.judge(
                self.swaps[fold], found.swap_features
            )
        margins_ms = np.where(np.isnan(global_ms[:, :2]), np.nan, margins_ms.round(1))
        chance = np.where(sound, np.nan_to_num(chance), 0)
        is_pair = np.char.startswith(swap, "V")
        sure = chance >= np.where(is_pair, CONFIDENT_OF_A_CHEST_PAIR, CONFIDENT)
        return Judged(sound & ~sure, global_ms, margins_ms, swap, chance, sure)
