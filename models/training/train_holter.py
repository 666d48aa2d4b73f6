"""Fits the four networks of `crates/holter`, and reports on records that they were not fitted to.

cargo build --release -p ecglake-holter --example holter_pipe
python models/training/train_holter.py DATA target/release/examples/holter_pipe
"""

import argparse
import tempfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import holter_records
import numpy as np
from holter_records import STAGES, Record, inside, pair, run
from holter_report import report
from holter_rhythms import made_up

NETWORKS = Path(__file__).parents[2] / "crates/holter/networks"
HIDDEN, STEPS, BATCH = 32, 1200, 256
# Weight decay and noise on the features keep a network from learning its few patients by heart.
DECAY, JITTER = 3e-4, 0.15
STRIPS = ["cinc2017", "chapman"]
# How much a row of each variant counts, in the order of the stages.
WEIGHTS: dict[str, list[float]] = {
    "both": [1.5, 1, 1, 1],
    "first": [0.7, 0.5, 0.5, 0.5],
    "second": [0.2, 0.15, 0.2, 0.2],
    "altered": [0.7, 0.8, 0, 0],
    "noisy": [0.4, 0.4, 0.3, 0.3],
    "noisy_first": [0.2, 0.2, 0.2, 0.2],
    "alone": [0.3, 0, 0, 0],
    "alone_first": [0.3, 0, 0, 0],
    "made_up": [0.3, 0.15, 0.3, 0.4],
    "cinc2017": [0, 0, 0.6, 0],
    "chapman": [0, 0, 2, 0],
}


@dataclass
class Examples:
    features: np.ndarray
    answers: np.ndarray
    weights: np.ndarray
    # The number of each row's patient.
    patients: np.ndarray


def patient(name: str) -> int:
    return zlib.crc32(name.encode())


def answers(stage: str, record: Record, times: np.ndarray) -> np.ndarray:
    """0 for no, 1 or 2 for the stage's answers, and -1 for a row that teaches nothing."""
    if stage == "fibrillation" or record.times is None:
        found = inside(times, record.af).astype(int)
    else:
        partners = pair(times, record.times)
        truth = np.append(record.classes, "")[partners]
        codes = {
            "noise": {"": 1, "N": 0, "S": 0, "V": 0, "F": 0},
            "ventricular": {"": 0, "N": 0, "S": 0, "V": 1, "F": 2},
            "atrial": {"": 0, "N": 0, "S": 1},
        }[stage]
        found = np.select([truth == name for name in codes], list(codes.values()), -1)
    return np.where(inside(times, record.skipped), -1, found)


def examples(
    stage: str, records: Sequence[Record], pipe: Path, folder: Path
) -> Examples:
    number = STAGES.index(stage)
    used = [r for r in records if r.variant in WEIGHTS and WEIGHTS[r.variant][number]]
    parts = []
    for record, tables in zip(used, run(pipe, used, folder)):
        rows = tables[stage]
        own = answers(stage, record, rows[:, 0])
        rows, own = rows[own >= 0], own[own >= 0]
        if len(rows):
            # A patient's thousandth beat of one kind teaches less than the first.
            damping = (1 + np.bincount(own)[own] / 200) ** -0.3
            weights = WEIGHTS[record.variant][number] * damping
            parts.append(
                (
                    rows[:, 1:].astype("f4"),
                    own,
                    weights,
                    np.full(len(own), patient(record.name)),
                )
            )
    return Examples(*(np.concatenate(column) for column in zip(*parts)))


