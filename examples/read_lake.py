"""Reads a lake's results with four libraries, none of which needs ecglake.

Usage: python examples/read_lake.py LAKE
"""

import sys

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq


def with_pyarrow(folder: str) -> pa.Table:
    return pq.read_table(folder)


def with_pandas(folder: str) -> pd.DataFrame:
    return pd.read_parquet(folder, dtype_backend="pyarrow")


def with_polars(folder: str) -> pl.DataFrame:
    return pl.read_parquet(f"{folder}/**/*.parquet")


def with_duckdb(folder: str) -> duckdb.DuckDBPyRelation:
    return duckdb.read_parquet(f"{folder}/**/*.parquet")


if __name__ == "__main__":
    results = f"{sys.argv[1]}/results/default"
    qt = with_pyarrow(results).schema.field("qt_int")
    print(qt.metadata[b"description"].decode(), "in", qt.metadata[b"unit"].decode())
    print(with_pandas(results)["qt_int"].describe())
    print(
        with_polars(results).filter(pl.col("qrs_int") > 120).select("ecg_id", "qrs_int")
    )
    print(with_duckdb(results).aggregate("median(svg_area_mag)"))
