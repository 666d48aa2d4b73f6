"""Writes the model, trained on random numbers, with which `src/compact/` is tested."""

from pathlib import Path

import lightgbm
import numpy as np
from compact import Graph
from scipy.special import expit
from sklearn.neural_network import MLPRegressor

NAMES = ["a", "b", "c", "d"]


def main() -> None:
    random = np.random.default_rng(0)
    x = random.normal(size=(400, 4)).astype(np.float32)
    y = np.c_[x[:, 0] * x[:, 1], np.sin(2 * x[:, 3]) + x[:, 2]]
    x[::7, 1] = np.nan
    settings = {"num_leaves": 6, "verbose": -1, "num_threads": 1}
    # The second model has some of the features, in another order.
    boosters = [
        lightgbm.train(settings, lightgbm.Dataset(x, y[:, 0]), 7),
        lightgbm.train(
            settings,
            lightgbm.Dataset(x[:, [3, 2]], y[:, 1], feature_name=["d", "c"]),
            6,
        ),
    ]
    centre, scale = np.nanmean(x, axis=0), np.nanstd(x, axis=0)

    def standardised(rows: np.ndarray) -> np.ndarray:
        return np.clip(np.nan_to_num((rows - centre) / scale), -2, 2)

    relu, tanh = (
        MLPRegressor(
            hidden_layer_sizes=(5, 3),
            activation=name,
            solver="lbfgs",
            tol=0.01,
            random_state=0,
        ).fit(standardised(x), y)
        for name in ("relu", "tanh")
    )

    graph = Graph(NAMES)
    z = graph.standardised(centre, scale, 2)
    total = graph.apply(
        "Add", graph.trees(boosters), graph.dense(z, relu.coefs_, relu.intercepts_)
    )
    total = graph.apply(
        "Add", total, graph.dense(z, tanh.coefs_, tanh.intercepts_, "Tanh")
    )
    result = graph.apply("Exp", graph.apply("Sigmoid", total))

    rows = random.normal(size=(64, 4)).astype(np.float32)
    rows[random.random(rows.shape) < 0.2] = np.nan
    scores = np.c_[boosters[0].predict(rows), boosters[1].predict(rows[:, [3, 2]])]
    scores += relu.predict(standardised(rows)) + tanh.predict(standardised(rows))
    path = Path(__file__).parents[1] / "tests" / "fixtures" / "compact.onnx"
    graph.save(path, result, ["first", "second"], rows, np.exp(expit(scores)))


if __name__ == "__main__":
    main()
