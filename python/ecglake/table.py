"""Rows from the engine, and data frames and parameters for it."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa

from . import _ecglake
from .errors import UsageError

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

Params: TypeAlias = Sequence[Any] | Mapping[str, Any]
SHOWN_ROWS = 10
SHOWN_COLUMNS = 20


class Table:
    """Rows in Arrow's memory. DuckDB, Polars and pyarrow take them without a copy."""

    def __init__(self, rows: object) -> None:
        self._rows = pa.table(rows)

    def to_arrow(self) -> pa.Table:
        """The rows as a pyarrow table, whose fields have units and descriptions."""
        return self._rows

    def to_pandas(self) -> "pd.DataFrame":
        """The rows as a pandas data frame.

        A missing number is NaN. Truth values of which some are missing have the type
        `boolean`, so that they still select rows.
        """
        frame = self._rows.to_pandas()
        for name, column in zip(self.columns, self._rows.columns, strict=True):
            if column.null_count and pa.types.is_boolean(column.type):
                frame[name] = frame[name].astype("boolean")
        return frame

    def to_polars(self) -> "pl.DataFrame":
        """The rows as a Polars data frame, if Polars is installed."""
        import polars as pl

        return pl.DataFrame(self._rows)

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each row as a dictionary of Python's own values."""
        return self._rows.to_pylist()

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._rows.column_names

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column that has one."""
        return self._metadata(b"unit")

    @property
    def descriptions(self) -> dict[str, str]:
        """The description of each column that has one."""
        return self._metadata(b"description")

    def _metadata(self, key: bytes) -> dict[str, str]:
        pairs = ((f.name, (f.metadata or {}).get(key)) for f in self._rows.schema)
        return {name: text.decode() for name, text in pairs if text}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.__arrow_c_stream__(requested_schema)

    def __getitem__(self, column: str) -> np.ndarray:
        """One column as a NumPy array."""
        return self._rows[column].to_numpy()

    def __len__(self) -> int:
        return self._rows.num_rows

    def _head(self) -> "pd.DataFrame":
        return self._rows.slice(0, SHOWN_ROWS).to_pandas()

    def _size(self) -> str:
        return f"{len(self):,} rows × {len(self.columns):,} columns"

    def __repr__(self) -> str:
        head = self._head().to_string(index=False, max_cols=8, max_colwidth=34)
        return f"{head}\n{self._size()}"

    def _repr_html_(self) -> str:
        head = self._head().to_html(index=False, max_cols=SHOWN_COLUMNS)
        return f"{head}<p>{self._size()}</p>"


def is_frame(value: object) -> bool:
    """Whether this is a data frame, as opposed to a column, a list or a path."""
    kind = type(value)
    return any(hasattr(kind, name) for name in ("columns", "schema", "__dataframe__"))


def to_arrow(name: str, frame: Any) -> pa.Table:
    """Any data frame, or a dictionary of columns, as a pyarrow table."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    try:
        if pandas and isinstance(frame, pandas.DataFrame):
            is_named = any(level is not None for level in frame.index.names)
            return pa.Table.from_pandas(frame, preserve_index=is_named)
        if polars and isinstance(frame, polars.LazyFrame):
            frame = frame.collect()
        if isinstance(frame, Mapping):
            return pa.table(
                {k: pa.array(v, from_pandas=True) for k, v in frame.items()}
            )
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise UsageError(f"'{name}' cannot be a table: {error}") from error


def bind(sql: str, params: Params | None) -> str:
    """A query or a condition with values in place of its placeholders.

    A sequence fills `?` or `$1`, `$2` and so on, and a dictionary fills `$name` or
    `:name`. A list after `in` gives its items. `Lake.sql` takes parameters itself, so
    this is for the `where` and the `sql` of a job.

    >>> lake.delete(where=ecglake.bind("patient_id in ?", [withdrawn]))
    """
    if params is None:
        return sql
    if isinstance(params, str | bytes) or not hasattr(params, "__len__"):
        raise UsageError("the parameters of a query are a list or a dictionary")
    if not isinstance(params, Mapping):
        params = {str(number): value for number, value in enumerate(params, 1)}
    values = {name: _column(name, value) for name, value in params.items()}
    return _ecglake.bind(sql, pa.table(values))


def _column(name: str, value: Any) -> pa.Array:
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(value, method) and getattr(value, "ndim", 1) > 0:
            value = getattr(value, method)()
    if isinstance(value, set | frozenset | range):
        value = list(value)
    try:
        if isinstance(value, np.generic):
            return pa.array(np.array([value]), from_pandas=True)
        return pa.array([value], from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise UsageError(f"the parameter {name} has no SQL type: {error}") from error
