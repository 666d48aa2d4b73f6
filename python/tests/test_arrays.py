"""Signals and median beats as arrays."""

import json
import shutil

import ecglake
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly


def test_signals_are_what_another_reader_finds(lake, folder, ids):
    found = lake.signals(ids=ids[4::-1])
    assert found.array.dtype == np.float32 and found.ids == ids[4::-1]
    for header, ecg in zip(
        sorted(folder.glob("*.hea")), found.array[::-1], strict=False
    ):
        signals, fields = wfdb.rdsamp(str(header.with_suffix("")))
        assert [lead.lower() for lead in found.leads] == [
            n.lower() for n in fields["sig_name"]
        ]
        assert_allclose(ecg, signals.T, atol=1e-6)


def test_signals_are_resampled_cropped_and_padded(lake, ids):
    whole = lake.signals(ids=ids)
    assert whole.array.shape == (7, 12, 5000) and whole.sample_rate == 500
    assert (
        np.isfinite(whole.array[5, :, :4000]).all()
        and np.isnan(whole.array[5, :, 4000:]).all()
    )
    assert np.isfinite(whole.array[6]).all()
    slow = lake.signals(ids=ids[0], sample_rate=360).array[0]
    peer = resample_poly(whole.array[0], 18, 25, axis=1)
    assert np.sqrt(np.mean((slow - peer)[:, 50:-50] ** 2)) < 0.005
    part = lake.signals(ids=ids, leads=["v1", "X", "I"], start_ms=-100, samples=150)
    assert part.leads == ["V1", "X", "I"] and part.times_ms[50] == 0
    assert np.isnan(part.array[:, :, :50]).all() and np.isnan(part.array[:, 1]).all()
    assert_array_equal(part.array[:, [0, 2], 50:], whole.array[:, [6, 0], :100])
    assert lake.signals(ids=["sim000002", ids[0]], samples=1).ids == [ids[2], ids[0]]
    assert lake.signals("false").array.shape == (0, 12, 5000)


def test_a_window_of_a_long_recording_crosses_its_segments(new_lake, tmp_path):
    ecglake.simulate(tmp_path / "long", duration=190, sample_rate=200)
    new_lake.run(tmp_path / "long")
    recording = ecglake.read(next((tmp_path / "long").glob("*.hea")))
    window = new_lake.signals(start_ms=55_000, end_ms=125_000).array[0]
    assert_allclose(window, recording.signals[:, 11_000:25_000], atol=1e-6)
    slow = new_lake.signals(sample_rate=100).array
    part = new_lake.signals(sample_rate=100, start_ms=60_000, samples=6000).array
    assert_array_equal(part, slow[:, :, 6000:12_000])
    assert np.isnan(new_lake.signals(start_ms=200_000, samples=5).array).all()
    assert new_lake.medians().segments == [0, 1, 2, 3]
    assert new_lake.medians("segment in (1, 3)").segments == [1, 3]
    stored = new_lake.sql("select qt_int from results order by segment")
    assert_array_equal(ecglake.analyze(recording)["qt_int"], stored["qt_int"])


def check_against_stored(lake, **options):
    """Gives the share of a wide window that has numbers."""
    rows = lake.sql("select * from medians", **options).to_dicts()
    assert rows
    for row in rows:
        beats = lake.medians(
            ids=row["ecg_id"], leads="II,X", start_ms=-800, end_ms=1200, **options
        )
        first = round(0.8 * row["sample_rate_hz"]) - row["q_on"]
        stored = np.float32([row["ii"], row["x"]])
        assert_array_equal(beats.array[0, :, first : first + stored.shape[1]], stored)
    return np.isfinite(beats.array).mean()


def test_median_beats_cover_the_window_with_the_qrs_onset_at_zero(lake):
    beats = lake.medians(sample_rate=250, start_ms=-300, end_ms=600)
    assert beats.array.shape == (7, 12, 225) and np.isfinite(beats.array).all()
    assert beats.ids == lake.signals(samples=1).ids
    assert check_against_stored(lake) == 1


