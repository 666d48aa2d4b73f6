"""Times `ecglake monitor` on simulated recordings of growing length, on one core."""

import os
import shutil
import tempfile
from pathlib import Path

from timing import measure

HOURS = [6, 24, 96]


def report(repeats: int) -> None:
    """Prints a table. The second hour of each recording is JET."""
    ecglake, core = os.environ["ECGLAKE"], sorted(os.sched_getaffinity(0))[:1]
    print("| `monitor`, hours | Times real time (by CPU time) | Peak MB |")
    print("| --- | --- | --- |")
    for hours in HOURS:
        with tempfile.TemporaryDirectory(prefix="ecglake-bench-") as scratch:
            source, stored, lake = (Path(scratch, name) for name in ["a", "b", "c"])
            seconds = 3600 * hours
            patient = f"--infant --seed 1 --duration {seconds} --jet dissociated"
            words = f"simulate {patient} --episode 3600 7200 --to".split()
            measure([ecglake, *words, source], 1, core)
            measure([ecglake, "ingest", source, "--lake", stored], 1, core)
            timings = []
            for _ in range(repeats):
                shutil.rmtree(lake, ignore_errors=True)
                shutil.copytree(stored, lake)
                command = (ecglake, "monitor", "--threads", "1", "--lake", lake)
                timing, summary = measure(command, 1, core)
                if f"{60 * hours} of them measured" not in summary:
                    raise SystemExit(f"ecglake monitor left work undone:\n{summary}")
                timings.append(timing)
        best = min(timings, key=lambda timing: timing.wall_s)
        speed = seconds / best.wall_s
        print(
            f"| {hours} | {speed:,.0f}× ({seconds / best.cpu_s:,.0f}×) "
            f"| {best.peak_mb:.0f} |"
        )


if __name__ == "__main__":
    report(repeats=1)
