"""Cross-validates the fiducial network on LUDB, then trains the one that ships."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import augment
import evaluate
import network
import numpy as np
from numpy.typing import NDArray
from pipeline import CHANNELS, STEPS, Analysis, Array, Pipeline, Signal, build
from records import Marked, read_ludb
from sources import Beat, chapman_beats, ludb_beats

FOLDS = 5
# Median beats, each with its points in ms and whether it has a P wave.
Stream = Iterator[tuple[Signal, Array, float]]
Examples = tuple[NDArray[np.float16], NDArray[np.float32]]


def ludb_stream(records: list[list[Beat]], rng: np.random.Generator) -> Stream:
    """Beats made from these records alone, so that no fold borrows from another."""

    def pick() -> Beat:
        versions = records[rng.integers(len(records))]
        return versions[0 if rng.random() < 0.3 else rng.integers(len(versions))]

    def draw() -> Beat:
        beat = augment.blended(pick(), pick(), rng) if rng.random() < 0.4 else pick()
        return augment.reshaped(beat, rng) if rng.random() < 0.6 else beat

    while True:
        beat, kind = draw(), rng.random()
        if kind < 0.15:
            yield *augment.nudged(beat, rng), beat.has_p
            continue
        if kind < 0.55:
            beat = augment.varied(beat, rng)
        else:
            t, p = (beat if rng.random() < 0.4 else draw() for _ in range(2))
            beat = augment.recombined(beat, t, p, rng)
        yield *augment.recorded(beat, rng), beat.has_p


def chapman_stream(beats: list[Beat], rng: np.random.Generator) -> Stream:
    while True:
        beat = augment.varied(beats[rng.integers(len(beats))], rng)
        yield *augment.recorded(beat, rng), beat.has_p


def examples(stream: Stream, count: int, pipeline: Pipeline) -> Examples:
    inputs = np.empty((count, STEPS, CHANNELS), np.float16)
    labels = np.empty((count, 6), np.float32)

    def medians() -> Iterator[Signal]:
        for row in range(count):
            median, labels[row, :5], labels[row, 5] = next(stream)
            yield median

    for row, channels in enumerate(pipeline.inputs(medians())):
        inputs[row] = channels.T
    return inputs, labels


def training_set(
    records: list[Marked], chapman: Path, per_fold: int, pipeline: Pipeline
) -> tuple[Examples, NDArray[np.intp]]:
    """The examples and each one's fold. Chapman's are in a fold that is never held out."""
    rng = np.random.default_rng(0)
    streams = []
    for fold in range(FOLDS):
        beats = [ludb_beats(record, pipeline, rng) for record in records[fold::FOLDS]]
        streams.append(ludb_stream([versions for versions in beats if versions], rng))
    streams.append(chapman_stream(chapman_beats(chapman, pipeline, rng), rng))
    parts = [examples(stream, per_fold, pipeline) for stream in streams]
    inputs, labels = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return (inputs, labels), np.repeat(np.arange(FOLDS + 1), per_fold)


def cross_validate(
    records: list[Marked], models: list[Path], pipeline: Pipeline
) -> None:
    """Scores each fold's records with the model that did not see them."""
    order: list[Marked] = []
    found: dict[int, list[Analysis | None]] = {500: [], 1000: [], 250: [], 100: []}
    for fold, model in enumerate(models):
        held_out = records[fold::FOLDS]
        order += held_out
        for rate_hz, analyses in found.items():
            ecgs = (evaluate.resampled(record.ecg, rate_hz) for record in held_out)
            analyses += pipeline.analyze(ecgs, model)
    evaluate.report_ludb(order, found)


def save(weights: network.Weights, folder: Path, pipeline: Pipeline) -> Path:
    """Writes the model, and what JAX makes of simulated inputs for a Rust test to match."""
    model = folder / "fiducials.onnx"
    model.write_bytes(network.to_onnx(weights))
    analyses = pipeline.analyze(map(pipeline.simulated, range(3)))
    inputs = np.array(list(pipeline.inputs(a.median for a in analyses if a)), "<f4")
    scores = np.asarray(network.scores(weights, inputs.transpose(0, 2, 1)), "<f4")
    np.concatenate([inputs, scores], axis=1).tofile(folder / "fiducials.check")
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ludb", type=Path, help="the folder of LUDB's records")
    parser.add_argument("chapman", type=Path, help="the folder of Chapman-Shaoxing's")
    parser.add_argument(
        "--to", type=Path, default=Path(__file__).parents[1], help="a folder"
    )
    parser.add_argument("--steps", type=int, default=4500)
    parser.add_argument("--examples-per-fold", type=int, default=9000)
    args = parser.parse_args()

    pipeline, records = build(), read_ludb(args.ludb)
    data, folds = training_set(records, args.chapman, args.examples_per_fold, pipeline)
    with tempfile.TemporaryDirectory() as folder:
        models = [Path(folder, f"{fold}.onnx") for fold in range(FOLDS)]
        for fold, model in enumerate(models):
            weights = network.train(*data, np.flatnonzero(folds != fold), args.steps)
            model.write_bytes(network.to_onnx(weights))
        cross_validate(records, models, pipeline)
    weights = network.train(*data, np.arange(len(folds)), args.steps)
    evaluate.report_chapman(args.chapman, pipeline, save(weights, args.to, pipeline))


if __name__ == "__main__":
    main()
