"""Turns an ECG archive into Parquet tables, measures every ECG and selects cohorts.

>>> import ecglake
>>> lake = ecglake.Lake("lake")
>>> lake.run("archive/")
>>> lake.sql("select * from cohort where qrs_int > ?", [120]).to_pandas()
>>> lake.signals(where="age_years >= 18", sample_rate=500, samples=5000).array

`analyze` and `read` need no lake. ecglake is for research, not for diagnosis.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._ecglake import __version__
from .errors import (
    AnalysisError,
    BusyError,
    DamagedError,
    Error,
    FailuresWarning,
    IncompatibleError,
    InternalError,
    NotFoundError,
    OutdatedError,
    QueryError,
    StorageError,
    UsageError,
)

if TYPE_CHECKING:
    from .analysis import Analysis, analyze
    from .figure import Figure
    from .jobs import Summary, simulate
    from .lake import Lake
    from .recording import Recording, read
    from .table import Table, bind
    from .waveforms import Batches, Waveforms

__all__ = [
    "Analysis",
    "AnalysisError",
    "Batches",
    "BusyError",
    "DamagedError",
    "Error",
    "FailuresWarning",
    "Figure",
    "IncompatibleError",
    "InternalError",
    "Lake",
    "NotFoundError",
    "OutdatedError",
    "QueryError",
    "Recording",
    "StorageError",
    "Summary",
    "Table",
    "UsageError",
    "Waveforms",
    "__version__",
    "analyze",
    "bind",
    "read",
    "simulate",
]

# The command imports this package too, and should not wait for NumPy and pyarrow.
_MODULES = {
    "Analysis": "analysis",
    "analyze": "analysis",
    "Figure": "figure",
    "Summary": "jobs",
    "simulate": "jobs",
    "Lake": "lake",
    "Recording": "recording",
    "read": "recording",
    "Table": "table",
    "bind": "table",
    "Batches": "waveforms",
    "Waveforms": "waveforms",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'ecglake' has no attribute '{name}'")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
