"""Fits the model of a PVC, and writes its weights into the analysis crate.

MIT-BIH labels each beat. The other archives say only whether an ECG has a PVC, so
there the likeliest beat of such an ECG is taken for it, and the fit is repeated.
That gives a logistic model, which has half of the vote. Small trees add the rest.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import findings_labels
import findings_pipe
import lightgbm
import numpy as np
import pandas as pd
from findings_report import agreement
from sklearn.linear_model import LogisticRegression

TARGET = findings_pipe.ROOT / "crates/analysis/src/beats/ventricular_weights.rs"
MATCH_S = 0.15
# A finding holds from a probability of 0.4.
LEAST_LOG_ODDS = np.log(0.4 / 0.6)
# A Holter repeats one patient's beats by the thousand, so it counts as so many at most.
HOLTER_BEATS = 40
TREES = 80
DEPTH = 3
SPLITS = 2**DEPTH - 1


@dataclass(frozen=True)
class Model:
    """The numbers as the source has them. The nodes of a tree are listed level by level."""

    intercept: float
    weights: np.ndarray
    terms: np.ndarray
    limits: np.ndarray
    leaves: np.ndarray

    def log_odds(self, x: np.ndarray) -> np.ndarray:
        total, rows = self.intercept + x @ self.weights, np.arange(len(x))
        for terms, limits, leaves in zip(
            self.terms, self.limits, self.leaves, strict=True
        ):
            node = np.zeros(len(x), int)
            for _ in range(DEPTH):
                node = 2 * node + 1 + (x[rows, terms[node]] > limits[node])
            total += leaves[node - SPLITS]
        return total


def full_trees(booster: lightgbm.Booster) -> list[np.ndarray]:
    """The terms, limits and leaves of each tree. An early leaf is split into two equal ones."""
    roots = [tree["tree_structure"] for tree in booster.dump_model()["tree_info"]]
    terms, limits, leaves = [], [], []
    for root in roots:
        nodes: list[dict[str, Any]] = [root]
        for k in range(SPLITS):
            nodes += [
                nodes[k].get(side, nodes[k]) for side in ("left_child", "right_child")
            ]
        terms.append([node.get("split_feature", 0) for node in nodes[:SPLITS]])
        limits.append([node.get("threshold", 0.0) for node in nodes[:SPLITS]])
        leaves.append([node["leaf_value"] for node in nodes[SPLITS:]])
    # A term that is clamped at 0 is often split there, so a limit is never rounded down.
    return [
        np.array(terms),
        np.ceil(1000 * np.array(limits)) / 1000 + 0.0,
        np.round(leaves, 3) + 0.0,
    ]


def beat_labels(ecgs: pd.DataFrame, seconds: pd.Series) -> np.ndarray:
    """1 or 0 where a beat's class is known, and otherwise NaN."""
    own = ecgs.loc[seconds.index]
    labels = np.where((own["pvc"] == 0) & ~own["has_extra_beats"].eq(True), 0.0, np.nan)
    marks = zip(seconds, own["pvc_seconds"], own["open_seconds"], strict=True)
    for k, (second, pvcs, doubted) in enumerate(marks):
        if isinstance(pvcs, np.ndarray) and not (abs(doubted - second) < MATCH_S).any():
            labels[k] = (abs(pvcs - second) < MATCH_S).any()
    return labels


def fit(terms: pd.DataFrame, labels: np.ndarray, own: pd.DataFrame) -> Model:
    """`own` is the ECG of each beat."""
    is_holter = own["patient"].str.isdigit().to_numpy()
    alike = (
        pd.Series(1, own.index)
        .groupby([own["patient"].to_numpy(), labels])
        .transform("size")
    )
    most = np.where(labels == 1, HOLTER_BEATS, 10 * HOLTER_BEATS)
    weights = np.where(is_holter, np.minimum(1, most / alike), 1.0)
    weights *= np.where(
        own["archive"].isin(findings_labels.HOSPITALS + ["MIT-BIH"]), 1.0, 0.3
    )
    x, known = terms.to_numpy(float), labels
    for _ in range(4):
        used = ~np.isnan(known)
        model = LogisticRegression(C=1.0, solver="newton-cholesky")
        model.fit(x[used], known[used], weights[used])
        scores = pd.Series(model.decision_function(x), terms.index)
        is_top = scores == scores.groupby(level=0).transform("max")
        known = np.where(is_top & (own["pvc"] == 1), 1.0, labels)
    intercept, halves = (
        round(model.intercept_[0] / 2, 2),
        np.round(model.coef_[0] / 2, 2),
    )
    parameters = {
        "objective": "binary",
        "learning_rate": 0.1,
        "max_depth": DEPTH,
        "feature_fraction": 0.4,
        "extra_trees": True,
        "min_data_in_leaf": 10,
        "lambda_l2": 3.0,
        "max_bin": 63,
        "num_threads": 1,
        "deterministic": True,
        "force_col_wise": True,
        "verbose": -1,
    }
    used = ~np.isnan(known)
    rest = lightgbm.Dataset(
        x[used],
        known[used],
        weight=weights[used],
        init_score=intercept + x[used] @ halves,
    )
    return Model(
        intercept, halves, *full_trees(lightgbm.train(parameters, rest, TREES))
    )


