"""Measures ecglake on many simulated ECGs, a day-long Holter and a large lake (Linux)."""

import argparse
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from review_times import page_times, summary_ms
from timing import Timing, hardware, measure

CORES = sorted(os.sched_getaffinity(0))[:2]
COHORT = (
    "select count(*), round(avg(qt_int), 3), round(avg(svg_area_mag), 3) "
    "from results join quality using (ecg_id, segment) where passed and qrs_int > 120"
)
# Each side pays for opening the files, and neither for starting Python.
DUCKDB = """
import duckdb, sys, time
lake, query = sys.argv[1:]
for table in ["results", "quality"]:
    files = f"read_parquet('{lake}/{table}/default/*.parquet') {table}"
    query = query.replace(f" {table} ", f" {files} ")
start = time.perf_counter()
row = duckdb.connect(config={"threads": 2}).sql(query).fetchall()[0]
print(time.perf_counter() - start, *row)
"""
PART_ROWS = 4096


def ecglake(*words: str | float | Path, ecgs: int = 1) -> tuple[Timing, str]:
    command = [os.environ["ECGLAKE"], *map(str, words)]
    return measure(command, ecgs, CORES, (0, 3))


def report(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def many_ecgs(scratch: Path, count: int) -> None:
    source, tenth = scratch / "ecgs", count // 10
    ecglake("simulate", "--to", source / "few", "--count", tenth)
    ecglake("simulate", "--to", source, "--count", count - tenth, "--seed", tenth)
    os.sync()
    few, _ = ecglake("run", source / "few", "--lake", scratch / "few", ecgs=tenth)
    lake = scratch / "many"
    many, summary = ecglake("run", source, "--lake", lake, ecgs=count)
    if f"{count} ingested" not in summary:
        raise SystemExit(f"the ECGs are not all distinct:\n{summary}")
    again, _ = ecglake("run", source, "--lake", lake)
    busy = many.cpu_s / many.wall_s / len(CORES)
    report(f"`run` on {count:,} ECGs", f"{many.wall_s:.0f} s")
    report("Its peak memory", f"{many.peak_mb:.0f} MB")
    report(f"Use of {len(CORES)} cores", f"{busy:.0%}")
    per_ecg = f"{many.wall_ms:.2f} ms against {few.wall_ms:.2f}"
    report(f"Time per ECG, against that at {tenth:,}", per_ecg)
    share = f"{again.wall_s:.1f} s, {again.wall_s / many.wall_s:.1%}"
    report("A rerun with nothing new", share)

    last = ecglake(
        "sql", "--lake", lake, "--output=csv", "select max(ecg_id) from ecgs"
    )
    fetch = f"select count(mv) from samples where ecg_id = '{last[1].split()[-1]}'"
    once = min(ecglake("sql", "--lake", lake, fetch)[0].wall_s for _ in range(3))
    signals = fetch.replace("mv", "ii").replace("samples", "signals")
    plan = ecglake("sql", "--lake", lake, f"explain analyze {signals}")[1]
    groups = plan.split("row_groups_pruned_statistics=")[1].split()[0]
    report("Fetching one ECG", f"{once * 1000:.0f} ms, {groups} row group")
    for what, times_ms in page_times(lake, CORES).items():
        report(f"The review page shows {what}", summary_ms(times_ms))


def week(day: Path, folder: Path) -> None:
    """Every second sample of that day's lead II, seven times over."""
    folder.mkdir()
    [source], samples = day.glob("*.dat"), 7 * 86_400 * 250
    with (folder / "week.dat").open("wb") as out:
        for _ in range(7):
            with source.open("rb") as frames:
                while block := frames.read(48 << 16):
                    out.write(memoryview(block).cast("h")[1::24].tobytes())
    header = f"week 1 250 {samples}\nweek.dat 16 1000/mV 16 0 0 0 0 II\n"
    (folder / "week.hea").write_text(header)
    timing, summary = ecglake("run", folder / "week.hea", "--lake", folder / "lake")
    if "10080 analysed" not in summary:
        raise SystemExit(summary)
    figure = f"{timing.peak_mb:.0f} MB, {timing.wall_s:.0f} s"
    report("A week of one lead at 250 Hz", figure)
    shutil.rmtree(folder)


def holter(scratch: Path) -> None:
    for name in ["wfdb", "edf", "ishne"]:
        source, lake = scratch / name, scratch / f"{name}-lake"
        day = ("--duration", 86_400, "--hr", 75, "--pvcs", 0.02, "--noise", 0.01)
        ecglake("simulate", "--to", source, "--format", name, *day)
        timing, summary = ecglake("run", source, "--lake", lake)
        if "1440 analysed" not in summary:
            raise SystemExit(summary)
        figure = f"{timing.peak_mb:.0f} MB, {timing.wall_s:.0f} s"
        report(f"24 hours of 12 leads at 500 Hz, {name}", figure)
        if name == "wfdb":
            week(source, scratch / "week")
        shutil.rmtree(source)
        shutil.rmtree(lake)


def plots(scratch: Path) -> None:
    count, lake, folder = 1000, scratch / "lake", scratch / "plots"
    faults = ("--pvcs", 0.05, "--noise", 0.02)
    ecglake("simulate", "--to", scratch / "ecgs", "--count", count, *faults)
    ecglake("run", scratch / "ecgs", "--lake", lake)
    timing, summary = ecglake("plot", "--lake", lake, "--where=true", "--to", folder)
    if len(list(folder.glob("*.png"))) != count:
        raise SystemExit(summary)
    figure = f"{timing.wall_s:.0f} s, {timing.cpu_s:.0f} s of processor time"
    report(f"{count:,} summary figures as PNG", figure)


def enlarge(seed: Path, lake: Path, rows: int) -> None:
    """Repeats one batch's rows under new ids, in files as `analyze` writes them."""
    parts = []
    for table in ["results", "quality"]:
        for number in range(-(-rows // PART_ROWS)):
            path = f"{table}/default/{number:08}.parquet"
            new_id = f"left(ecg_id, 26) || '{number:06x}' as ecg_id"
            query = f"select * replace ({new_id}), 'default' as run from {table}"
            ecglake("export", "--lake", seed, "--sql", query, "--to", lake / path)
            size = (lake / path).stat().st_size
            parts.append(
                {"path": path, "rows": PART_ROWS, "bytes": size, "checksum": ""}
            )
    newest = max((seed / "_lake/manifests").iterdir())
    manifest = json.loads(newest.read_text()) | {"parts": parts, "replaced": []}
    del manifest["checksum"]
    (lake / "_lake/manifests").mkdir(parents=True)
    (lake / newest.relative_to(seed)).write_text(json.dumps(manifest))
    shutil.copy(seed / "ecglake.json", lake)


def cohort(scratch: Path, rows: int) -> None:
    seed, lake = scratch / "seed", scratch / "large"
    ecglake("simulate", "--to", scratch / "batch", "--count", PART_ROWS)
    ecglake("run", scratch / "batch", "--lake", seed)
    enlarge(seed, lake, rows)
    for state in ["as written", "after `compact`"]:
        ours = [
            ecglake("sql", "--lake", lake, "--output=csv", COHORT) for _ in range(5)
        ]
        peer = (sys.executable, "-c", DUCKDB, lake, COHORT)
        theirs = [
            list(map(float, measure(peer, 1, CORES)[1].split())) for _ in range(5)
        ]
        if list(map(float, ours[0][1].splitlines()[1].split(","))) != theirs[0][1:]:
            raise SystemExit(f"the answers differ: {ours[0][1]} and {theirs[0][1:]}")
        our_s, their_s = min(run[0].wall_s for run in ours), min(theirs)[0]
        figure = f"{our_s:.2f} s against DuckDB's {their_s:.2f}, {our_s / their_s:.2f}×"
        report(f"A cohort from {rows:,} rows, {state}", figure)
        ecglake("compact", "--lake", lake)


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run scale", description=__doc__)
    parser.add_argument("--ecgs", type=int, default=100_000, help="default: 100,000")
    parser.add_argument(
        "--rows", type=int, default=1_000_000, help="default: a million"
    )
    parser.add_argument("--only", choices=["ecgs", "holter", "plots", "cohort"])
    parser.add_argument("--check-usage", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.check_usage:
        return
    parts: dict[str, Callable[[Path], None]] = {
        "ecgs": lambda scratch: many_ecgs(scratch, arguments.ecgs),
        "holter": holter,
        "plots": plots,
        "cohort": lambda scratch: cohort(scratch, arguments.rows),
    }
    print("| What | Measured |\n|---|---|")
    for name, part in parts.items():
        if arguments.only in (None, name):
            with tempfile.TemporaryDirectory(prefix="ecglake-bench-") as scratch:
                part(Path(scratch))
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
