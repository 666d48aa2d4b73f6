"""Trains the angle network, and tests it on patients whom it has not seen."""

import argparse
from pathlib import Path

import angle_network
import jax
import numpy as np
from angle_examples import (
    PRESENT,
    Examples,
    Floats,
    Variations,
    angle_deg,
    dominant,
    linear_maps,
)
from angle_network import Network
from cohort import Record, find_records
from pipeline import Array, Pipeline, build
from tracing import to_onnx

LEAD_SETS = ["X, Y, Z", "I, aVF, V2, V6", "I, II, aVF, V2", "I, II, aVL, aVF"]
REDUCED = range(len(PRESENT))


def replies(records: list[Record], pipeline: Pipeline) -> list[Array]:
    """A record without a 12-lead angle has nothing to be compared with."""
    found = pipeline.angle_inputs(record.ecg() for record in records)
    kept = [reply for reply in found if len(reply)]
    patients = len({record.patient for record in records})
    print(f"{len(records)} records of {patients} patients; {len(kept)} have an angle")
    return kept


def fit(examples: Examples, widening: Floats, steps: int) -> Network:
    linear = linear_maps(examples)
    variations = Variations(examples, np.random.default_rng(0))
    return Network(angle_network.train(variations, linear, steps), linear, widening)


def calibrate(network: Network, validation: Examples) -> Floats:
    """The factors by which the intervals must widen to hold 90% of these angles."""
    factors = []
    for k in REDUCED:
        outputs = np.asarray(jax.jit(network.outputs)(validation.inputs(k)))
        angle = angle_deg(outputs[:, :6].reshape(-1, 2, 3))
        error = angle_deg(validation.directions) - angle
        reach = np.where(error < 0, outputs[:, 6], outputs[:, 7]) - angle
        factors.append(np.nanquantile(error / reach, 0.9))
        print(f"Validation, {LEAD_SETS[k + 1]}: MAE {np.nanmean(np.abs(error)):.1f}°")
    return np.array(factors, np.float32)


def save(network: Network, folder: Path, pipeline: Pipeline) -> Path:
    """Writes the model, and what JAX makes of simulated inputs for a Rust test to match."""
    ecgs = map(pipeline.simulated, range(3))
    examples = Examples.from_replies(list(pipeline.angle_inputs(ecgs)))
    inputs = np.vstack([examples.inputs(k) for k in REDUCED])
    check = np.hstack([inputs, jax.jit(network.outputs)(inputs)])
    check.astype("<f4").tofile(folder / "angle.check")
    model = folder / "angle.onnx"
    model.write_bytes(to_onnx(network.outputs, inputs[:1].shape, "angle"))
    return model


def report(
    records: list[Record], linear: Floats, model: Path, pipeline: Pipeline
) -> None:
    """Scores the product's own estimates. A missing one counts as 90°, and as not covered."""
    found = list(pipeline.angles((record.ecg() for record in records), model))
    examples = Examples.from_replies(replies(records, pipeline))
    sources = np.array(
        [r.source for r, x in zip(records, found, strict=True) if len(x)]
    )
    rows = np.array([row for row in found if len(row)])
    truth = angle_deg(rows[:, :6].reshape(-1, 2, 3))
    print(
        "Leads | Linear MAE | MAE ± SE | Median | RMSE | Coverage | Width | Missing | MAE by source"
    )
    for k, name in enumerate(LEAD_SETS):
        angle, low, high = rows[:, 6 + 3 * k :][:, :3].T
        error = np.abs(np.nan_to_num(angle, nan=90) - truth)
        baseline = np.nan
        if k:
            loops = examples.reduced_waves[:, k - 1] @ linear[k - 1]
            straight = np.nan_to_num(angle_deg(dominant(loops)), nan=90)
            baseline = np.abs(straight - truth).mean()
        cells = [
            name,
            f"{baseline:.1f}",
            f"{error.mean():.1f} ± {error.std() / np.sqrt(len(error)):.1f}",
            f"{np.median(error):.1f}",
            f"{np.sqrt((error**2).mean()):.1f}",
            f"{((low <= truth) & (truth <= high)).mean():.1%}",
            f"{np.nanmedian(high - low):.0f}",
            f"{np.isnan(angle).sum()}",
        ]
        for source, count in zip(*np.unique(sources, return_counts=True), strict=True):
            cells.append(f"{source} ({count}) {error[sources == source].mean():.1f}")
        print(" | ".join(cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders", type=Path, nargs="+", help="of PTB-XL, Chapman-Shaoxing or LUDB"
    )
    parser.add_argument("--ptbxl", type=Path, help="PTB-XL's ptbxl_database.csv")
    parser.add_argument(
        "--to", type=Path, default=Path(__file__).parents[1], help="a folder"
    )
    parser.add_argument("--steps", type=int, help="by default, 3 for each record")
    args = parser.parse_args()

    records = find_records(args.folders, args.ptbxl)
    parts = [
        [record for record in records if record.part == part]
        for part in ("training", "validation", "test")
    ]
    if not all(parts):
        parser.error(f"{len(records)} records are too few to split in three")
    pipeline, steps = build(), args.steps or 3 * len(records)
    training, validation = (replies(part, pipeline) for part in parts[:2])
    first = fit(Examples.from_replies(training), np.ones(3, np.float32), steps)
    widening = calibrate(first, Examples.from_replies(validation))
    network = fit(Examples.from_replies(training + validation), widening, steps)
    report(parts[2], network.linear, save(network, args.to, pipeline), pipeline)


if __name__ == "__main__":
    main()