def test_median_beats_follow_the_runs_parameters_and_anno_files(new_lake, tmp_path):
    ecglake.simulate(tmp_path / "ecgs", hr=60)
    header = next((tmp_path / "ecgs").glob("*.hea"))
    beats = (
        ecglake.analyze(ecglake.read(header))
        .beats.to_pandas()
        .query("status == 'kept'")
    )
    marks = beats[["q_on", "r_peak", "q_off", "t_off"]].head(3).astype(int) + 1
    header.with_suffix(".anno").write_text(
        marks.to_csv(header=False, index=False) + "lowpass,0\n"
    )
    new_lake.run(
        tmp_path / "ecgs", run="dower", params={"transform_matrix_str": "Dower"}
    )
    assert (
        new_lake.sql("select beats_kept from quality", run="dower")["beats_kept"] == 3
    )
    assert check_against_stored(new_lake, run="dower") == 1


def test_a_run_of_the_first_release_gives_its_stored_median_beats(project, tmp_path):
    lake = ecglake.Lake(shutil.copytree(project / "tests/lakes/v1", tmp_path / "old"))
    assert 0 < check_against_stored(lake) < 1
    named = lake.medians(ids=lake.signals().ids)
    assert sorted(np.isnan(named.array).all(axis=(1, 2))) == [False, True]


@pytest.mark.parametrize("kind", ["signals", "medians"])
def test_batches_and_npy_files_hold_the_same_array(lake, command, ids, tmp_path, kind):
    options = {
        "sample_rate": 100,
        "leads": ["I", "V5"],
        "start_ms": -200,
        "end_ms": 500,
    }
    whole = getattr(lake, kind)(**options)
    batches = getattr(lake, kind)(batch_size=3, **options)
    assert [len(batch) for batch in batches] == [3, 3, 1] and len(batches) == 3
    assert_array_equal(np.concatenate(list(batches)), whole.array)
    shuffled = getattr(lake, kind)(shuffle=1, **options)
    assert shuffled.ids != whole.ids and sorted(shuffled.ids) == sorted(whole.ids)
    assert_array_equal(shuffled.array, getattr(lake, kind)(ids=shuffled.ids, **options))

    flags = [
        "--sample-rate",
        100,
        "--leads",
        "I,V5",
        "--start-ms",
        -200,
        "--end-ms",
        500,
    ]
    command("export", kind, "--to", tmp_path / "x.npy", *flags)
    listed = list(pd.read_csv(tmp_path / "x.ids.csv", dtype=str).ecg_id)
    assert_array_equal(
        np.load(tmp_path / "x.npy"), getattr(lake, kind)(ids=listed, **options)
    )
    assert json.loads((tmp_path / "x.json").read_text())["leads"] == ["I", "V5"]
    lake.export(kind, to=tmp_path / "x.npy", **options)
    assert_array_equal(np.load(tmp_path / "x.npy"), whole.array)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"leads": ["V13"]}, "no lead 'V13'"),
        ({"leads": []}, "at least one"),
        ({"sample_rate": 0}, "sampling rate"),
        ({"sample_rate": float("nan")}, "sampling rate"),
        ({"samples": -1}, "whole number"),
        ({"samples": 10**12}, "samples"),
        ({"samples": 5, "end_ms": 5}, "not both"),
        ({"start_ms": 700, "end_ms": 600}, "window"),
        ({"start_ms": float("nan")}, "NaN"),
        ({"end_ms": 9000}, "at most"),
        ({"ids": ["x"], "where": "true"}, "not both"),
        ({"ids": ["nobody"]}, "nobody"),
        ({"sampels": 5}, "sampels"),
    ],
)
def test_a_wrong_request_is_explained(lake, options, words):
    with pytest.raises((ecglake.UsageError, ecglake.NotFoundError), match=words):
        lake.medians(**options)


def test_a_figure_is_the_commands_and_shows_itself(lake, command, ids, tmp_path):
    command(
        "plot", ids[0], "--figure", "loops", "--dark", "--to", tmp_path / "theirs.svg"
    )
    figure = lake.plot("sim000000", "loops", dark=True)
    figure.save(tmp_path / "ours.svg")
    assert (tmp_path / "ours.svg").read_bytes() == (
        tmp_path / "theirs.svg"
    ).read_bytes()
    figure.save(tmp_path / "ours.pdf")
    assert (tmp_path / "ours.pdf").read_bytes().startswith(b"%PDF")
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(ecglake.UsageError, match="summary"):
        lake.plot(ids[0], "nonsense")
