"""Writes the files of the data folder."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path


def write(path: Path, content: bytes) -> None:
    """Writes a file whole or not at all.

    A file that is already right keeps its time, so that `ecglake run` finds it unchanged.
    """
    if path.exists() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.part")
    partial.write_bytes(content)
    partial.replace(path)


def write_table(
    path: Path, heading: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([heading, *rows])
    write(path, text.getvalue().encode())


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
