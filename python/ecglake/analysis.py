"""The analysis of arrays, without a lake."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _ecglake, _options
from ._progress import Progress
from .errors import AnalysisError, UsageError
from .figure import Figure
from .recording import Recording
from .table import Table
from .waveforms import Waveforms, selection

SEXES = {"male": True, "m": True, "female": False, "f": False}
UNKNOWN = ("", "none", "nan", "<na>", "u", "unknown")


class Analysis(Table):
    """A row for each ECG, with its measurements, quality and findings as columns.

    `ecg` is the position in the stack, and `error` the reason if the ECG could not be
    measured. A recording of over two minutes has a row for each `segment`.

    Attributes:
        tables: Each of a lake's derived tables by its name. They are attributes too,
            such as `beats`, `medians` and `quality`.
    """

    beats: Table
    medians: Table

    def __init__(self, stack: _ecglake.Stack, progress: bool | None) -> None:
        with closing(Progress(progress)) as bar:
            rows, tables = stack.analyze(bar)
        super().__init__(rows)
        self._stack = stack
        self._streams = dict(tables)

    @property
    def tables(self) -> dict[str, Table]:
        return {name: getattr(self, name) for name in self._streams}

    def __getattr__(self, name: str) -> Table:
        if name not in self.__dict__.get("_streams", {}):
            raise AttributeError(f"an analysis has no table '{name}'")
        self.__dict__[name] = Table(self._streams[name])
        return self.__dict__[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._streams]

    def median_beats(
        self,
        *,
        leads: str | Iterable[str] | None = None,
        sample_rate: float | None = None,
        start_ms: float | None = None,
        end_ms: float | None = None,
    ) -> Waveforms:
        """The median beat of each row as one array, as `Lake.medians` gives them.

        This analyses the caller's array again, as it is now.
        """
        chosen = selection(
            leads=leads, sample_rate=sample_rate, start_ms=start_ms, end_ms=end_ms
        )
        with closing(Progress()) as bar:
            return Waveforms(*self._stack.medians(bar, chosen))

    def plot(
        self,
        ecg: int = 0,
        figure: str = "summary",
        *,
        segment: int = 0,
        dark: bool = False,
    ) -> Figure:
        """A figure of the ECG at this position in the stack, as `Lake.plot` draws it."""
        position = _options.count("ecg", ecg, least=0) or 0
        return Figure(
            self._stack.figure(Progress(False), position, (figure, segment, dark))
        )


def analyze(
    ecgs: ArrayLike | Recording | Waveforms,
    sample_rate: float | None = None,
    *,
    leads: str | Iterable[str] | None = None,
    units: str | float = "mV",
    age: ArrayLike | None = None,
    sex: str | Iterable[str | None] | None = None,
    params: Mapping[str, Any] | _options.Path | None = None,
    preset: str | None = None,
    model: _options.Path | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **parameters: Any,
) -> Analysis:
    """Measures one ECG, or a stack of them on all cores, with the numbers of a lake.

    Args:
        ecgs: Leads × samples or ECGs × leads × samples, with NaN for what is missing.
            What `read` and `Lake.signals` give brings its own rate and leads.
        sample_rate: Samples per second.
        leads: The leads, if not the standard twelve in their usual order.
        units: `mV`, `uV`, `V` or the counts per mV.
        age: The patient's age in years, or each patient's.
        sex: `male` or `female`, or `M` or `F`, likewise.
        params: The parameters of the method, as a dictionary or a file.
        preset: One of BRAVEHEART's presets.
        model: Your own ONNX network for the median beat's fiducials.
        threads: How many threads work, if not one for each core.
        progress: Shows or hides the progress bar.
        **parameters: Parameters by name, such as `transform_matrix_str="Dower"`.

    Raises:
        UsageError: The array is transposed, the unit is wrong or a lead is unknown.
        AnalysisError: One ECG was given, and it cannot be measured. In a stack, such
            an ECG gets a row with its reason.
    """
    is_from_file = isinstance(ecgs, Recording | Waveforms)
    if isinstance(ecgs, Recording | Waveforms):
        if (
            leads is not None
            or units != "mV"
            or sample_rate not in (None, ecgs.sample_rate)
        ):
            raise UsageError(
                "these ECGs have their own rate, unit and leads; to analyse only some "
                "leads, give params={'leads': [...]}"
            )
        sample_rate = ecgs.sample_rate
        if isinstance(ecgs, Recording):
            age = ecgs.metadata["age_years"] if age is None else age
            sex = ecgs.metadata["sex"] if sex is None else sex
            leads = ecgs.analyzed_leads
            ecgs = ecgs.signals[[ecgs.leads.index(lead) for lead in leads]]
        else:
            leads, ecgs = ecgs.leads, ecgs.array
    if sample_rate is None:
        raise UsageError("give the array's sample_rate, in Hz")
    array = _numbers(ecgs)
    flags = {"params": params, "preset": preset, "model": model, "set": parameters}
    given = {
        "sample_rate": sample_rate,
        "leads": _options.names(leads),
        "units": str(units),
        "ages": _each("ages", age, array, _age),
        "males": _each("sexes", sex, array, _is_male),
        "is_from_file": is_from_file,
        "flags": _options.flags(flags),
        "threads": _options.count("threads", threads),
    }
    stack = array[(np.newaxis,) * (3 - array.ndim)]
    analysis = Analysis(_ecglake.Stack(stack, given), progress)
    if array.ndim < 3 and all(reasons := analysis["error"].tolist()):
        raise AnalysisError(reasons[0])
    return analysis


def _numbers(ecgs: Any) -> NDArray[Any]:
    try:
        array = np.asarray(ecgs)
    except ValueError as error:
        raise UsageError(f"the ECGs do not form one array: {error}") from error
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2, 3):
        raise UsageError(
            "an ECG is leads × samples of numbers, and a stack is ECGs × leads × "
            f"samples; this has the shape {array.shape} and the type {array.dtype}"
        )
    kind = np.float32 if np.can_cast(array.dtype, np.float32) else np.float64
    if isinstance(ecgs, np.ma.MaskedArray):
        return np.ma.filled(ecgs.astype(kind), np.nan)
    return np.require(array, kind, "A")


def _each(what: str, values: Any, array: NDArray[Any], read: Any) -> list[Any]:
    if values is None or isinstance(values, str) or np.ndim(values) == 0:
        return [read(values)]
    each = [read(value) for value in np.asarray(values, dtype=object).ravel()]
    if len(each) != (ecgs := len(array) if array.ndim == 3 else 1):
        raise UsageError(f"there are {len(each)} {what} for {ecgs} ECGs")
    return each


def _age(years: Any) -> float | None:
    if str(years).lower() in UNKNOWN:
        return None
    try:
        return float(years)
    except (TypeError, ValueError):
        raise UsageError(f"{years!r} is no age in years") from None


def _is_male(sex: Any) -> bool | None:
    word = str(sex).strip().lower()
    if word not in SEXES and word not in UNKNOWN:
        raise UsageError(f"a sex is 'male' or 'female', not {sex!r}")
    return SEXES.get(word)
