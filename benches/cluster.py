"""Times `run` on one and on two executors of one thread each (Linux, two cores)."""

import argparse
import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from timing import Timing, hardware, measure

CORES = sorted(os.sched_getaffinity(0))[:2]


@dataclass(frozen=True)
class Costs:
    """The client's timing, and what the other programs used per ECG."""

    client: Timing
    scheduler_ms: float
    executors_ms: float
    executor_peak_mb: float


@contextlib.contextmanager
def server(cores: Collection[int], *words: str) -> Iterator["subprocess.Popen[str]"]:
    """Runs `ecglake cluster ...` on these cores. Its messages join its output."""
    process = subprocess.Popen(
        [os.environ["ECGLAKE"], "cluster", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),  # noqa: PLW1509
    )
    try:
        yield process
    finally:
        process.terminate()
        process.communicate()


def first_line(process: "subprocess.Popen[str]") -> str:
    line = process.stdout.readline().strip() if process.stdout else ""
    if not line or line.startswith("ecglake:"):
        raise SystemExit(line or "a program of the cluster ended at once")
    return line


def cpu_s(process: "subprocess.Popen[str]") -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(process: "subprocess.Popen[str]") -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def run(source: Path, count: int, cores: Collection[int], *flags: str) -> Timing:
    lake = source.with_name("lake")
    shutil.rmtree(lake, ignore_errors=True)
    os.sync()
    command = [os.environ["ECGLAKE"], "run", str(source), f"--lake={lake}", *flags]
    timing, summary = measure(command, count, cores)
    if f" {count} analysed" not in summary:
        raise SystemExit(f"the job is not complete:\n{summary}")
    return timing


def on_cluster(source: Path, count: int, cores: Collection[int]) -> Costs:
    """Each executor has one of `cores`. The client and the scheduler may use any."""
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(server(CORES, "scheduler", "--port=0"))
        flag = f"--scheduler={first_line(scheduler)}"
        executors = [
            stack.enter_context(server([core], "executor", "--threads=1", flag))
            for core in cores
        ]
        for executor in executors:
            first_line(executor)
        time.sleep(0.5)
        return Costs(
            run(source, count, CORES, flag),
            1000 * cpu_s(scheduler) / count,
            1000 * sum(map(cpu_s, executors)) / count,
            max(map(peak_mb, executors)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run cluster", description=__doc__)
    parser.add_argument("--ecgs", type=int, default=20_000, help="default: 20,000")
    parser.add_argument("--check-usage", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if len(CORES) < 2:
        parser.error("two executors need two cores")
    if arguments.check_usage:
        return
    count = arguments.ecgs
    with tempfile.TemporaryDirectory(prefix="ecglake-bench-") as scratch:
        source = Path(scratch) / "ecgs"
        simulate = ("simulate", "--to", source, f"--count={count}")
        measure((os.environ["ECGLAKE"], *simulate), count, CORES)
        alone = run(source, count, CORES[:1], "--threads=1")
        one, two = (on_cluster(source, count, CORES[:size]) for size in (1, 2))

    print("| Where | ECGs a second | CPU ms per ECG: executors | Client | Scheduler |")
    print("|---|---|---|---|---|")
    print(f"| No cluster | {1000 / alone.wall_ms:.0f} | | {alone.cpu_ms:.2f} | |")
    for name, costs in [("One executor", one), ("Two executors", two)]:
        print(
            f"| {name} | {1000 / costs.client.wall_ms:.0f} | {costs.executors_ms:.2f} "
            f"| {costs.client.cpu_ms:.3f} | {costs.scheduler_ms:.3f} |"
        )
    ratio = one.client.wall_s / two.client.wall_s
    print(
        f"\nTwo executors give {ratio:.2f}× the throughput of one, on {count:,} ECGs.",
        f"Peak memory: an executor {two.executor_peak_mb:.0f} MB, "
        f"the client {two.client.peak_mb:.0f} MB.",
        hardware(),
        sep="\n",
    )


if __name__ == "__main__":
    main()
