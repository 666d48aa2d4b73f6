"""Boosted trees and a small dense network, whose log-odds are averaged.

The two err differently on a few thousand ECGs, so their mean beats either.
"""

from dataclasses import dataclass

import lightgbm
import numpy as np
import pandas as pd
from compact import Graph, Value
from scipy.special import expit

# The network reads a feature as at most so many robust standard deviations.
LIMIT = 3.0
BATCH = 128


@dataclass(frozen=True)
class Settings:
    trees: int
    leaves: int
    feature_share: float
    hidden: int
    epochs: int
    input_dropout: float


class Network:
    """One hidden layer, trained with dropout on the labels that are not NaN."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, weights: np.ndarray, settings: Settings
    ) -> None:
        low, self.centre, high = np.nan_to_num(
            np.nanquantile(x, [0.05, 0.5, 0.95], axis=0)
        )
        self.scale = (
            np.maximum((high - low) / 3.3, 0.5 * np.nan_to_num(np.nanstd(x, axis=0)))
            + 1e-6
        )
        random = np.random.default_rng(0)
        z, known, y = (
            self.standardised(x),
            weights[:, None] * ~np.isnan(y),
            np.nan_to_num(y),
        )
        rate = ((known * y).sum(axis=0) + 1) / (known.sum(axis=0) + 2)
        start = [
            random.normal(size=(z.shape[1], settings.hidden)) / np.sqrt(z.shape[1]) / 2,
            np.zeros(settings.hidden),
            np.zeros((settings.hidden, y.shape[1])),
            np.log(rate / (1 - rate)),
        ]
        self.layers = [layer.astype(np.float32) for layer in start]
        known, y = known.astype(np.float32), y.astype(np.float32)
        means, squares = (
            [np.zeros_like(layer) for layer in self.layers] for _ in range(2)
        )
        steps = settings.epochs * len(z) // BATCH
        for step in range(steps):
            rows = random.integers(len(z), size=BATCH)
            gradients = self._gradients(z[rows], y[rows], known[rows], settings, random)
            pace = np.float32(0.004 * min(step / 50, 1 - step / steps))
            # Adam, with the weights decaying apart from the gradient.
            for layer, gradient, mean, square in zip(
                self.layers, gradients, means, squares, strict=True
            ):
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient**2 - square)
                layer -= pace * (
                    mean / (np.sqrt(square) + 1e-6) + 0.2 * (layer.ndim - 1) * layer
                )

    def _gradients(
        self,
        z: np.ndarray,
        y: np.ndarray,
        known: np.ndarray,
        settings: Settings,
        random: np.random.Generator,
    ) -> list[np.ndarray]:
        def dropout(shape: tuple[int, ...], share: float) -> np.ndarray:
            return (random.random(shape, np.float32) >= share) / np.float32(1 - share)

        first, first_bias, second, second_bias = self.layers
        z = z * dropout(z.shape, settings.input_dropout)
        sums = z @ first + first_bias
        gates = (sums > 0) * dropout(sums.shape, 0.3)
        error = known * (expit((sums * gates) @ second + second_bias) - y) / BATCH
        back = (error @ second.T) * gates
        return [
            z.T @ back,
            back.sum(axis=0),
            (sums * gates).T @ error,
            error.sum(axis=0),
        ]

    def standardised(self, x: np.ndarray) -> np.ndarray:
        z = np.nan_to_num((x - self.centre) / self.scale)
        return np.clip(z, -LIMIT, LIMIT).astype(np.float32)

    def log_odds(self, x: np.ndarray) -> np.ndarray:
        first, first_bias, second, second_bias = self.layers
        return (
            np.maximum(self.standardised(x) @ first + first_bias, 0) @ second
            + second_bias
        )

    def add_to(self, graph: Graph) -> Value:
        z = graph.standardised(self.centre, self.scale, LIMIT)
        return graph.dense(z, self.layers[::2], self.layers[1::2])


class Ensemble:
    """One score for each column of the labels."""

    def __init__(
        self,
        features: pd.DataFrame,
        labels: np.ndarray,
        weights: np.ndarray,
        settings: Settings,
    ) -> None:
        used = ~np.isnan(labels).all(axis=1)
        x, labels, weights = features.to_numpy()[used], labels[used], weights[used]
        self.network = Network(x, labels, weights, settings)
        parameters = {
            "objective": "binary",
            "learning_rate": 9 / settings.trees,
            "num_leaves": settings.leaves,
            "max_depth": 4,
            "feature_fraction": settings.feature_share,
            "extra_trees": True,
            "min_data_in_leaf": 10,
            "lambda_l2": 3.0,
            "max_bin": 63,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,
            "verbose": -1,
        }
        # The features are binned once, and a label that is not known gets no weight.
        binned = lightgbm.Dataset(x, np.zeros(len(x)), params=parameters).construct()
        self.boosters = []
        for column in labels.T:
            binned.set_label(np.nan_to_num(column))
            binned.set_weight(np.where(np.isnan(column), 1e-9, weights))
            self.boosters.append(lightgbm.train(parameters, binned, settings.trees))

    def scores(self, x: np.ndarray) -> np.ndarray:
        """Twice the mean log-odds, which calibration scales."""
        trees = [
            booster.predict(x, raw_score=True, num_threads=1)
            for booster in self.boosters
        ]
        return np.column_stack(trees) + self.network.log_odds(x)

    def add_to(self, graph: Graph) -> Value:
        return graph.apply(
            "Add", graph.trees(self.boosters), self.network.add_to(graph)
        )
