"""Other programs must find the types, NULLs and values that `ecglake sql` shows.

Usage: python tests/python/other_readers.py, with ecglake and Rscript on the PATH.
"""

import datetime
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
sys.path.insert(0, str(EXAMPLES))
import read_lake


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def sql(query):
    return json.loads(run("ecglake", "sql", "--output", "json", query))


def typed(value):
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    if isinstance(value, list):
        return [typed(item) for item in value]
    return value if value is None or isinstance(value, str) else (type(value), value)


def assert_same(rows, expected, what):
    def comparable(rows):
        return sorted(repr([typed(row[name]) for name in expected[0]]) for row in rows)

    assert expected and comparable(rows) == comparable(expected), what


def check_folders():
    for table in [
        "ecgs",
        "signals",
        "files",
        "results",
        "beats",
        "medians",
        "quality",
        "findings",
        "lead_waves",
    ]:
        expected, folder = sql(f"select * from {table}"), f"lake/{table}"
        relation = read_lake.with_duckdb(folder)
        readers = {
            "pyarrow": read_lake.with_pyarrow(folder).to_pylist(),
            "pandas": pa.Table.from_pandas(read_lake.with_pandas(folder)).to_pylist(),
            "Polars": read_lake.with_polars(folder).to_dicts(),
            "DuckDB": [dict(zip(relation.columns, row)) for row in relation.fetchall()],
        }
        for reader, rows in readers.items():
            assert_same(rows, expected, f"{table} in {reader}")
    assert read_lake.with_polars("lake/errors").height == 0
    print(run(sys.executable, EXAMPLES / "read_lake.py", "lake"))


def check_exports():
    query = "select *, '007' as code, '=1+1' as formula from cohort order by ecg_id"
    expected = sql(query)
    assert any(row["pr_int"] is None for row in expected)
    for extension in ["parquet", "arrow", "xlsx", "csv"]:
        run("ecglake", "export", "--sql", query, "--to", f"cohort.{extension}")
    assert_same(pq.read_table("cohort.parquet").to_pylist(), expected, "Parquet")
    assert_same(pyarrow.feather.read_table("cohort.arrow").to_pylist(), expected, "IPC")

    workbook = openpyxl.load_workbook("cohort.xlsx")
    header, *rows = workbook["data"].rows
    assert workbook["dictionary"].max_row == len(header) + 1
    for cells, row in zip(rows, expected, strict=True):
        for name, cell in zip(header, cells, strict=True):
            found, value = cell.value, row[name.value]
            assert cell.data_type != "f"
            if isinstance(value, float):
                assert math.isclose(found, value, rel_tol=1e-14), name.value
            elif isinstance(value, list):
                assert json.loads(found) == value, name.value
            else:
                assert typed(found) == typed(value), name.value

    script = f"""
        source('{EXAMPLES}/read_export.R'); x <- read_export('cohort.csv')
        cat(sum(is.na(x$pr_int)), sum(x$passed), x$code[1], x$ecg_id[1],
            format(x$acquired_at[1], '%Y-%m-%dT%H:%M:%S'), sprintf('%.9f', x$svg_z[1]))"""
    first = expected[0]
    assert run("Rscript", "-e", script).split() == [
        str(sum(row["pr_int"] is None for row in expected)),
        str(sum(row["passed"] for row in expected)),
        "007",
        first["ecg_id"],
        first["acquired_at"],
        f"{first['svg_z']:.9f}",
    ]
    print(run("Rscript", EXAMPLES / "read_export.R", "cohort.csv"))


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    os.environ["ECGLAKE_LAKE"] = "lake"
    run("ecglake", "run", EXAMPLES / "ecgs", "--batch-size", "4")
    check_folders()
    check_exports()
