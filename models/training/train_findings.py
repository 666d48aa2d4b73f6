"""Trains the models of the findings, and tests them through the product on unseen patients and hospitals."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import findings_labels
import findings_pipe
import numpy as np
import pandas as pd
from compact import Graph, Value, made_up_rows
from findings_labels import FOLDS, HOSPITALS
from findings_learner import LIMIT, Ensemble, Settings
from findings_report import report
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

RHYTHM = ["af_or_flutter", "flutter_if_either", "sinus_if_neither"]
CONTOUR = [
    "lbbb",
    "rbbb",
    "irbbb",
    "lafb",
    "lvh",
    "infarct",
    "anterior",
    "inferior",
    "lateral",
    "t_abnormal",
    "normal",
]
# The end of the QRS on the right and on the left, the time of its peak, and its first waves.
LBBB_FEATURES = [
    *(
        f"all_{name}_ms"
        for name in ("qrs", "path", "core", "first_half", "second_half", "tail")
    ),
    "i_q_mv",
    "v6_q_mv",
    "avl_q_mv",
    "i_at_20",
    "v6_at_20",
    *(
        f"{lead}_{name}"
        for lead in ("v1", "v2", "i", "v6", "avr")
        for name in ("end_50", "end_30", "top_ms", "r_share")
    ),
    *(
        f"{lead}_{name}"
        for lead in ("v1", "v2")
        for name in ("bottom_ms", "qrs_area", "r_mv", "st_t_4")
    ),
    *(f"{lead}_s_ms" for lead in ("i", "v6", "avr")),
]
# The width of the QRS, a late R in V1, a broad S on the left, and an early peak there.
RBBB_FEATURES = [
    *(f"all_{name}_ms" for name in ("qrs", "path", "core", "second_half")),
    *(f"v1_{name}" for name in ("end_30", "end_50", "r_share", "qrs_area")),
    *(f"i_{name}" for name in ("s_ms", "end_30", "top_ms", "q_mv")),
    *(f"v6_{name}" for name in ("s_ms", "top_ms")),
]
# Each block's features, and the inverse of the ridge penalty.
BLOCKS = {"lbbb": (LBBB_FEATURES, 0.2), "rbbb": (RBBB_FEATURES, 0.5)}


class Scorer(Protocol):
    def scores(self, x: np.ndarray) -> np.ndarray: ...
    def add_to(self, graph: Graph) -> Value: ...


class Logistic:
    """A straight line in a few features."""

    def __init__(
        self, features: pd.DataFrame, labels: np.ndarray, weights: np.ndarray
    ) -> None:
        used = ~np.isnan(labels[:, 0])
        self.centre, self.scale = (
            features[used].mean().to_numpy(),
            features[used].std().to_numpy(),
        )
        z = self._standardised(features[used].to_numpy())
        self.model = LogisticRegression(C=10).fit(z, labels[used, 0], weights[used])

    def _standardised(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.nan_to_num((x - self.centre) / self.scale), -5, 5)

    def scores(self, x: np.ndarray) -> np.ndarray:
        return self.model.decision_function(self._standardised(x))[:, None]

    def add_to(self, graph: Graph) -> Value:
        z = graph.standardised(self.centre, self.scale, 5)
        return graph.dense(z, [self.model.coef_.T], [self.model.intercept_])


def fit_beats(
    features: pd.DataFrame, labels: np.ndarray, weights: np.ndarray
) -> Scorer:
    """A label says only that some beat of the ECG is a PAC. It is first taken for the one
    that is earliest, and then for any that a first model finds likely. Many PACs
    have no code, so the second model does not learn from such beats in the other ECGs."""

    def fit(scores: pd.Series, is_likely: np.ndarray, settings: Settings) -> Scorer:
        is_top = (scores == scores.groupby(level=0).transform("max")).to_numpy()
        is_known = np.where(labels[:, 0] == 1, is_top | is_likely, ~is_likely)
        return Ensemble(
            features, np.where(is_known[:, None], labels, np.nan), weights, settings
        )

    # A pause is no part of this, since the first beat of a run has none.
    early = features["rr_early"].fillna(0)
    earliness = early + features["rr_drop"].fillna(early)
    first = fit(
        earliness, np.zeros(len(features), bool), Settings(40, 4, 0.4, 16, 6, 0.05)
    )
    scores = pd.Series(first.scores(features.to_numpy())[:, 0], features.index)
    return fit(scores, scores.to_numpy() > -6, Settings(100, 6, 0.4, 32, 15, 0.05))


class Contour(Ensemble):
    """Complete blocks are few, so a straight line in the features of their criteria has half of their vote."""

    def __init__(
        self, features: pd.DataFrame, labels: np.ndarray, weights: np.ndarray
    ) -> None:
        super().__init__(
            features, labels, weights, Settings(120, 6, 0.15, 128, 40, 0.3)
        )
        z = self.network.standardised(features.to_numpy())
        self.matrix, self.bias = (
            np.zeros((features.shape[1], len(CONTOUR))),
            np.zeros(len(CONTOUR)),
        )
        for block, (names, freedom) in BLOCKS.items():
            k, columns = (
                CONTOUR.index(block),
                [features.columns.get_loc(name) for name in names],
            )
            used = ~np.isnan(labels[:, k])
            line = LogisticRegression(C=freedom, solver="newton-cholesky")
            line.fit(z[used][:, columns], labels[used, k], weights[used])
            self.matrix[columns, k], self.bias[k] = (
                2 * line.coef_[0],
                2 * line.intercept_[0],
            )

    def scores(self, x: np.ndarray) -> np.ndarray:
        return (
            super().scores(x) + self.network.standardised(x) @ self.matrix + self.bias
        )

    def add_to(self, graph: Graph) -> Value:
        z = graph.standardised(self.network.centre, self.network.scale, LIMIT)
        return graph.apply(
            "Add", super().add_to(graph), graph.dense(z, [self.matrix], [self.bias])
        )


@dataclass(frozen=True)
class Task:
    classes: list[str]
    fit: Callable[[pd.DataFrame, np.ndarray, np.ndarray], Scorer]


TASKS = {
    "rhythm": Task(
        RHYTHM,
        lambda x, y, weights: Ensemble(
            x, y, weights, Settings(200, 10, 0.25, 96, 25, 0.1)
        ),
    ),
    "atrial_beat": Task(["pac"], fit_beats),
    "av_delay": Task(["av_block_1"], Logistic),
    "contour": Task(CONTOUR, Contour),
}


def training_set(data: Path) -> pd.DataFrame:
    twelve, made = findings_labels.hospitals(data), findings_labels.simulated(48)
    parts = [
        twelve.assign(weight=1.0),
        findings_labels.with_fewer_leads(twelve).assign(weight=0.5),
        findings_labels.hand_held(data),
        made.assign(weight=0.15),
        findings_labels.with_fewer_leads(made).assign(weight=0.2, archive="simulated"),
    ]
    ecgs = pd.concat(parts, ignore_index=True)
    either = ecgs[["af", "flutter"]].max(axis=1)
    # A few ECGs of PTB-XL have no code for their rhythm.
    rhythms = ecgs["sinus"] + ecgs["svt"] + either + ecgs["paced"]
    is_uncoded = ecgs["archive"].str.startswith("PTB-XL") & (rhythms == 0)
    return ecgs.assign(
        is_uncoded=is_uncoded,
        af_or_flutter=either,
        flutter_if_either=ecgs["flutter"].where(either == 1),
        sinus_if_neither=ecgs["sinus"].where(
            (either == 0) & ~is_uncoded & (ecgs["paced"] != 1)
        ),
    )


def labels_for(name: str, ecgs: pd.DataFrame) -> pd.DataFrame:
    """The labels of a model's classes, without those that it must not learn from."""
    labels = ecgs[TASKS[name].classes].copy()
    if name in ("atrial_beat", "av_delay"):
        labels[(ecgs["af_or_flutter"] == 1) | (ecgs["paced"] == 1)] = np.nan
    if name == "atrial_beat":
        is_vague = ecgs["has_extra_beats"].eq(True) & (ecgs["pvc"] == 0)
        labels[(is_vague | ecgs["is_uncoded"]) & (ecgs["pac"] == 0)] = np.nan
    if name == "av_delay":
        labels[~ecgs["archive"].isin(HOSPITALS)] = np.nan
    if name == "contour":
        labels[ecgs["age"] < 16] = np.nan
    return labels


