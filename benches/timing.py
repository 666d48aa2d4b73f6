"""Runs a command on chosen cores and measures it."""

import os
import platform
import subprocess
import tempfile
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Timing:
    """What some ECGs cost."""

    ecgs: int
    wall_s: float
    cpu_s: float
    peak_mb: float

    @property
    def wall_ms(self) -> float:
        """Elapsed time per ECG."""
        return 1000 * self.wall_s / self.ecgs

    @property
    def cpu_ms(self) -> float:
        """Processor time per ECG, over all threads."""
        return 1000 * self.cpu_s / self.ecgs


def measure(
    command: Sequence[str | Path],
    ecgs: int,
    cores: Collection[int],
    accepted: Collection[int] = (0,),
) -> tuple[Timing, str]:
    """The cost of the whole process, and its standard output."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            stdout=out,
            stderr=err,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),  # noqa: PLW1509
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode not in accepted:
            words = " ".join(map(str, command))
            raise SystemExit(f"{words} ended with {process.returncode}:\n{err.read()}")
        cpu_s = usage.ru_utime + usage.ru_stime
        return Timing(ecgs, wall_s, cpu_s, usage.ru_maxrss * 1024 / 1e6), out.read()


def hardware() -> str:
    """The processor, the cores that may be used, the memory and the system."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.split(":", 1)[1] for line in lines if line.startswith("model name"))
    memory_gb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    return (
        f"{next(models, platform.machine()).strip()}, "
        f"{len(os.sched_getaffinity(0))} cores, {memory_gb:.0f} GB, "
        f"{platform.system()} {platform.release()}"
    )
