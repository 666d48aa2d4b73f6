"""Scores the product's findings against the labels, as rows of Markdown tables."""

import numpy as np
import pandas as pd
from findings_labels import HOSPITALS
from numpy.typing import ArrayLike
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

# The order of `WORDS` in `examples/findings_pipe`.
RHYTHMS = ["sinus", "af", "flutter", "svt", "paced", "ventricular", "other"]
TERRITORIES = {
    "anterior": [7, 10, 11, 13],
    "inferior": [8, 10, 12, 13],
    "lateral": [9, 11, 12, 13],
}
LEARNED = [
    "af_or_flutter",
    "af",
    "flutter",
    "pac",
    "av_block_1",
    "lbbb",
    "rbbb",
    "irbbb",
    "lafb",
    "lvh",
    "infarct",
    "t_abnormal",
    "normal",
]
OTHERS = [
    "sinus",
    *TERRITORIES,
    "paced",
    "st_elevation",
    "st_depression",
    "low_voltage",
    "long_qtc",
    "av_block_high",
    "preexcitation",
    "svt",
]


def share(hits: int, count: int) -> str:
    """A percentage with Wilson's 95% interval."""
    if not count:
        return ""
    low, high = binomtest(hits, count).proportion_ci(method="wilson")
    return f"{hits / count:.0%} ({100 * low:.0f}–{100 * high:.0f})"


def f1(truth: ArrayLike, found: ArrayLike, weights: ArrayLike = 1.0) -> float:
    labelled, called, weight = (
        np.asarray(truth) == 1,
        np.asarray(found) == 1,
        np.asarray(weights),
    )
    both = (weight * labelled).sum() + (weight * called).sum()
    return float(2 * (weight * (labelled & called)).sum() / max(both, 1))


def agreement(truth: ArrayLike, found: ArrayLike) -> str:
    """The number labelled, sensitivity, positive predictivity and F1. NULL counts as not found."""
    labelled, called = np.asarray(truth) == 1, np.asarray(found) == 1
    hits = int((labelled & called).sum())
    shares = [share(hits, int(side.sum())) for side in (labelled, called)]
    return " | ".join([str(labelled.sum()), *shares, f"{f1(truth, found):.2f}"])


def with_joint_classes(found: pd.DataFrame) -> pd.DataFrame:
    joint = {
        name: found["infarct_territory"].isin(words)
        for name, words in TERRITORIES.items()
    }
    joint |= {name: found["rhythm"] == RHYTHMS.index(name) for name in ("sinus", "svt")}
    return found.assign(
        af_or_flutter=found[["af", "flutter"]].max(axis=1),
        af_or_flutter_prob=found["af_prob"] + found["flutter_prob"],
        **joint,
    )


def auc(ecgs: pd.DataFrame, found: pd.DataFrame, name: str) -> float:
    """NULL counts as a probability of 0."""
    truth = ecgs[name].dropna()
    if truth.nunique() < 2:
        return np.nan
    return float(roc_auc_score(truth, found[f"{name}_prob"][truth.index].fillna(0)))


def report(ecgs: pd.DataFrame, found: pd.DataFrame, unseen: pd.DataFrame) -> None:
    """`found` is cross-validated by patient, and `unseen` by hospital."""
    found, unseen = (
        with_joint_classes(table.reindex(ecgs.index)) for table in (found, unseen)
    )
    twelve = ecgs[ecgs["archive"].isin(HOSPITALS)]
    print("\nClass | ECGs | Labelled | Sensitivity | Positive predictivity | F1 | AUC")
    for name in LEARNED + OTHERS:
        truth = twelve[name].dropna()
        area = f"{auc(twelve, found, name):.3f}" if name in LEARNED else ""
        print(
            f"`{name}`",
            len(truth),
            agreement(truth, found[name][truth.index]),
            area,
            sep=" | ",
        )

    print(
        "\nF1 / AUC of class",
        *(f"{name} | {name}, unseen" for name in HOSPITALS),
        sep=" | ",
    )
    for name in LEARNED:
        cells = []
        for hospital in HOSPITALS:
            own = twelve[(twelve["archive"] == hospital) & twelve[name].notna()]
            for table in (found, unseen):
                score = f1(own[name], table[name][own.index])
                is_known = (
                    own[name].sum() >= 10 and twelve[name].drop(own.index).sum() >= 10
                )
                cells.append(
                    f"{score:.2f} / {auc(own, table, name):.3f}" if is_known else ""
                )
        print(f"`{name}`", *cells, sep=" | ")

    print("\nProbability | Answers | Mean probability | Labelled")
    pairs = pd.concat(
        pd.DataFrame({"truth": twelve[name], "p": found[f"{name}_prob"]}).dropna()
        for name in LEARNED[1:]
    )
    for span, own in pairs.groupby(
        pd.cut(pairs["p"], [-1, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
    ):
        print(
            span,
            len(own),
            f"{own['p'].mean():.1%}",
            f"{own['truth'].mean():.1%}",
            sep=" | ",
        )

    print()
    coded = twelve["pac_code"].fillna(twelve["pac"])
    print(
        "`pac` against the codes alone",
        agreement(coded, found["pac"][coded.index]),
        sep=" | ",
    )
    few = ecgs[ecgs["archive"].str.endswith("few leads")]
    for leads, own in few.groupby("leads"):
        print(
            f"AF or flutter from {leads}",
            agreement(own["af_or_flutter"], found["af_or_flutter"][own.index]),
            sep=" | ",
        )
    hand = ecgs[ecgs["archive"] == "cinc2017"]
    called = found["af"][hand.index]
    print(
        f"AF in cinc2017 | {agreement(hand['af'], called)} | weighted F1 {f1(hand['af'], called, hand['weight']):.3f}"
    )
    for name in ("af", "flutter", "sinus"):
        pr = found["pr_int"][twelve.index[twelve[name] == 1]]
        print(
            f"No PR in {name}: {pr.isna().sum()} of {len(pr)}, {pr.isna().mean():.1%}"
        )
    fast = twelve[~twelve["source"].str.contains("_lr")]
    others = found["paced"][fast.index[fast["paced"] == 0]]
    print(
        f"Paced at 500 Hz | {agreement(fast['paced'], found['paced'][fast.index])} | {others.sum():.0f} of {len(others)} others"
    )
    turn = (found["t_frontal_axis"] - twelve["cart_t_axis"] + 180) % 360 - 180
    print(
        f"T axis against the cart in {turn.count()}: median {turn.abs().median():.1f}°, {(turn.dropna().abs() <= 20).mean():.0%} within 20°"
    )
