"""Files and arrays without a lake."""

import ecglake
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal


@pytest.fixture(scope="module")
def recordings(folder):
    files = sorted(file for file in folder.iterdir() if file.suffix != ".dat")
    return [ecglake.read(file) for file in files]


@pytest.fixture(scope="module")
def stack(recordings):
    return np.stack([recording.signals for recording in recordings[:5]])


def test_a_file_gives_the_lakes_metadata_and_numbers(recordings, lake, command, ids):
    for recording, ecg_id in zip(recordings, ids, strict=True):
        [row] = lake.sql("select * from ecgs where ecg_id = ?", [ecg_id]).to_dicts()
        known = {name: value for name, value in recording.metadata.items() if value}
        assert known == {name: row[name] for name in known} and "patient_id" in known
        assert (recording.format, recording.sample_rate) == (
            row["format"],
            row["sample_rate_hz"],
        )
        assert len(recording.leads) == 12
        [ours] = ecglake.analyze(recording).to_dicts()
        [theirs] = command.rows(
            f"select * except (ecg_id) from results where ecg_id = '{ecg_id}'"
        )
        assert {name: ours[name] for name in theirs} == theirs


def test_a_stack_gives_every_table_of_the_lake(stack, recordings, lake, ids):
    people = pd.DataFrame([recording.metadata for recording in recordings[:5]])
    found = ecglake.analyze(
        stack, sample_rate=500, age=people.age_years, sex=people.sex
    )
    assert list(found["ecg"]) == [0, 1, 2, 3, 4]
    assert {"results", "quality", "beats", "medians", "findings"} <= set(found.tables)
    assert {"error", "qt_int", "usable", "rhythm"} <= set(
        found.columns
    ) and "v1" not in found.columns
    for name, table in found.tables.items():
        ours = (
            table.to_pandas()
            .query("ecg == 3")
            .drop(columns="ecg")
            .reset_index(drop=True)
        )
        query = f"select * except (ecg_id) from {name} where ecg_id = ?"
        assert_frame_equal(
            ours,
            lake.sql(query, [ids[3]]).to_pandas(),
            check_exact=True,
            check_dtype=False,
        )
    window = {"sample_rate": 250, "start_ms": -400, "end_ms": 700}
    assert_array_equal(
        found.median_beats(**window), lake.medians(ids=ids[:5], **window)
    )
    assert "ECG 2" in found.plot(2).svg()


def test_units_layouts_and_leads_change_nothing(stack):
    def measured(ecg, **options):
        return ecglake.analyze(ecg, 500, **options)["svg_area_mag"][0]

    ecg, expected = stack[0], measured(stack[0])
    microvolts = np.round(1000 * ecg).astype(">i2")
    assert (
        measured(microvolts, units="uV") == measured(microvolts, units=1000) == expected
    )
    assert measured(np.asfortranarray(ecg), threads=1) == expected
    eight = measured(ecg[[11, 10, 9, 8, 7, 6, 1, 0]], leads="v6,v5,v4,v3,v2,v1,II,I")
    assert eight == pytest.approx(expected, rel=1e-3)
    assert measured(ecg.astype(np.float32)) == pytest.approx(expected, rel=1e-4)
    dower = measured(ecg, transform_matrix_str="Dower")
    assert expected != dower == measured(ecg, params={"transform_matrix_str": "Dower"})
    assert ecglake.analyze(ecg[1], 500, leads=["MLII"])["hr"][0] > 30


def test_one_bad_ecg_gets_a_row_with_its_reason(stack):
    spoiled = stack.copy()
    spoiled[1], spoiled[2], spoiled[4, 0, 9] = 0, np.nan, np.inf
    found = ecglake.analyze(spoiled, 500)
    frame = found.to_pandas()
    assert (
        list(frame.error.notna())
        == list(frame.qt_int.isna())
        == [False, True, True, False, True]
    )
    assert "flat" in frame.error[1] and frame.passed.isna().sum() == 3
    assert set(found.beats["ecg"]) == {0, 3}
    assert list(np.isnan(found.median_beats().array).all(axis=(1, 2))) == list(
        frame.error.notna()
    )
    with pytest.raises(ecglake.AnalysisError, match="flat"):
        ecglake.analyze(spoiled[1], 500)
    assert ecglake.analyze(stack[:0], 500).columns == found.columns


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda x: x[0].T, {}, "transposed"),
        (lambda x: x.swapaxes(1, 2), {}, "transposed"),
        (lambda x: 1000 * x, {}, "'uV'"),
        (lambda x: x[0] / 1000, {}, "may be 'V'"),
        (lambda x: x, {"units": "uV"}, "may be 'mV'"),
        (lambda x: x, {"units": "mmHg"}, "mmHg"),
        (lambda x: x[:, :2], {"leads": ["I", "V13"]}, "V13"),
        (lambda x: x[:, :2], {"leads": ["I", "i"]}, "twice"),
        (lambda x: x[:, :2], {}, "leads"),
        (lambda x: x, {"leads": ["I"]}, "has 12"),
        (lambda x: x, {"age": [50]}, "1 ages for 5"),
        (lambda x: x, {"age": -1}, "no age"),
        (lambda x: x, {"sex": 1}, "female"),
        (lambda x: x, {"sample_rate": 0.002}, "sampling rate"),
        (lambda x: x, {"sample_rate": None}, "sample_rate"),
        (lambda x: x, {"nonsense": 1}, "nonsense"),
        (lambda x: x[None], {}, "shape"),
        (lambda x: [x[0], x[1, :, 1:]], {}, "one array"),
    ],
)
def test_a_wrong_array_is_explained(stack, change, options, words):
    with pytest.raises(ecglake.UsageError, match=words):
        ecglake.analyze(change(stack), **{"sample_rate": 500, **options})


def test_reading_takes_hints_and_a_stretch(folder, stack, tmp_path):
    record = min(folder.glob("*.hea")).with_suffix("")
    assert_array_equal(
        ecglake.read(record, start=10, end=20).signals, stack[0, :, 10:20]
    )
    np.savetxt(tmp_path / "bare.csv", 1000 * stack[0, :2].T, delimiter=",", fmt="%.0f")
    with pytest.raises(ecglake.Error, match="bare.csv"):
        ecglake.read(tmp_path / "bare.csv")
    bare = ecglake.read(
        tmp_path / "bare.csv", sample_rate=500, units="uV", lead_order="I,II"
    )
    assert_array_equal(bare.signals[:2], stack[0, :2])
    with pytest.raises(FileNotFoundError):
        ecglake.read(tmp_path / "nothing.xml")
