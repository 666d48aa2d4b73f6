"""The tables of the quality stage, each from models that did not see the patient."""

from collections import Counter
from pathlib import Path

import numpy as np
import quality_data
from appraised import appraise
from evaluate import resampled
from pipeline import Array, Pipeline
from quality_data import NOISES, Record
from quality_stage import SUSPECTED, Sample, Stage, cart_ms, ludb_ms
from sklearn.metrics import roc_auc_score
from swap_network import ORDERS
from usable_limits import Mask

SWAPS = [
    "arms",
    "right arm and left leg",
    "left arm and left leg",
    "V1 and V2",
    "V1 and V3",
    "V5 and V6",
    "chest leads reversed",
]
NOISE_MV = {
    "bw": [0.2, 0.8, 1.6],
    "ma": [0.05, 0.1, 0.2, 0.4],
    "em": [0.05, 0.1, 0.2, 0.4],
}
# A QT that differs from the cart's by more than this counts as wrong.
WRONG_QT_MS = 25
LEAST_RECORDS = 30


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def share(chosen: Mask) -> str:
    return f"{100 * chosen.mean():.1f}%" if len(chosen) else ""


def readers(stage: Stage, challenge: Sample, accepted: Mask) -> None:
    judged = stage.judge(challenge)
    usable = judged.usable
    heading("Filter", "Records", "Agreement", "Accepted: kept", "Refused: dropped")
    for name, kept in [
        ("usable", usable),
        ("usable, but for swaps", usable | judged.confident),
        ("passed", challenge.found.passed),
    ]:
        agrees = kept == accepted
        row(name, len(kept), *map(share, [agrees, agrees[accepted], agrees[~accepted]]))


def kept(stage: Stage, samples: dict[str, Sample]) -> None:
    """The share of each set that is usable, and of each common diagnosis at 500 Hz."""
    heading("Records", "Count", "usable", "passed")
    groups: dict[str, list[tuple[bool, bool]]] = {}
    for name, sample in samples.items():
        pairs = zip(stage.judge(sample).usable, sample.found.passed, strict=True)
        for record, pair in zip(sample.records, pairs, strict=True):
            more = [] if "100 Hz" in name else ["All at 500 Hz", *record.diagnoses]
            for group in {name, *more}:
                groups.setdefault(group, []).append(pair)
    for name, members in sorted(groups.items()):
        if len(members) >= LEAST_RECORDS:
            row(name, len(members), *map(share, np.array(members).T))


def _differences(ours_ms: Array, reference_ms: Array) -> str:
    ms = ours_ms - reference_ms
    ms = ms[np.isfinite(ms)]
    return f"{np.abs(ms).mean():.1f} ({ms.mean():+.1f} ± {ms.std(ddof=1):.1f})"


def _covered(differences_ms: Array, margins_ms: Array) -> str:
    return share((np.abs(differences_ms) <= margins_ms)[np.isfinite(differences_ms)])


def cart(stage: Stage, chapman: Sample, data: Path) -> None:
    judged, reference_ms = stage.judge(chapman), cart_ms(data, chapman.records)
    ours_ms, own_ms = judged.global_ms[:, :2], chapman.found.intervals_ms
    differences_ms, margins_ms = ours_ms - reference_ms, judged.margins_ms
    rhythms = np.array([record.diagnoses[0] for record in chapman.records])
    groups = {"All": judged.usable} | {
        name: judged.usable & (rhythms == name) for name in sorted(set(rhythms))
    }
    intervals = ["qrs_global", "qt_global", "qrs_int", "qt_int"]
    heading("Usable", "Count", *intervals, "qrs_margin covers", "qt_margin covers")
    for name, rows in groups.items():
        if rows.sum() >= LEAST_RECORDS:
            cells = [
                _differences(ms[rows, k], reference_ms[rows, k])
                for ms in (ours_ms, own_ms)
                for k in (0, 1)
            ]
            cells += [
                _covered(differences_ms[rows, k], margins_ms[rows, k]) for k in (0, 1)
            ]
            row(name, rows.sum(), *cells)

    rows = judged.usable & np.isfinite(ours_ms[:, 1])
    wrong, margin_ms = (
        np.abs(differences_ms[rows, 1]) > WRONG_QT_MS,
        margins_ms[rows, 1],
    )
    print(f"\nMedian margins: {np.median(margins_ms[rows], axis=0)} ms")
    print(f"QT is wrong in {wrong.sum()} of {rows.sum()} usable ECGs with a QT.")
    print(f"The AUC of qt_margin for those is {roc_auc_score(wrong, margin_ms):.3f}.")
    heading("qt_margin up to", "Kept", "Wrong")
    for limit_ms in (10, 15, 20, 30):
        within = margin_ms <= limit_ms
        row(limit_ms, share(within), share(wrong[within]))

    root = (chapman.found.hr_bpm / 60) ** (1 / 3)
    is_long = (reference_ms[:, 1] * root >= 450)[rows]
    heading("QTc of 450 ms or more", "By the cart", "Found", "Others")
    for name, ms in [("qtc_global", ours_ms), ("qtc_fridericia", own_ms)]:
        found = (ms[:, 1] * root >= 450)[rows]
        row(name, is_long.sum(), found[is_long].sum(), found[~is_long].sum())


