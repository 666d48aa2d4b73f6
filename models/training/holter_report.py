"""Holds the beats that the pipe found against the marks of MIT-BIH."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from holter_records import BURST, MITDB_HZ, Record, inside, pair

# A record is in sinus rhythm if it has no fibrillation and this share of its beats is normal.
SINUS_SHARE = 0.9


def score(record: Record, beats: np.ndarray) -> dict[str, object]:
    """Counts for one record. A beat of any other class is a false V or S, and `F_as_V` says how many are fusions."""
    assert record.times is not None
    counted = ~inside(record.times, record.skipped)
    times, classes = record.times[counted], record.classes[counted]
    rmssd_ms = beats[0, 4]
    beats = beats[~inside(beats[:, 0], record.skipped)]
    found, letters, rr_ms, in_af = beats[:, :4].T
    partners = pair(found, times)
    truth = np.where(partners >= 0, classes[partners], "")
    row = {"marked": len(times), "found": len(found), "both": np.sum(partners >= 0)}
    for name in "VSF":
        is_called = letters == ord(name)
        row[f"{name}_marked"] = np.sum(classes == name)
        row[f"{name}_found"] = is_called.sum()
        row[f"{name}_both"] = np.sum(is_called & (truth == name))

    row["F_as_V"] = np.sum((letters == ord("V")) & (truth == "F"))

    seconds = np.diff(found, prepend=found[0])
    is_af, is_usable = inside(found, record.af), ~np.isnan(rr_ms)
    is_called = (in_af == 1) & is_usable
    row["af_marked"] = seconds[is_af].sum()
    row["af_found"] = seconds[is_called].sum()
    row["af_both"] = seconds[is_af & is_called].sum()
    row["seconds"], row["unusable"] = seconds.sum(), seconds[~is_usable].sum()
    is_false = (letters == ord("V")) & ~np.isin(truth, ["V", "F"])
    is_false_run = (
        is_false[2:] & is_false[1:-1] & is_false[:-2] & is_usable[2:] & is_usable[1:-1]
    )
    row["false_runs"] = np.sum(np.diff(is_false_run.astype(int)) == 1)
    # Only the stretches to which noise is added.
    is_noisy = (found * MITDB_HZ / BURST - 2.5) % 2 < 1
    is_noisy &= (found * MITDB_HZ > 2.5 * BURST) & (found * MITDB_HZ < 13.5 * BURST)
    row["noisy"], row["noisy_unusable"] = (
        seconds[is_noisy].sum(),
        seconds[is_noisy & ~is_usable].sum(),
    )
    row["noisy_false_v"] = np.sum(is_false & is_noisy)

    is_normal = classes == "N"
    nn_ms = np.where(is_normal[1:] & is_normal[:-1], 1000 * np.diff(times), np.nan)
    is_sinus = not record.af and is_normal.mean() >= SINUS_SHARE
    row["rmssd_marked"] = np.nanmean(np.diff(nn_ms) ** 2) ** 0.5 if is_sinus else np.nan
    row["rmssd"] = rmssd_ms
    return row


def report(records: Sequence[Record], found: Sequence[np.ndarray]) -> None:
    rows = pd.DataFrame(
        [score(record, beats) for record, beats in zip(records, found)],
        pd.MultiIndex.from_tuples([(r.variant, r.name) for r in records]),
    )
    shown = rows.loc["both"].drop(
        columns=["seconds", "noisy", "noisy_unusable", "noisy_false_v"]
    )
    print(shown.to_string(float_format="%.0f"))
    for variant in ["both", "first", "em12", "em6"]:
        own = rows.loc[variant]
        sums = own.sum()
        print(f"\n{variant}: beats, sensitivity {sums.both / sums.marked:.2%}", end="")
        print(f", positive predictivity {sums.both / sums.found:.2%}")
        for name in "VSF":
            both, marked, called = (
                sums[f"{name}_{k}"] for k in ["both", "marked", "found"]
            )
            print(f"  {name}: sensitivity {both / marked:.1%}", end="")
            print(f", positive predictivity {both / max(called, 1):.1%}", end="")
            print(f", F1 {2 * both / (marked + called):.3f}")
        counted = sums.V_marked + sums.V_found - sums.F_as_V
        print(
            f"  V by EC57, where a fusion beat is no false V: F1 {2 * sums.V_both / counted:.3f}"
        )
        specificity = 1 - (sums.af_found - sums.af_both) / (
            sums.seconds - sums.af_marked
        )
        print(
            f"  AF: sensitivity {sums.af_both / sums.af_marked:.1%}, specificity {specificity:.1%}"
        )
        errors = (own.rmssd / own.rmssd_marked - 1)[own.rmssd_marked.notna()]
        print(
            f"  RMSSD within 10% in {sum(abs(errors) <= 0.1)} of {len(errors)} sinus records"
        )
        print(
            f"  unusable {sums.unusable / sums.seconds:.2%}, false runs {sums.false_runs:.0f}"
        )
        print(
            f"  in the stretches for noise: unusable {sums.noisy_unusable / sums.noisy:.1%}",
            end="",
        )
        print(f", false V {3600 * sums.noisy_false_v / sums.noisy:.0f} an hour")
