"""Times the installed Python package beside wfdb and beside the analysis in Rust (Linux)."""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from speed import DATA_SETS, positive, spread, stage
from timing import hardware, measure

CORES = sorted(os.sched_getaffinity(0))[:2]
BATCHES = """
import sys, ecglake
lake, kind = sys.argv[1:]
print(sum(len(batch) for batch in getattr(ecglake.Lake(lake), kind)(batch_size=256)))
"""


def fastest_s(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        del result
    return min(times)


def report(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def real_ecgs(headers: list[Path], scratch: Path, repeats: int) -> None:
    import ecglake
    import numpy as np
    import wfdb

    source, lake = stage(headers, scratch / "wfdb"), ecglake.Lake(scratch / "real")
    lake.ingest(source, progress=False)
    paths = lake.sql("select source_path from ecgs")["source_path"]
    records = [path.removesuffix(".hea") for path in paths]
    ecgs = lake.signals(progress=False).array
    if not np.allclose(
        lake.signals("source_path = ?", params=[paths[0]]).array[0],
        wfdb.rdsamp(records[0])[0].T,
        atol=1e-6,
    ):
        raise SystemExit("ecglake and wfdb read different signals")

    def loop() -> object:
        array = np.empty_like(ecgs)
        for row, record in zip(array, records, strict=True):
            row[:] = wfdb.rdsamp(record)[0].T
        return array

    peer = fastest_s(loop, repeats)
    report(f"A loop of `wfdb.rdsamp` over {len(ecgs):,} ECGs", f"{peer:.2f} s")
    for threads in sorted({1, len(CORES)}):
        ours = fastest_s(
            lambda n=threads: lake.signals(threads=n, progress=False),  # type: ignore[misc]
            repeats,
        )
        figure = f"{ours:.3f} s, {peer / ours:.1f} times as fast"
        report(f"`signals` on {threads} thread(s)", figure)

    # They take turns, so that a slow minute hits both.
    rust_ms, python_ms = [], []
    for _ in range(repeats):
        stages = (os.environ["TIME_STAGES"], "--json", source)
        cost = json.loads(measure(stages, 1, CORES[:1])[1])
        rust_ms.append(1000 * cost["cpu_s"] / cost["ecgs"])
        start = time.process_time()
        frame = ecglake.analyze(ecgs, 500, threads=1, progress=False).to_pandas()
        python_ms.append(1000 * (time.process_time() - start) / len(frame))
    rust, python = min(rust_ms), min(python_ms)
    report("The analysis in Rust, in processor time", f"{rust:.2f} ms per ECG")
    figure = f"{python:.2f} ms per ECG, {python / rust:.2f} times that"
    report("`analyze` on their stack, with `to_pandas`", figure)


def batches(count: int, scratch: Path) -> None:
    import ecglake

    lake = ecglake.Lake(scratch / "many")
    ecglake.simulate(scratch / "ecgs", count)
    lake.run(scratch / "ecgs")
    for kind in ("signals", "medians"):
        command = (sys.executable, "-c", BATCHES, lake.location, kind)
        cost, rows = measure(command, count, CORES)
        figure = f"{cost.wall_s:.0f} s, {cost.peak_mb:.0f} MB"
        report(f"`{kind}` of {int(rows):,} ECGs in batches of 256", figure)


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run package", description=__doc__)
    add = parser.add_argument
    add("data_dir", type=Path, help=f"holds WFDB records in {' and '.join(DATA_SETS)}")
    add("--records", type=positive, default=1400, help="default: 1400")
    add("--ecgs", type=int, default=100_000, help="for batches, or 0; default: 100000")
    add("--repeats", type=positive, default=3, help="runs of each job; default: 3")
    add("--check-usage", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    folders = (arguments.data_dir / name for name in DATA_SETS)
    headers = sorted(header for folder in folders for header in folder.rglob("*.hea"))
    if not headers:
        parser.error(f"{arguments.data_dir} holds no WFDB records of these sets")
    if arguments.check_usage:
        return
    os.sched_setaffinity(0, CORES)
    print("| What | Measured |\n|---|---|")
    with tempfile.TemporaryDirectory(prefix="ecglake-bench-") as scratch:
        # First, since a child's peak memory starts from its parent's.
        if arguments.ecgs > 0:
            batches(arguments.ecgs, Path(scratch))
        real_ecgs(spread(headers, arguments.records), Path(scratch), arguments.repeats)
    print(f"\n{hardware()}, wfdb {version('wfdb')}, numpy {version('numpy')}")


if __name__ == "__main__":
    main()