def marks(stage: Stage, samples: dict[str, Sample], data: Path) -> None:
    """LUDB is another hospital and another reference for the QRS and the QT."""
    ludb, ptbxl = samples["LUDB"], samples["PTB-XL at 500 Hz"]
    ours_ms, reference_ms = stage.judge(ludb).global_ms, ludb_ms(data, ludb.records)
    heading("Against", "qrs_global", "qt_global", "p_global")
    row("LUDB's outer marks", *map(_differences, ours_ms.T, reference_ms.T))
    normal = np.array(["PTB-XL NORM" in record.diagnoses for record in ptbxl.records])
    for name, ms in [
        ("Global", stage.judge(ptbxl).global_ms),
        ("Not global", ptbxl.found.intervals_ms),
    ]:
        row(f"{name}: median of PTB-XL's normal ECGs", *np.nanmedian(ms[normal], 0))


def swaps(
    stage: Stage, records: list[Record], plain: list[Sample], pipeline: Pipeline
) -> None:
    """Swaps the electrodes of `records` before the analysis."""
    judged_plain = [stage.judge(sample) for sample in plain]
    chances = np.concatenate([judged.swap_chance for judged in judged_plain])
    confident = np.concatenate([judged.confident for judged in judged_plain])
    strict = np.quantile(chances, 0.995)
    heading("Swap", "Count", "Reported", "Named rightly", "Unusable", "At 0.5%")
    reported = chances >= SUSPECTED
    row("None", len(chances), share(reported), "", share(confident), "0.5%")
    for name in SWAPS:
        order = ORDERS[name][0]
        ecgs = (quality_data.swapped(e, order) for e in quality_data.ecgs(records))
        judged = stage.judge(Sample(records, appraise(pipeline, ecgs)))
        reported, chances = judged.swap_chance >= SUSPECTED, judged.swap_chance
        named = reported & (judged.swap == name)
        shares = map(share, [reported, named, ~judged.usable, chances > strict])
        row(name, len(records), *shares)
    names = [j.swap[j.swap_chance >= SUSPECTED].tolist() for j in judged_plain]
    print("\nReported as published:", Counter(n for own in names for n in own))


def noise(stage: Stage, records: list[Record], data: Path, pipeline: Pipeline) -> None:
    reference_ms, rng = cart_ms(data, records), np.random.default_rng(1)
    heading(
        *["Noise", "SD", "Usable", "Median margins", "Usable: mean absolute"],
        *["Usable: QT covered", "Usable: QT wrong", "Unusable: QT wrong or missing"],
    )
    cases = [(kind, mv) for kind, levels in NOISE_MV.items() for mv in levels]
    for kind, sd_mv in [("ma", 0.0), *cases]:
        ecgs = (
            quality_data.with_noise(ecg, data, kind, sd_mv, True, rng)
            for ecg in quality_data.ecgs(records)
        )
        judged = stage.judge(Sample(records, appraise(pipeline, ecgs)))
        ms, usable = np.abs(judged.global_ms[:, :2] - reference_ms), judged.usable
        measured = usable & np.isfinite(ms[:, 1])
        cells = ["", "", ""]
        if measured.sum() >= LEAST_RECORDS:
            cells = [
                "{:.1f} / {:.1f}".format(*ms[measured].mean(axis=0)),
                _covered(ms[measured, 1], judged.margins_ms[measured, 1]),
                share(ms[measured, 1] > WRONG_QT_MS),
            ]
        wrong = ~(ms[~usable, 1] <= WRONG_QT_MS)
        row(
            NOISES[kind] if sd_mv else "None",
            sd_mv,
            share(usable),
            "{:.0f} / {:.0f}".format(*np.nanmedian(judged.margins_ms, axis=0)),
            *cells,
            share(wrong) if len(wrong) >= LEAST_RECORDS else "",
        )


def rates(stage: Stage, sample: Sample, pipeline: Pipeline) -> None:
    """What resampling the same ECGs does to their measurements, in the mean."""
    intervals = ["qrs_int", "qt_int", "p_dur", "qrs_global", "qt_global", "p_global"]
    heading("Rate", "Sokolow-Lyon voltage", "At 3.5 mV or more", *intervals)
    before_ms = np.hstack([sample.found.intervals_ms, stage.judge(sample).global_ms])
    row(500, "", (sample.found.sokolow_mv >= 3.5).sum(), *[""] * len(intervals))
    for rate_hz in (250, 200, 125, 100):
        ecgs = (resampled(ecg, rate_hz) for ecg in quality_data.ecgs(sample.records))
        found = appraise(pipeline, ecgs)
        judged = stage.judge(Sample(sample.records, found))
        change_ms = np.hstack([found.intervals_ms, judged.global_ms]) - before_ms
        ratio = np.nanmean(found.sokolow_mv / sample.found.sokolow_mv)
        row(
            rate_hz,
            f"{100 * (ratio - 1):+.1f}%",
            (found.sokolow_mv >= 3.5).sum(),
            *(f"{ms:+.1f}" for ms in np.nanmean(change_ms, axis=0)),
        )
