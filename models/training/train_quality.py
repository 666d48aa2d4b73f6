"""Trains the networks of the quality stage, and prints its cross-validated figures."""

import argparse
from pathlib import Path

import interval_networks
import numpy as np
import quality_data
import quality_report as report
import quality_stage
import swap_network
import usable_limits
from pipeline import Pipeline, build
from quality_stage import Sample, Stage, as_published
from usable_limits import Mask


def hospitals(data: Path, pipeline: Pipeline) -> dict[str, Sample]:
    sets = {
        "Chapman": quality_data.chapman(data),
        "PTB-XL at 500 Hz": quality_data.ptbxl(data, "ptbxl500"),
        "LUDB": quality_data.records(data, "ludb"),
        "PTB-XL at 100 Hz": quality_data.ptbxl(data, "ptbxl100"),
    }
    return {name: as_published(records, pipeline) for name, records in sets.items()}


def challenge(data: Path, pipeline: Pipeline) -> tuple[Sample, Mask]:
    """The ECGs of the 2011 Challenge, and whether its readers accepted each."""
    records = quality_data.records(data, "cinc2011")
    verdicts = quality_data.labels(data, "cinc2011")
    accepted = [verdicts[record.name]["quality"] == "acceptable" for record in records]
    return as_published(records, pipeline), np.array(accepted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="the folder of public records; see docs/data.md")
    add("--to", type=Path, default=Path(__file__).parents[1], help="a folder")
    add("--program", type=Path, help="a `training_pipe` that is built already")
    args = parser.parse_args()
    data, pipeline = args.data, Pipeline(args.program) if args.program else build()

    samples = hospitals(data, pipeline)
    read, accepted = challenge(data, pipeline)
    examples = quality_stage.interval_examples(data, pipeline)
    stage = Stage(
        usable_limits.choose(read.found, accepted, read.folds),
        interval_networks.train(examples),
        quality_stage.swap_networks(list(samples.values())),
    )
    chapman = samples["Chapman"]
    stage.intervals[-1].save(args.to, examples.features)
    features = chapman.found.swap_features[chapman.found.usable]
    swap_network.save(stage.swaps[-1], args.to / "swaps.onnx", features)
    print(f"Chosen: {stage.limits[-1]}\nIn the source: {usable_limits.IN_THE_SOURCE}")

    at_500_hz = [sample for name, sample in samples.items() if "100 Hz" not in name]
    records = [record for sample in at_500_hz for record in sample.records]
    report.readers(stage, read, accepted)
    report.kept(stage, samples)
    report.cart(stage, chapman, data)
    report.marks(stage, samples, data)
    report.swaps(stage, records[::3], at_500_hz, pipeline)
    report.noise(stage, chapman.records[::4], data, pipeline)
    report.rates(stage, samples["PTB-XL at 500 Hz"], pipeline)


if __name__ == "__main__":
    main()
