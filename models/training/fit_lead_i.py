"""Fits LEAD_I_WEIGHTS, which predict lead I for the flag of swapped arms."""

import re
from pathlib import Path

import numpy as np
from command import Row, analyze, parse_arguments
from pipeline import Array

SOURCE = Path(__file__).parents[2] / "crates" / "analysis" / "src" / "faults.rs"
PREDICTORS = ["v1", "v2", "v3", "v4", "v5", "v6", "avf"]
LEADS = ["i", *PREDICTORS]
LEVELLING_MV = 0.1
# The default of quality.lead_i_corr.
LEAST_CORRELATION = -0.3


def products(median: Row) -> Array:
    """The sums of products of `LEADS` over a median beat's window, scaled to a trace of 1.

    Large waves are scaled down as in `lead_i_correlation`.
    """
    start = median["window_start"]
    mv = np.array([median[lead] for lead in LEADS], float)
    mv = mv[:, start : start + median["window_len"]]
    mv /= np.sqrt(mv[0] ** 2 + (mv[1:] ** 2).mean(axis=0)) + LEVELLING_MV
    return np.asarray(mv @ mv.T / (mv**2).sum())


def correlations(beats: Array, weights: Array) -> Array:
    """`lead_i_corr` of each beat, from its products."""
    predicted_power = beats[:, 1:, 1:] @ weights @ weights
    return beats[:, 0, 1:] @ weights / np.sqrt(beats[:, 0, 0] * predicted_power)


def present_weights() -> Array:
    pairs = dict(re.findall(r"\(Lead::(\w+), (-?[\d.]+)\)", SOURCE.read_text()))
    return np.array([float(pairs[lead.upper()]) for lead in PREDICTORS])


def main() -> None:
    records, program = parse_arguments(__doc__)
    columns = ", ".join([*LEADS, "window_start", "window_len"])
    medians = analyze(program, records, "medians", columns)
    by_parity: list[list[Array]] = [[], []]
    for record in records:
        median = medians.get(record.header.name, {})
        if all(median.get(lead) for lead in LEADS):
            patient = int(re.findall(r"\d+", record.patient)[-1])
            by_parity[patient % 2].append(products(median))
    even, odd = map(np.array, by_parity)

    total = odd.sum(axis=0)
    fitted = np.linalg.solve(total[1:, 1:], total[1:, 0]).round(2)
    print(
        f"Fitted to {len(odd)} ECGs of odd patients, scored on {len(even)} of even ones"
    )
    print("Weights", *PREDICTORS, "Flagged", "Flagged with swapped arms", sep=" | ")
    scores = []
    for name, weights in [("Fitted", fitted), ("The source's", present_weights())]:
        found = correlations(even, weights)
        scores.append(found)
        # A swap of the arms negates lead I, and leaves the predictors as they are.
        flagged = [(sign * found < LEAST_CORRELATION).sum() for sign in (1, -1)]
        print(name, *(f"{weight:.2f}" for weight in weights), *flagged, sep=" | ")
    difference = np.median(np.abs(scores[0] - scores[1]))
    print(f"lead_i_corr differs between the two by {difference:.3f} in the median")


if __name__ == "__main__":
    main()
