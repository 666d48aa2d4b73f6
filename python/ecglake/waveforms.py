"""Signals and median beats as arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _ecglake, _options
from ._progress import Progress


@dataclass(frozen=True, eq=False, repr=False)
class Waveforms:
    """Waveforms of one length and rate.

    Attributes:
        array: ECGs × leads × samples, in mV. What is missing is NaN.
        ids: The `ecg_id` of each row, or its ECG's position in an analysed stack.
        segments: The segment of each median beat, and 0 for signals.
        leads: The names of the leads.
        sample_rate: Samples per second.
        start_ms: The time of the first sample, from the start of the recording or
            from the QRS onset.
    """

    array: NDArray[np.float32]
    ids: list[str]
    segments: list[int]
    leads: list[str]
    sample_rate: float
    start_ms: float

    @property
    def times_ms(self) -> NDArray[np.float64]:
        """The time of each sample."""
        return (
            self.start_ms + 1000.0 * np.arange(self.array.shape[2]) / self.sample_rate
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.array, dtype) if copy else np.asarray(self.array, dtype)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        ecgs, leads, samples = self.array.shape
        return (
            f"<Waveforms: {ecgs:,} ECGs × {leads} leads × {samples:,} samples "
            f"at {self.sample_rate:g} Hz from {self.start_ms:g} ms>"
        )


class Batches:
    """`Waveforms` of so many ECGs each, read as they are needed.

    Each loop over them starts from the first, and sees the lake as it was when they
    were asked for.
    """

    def __init__(self, reader: _ecglake.Reader, size: int) -> None:
        self._reader = reader
        self._size = size

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of all batches together."""
        return self._reader.shape

    def __len__(self) -> int:
        return math.ceil(self.shape[0] / self._size)

    def __iter__(self) -> Iterator[Waveforms]:
        batches = self._reader.batches(self._size)
        while (fields := batches.next(Progress(False))) is not None:
            yield Waveforms(*fields)

    def __repr__(self) -> str:
        return f"<Batches: {len(self):,} of up to {self._size:,} ECGs>"


def selection(**given: Any) -> dict[str, Any]:
    """The ECGs, leads and times of an array, as the engine takes them."""
    plain = ("condition", "sample_rate", "start_ms", "end_ms")
    return {name: given.get(name) for name in plain} | {
        "ids": _options.names(given.get("ids")),
        "leads": _options.names(given.get("leads")),
        "samples": _options.count("samples", given.get("samples")),
        "shuffle": _options.count("shuffle", given.get("shuffle"), least=0),
    }
