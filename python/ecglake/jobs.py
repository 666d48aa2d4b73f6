"""The commands, run within this process."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from types import SimpleNamespace
from typing import Any

from . import _ecglake, _options
from ._progress import Progress
from .errors import DamagedError, FailuresWarning
from .table import is_frame, to_arrow

DAMAGED = 1
WITH_FAILURES = 3


class Summary:
    """What a job did. Printed, it reads as the command's output.

    Each count is an attribute, such as `ingested`, `duplicates`, `analyzed` or
    `failed`. Where two stages have a count, it is their sum, and `ingest` and
    `analyze` hold each stage's own.

    Attributes:
        status: The command's exit status: 0, or 3 if some recordings failed.
        text: What the command writes to standard output.
        messages: What it writes to standard error, such as the first failures.
        stages: The counts of each stage.
    """

    def __init__(self, transcript: Mapping[str, Any]) -> None:
        self.status: int = transcript["status"]
        self.text: str = transcript.get("text", "")
        self.messages: list[str] = transcript.get("messages", [])
        self.stages: dict[str, dict[str, Any]] = transcript["summaries"]

    def __getattr__(self, name: str) -> Any:
        stages = self.__dict__.get("stages", {})
        if name in stages:
            return SimpleNamespace(**stages[name])
        values = [counts[name] for counts in stages.values() if name in counts]
        if not values:
            raise AttributeError(f"this job's summary has no '{name}'")
        is_additive = all(isinstance(value, int | list) for value in values)
        return sum(values[1:], values[0]) if is_additive else values[-1]

    def __dir__(self) -> list[str]:
        counts = (name for counts in self.stages.values() for name in counts)
        return [*super().__dir__(), *self.stages, *counts]

    def __repr__(self) -> str:
        return "\n".join([*self.messages, self.text]).strip("\n")


def call(command: str, operands: Iterable[str], options: Mapping[str, Any]) -> Summary:
    """Runs a command, whose flags are the options."""
    options = dict(options)
    threads = _options.count("threads", options.pop("threads", None))
    with ExitStack() as stack:
        progress = stack.enter_context(closing(Progress(options.pop("progress", None))))

        def as_file(name: str, frame: Any) -> str:
            import pyarrow.parquet

            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="ecglake-"))
            file = os.path.join(folder, "frame.parquet")
            rows = to_arrow(name, frame)
            rows = rows.rename_columns([column.lower() for column in rows.column_names])
            pyarrow.parquet.write_table(
                rows, file, compression="zstd", store_schema=False
            )
            return file

        if tables := options.pop("tables", None):
            options["table"] = {
                name: table if is_path(table) else as_file(name, table)
                for name, table in tables.items()
            }
        for name, value in options.items():
            options[name] = as_file(name, value) if is_frame(value) else value
        flags = _options.flags(options)
        transcript = _ecglake.call(
            progress, command.split(), flags, [*operands], threads
        )
    summary = Summary(json.loads(transcript))
    if summary.status == DAMAGED:
        raise DamagedError(repr(summary))
    if summary.status == WITH_FAILURES:
        reasons = "".join(f"\n{message}" for message in summary.messages[:3])
        warnings.warn(
            f"some recordings failed:{reasons}", FailuresWarning, stacklevel=4
        )
    return summary


def is_path(value: object) -> bool:
    """Whether a table is given as a file."""
    return isinstance(value, str | os.PathLike)


def simulate(to: _options.Path, count: int = 1, **options: Any) -> Summary:
    """Writes simulated ECGs into a folder, with the flags of `ecglake simulate`."""
    return call("simulate", [], {"to": _options.path(to), "count": count, **options})
