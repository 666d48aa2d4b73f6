"""Which records to fetch, and how to tell that they are the ones that were measured."""

import hashlib
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from . import FetchError

MEASURED = Path(__file__).with_name("measured.toml")


@dataclass(frozen=True)
class Selection:
    """One set's table in a file like `measured.toml`."""

    # `all`, or names, numbers and ranges of numbers with spaces between them.
    records: str
    # By a pattern of paths in the data folder, the fingerprint of its files.
    fingerprints: dict[str, str]

    def choose(self, published: Iterable[str]) -> list[str]:
        """The chosen ones among these paths, in the order of their numbers."""
        paths = sorted(published, key=lambda path: (number(path), path))
        if self.records.strip() == "all":
            return paths
        wanted: set[int | str] = set()
        for word in self.records.split():
            if match := re.fullmatch(r"(\d+)(?:-(\d{1,6}))?", word):
                numbers = range(int(match[1]), int(match[2] or match[1]) + 1)
                wanted.update(numbers or [word])
            else:
                wanted.add(word)
        keys = {path: {number(path), name(path)} for path in paths}
        if missing := sorted(map(str, wanted.difference(*keys.values()))):
            some = ", ".join(missing[:5])
            raise FetchError(f"{len(missing)} record(s) are not published: {some}")
        return [path for path in paths if keys[path] & wanted]

    def differences(self, data: Path) -> list[str]:
        """The patterns whose files are not the expected ones."""
        expected = self.fingerprints.items()
        return [files for files, known in expected if fingerprint(data, files) != known]


def name(path: str) -> str:
    return path.rpartition("/")[2]


def number(path: str) -> int:
    """The digits of a record's name, or −1."""
    return int(re.sub(r"\D", "", name(path)) or -1)


def fingerprint(data: Path, pattern: str) -> str:
    """The start of the SHA-256 of the matching files, joined in the order of their names."""
    digest = hashlib.sha256()
    for file in sorted(data.glob(pattern)):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def read_selections(path: Path) -> dict[str, Selection]:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise FetchError(f"{path}: {error}") from None
    selections = {}
    for key, table in tables.items():
        if not isinstance(table, dict) or not isinstance(table.get("records"), str):
            raise FetchError(f"{path}: [{key}] needs `records`, as a string")
        selections[key] = Selection(table["records"], table.get("fingerprints", {}))
    return selections