def write(names: list[str], fitted: Model) -> None:
    trees = zip(
        fitted.terms.tolist(),
        fitted.limits.tolist(),
        fitted.leaves.tolist(),
        strict=True,
    )
    lines = [
        "//! Written by `models/training/train_pvc.py`.",
        "",
        f"pub(super) const INTERCEPT: f64 = {fitted.intercept:.2f};",
        f"pub(super) const WEIGHTS: [(&str, f64); {len(names)}] = [",
        *(
            f'    ("{name}", {x:.2f}),'
            for name, x in zip(names, fitted.weights, strict=True)
        ),
        "];",
        "",
        "/// The term and the limit of each split, level by level, and then the leaves.",
        f"pub(super) type Tree = ([usize; {SPLITS}], [f32; {SPLITS}], [f32; {SPLITS + 1}]);",
        "",
        "#[rustfmt::skip]",
        '#[allow(clippy::approx_constant, reason = "these are fitted")]',
        f"pub(super) static TREES: [Tree; {len(fitted.terms)}] = [",
        *(f"    {tree}," for tree in trees),
        "];",
    ]
    TARGET.write_text("\n".join(lines) + "\n")


def training_set(data: Path) -> pd.DataFrame:
    twelve, strips = (
        findings_labels.hospitals(data),
        findings_labels.holter_strips(data),
    )
    parts = [
        twelve,
        findings_labels.with_fewer_leads(twelve),
        strips,
        strips[::3].assign(leads="MLII", archive="MIT-BIH, one lead"),
        findings_labels.hand_held(data).query("pvc == 0")[::3],
    ]
    return pd.concat(parts, ignore_index=True)


def train(ecgs: pd.DataFrame, terms: pd.DataFrame) -> pd.Series:
    """Writes the weights, and gives the cross-validated log-odds of each beat."""
    labels, own = beat_labels(ecgs, terms["second"]), ecgs.loc[terms.index]
    terms, folds = terms.drop(columns="second"), findings_labels.folds(own)
    write(list(terms), fit(terms, labels, own))

    def held_out(tested: np.ndarray) -> pd.Series:
        fitted = fit(terms[~tested], labels[~tested], own[~tested])
        return pd.Series(
            fitted.log_odds(terms[tested].to_numpy(float)), terms.index[tested]
        )

    def report(name: str, scores: pd.Series, archives: list[str]) -> None:
        truth = ecgs.loc[ecgs["archive"].isin(archives), "pvc"]
        top = scores.groupby(level=0).max().reindex(truth.index, fill_value=-np.inf)
        print(name, agreement(truth, top >= LEAST_LOG_ODDS), sep=" | ")

    scores = np.zeros(len(terms))
    for fold in range(findings_labels.FOLDS):
        scores[folds == fold] = held_out(folds == fold)
    crossed = pd.Series(scores, terms.index)
    report("All hospitals", crossed, findings_labels.HOSPITALS)
    report(
        "Few leads",
        crossed,
        [f"{name}, few leads" for name in findings_labels.HOSPITALS],
    )
    for name in findings_labels.HOSPITALS:
        report(name, crossed, [name])
        report(
            f"{name}, unseen",
            held_out(own["archive"].str.startswith(name).to_numpy()),
            [name],
        )
    beats = (own["archive"] == "MIT-BIH").to_numpy() & ~np.isnan(labels)
    print(
        "MIT-BIH, candidate beats",
        agreement(labels[beats], scores[beats] >= LEAST_LOG_ODDS),
        sep=" | ",
    )
    return crossed


def main() -> None:
    args = findings_pipe.parser(__doc__).parse_args()
    ecgs = training_set(args.data)
    with tempfile.TemporaryDirectory() as folder:
        tables = findings_pipe.run(
            args.pipe or findings_pipe.build(), "pvc", ecgs, Path(folder)
        )
    train(ecgs, tables["pvc"])


if __name__ == "__main__":
    main()
