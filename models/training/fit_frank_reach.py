"""Fits FRANK_REACH_DEG, the width of the QRS-T angle's interval from X, Y and Z."""

import re
from pathlib import Path

import numpy as np
from command import analyze, parse_arguments

SOURCE = Path(__file__).parents[1] / "src" / "angle" / "mod.rs"
COVERAGE = 0.9
ESTIMATE = "qrst_angle_estimated"


def main() -> None:
    records, program = parse_arguments(__doc__)
    match = re.search(r"FRANK_REACH_DEG: f64 = ([\d.]+)", SOURCE.read_text())
    if not match:
        raise SystemExit(f"{SOURCE} does not define FRANK_REACH_DEG")
    present_deg = float(match[1])

    training = [record for record in records if record.part == "training"]
    twelve = analyze(program, training, "results", "qrst_angle_70")
    columns = [ESTIMATE, f"{ESTIMATE}_low", f"{ESTIMATE}_high"]
    three = analyze(
        program, training, "results", ", ".join(columns), "--set", "leads=X,Y,Z"
    )
    rows = [
        [twelve[name].get("qrst_angle_70"), *map(row.get, columns)]
        for name, row in three.items()
        if name in twelve
    ]
    values = np.array(rows, float)
    truth, angle, low, high = values[np.isfinite(values).all(axis=1)].T

    # The interval is symmetric, and proportional to the constant, until 0° or 180° cuts it.
    # One that is cut at both ends holds its angle at any constant near the present one.
    reach = np.maximum(angle - low, high - angle)
    needed_deg = present_deg * np.abs(truth - angle) / reach
    fitted_deg = np.quantile(needed_deg, COVERAGE)
    print(f"{len(angle)} ECGs of the training patients")
    print(f"FRANK_REACH_DEG = {fitted_deg:.2f} covers {COVERAGE:.0%}")
    print(f"The source's {present_deg} covers {(needed_deg <= present_deg).mean():.1%}")


if __name__ == "__main__":
    main()
