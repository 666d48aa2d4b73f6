"""One ECG file."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _ecglake, _options
from ._progress import Progress


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """What an ECG file holds. `analyze` takes it as it is.

    Attributes:
        signals: Leads × samples, in mV. A missing sample is NaN.
        leads: Every stored voltage, and the limb leads that follow from them.
        sample_rate: Samples per second.
        format: The name of the file's format.
        metadata: The patient, the device and its findings, named as in `ecgs`.
        warnings: What was wrong with the file without making it unreadable.
        analyzed_leads: Those of the leads from which the analysis starts.
    """

    signals: NDArray[np.float64]
    leads: list[str]
    sample_rate: float
    format: str
    metadata: dict[str, Any]
    warnings: list[str]
    analyzed_leads: list[str]

    def __repr__(self) -> str:
        seconds = self.signals.shape[1] / self.sample_rate
        return (
            f"<Recording: {self.format}, {seconds:g} s at {self.sample_rate:g} Hz "
            f"of {', '.join(self.leads)}>"
        )


def read(
    path: _options.Path,
    *,
    format: str | None = None,
    sample_rate: float | None = None,
    units: str | float | None = None,
    lead_order: str | Iterable[str] | None = None,
    start: int = 0,
    end: int | None = None,
) -> Recording:
    """Reads a local ECG file of any format, which is told from its content.

    Args:
        path: The file. A WFDB record may be named without its extension.
        format: Reads it as this format instead.
        sample_rate: The rate of a file that states none.
        units: The unit of a file that states none: `mV`, `uV`, `V` or counts per mV.
        lead_order: The leads of a file that names none.
        start: The first sample, from 0.
        end: The sample after the last, if that is not the end.
    """
    hints = {
        "format": format,
        "sample_rate": sample_rate,
        "units": None if units is None else str(units),
        "lead_order": _options.names(lead_order),
        "start": _options.count("start", start, least=0),
        "end": _options.count("end", end),
    }
    signals, text = _ecglake.read(Progress(False), _options.path(path), hints)
    rest = json.loads(text)
    metadata = rest["metadata"]
    for name, value in metadata.pop("measurements").items():
        metadata[f"device_{name}"] = value
    if metadata["sex"]:
        metadata["sex"] = metadata["sex"].lower()
    if metadata["acquired_at"]:
        time = np.datetime64(metadata["acquired_at"], "us")
        metadata["acquired_at"] = time.astype(datetime.datetime)
    return Recording(signals=signals, **rest)