def calibrate(
    scores: pd.DataFrame, labels: pd.DataFrame, ecgs: pd.DataFrame
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The outputs, and the matrix and bias that turn held-out scores into their log-odds.
    Limits for hypertrophy differ by sex, so it has an output for each."""
    outputs, columns, biases = [], [], []
    top = scores.groupby(level=0).max()
    own = ecgs.loc[top.index]
    for k, name in enumerate(labels):
        truth = labels[name][top.index]
        # The archives have too few rhythms that are neither sinus nor atrial to calibrate that class.
        used = truth.notna() & (
            (own["archive"] != "simulated") | (name == "sinus_if_neither")
        )
        x = np.c_[top[k], own["male"].fillna(0.5) * (name == "lvh")]
        model = LogisticRegression(C=100).fit(x[used], truth[used], own["weight"][used])
        for male, output in enumerate(
            ["lvh_female", "lvh_male"] if name == "lvh" else [name]
        ):
            outputs.append(str(output))
            columns.append(np.eye(labels.shape[1])[k] * model.coef_[0, 0])
            biases.append(model.intercept_[0] + male * model.coef_[0, 1])
    return outputs, np.column_stack(columns), np.array(biases)


def train(
    name: str, features: pd.DataFrame, ecgs: pd.DataFrame, parts: dict[Path, np.ndarray]
) -> pd.DataFrame:
    """Writes into each folder a model that has not seen that part of the ECGs, and gives the held-out
    scores. The first parts are the folds."""
    labels, rows = labels_for(name, ecgs), features.index
    y, weights = labels.loc[rows].to_numpy(), ecgs["weight"][rows].to_numpy()
    models = {
        folder: TASKS[name].fit(
            features[~part[rows]], y[~part[rows]], weights[~part[rows]]
        )
        for folder, part in parts.items()
    }
    tested = {folder: features[parts[folder][rows]] for folder in list(parts)[:FOLDS]}
    scores = pd.concat(
        pd.DataFrame(models[folder].scores(x.to_numpy()), x.index)
        for folder, x in tested.items()
    )
    outputs, matrix, bias = calibrate(scores, labels, ecgs)
    check = made_up_rows(features, 4)
    for folder, model in models.items():
        graph = Graph(list(features))
        result = graph.apply(
            "Sigmoid", graph.apply("Gemm", model.add_to(graph), matrix, bias)
        )
        graph.save(
            folder / f"{name}.onnx",
            result,
            outputs,
            check,
            expit(model.scores(check) @ matrix + bias),
        )
    return scores


def held_out_parts(ecgs: pd.DataFrame, scratch: Path) -> dict[Path, np.ndarray]:
    """A folder for each fold, and then for each hospital, with the ECGs that are in it."""
    folds = findings_labels.folds(ecgs)
    parts = {scratch / f"fold {fold}": folds == fold for fold in range(FOLDS)}
    parts |= {
        scratch / name: ecgs["archive"].str.startswith(name).to_numpy()
        for name in HOSPITALS
    }
    for folder in parts:
        folder.mkdir(exist_ok=True)
    return parts


def main() -> None:
    parser = findings_pipe.parser(__doc__)
    parser.add_argument(
        "--to", type=Path, default=Path(__file__).parents[1], help="a folder"
    )
    args = parser.parse_args()
    pipe, ecgs = args.pipe or findings_pipe.build(), training_set(args.data)
    with tempfile.TemporaryDirectory() as scratch:
        parts = held_out_parts(ecgs, Path(scratch))
        features = findings_pipe.run(pipe, "features", ecgs, Path(scratch))
        for name in TASKS:
            train(
                name, features[name], ecgs, parts | {args.to: np.zeros(len(ecgs), bool)}
            )
        is_real, is_whole = (
            ecgs["archive"] != "simulated",
            ecgs["archive"].isin(HOSPITALS),
        )
        found = [
            findings_pipe.run(
                pipe,
                "findings",
                ecgs[part & (is_real if k < FOLDS else is_whole)],
                folder,
            )["findings"]
            for k, (folder, part) in enumerate(parts.items())
        ]
    report(ecgs, pd.concat(found[:FOLDS]), pd.concat(found[FOLDS:]))


if __name__ == "__main__":
    main()
