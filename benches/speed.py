"""Times ecglake beside its peers on the same records, one core each (Linux)."""

import argparse
import itertools
import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import monitoring
from timing import Timing, hardware, measure

DATA_SETS = ["ptbxl500", "chapman"]
HOLTER_SETS = ["mitdb", "mitdb_more"]
# Start-up weighs as little as it does on an archive.
HOLTER_COPIES = 4
PEER_PACKAGES = [
    "scipy",
    "sleepecg",
    "prominence-delineator",
    "ecgdatakit",
    "neurokit2",
    "wfdb",
    "pyarrow",
    "numpy",
]
# 3 means that the job ran and some recordings failed.
DONE = (0, 3)
# A job that dropped more records than this allows would look fast for no merit.
MIN_SHARE_DONE = 0.99


@dataclass(frozen=True)
class Comparison:
    """One row of the table."""

    our_work: str
    ours: Timing
    peer_work: str
    peer: Timing
    by_elapsed_time: bool = False

    def cells(self) -> list[str]:
        ratio = self.peer.cpu_ms / self.ours.cpu_ms
        if self.by_elapsed_time:
            ratio = self.peer.wall_ms / self.ours.wall_ms
        return [
            self.our_work,
            *cost_cells(self.ours),
            self.peer_work,
            *cost_cells(self.peer),
            f"{ratio:.2f}×",
        ]


def cost_cells(timing: Timing) -> list[str]:
    return [f"{timing.wall_ms:.2f} ({timing.cpu_ms:.2f})", f"{timing.peak_mb:.0f}"]


class Bench:
    """Runs jobs in a scratch folder."""

    def __init__(self, scratch: Path, repeats: int) -> None:
        self.scratch = scratch
        self.repeats = repeats
        self.lake = scratch / "lake"
        self.cores = sorted(os.sched_getaffinity(0))

    def ecglake(self, *words: str | Path, threads: int = 1) -> tuple[Timing, str]:
        command = [os.environ["ECGLAKE"], *words, "--lake", self.lake]
        return measure(command, 1, self.cores[:threads], DONE)

    def ours(
        self, job: str, source: Path, offered: int, threads: Sequence[int] = (1,)
    ) -> list[Timing]:
        """The fastest run of a job on each number of threads, start-up included.

        They take turns, so that a slow minute hits all. The lake stays until the next.
        """
        print(f"ecglake {job} {source.name}", file=sys.stderr)
        timings: dict[int, list[Timing]] = {count: [] for count in threads}
        for _, count in itertools.product(range(self.repeats), threads):
            shutil.rmtree(self.lake, ignore_errors=True)
            os.sync()
            words = (job, source, "--threads", str(count))
            timings[count].append(self.ecglake(*words, threads=count)[0])
        table = "results" if job == "run" else "signals"
        query = f"select count(distinct ecg_id) from {table}"
        done = int(self.ecglake("sql", query, "--output", "csv")[1].split()[-1])
        if done < MIN_SHARE_DONE * offered:
            raise SystemExit(f"ecglake {job} put {done} of {offered} ECGs in {table}")
        fastest = (min(runs, key=lambda run: run.wall_s) for runs in timings.values())
        return [replace(timing, ecgs=done) for timing in fastest]

    def in_memory(self, source: Path) -> Timing:
        """The fastest run of the analysis alone, by its own clock."""
        print("the analysis in memory", file=sys.stderr)
        timings = []
        for _ in range(self.repeats):
            command = (os.environ["TIME_STAGES"], "--json", source)
            whole, report = measure(command, 1, self.cores[:1])
            cost = (json.loads(report)[key] for key in ["ecgs", "wall_s", "cpu_s"])
            ecgs, wall_s, cpu_s = cost
            timings.append(Timing(ecgs, wall_s, cpu_s, whole.peak_mb))
        return min(timings, key=lambda timing: timing.wall_s)

    def peer(self, job: str, source: Path) -> Timing:
        """The fastest run of a job of peers.py, by its own clock."""
        print(f"peer {job}", file=sys.stderr)
        script = Path(__file__).with_name("peers.py")
        target = self.scratch / f"{job}.parquet"
        timings = []
        for _ in range(self.repeats):
            command = (sys.executable, script, job, source, target)
            whole, report = measure(command, 1, self.cores[:1])
            timings.append(Timing(**json.loads(report), peak_mb=whole.peak_mb))
        return min(timings, key=lambda timing: timing.wall_s)


