"""Keyword arguments as the command's flags, whose names and checks are the engine's."""

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .errors import UsageError

Path: TypeAlias = str | os.PathLike[str]
Flags: TypeAlias = list[tuple[str, list[str]]]


def flags(options: Mapping[str, Any]) -> Flags:
    """None is no flag, a list is several values, and a dictionary `name=value` pairs."""
    found = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            pairs = [f"{key}={','.join(_words(item))}" for key, item in value.items()]
            found.append(("set" if name == "params" else name, pairs))
        elif value is not None:
            found.append((name, _words(value)))
    return found


def _words(value: object) -> list[str]:
    if isinstance(value, bool | np.bool_):
        return [str(int(value))]
    if isinstance(value, os.PathLike):
        return [path(value)]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [word for item in value for word in _words(item)]
    # The command reads an open limit as an empty one.
    return ["" if value is None else str(value)]


def path(location: Path) -> str:
    """A path or a URL, with `~` as a shell would have it."""
    return os.path.expanduser(os.fsdecode(location))


def names(given: str | Iterable[str] | None) -> list[str] | None:
    """A list, a column of a data frame, or names between commas."""
    if given is None:
        return None
    if isinstance(given, str):
        return [name.strip() for name in given.split(",")]
    return [str(name) for name in given]


def count(name: str, value: object, least: int = 1) -> int | None:
    """A whole number, or None."""
    if value is None:
        return None
    if not isinstance(value, numbers.Integral) or not least <= int(value) < 2**63:
        raise UsageError(f"{name} must be a whole number from {least}, not {value!r}")
    return int(value)
