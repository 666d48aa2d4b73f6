"""Queries: their results, the user's tables and parameters."""

import datetime

import duckdb
import ecglake
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

AWKWARD = ["O'Brien", "a''b", "\\' or true --", "x\\", "?", "$1", "é\n;", "", "007"]


def test_every_library_takes_a_result(lake):
    result = lake.sql(
        "select ecg_id, qrs_int, acquired_at, leads from cohort order by 1"
    )
    total = result["qrs_int"].sum()
    assert result.to_pandas().qrs_int.sum() == total
    assert (
        result.to_polars()["qrs_int"].sum()
        == pl.DataFrame(result)["qrs_int"].sum()
        == total
    )
    assert duckdb.sql("select sum(qrs_int) from result").fetchall() == [(total,)]
    addresses = [
        t["qrs_int"].chunk(0).buffers()[1].address
        for t in (result.to_arrow(), pa.table(result))
    ]
    assert addresses[0] == addresses[1]
    assert result.units["qrs_int"] == "ms" and result.descriptions["leads"]
    assert "7 rows × 4 columns" in repr(result)
    assert lake.sql("select * from cohort where false").to_pandas().shape[0] == 0


def test_text_stays_text_in_a_notebook_and_null_truths_still_select(lake):
    assert "<b>" not in lake.sql("select '<b>' as \"<b>\"")._repr_html_()
    frame = lake.sql("select * from (values (true), (null)) t(ok)").to_pandas()
    assert len(frame[frame.ok]) == 1


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).astype({"Patient_ID": "category"}),
        lambda columns: pd.DataFrame(columns).set_index("Patient_ID"),
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        lambda columns: duckdb.from_arrow(pa.table(columns)),
        dict,
    ],
)
def test_any_data_frame_is_a_table(lake, make):
    columns = {
        "Patient_ID": ["SIM000001", "SIM000002", "other"],
        "days": [3.0, None, 9.0],
    }
    query = "select days from ecgs join outcomes using (patient_id) order by patient_id"
    found = lake.sql(query, tables={"outcomes": make(columns)})
    assert found.to_dicts() == [{"days": 3.0}, {"days": None}]


def test_results_and_files_are_tables_too(lake, project):
    tables = {"a": lake.sql("select 1 as n"), "b": project / "examples/outcomes.csv"}
    assert len(lake.sql("select * from a, b", tables=tables)) == 6
    for name, table in [
        ("ecgs", {"a": [1]}),
        ("own", 3),
        ("own", {"a": [1], "A": [2]}),
    ]:
        with pytest.raises(ecglake.UsageError, match=name):
            lake.sql("select 1", tables={name: table})


@pytest.mark.parametrize(
    "value",
    [
        *AWKWARD,
        -3,
        -0.1,
        1e300,
        float("inf"),
        True,
        None,
        [1, 2],
        datetime.date(2020, 2, 29),
        datetime.datetime.fromisoformat("2020-02-29T01:02:03.000004"),
    ],
)
def test_a_parameter_comes_back_as_it_was(lake, value):
    assert lake.sql("select ? as v -- ?", [value]).to_dicts() == [{"v": value}]


def test_text_in_a_condition_stays_text(lake, ids):
    own = {"own": {"word": AWKWARD}}
    for word in AWKWARD:
        where = "ecg_id = $id and (select count(*) from own where word = $word) = 1"
        found = lake.signals(
            where, params={"id": ids[0], "word": word}, samples=1, tables=own
        )
        assert found.ids == ids[:1], word


def test_placeholders_of_every_kind(lake, ids):
    def count(rest, params):
        return lake.sql(
            f"select count(*) as n from (select * from ecgs {rest})", params
        )["n"][0]

    assert count("where ecg_id in ? limit ?", [ids[:3], np.int64(2)]) == 2
    assert count("where ecg_id in (:ids)", {"ids": pd.Series(ids[:3])}) == 3
    assert count("where ecg_id in $1 or ecg_id = $2", [[], ids[0]]) == 1
    assert count("where ecg_id not in ?", [[]]) == 7
    assert count("where 'é?' <> $a and\n 1-$b::int = 2", {"a": "x", "b": -1}) == 7
    assert (
        count("where acquired_at + ? > acquired_at", [datetime.timedelta(days=1)]) == 7
    )
    assert len(lake.sql("select * from similar_ecgs(?, ?)", [ids[0], 2])) == 2
    for params in [[], [1, 2], {"a": 1}, "1", [object()]]:
        with pytest.raises(ecglake.UsageError):
            lake.sql("select ?", params)


def test_a_saved_view_is_a_cohort_everywhere(new_lake, folder):
    new_lake.run(folder)
    new_lake.save_view(
        "slow", "select ecg_id from ecgs where sample_rate_hz < ?", [300]
    )
    assert "300" in new_lake.views()["slow"]
    assert len(new_lake.sql("select * from slow")) == len(new_lake.medians("slow")) == 1
    info = new_lake.info()
    assert (info.ecgs, info.views) == (7, ["slow"]) and "slow" in repr(info)
    new_lake.drop_view("slow")
    assert new_lake.views() == {}


def test_a_long_result_comes_in_batches(lake):
    sizes = [
        len(b)
        for b in lake.sql_batches("select * from range(?)", [30_000], batch_size=9000)
    ]
    assert sum(sizes) == 30_000 and len(sizes) > 1 and min(sizes[:-1]) >= 9000