def spread(headers: list[Path], count: int) -> list[Path]:
    """At most `count` records, evenly spaced."""
    count = min(count, len(headers))
    return [headers[index * len(headers) // count] for index in range(count)]


def stage(headers: list[Path], folder: Path, copies: int = 1) -> Path:
    """Copies records, so that every job reads the same files from the page cache.

    Each copy has a date of its own, and so is no duplicate.
    """
    for copy, header in itertools.product(range(copies), headers):
        into = folder / str(copy) / header.parent.name
        into.mkdir(parents=True, exist_ok=True)
        first, rest = header.read_bytes().split(b"\n", 1)
        dated = [*first.split()[:4], b"12:00:00 01/01/%d" % (2000 + copy)]
        (into / header.name).write_bytes(b" ".join(dated) + b"\n" + rest)
        for path in map(header.with_suffix, [".dat", ".mat"]):
            if path.exists():
                shutil.copyfile(path, into / path.name)
    return folder


def size_mb(folder: Path) -> float:
    files = (path for path in folder.rglob("*") if path.is_file())
    return sum(path.stat().st_size for path in files) / 1e6


def compare_holters(bench: Bench, headers: list[Path]) -> Comparison:
    source = stage(headers, bench.scratch / "holters", HOLTER_COPIES)
    [ours] = bench.ours("run", source, HOLTER_COPIES * len(headers))
    peer = bench.peer("beats", source / "0")
    return Comparison("`run`, two-lead Holters", ours, "sleepecg, both leads", peer)


def compare(
    bench: Bench,
    headers: list[Path],
    holters: list[Path],
    least_ecgs: int,
    peer_records: int,
) -> None:
    copies = math.ceil(least_ecgs / len(headers))
    count = copies * len(headers)
    source = stage(headers, bench.scratch / "wfdb", copies)
    subset = stage(spread(headers, peer_records), bench.scratch / "subset")
    muse = bench.scratch / "muse"

    run, *two = bench.ours("run", source, count, range(1, len(bench.cores[:2]) + 1))
    fastest, neurokit = (bench.peer(job, subset) for job in ["delineation", "neurokit"])
    peer_work = "SciPy + sleepecg + prominence-delineator"
    rows = [Comparison("`run`", run, peer_work, fastest)]
    run_mb = size_mb(bench.lake) - size_mb(bench.lake / "signals")
    alone = bench.in_memory(source)
    rows.append(Comparison("The analysis alone", alone, "the same", fastest))
    rows.append(Comparison("`run`", run, "NeuroKit2, one lead", neurokit))

    [ours] = bench.ours("ingest", source, count)
    peer = bench.peer("parsing", source / "0")
    rows.append(Comparison("`ingest`, WFDB", ours, "ecgdatakit, parsing alone", peer))
    peer = bench.peer("wfdb", source / "0")
    rows.append(Comparison("`ingest`, WFDB", ours, "wfdb + pyarrow", peer))
    signals_mb, source_mb = size_mb(bench.lake / "signals"), size_mb(source)

    bench.ecglake("convert", "--format", "muse_xml", "--to", muse)
    [ours], peer = bench.ours("ingest", muse, count), bench.peer("muse", muse)
    peer_work = "ElementTree + base64 + pyarrow"
    rows.append(Comparison("`ingest`, MUSE XML", ours, peer_work, peer))

    if holters:
        rows.append(compare_holters(bench, holters))
    for ours in two:
        rows.append(Comparison("`run`, two threads", ours, "one thread", run, True))

    cost = ["ms per ECG (CPU)", "Peak MB"]
    heading = ["Our work", *cost, "Beside", *cost, "Ratio"]
    for cells in [heading, ["---"] * len(heading), *(row.cells() for row in rows)]:
        print("|", " | ".join(cells), "|")
    print(
        f"\n{len(headers)} records, {copies} time(s) each; {fastest.ecgs} for the analysing peers. "
        "Ratios are of processor time, but of elapsed time for two threads, "
        f"in the fastest of {bench.repeats} run(s).",
        f"`signals` takes {signals_mb:.1f} MB, {signals_mb / source_mb:.1%} of "
        f"the {source_mb:.1f} MB of WFDB files, and the other tables {run_mb:.1f} MB.",
        hardware(),
        ", ".join(f"{package} {version(package)}" for package in PEER_PACKAGES),
        sep="\n",
    )


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    add = parser.add_argument
    add("data_dir", type=Path, help=f"holds WFDB records in {' and '.join(DATA_SETS)}")
    add("--records", type=positive, default=sys.maxsize, help="use only this many")
    add(
        "--ecgs",
        type=positive,
        default=5000,
        help="repeat them up to this many; default: 5000",
    )
    add(
        "--peer-records",
        "--neurokit-records",
        type=positive,
        default=100,
        help="so many for the peers that analyse; default: 100",
    )
    add("--no-monitor", action="store_true", help="leave out the table of `monitor`")
    add("--repeats", type=positive, default=3, help="runs of each job; default: 3")
    add("--check-usage", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()

    headers = []
    for name in DATA_SETS:
        found = sorted((arguments.data_dir / name).rglob("*.hea"))
        if not found:
            parser.error(f"{arguments.data_dir / name} holds no WFDB records")
        headers += found
    if arguments.check_usage:
        return
    with tempfile.TemporaryDirectory(prefix="ecglake-bench-") as scratch:
        bench = Bench(Path(scratch), arguments.repeats)
        headers = spread(headers, arguments.records)
        folders = (arguments.data_dir / name for name in HOLTER_SETS)
        holters = sorted(path for folder in folders for path in folder.glob("*.hea"))
        compare(bench, headers, holters, arguments.ecgs, arguments.peer_records)
    if not arguments.no_monitor:
        print()
        monitoring.report(arguments.repeats)


if __name__ == "__main__":
    main()
