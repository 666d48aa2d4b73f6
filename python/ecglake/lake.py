"""A lake: its jobs, queries, arrays and figures."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, TypeVar, overload

import numpy as np

from . import _ecglake, _options, jobs
from ._options import Path
from ._progress import Progress
from .errors import OutdatedError, UsageError
from .figure import Figure
from .jobs import Summary
from .table import Params, Table, bind, to_arrow
from .waveforms import Batches, Waveforms, selection

T = TypeVar("T")
Names = str | Iterable[str]
# A read starts again so often if a writer replaces files under it.
ATTEMPTS = 20


class Lake:
    """A lake on disk or on S3. The first `run` or `ingest` makes it.

    Each call sees the lake as it is then. Every flag of a command is a keyword
    argument of its method, with `_` for `-`: `--retry-errors` is `retry_errors=True`,
    and `--set NAME=VALUE` is `params={NAME: VALUE}`. `tables` names data frames or
    files for SQL, `threads` bounds the threads, and `progress` shows or hides the bar.

    Args:
        location: A path or an `s3://` URL.
    """

    def __init__(self, location: Path) -> None:
        path = _options.path(location)
        self.location = path if "://" in path or not path else os.path.abspath(path)

    def __repr__(self) -> str:
        return f"Lake({self.location!r})"

    def run(self, *sources: Path | Iterable[Path], **options: Any) -> Summary:
        """Ingests files, folders, archives, globs or URLs, and then analyses them.

        Only what is new is done. A recording that fails becomes a row of `errors`, and
        the job goes on and ends with a `FailuresWarning`.
        """
        return self._call("run", _paths(sources), options)

    def ingest(self, *sources: Path | Iterable[Path], **options: Any) -> Summary:
        """Stores the signals and the metadata of ECG files."""
        return self._call("ingest", _paths(sources), options)

    def analyze(self, **options: Any) -> Summary:
        """Analyses the stored ECGs that a run lacks.

        >>> lake.analyze(run="dower", params={"transform_matrix_str": "Dower"})
        """
        return self._call("analyze", [], options)

    def monitor(self, **options: Any) -> Summary:
        """Tells junctional ectopic tachycardia from sinus rhythm in monitor recordings."""
        return self._call("monitor", [], options)

    def score(self, labels: Path, **options: Any) -> Summary:
        """Scores the calls of `monitor` against a CSV file of labels."""
        return self._call("score", [_options.path(labels)], options)

    def export(self, table: str | None = None, *, to: Path, **options: Any) -> Summary:
        """Writes a table, or the query `sql`, as Parquet, Arrow, CSV, Excel or `.npy`."""
        operands = [] if table is None else [table]
        return self._call("export", operands, {"to": _options.path(to), **options})

    def report(
        self, to: Path, where: str | None = None, by: str | None = None, **options: Any
    ) -> Summary:
        """Writes an HTML page with a cohort's flow diagram, Table 1 and methods.

        Args:
            where: The cohort, as a condition or a saved view.
            by: A column or an expression that divides it, or `TABLE.COLUMN` of `tables`.
        """
        options = {"to": _options.path(to), "where": where, "by": by, **options}
        return self._call("report", [], options)

    def convert(
        self, ids: Names | None = None, *, format: str, to: Path, **options: Any
    ) -> Summary:
        """Writes stored ECGs as files of an ECG format: `ids`, `where` or all."""
        operands = _options.names(ids) or []
        if ids is not None and not operands:
            raise UsageError("the list of ids is empty")
        options = {"format": format, "to": _options.path(to), **options}
        return self._call("convert", operands, options)

    def verify(self, **options: Any) -> Summary:
        """Reads every file and compares the tables. Damage raises `DamagedError`."""
        return self._call("verify", [], options)

    def repair(self, **options: Any) -> Summary:
        """Mends the damage that `verify` finds."""
        return self._call("repair", [], options)

    def compact(self, **options: Any) -> Summary:
        """Merges small files."""
        return self._call("compact", [], options)

    def delete(self, where: str, **options: Any) -> Summary:
        """Removes the ECGs that meet a condition from every table and run, for good."""
        return self._call("delete", [], {"where": where, **options})

    def remove_run(self, name: str, **options: Any) -> Summary:
        """Removes a run's results. The ECGs and their reviews stay."""
        return self._call("remove-run", [name], options)

    def coarsen_ages(self, **options: Any) -> Summary:
        """Rounds down the exact ages that release 0.1 stored in a de-identified lake."""
        return self._call("coarsen-ages", [], options)

    def info(self) -> Summary:
        """What the lake holds. `ecgs`, `patients`, `runs` and the rest are attributes."""
        return self._call("info", [], {})

    def save_view(
        self, name: str, query: str, params: Params | None = None, **options: Any
    ) -> Summary:
        """Keeps a query in the lake as a view, whose name is also a `where`."""
        return self._call("view save", [name, bind(query, params)], options)

    def drop_view(self, name: str) -> Summary:
        """Removes a saved view."""
        return self._call("view drop", [name], {})

    def views(self) -> dict[str, str]:
        """The query of each saved view, by its name."""
        return dict(self._read({}, _ecglake.Session.views))

    def sql(self, query: str, params: Params | None = None, **options: Any) -> Table:
        """Runs the statements of `query`, and gives the rows of the last.

        Args:
            params: A list for `?` or `$1`, or a dictionary for `$name` or `:name`.
            **options: `tables`, and the flags of `ecglake sql`, such as `run`.

        >>> lake.sql(
        ...     "select * from cohort join outcomes using (patient_id) where hr > ?",
        ...     [100],
        ...     tables={"outcomes": frame},
        ... ).to_pandas()
        """
        query = bind(query, params)
        return self._read(
            options, lambda s, bar: Table(s.query(bar, query).fetch(bar, None))
        )

    def sql_batches(
        self,
        query: str,
        params: Params | None = None,
        *,
        batch_size: int = 8192,
        **options: Any,
    ) -> Iterator[Table]:
        """The rows of a query too large for memory, at least `batch_size` at a time."""
        query, size = bind(query, params), _options.count("batch_size", batch_size)
        rows = self._read(options, lambda session, bar: session.query(bar, query))

        def batches() -> Iterator[Table]:
            while len(batch := Table(rows.fetch(Progress(False), size))):
                yield batch

        return batches()

    @overload
    def signals(
        self,
        where: str | None = ...,
        *,
        ids: Names | None = ...,
        leads: Names | None = ...,
        sample_rate: float | None = ...,
        samples: int | None = ...,
        start_ms: float | None = ...,
        end_ms: float | None = ...,
        batch_size: None = ...,
        shuffle: int | None = ...,
        params: Params | None = ...,
        **options: Any,
    ) -> Waveforms: ...

    @overload
    def signals(
        self, where: str | None = ..., *, batch_size: int, **options: Any
    ) -> Batches: ...

    def signals(
        self,
        where: str | None = None,
        *,
        ids: Names | None = None,
        leads: Names | None = None,
        sample_rate: float | None = None,
        samples: int | None = None,
        start_ms: float | None = None,
        end_ms: float | None = None,
        batch_size: int | None = None,
        shuffle: int | None = None,
        params: Params | None = None,
        **options: Any,
    ) -> Waveforms | Batches:
        """The recorded signals as one array of ECGs × leads × samples, in mV.

        They are resampled with an anti-aliasing filter, and cropped or padded. Absent
        limb leads are derived, and whatever else is missing is NaN.

        Args:
            where: An SQL condition that picks the ECGs, with `params` as in `sql`.
            ids: Instead, these ECGs in this order, by their ids, records or paths.
            leads: The leads, if not the standard twelve.
            sample_rate: Samples per second, if not the commonest rate of these ECGs.
            samples: Samples per lead, if not the commonest length.
            start_ms: The time of the first sample, if not 0.
            end_ms: The time after the last sample, instead of `samples`.
            batch_size: Gives `Batches` of so many ECGs, in bounded memory.
            shuffle: A seed by which to shuffle the ECGs.
            **options: `tables`, and the flags of `ecglake sql`, such as `run`.
        """
        chosen = selection(
            condition=_condition(where, params),
            ids=ids,
            leads=leads,
            sample_rate=sample_rate,
            samples=samples,
            start_ms=start_ms,
            end_ms=end_ms,
            shuffle=shuffle,
        )
        return self._waveforms(_ecglake.Session.signals, chosen, batch_size, options)

    @overload
    def medians(
        self,
        where: str | None = ...,
        *,
        ids: Names | None = ...,
        leads: Names | None = ...,
        sample_rate: float | None = ...,
        samples: int | None = ...,
        start_ms: float | None = ...,
        end_ms: float | None = ...,
        batch_size: None = ...,
        shuffle: int | None = ...,
        params: Params | None = ...,
        **options: Any,
    ) -> Waveforms: ...

    @overload
    def medians(
        self, where: str | None = ..., *, batch_size: int, **options: Any
    ) -> Batches: ...

    def medians(
        self,
        where: str | None = None,
        *,
        ids: Names | None = None,
        leads: Names | None = None,
        sample_rate: float | None = None,
        samples: int | None = None,
        start_ms: float | None = None,
        end_ms: float | None = None,
        batch_size: int | None = None,
        shuffle: int | None = None,
        params: Params | None = None,
        **options: Any,
    ) -> Waveforms | Batches:
        """The median beats as one array, in mV, with the QRS onset at 0 ms.

        There is a row for each analysed segment, and a row of NaN for each of `ids`
        that has none. The window runs from -300 to 600 ms unless you give another,
        and `leads` may name X, Y, Z and VM. The arguments are those of `signals`.
        """
        chosen = selection(
            condition=_condition(where, params),
            ids=ids,
            leads=leads,
            sample_rate=sample_rate,
            samples=samples,
            start_ms=start_ms,
            end_ms=end_ms,
            shuffle=shuffle,
        )
        return self._waveforms(_ecglake.Session.medians, chosen, batch_size, options)

    def plot(
        self,
        ecg: str,
        figure: str = "summary",
        *,
        segment: int = 0,
        dark: bool = False,
        **options: Any,
    ) -> Figure:
        """A figure of one ECG, which shows itself in a notebook.

        Args:
            ecg: Its record's name, its path, its id or a unique start of that.
            figure: `summary`, `paper`, `medians`, `loops`, `speed`, `normal`,
                `filtering` or `trend`.
            segment: The minute of a long recording, from 0.
            dark: Draws on a dark ground.
        """
        style = (figure, segment, dark)
        return Figure(self._read(options, lambda s, bar: s.figure(bar, ecg, style)))

    def save_plots(self, to: Path, where: str = "true", **options: Any) -> Summary:
        """Writes a figure of each ECG that meets a condition, as `ecglake plot` does."""
        return self._call(
            "plot", [], {"to": _options.path(to), "where": where, **options}
        )

    def _call(
        self, command: str, operands: list[str], options: dict[str, Any]
    ) -> Summary:
        return jobs.call(command, operands, {**options, "lake": self.location})

    def _read(
        self,
        options: Mapping[str, Any],
        read: Callable[[_ecglake.Session, Progress], T],
    ) -> T:
        options = {**options, "lake": self.location}
        threads = _options.count("threads", options.pop("threads", None))
        tables = options.pop("tables", None) or {}
        files = {name: file for name, file in tables.items() if jobs.is_path(file)}
        frames = [
            (n, to_arrow(n, rows)) for n, rows in tables.items() if n not in files
        ]
        with closing(Progress(options.pop("progress", None))) as bar:
            flags = _options.flags(options) + _options.flags({"table": files})
            for _ in range(1, ATTEMPTS):
                try:
                    return read(_ecglake.Session(bar, flags, frames, threads), bar)
                except OutdatedError:
                    continue
            return read(_ecglake.Session(bar, flags, frames, threads), bar)

    def _waveforms(
        self,
        plan: Callable[[_ecglake.Session, Progress, dict[str, Any]], _ecglake.Reader],
        chosen: dict[str, Any],
        batch_size: int | None,
        options: Mapping[str, Any],
    ) -> Waveforms | Batches:
        size = _options.count("batch_size", batch_size)

        def read(session: _ecglake.Session, bar: Progress) -> Waveforms | Batches:
            reader = plan(session, bar, chosen)
            if size is not None:
                return Batches(reader, size)
            try:
                array = np.empty(reader.shape, np.float32)
            except MemoryError as error:
                raise MemoryError(f"{error}; give a batch_size") from None
            return Waveforms(*reader.read_into(bar, array))

        return self._read(options, read)


def _condition(where: str | None, params: Params | None) -> str | None:
    if where is None and params is not None:
        raise UsageError("params fill the placeholders of where, and there is none")
    return where and bind(where, params)


def _paths(sources: Iterable[Path | Iterable[Path]]) -> list[str]:
    groups = ([s] if isinstance(s, str | os.PathLike) else s for s in sources)
    return [_options.path(source) for group in groups for source in group]