def fit(rows: Examples, left_out: Sequence[str] = ()) -> str:
    """A network with one hidden layer, as the text that `Networks::parse` reads."""
    random = np.random.default_rng(0)
    weights = rows.weights * ~np.isin(
        rows.patients, [patient(name) for name in left_out]
    )
    # Rare answers are drawn more often, and the biases then undo that.
    shares = np.bincount(rows.answers, weights)
    boosts = (shares[0] / shares) ** 0.4
    cumulative = np.cumsum(weights * boosts[rows.answers])
    evenly = (np.arange(STEPS * BATCH) + 0.5) * cumulative[-1] / (STEPS * BATCH)
    drawn = random.permutation(np.searchsorted(cumulative, evenly)).reshape(
        STEPS, BATCH
    )
    sample = rows.features[drawn[:50].ravel()]
    centre, scale = sample.mean(axis=0), sample.std(axis=0) + 1e-3
    inputs, outputs = len(centre), len(shares)
    jitter = (JITTER * random.standard_normal((16 * BATCH, inputs))).astype("f4")

    sizes = np.cumsum([inputs * HIDDEN, HIDDEN * outputs, HIDDEN, outputs])
    values, slopes, first, second, mean = np.zeros((5, sizes[-1]), "f4")

    def layers(flat: np.ndarray) -> list[np.ndarray]:
        a, b, c, d = np.split(flat, sizes[:-1])
        return [a.reshape(inputs, HIDDEN), b.reshape(HIDDEN, outputs), c, d]

    values[: sizes[1]] = random.normal(0, 0.12, sizes[1])
    (w1, w2, b1, b2), (dw1, dw2, db1, db2) = layers(values), layers(slopes)
    targets = np.eye(outputs, dtype="f4")
    for step, (batch, offset) in enumerate(
        zip(drawn, random.integers(15 * BATCH, size=STEPS))
    ):
        x = (rows.features[batch] - centre) / scale + jitter[offset : offset + BATCH]
        units = np.maximum(x @ w1 + b1, 0)
        odds = np.exp(np.clip(units @ w2 + b2, -30, 30))
        errors = (
            odds / (odds @ np.ones((outputs, 1), "f4")) - targets[rows.answers[batch]]
        ) / BATCH
        back = (errors @ w2.T) * (units > 0)
        dw1[:], dw2[:] = x.T @ back + DECAY * w1, units.T @ errors + DECAY * w2
        db1[:], db2[:] = back.sum(axis=0), errors.sum(axis=0)
        # Adam, and the mean of the last steps.
        first += 0.1 * (slopes - first)
        second += max(0.01, 1 / (step + 1)) * (slopes**2 - second)
        values -= 0.01 * (1.05 - step / STEPS) * first / (np.sqrt(second) + 1e-7)
        mean += 0.01 * (values - mean)

    w1, w2, b1, b2 = layers(mean)
    b2 = b2 - np.log(boosts)
    lines = [b1 - (centre / scale) @ w1, *(w1 / scale[:, None])]
    lines += [np.append(b2[k] - b2[0], w2[:, k] - w2[:, 0]) for k in range(1, outputs)]
    return "".join(" ".join(f"{x:.4f}" for x in line) + "\n" for line in lines)


def gather(data: Path, work: Path) -> list[Record]:
    noise = holter_records.read_noise(data)
    return [
        *holter_records.mitdb(data, work, noise),
        *holter_records.noise_alone(work, noise),
        *holter_records.rhythm_strips(data, work),
        *made_up(work, noise),
    ]


def train(records: Sequence[Record], pipe: Path, work: Path, folds: int) -> None:
    """Writes the networks to `work/all`, and reports on each fold with networks fitted without it."""
    names = [record.name for record in records if record.variant == "both"]
    strips = [record for record in records if record.variant in STRIPS]
    groups = {f"fold{k}": names[k::folds] for k in range(min(folds, len(names)))}
    for folder in ["all", *groups]:
        (work / folder).mkdir(exist_ok=True)
    for stage in STAGES:
        rows = examples(stage, records, pipe, work / "all")
        for folder, left_out in {"all": [], **groups}.items():
            # A share of the short strips is left out with each fold, for their figures.
            held = [strip.name for strip in strips[::5]] if folder == "fold0" else []
            (work / folder / f"{stage}.txt").write_text(fit(rows, [*left_out, *held]))

    tested, found = [], []
    for folder, left_out in groups.items():
        own = [
            r
            for r in records
            if r.name in left_out and r.variant in ["both", "first", "em12", "em6"]
        ]
        tested += own
        found += [tables["beats"] for tables in run(pipe, own, work / folder)]
    report(tested, found)
    for variant in STRIPS:
        own = [strip for strip in strips[::5] if strip.variant == variant]
        beats = [tables["beats"] for tables in run(pipe, own, work / "fold0")]
        called = np.array([2 * rows[:, 3].sum() > len(rows) for rows in beats])
        is_af = np.array([bool(strip.af) for strip in own])
        print(
            f"{variant}: AF in {called[is_af].sum()} of {is_af.sum()} strips with it",
            end="",
        )
        print(f", and in {called[~is_af].sum()} of {(~is_af).sum()} without")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that ECGLAKE_DATA names")
    parser.add_argument("pipe", type=Path, help="the example holter_pipe")
    parser.add_argument(
        "--folds", type=int, default=22, help="22 leaves out one record at a time"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        train(gather(arguments.data, work), arguments.pipe, work, arguments.folds)
        for stage in STAGES:
            (NETWORKS / f"{stage}.txt").write_text(
                (work / "all" / f"{stage}.txt").read_text()
            )


if __name__ == "__main__":
    main()
