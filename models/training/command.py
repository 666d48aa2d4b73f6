"""Results of the `ecglake` command for public records, through a temporary lake."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from cohort import Record, find_records

Row = dict[str, Any]

# The second means that some records failed.
DONE = (0, 3)


def parse_arguments(description: str) -> tuple[list[Record], str]:
    """The distinct 12-lead records that the arguments name, and the program to run."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("folders", type=Path, nargs="+", help="of PTB-XL, Chapman-Shaoxing or LUDB")
    add("--ptbxl", type=Path, help="PTB-XL's table of records")
    add("--ecglake", default="ecglake", help="the program; by default, on the PATH")
    args = parser.parse_args()
    records = find_records(args.folders, args.ptbxl)
    if not records:
        parser.error("the folders hold no records")
    return records, args.ecglake


def analyze(
    program: str, records: list[Record], table: str, columns: str, *flags: str
) -> dict[str, Row]:
    """Columns of each record's row in a table, by the name of its header."""
    query = (
        f"select files.source_path, {columns} from {table} "
        f"join files on files.ecg_id = {table}.ecg_id where files.status = 'ecg'"
    )
    with tempfile.TemporaryDirectory() as scratch:
        source, lake = Path(scratch, "records"), Path(scratch, "lake")
        source.mkdir()
        for record in records:
            for file in map(record.header.with_suffix, [".hea", ".dat", ".mat"]):
                if file.exists():
                    (source / file.name).symlink_to(file.resolve())
        command = [program, "run", str(source), "--lake", str(lake), *flags]
        job = subprocess.run(command, capture_output=True, text=True, check=False)
        if job.returncode not in DONE:
            raise SystemExit(job.stderr)
        command = [program, "sql", "--lake", str(lake), "--output", "json", query]
        rows = json.loads(subprocess.check_output(command))
    return {Path(row["source_path"]).name: row for row in rows}
