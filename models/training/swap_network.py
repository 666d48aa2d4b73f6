"""The network that scores an order of the electrodes, as `src/appraisal/swaps.rs` uses it."""

from itertools import combinations
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import shallow
from compact import FEATURES, Graph, made_up_rows
from numpy.typing import NDArray
from shallow import Floats

# Features of each electrode, and of each pair.
OWN, PAIRED = 15, 3
PAIRS = np.triu_indices(9, 1)


def _exchanged(first: int, second: int) -> list[int]:
    order = list(range(9))
    order[first], order[second] = second, first
    return order


# Each order of the electrodes, and the share of ECGs that is assumed to have it.
ORDERS: dict[str, tuple[list[int], float]] = {
    "none": (list(range(9)), 1.0),
    "arms": (_exchanged(0, 1), 0.004),
    "right arm and left leg": (_exchanged(0, 2), 0.002),
    "left arm and left leg": (_exchanged(1, 2), 0.002),
    "limbs rotated one way": ([1, 2, 0, *range(3, 9)], 0.0003),
    "limbs rotated the other way": ([2, 0, 1, *range(3, 9)], 0.0003),
    "chest leads reversed": ([0, 1, 2, *range(8, 2, -1)], 0.001),
} | {
    f"V{a - 2} and V{b - 2}": (_exchanged(a, b), 0.001 if b - a <= 2 else 0.0002)
    for a, b in combinations(range(3, 9), 2)
}
# About this share of the published ECGs is swapped already, and must not be learned.
MISLABELLED = 0.005


def _view(order: list[int]) -> NDArray[np.intp]:
    """Where each feature of the reordered electrodes lies among those as recorded."""
    own = np.arange(OWN * 9).reshape(OWN, 9)
    paired = np.zeros((PAIRED, 9, 9), np.intp)
    paired[:, *PAIRS] = own.size + np.arange(PAIRED * 36).reshape(PAIRED, 36)
    paired += paired.transpose(0, 2, 1)
    moved = paired[:, order][:, :, order]
    return np.concatenate([own[:, order].ravel(), moved[:, *PAIRS].ravel()])


VIEWS = np.array([_view(order) for order, _ in ORDERS.values()])


def _loss(scores: Any, _: Any) -> Any:
    as_recorded = jax.nn.softmax(scores[..., 0])[:, 0]
    return -jnp.log(as_recorded + MISLABELLED / len(ORDERS)).mean()


RECIPE = shallow.Recipe(
    _loss, hidden=32, outputs=1, steps=1200, batch=24, weight_decay=0.3, jitter=0.3
)


def train(features: Floats, recipe: shallow.Recipe = RECIPE) -> list[Floats]:
    """Layers that take the features as they are. Like features share their scale, so
    that standardising does not depend on the order."""
    groups = np.repeat(np.arange(OWN + PAIRED), [9] * OWN + [36] * PAIRED)
    centre, scale = (
        np.array([figure(features[:, groups == g]) for g in groups], np.float32)
        for figure in (np.mean, np.std)
    )
    z, chances = (features - centre) / scale, np.ones(len(features))
    first, bias, *last = shallow.fit(recipe, z, z[:, 0], chances, VIEWS)
    return [first / scale[:, None], bias - (centre / scale) @ first, *last]


def scores(layers: list[Floats], features: Floats) -> Floats:
    hidden = np.maximum(features @ layers[0] + layers[1], 0)
    return np.asarray((hidden @ layers[2] + layers[3])[..., 0])


def judge(layers: list[Floats], features: Floats) -> tuple[Floats, NDArray[np.str_]]:
    """The probability of any swap, and the name of the likeliest."""
    found = scores(layers, features[:, VIEWS]).astype(float)
    shares = np.array([share for _, share in ORDERS.values()])
    odds = shares[1:] * np.exp(np.minimum(found[:, 1:] - found[:, :1], 50))
    total = odds.sum(axis=1)
    return total / (1 + total), np.array(list(ORDERS)[1:])[odds.argmax(axis=1)]


def save(layers: list[Floats], path: Path, features: Floats) -> None:
    graph = Graph([f"x{k}" for k in range(features.shape[1])])
    rows = made_up_rows(features, 8)
    result = graph.dense(FEATURES, layers[::2], layers[1::2])
    graph.save(path, result, ["score"], rows, scores(layers, rows))
