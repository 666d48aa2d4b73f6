"""The product's own analysis, reached through the example program `training_pipe`."""

import itertools
import json
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

CHANNELS, STEPS, STEP_MS, ANCHOR_STEP = 12, 320, 4.0, 128
INTERVALS = ["p_dur", "pr_int", "qrs_int", "qt_int"]


@dataclass
class Signal:
    """Leads in mV, one a row. A median beat's anchor is a sample within its QRS."""

    rate_hz: float
    mv: Array
    anchor: int = 0
    age_years: float = np.nan
    male: float = np.nan


@dataclass
class Analysis:
    """A widened median beat, and what a model found in it. NaN is missing."""

    median: Signal
    points_ms: Array
    uncertain: bool
    intervals_ms: Array
    hr_bpm: float


@dataclass
class Pipeline:
    program: Path

    def analyze(
        self, ecgs: Iterable[Signal], model: Path | None = None
    ) -> Iterator[Analysis | None]:
        command = ["medians", str(model)] if model else ["medians"]
        for ecg, reply in self._ask(command, ecgs):
            if not len(reply):
                yield None
                continue
            yield Analysis(
                Signal(ecg.rate_hz, reply[12:].reshape(12, -1).copy(), int(reply[0])),
                reply[1:6] * 1000 / ecg.rate_hz,
                bool(reply[6]),
                reply[7:11].copy(),
                reply[11],
            )

    def inputs(self, medians: Iterable[Signal]) -> Iterator[Array]:
        for _, reply in self._ask(["inputs"], medians):
            yield reply.reshape(CHANNELS, STEPS)

    def angle_inputs(self, ecgs: Iterable[Signal]) -> Iterator[Array]:
        """The 12-lead unit vectors and four inputs. Empty without `qrst_angle_70`."""
        return (reply.copy() for _, reply in self._ask(["angle-inputs"], ecgs))

    def angles(self, ecgs: Iterable[Signal], model: Path) -> Iterator[Array]:
        """The 12-lead unit vectors, then each lead set's estimate and interval."""
        return (reply.copy() for _, reply in self._ask(["angles", str(model)], ecgs))

    def quality(self, ecgs: Iterable[Signal]) -> Iterator[Array]:
        """The figures and features of the quality stage. Empty if the analysis fails."""
        return (reply.copy() for _, reply in self._ask(["quality"], ecgs))

    def simulated(self, seed: int) -> Signal:
        reply = self._run(["simulated"], [np.array([1.0, seed])])
        return Signal(reply[1], reply[2:].reshape(12, -1))

    def _ask(
        self, command: list[str], signals: Iterable[Signal]
    ) -> Iterator[tuple[Signal, Array]]:
        remaining = iter(signals)
        while batch := list(itertools.islice(remaining, 100)):
            parts: list[Array] = []
            for signal in batch:
                head = [
                    5 + signal.mv.size,
                    signal.rate_hz,
                    len(signal.mv),
                    signal.anchor,
                    signal.age_years,
                    signal.male,
                ]
                parts += [np.array(head), signal.mv.ravel()]
            replies = self._run(command, parts)
            for signal in batch:
                end = 1 + int(replies[0])
                yield signal, replies[1:end]
                replies = replies[end:]

    def _run(self, command: list[str], parts: list[Array]) -> Array:
        # Through files, since a pipe wakes both programs for every 64 kB.
        with tempfile.TemporaryFile() as requests, tempfile.TemporaryFile() as replies:
            np.concatenate(parts, dtype="<f8").tofile(requests)
            requests.seek(0)
            program = [str(self.program), *command]
            subprocess.run(program, stdin=requests, stdout=replies, check=True)
            replies.seek(0)
            return np.fromfile(replies, "<f8")


def build() -> Pipeline:
    """Compiles the example program, and finds where cargo put it."""
    command = "cargo build --release --workspace --example training_pipe --message-format json"
    done = subprocess.run(
        command.split(), cwd=Path(__file__).parent, stdout=subprocess.PIPE, check=True
    )
    messages = map(json.loads, done.stdout.splitlines())
    return Pipeline(
        next(Path(m["executable"]) for m in messages if m.get("executable"))
    )
