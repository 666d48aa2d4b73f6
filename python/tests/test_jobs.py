"""Jobs: their options, summaries and errors, and how they share the process."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading

import ecglake
import numpy as np
import pandas as pd
import pytest
from ecglake._progress import Progress

ENDLESS = "select sum(a.value % (b.value + 1)) from range(1000000) a, range(1000000) b"


def test_the_package_stores_the_commands_numbers(lake, command):
    query = "select * from results join quality using (ecg_id, segment) order by ecg_id"
    ours, theirs = lake.sql(query).to_dicts(), command.rows(query)
    assert len(ours) == 7 and len(ours[0]) > 400
    assert ours == theirs


def test_a_summary_has_the_counts_and_the_commands_text(new_lake, folder, capfd):
    first = new_lake.run([folder], batch_size=4, threads=1)
    assert (first.status, first.ingested, first.analyzed, first.failed) == (0, 7, 7, 0)
    assert first.ingest.companions == 6 and first.run == "default"
    assert "7 ingested as new ECGs" in repr(first)
    assert new_lake.ingest(folder).unchanged == 13
    assert new_lake.analyze().done_before == 7
    assert new_lake.monitor().measured == 7
    assert "intact" in new_lake.verify().text
    assert capfd.readouterr() == ("", "")
    assert pickle.loads(pickle.dumps(new_lake)).location == new_lake.location


def test_flags_are_keywords(new_lake, folder):
    new_lake.ingest(folder)
    params = {
        "transform_matrix_str": "Dower",
        "quality.hr": (40, None),
        "lowpass": False,
    }
    summary = new_lake.analyze(run="own", params=params, where="sample_rate_hz = 250")
    assert summary.analyzed == 1
    [run] = new_lake.sql("select * from runs", run="own").to_dicts()
    assert (run["transform_matrix_str"], run["lowpass"]) == ("Dower", "0")
    assert run["quality_hr"].startswith("40,")
    with pytest.raises(ecglake.IncompatibleError):
        new_lake.analyze(run="own", preset="pvcs", replace=False)
    assert new_lake.analyze(run="own", preset="pvcs", replace=True).analyzed == 7
    assert "7 ECGs would" in new_lake.delete("true", dry_run=True).text
    for wrong, words in [
        ({"retry": True}, "retry_errors"),
        ({"batch_size": 0}, "batch-size"),
        ({"replace": "no"}, "true or false"),
        ({"params": {"nonsense": 1}}, "nonsense"),
    ]:
        with pytest.raises(ecglake.UsageError, match=words):
            new_lake.analyze(**wrong)


def test_a_failed_file_is_counted_and_warned_of(new_lake, folder, tmp_path):
    shutil.copy(next(folder.glob("*.hea")), tmp_path / "-alone.hea")
    with pytest.warns(ecglake.FailuresWarning, match="alone.hea") as caught:
        summary = new_lake.run(tmp_path / "-alone.hea", folder)
    assert caught[0].filename == __file__
    assert (summary.status, summary.failed, summary.analyzed) == (3, 1, 7)


def test_errors_have_types(new_lake, folder, tmp_path):
    with pytest.raises(ecglake.NotFoundError):
        new_lake.sql("select 1")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        new_lake.run(tmp_path / "nothing")
    assert not os.path.exists(new_lake.location)
    new_lake.ingest(folder)
    with pytest.raises(ecglake.QueryError, match="nonsense"):
        new_lake.sql("select nonsense from ecgs")
    with pytest.raises(ecglake.Error):
        new_lake.sql("select " + "(" * 5000 + "1" + ")" * 5000)
    next((tmp_path / "lake/signals").glob("*.parquet")).unlink()
    with pytest.raises(ecglake.DamagedError):
        new_lake.verify()
    with pytest.raises(ecglake.DamagedError):
        new_lake.signals()
    new_lake.repair()
    assert new_lake.verify().status == 0


def test_a_panic_is_an_exception(lake):
    with pytest.raises(ecglake.InternalError, match="it was asked to"):
        ecglake._ecglake.panic(Progress(False))
    assert len(lake.sql("select 1")) == 1


def test_a_report_takes_its_groups_from_a_data_frame(lake, ids, tmp_path):
    arms = pd.DataFrame({"ecg_id": ids, "arm": ["placebo"] * 3 + ["verum"] * 4})
    page = tmp_path / "report.html"
    summary = lake.report(page, "hr > 0", "arms.arm", tables={"arms": arms})
    assert "7 ECGs" in repr(summary) and "verum" in page.read_text(encoding="utf-8")


def test_metadata_may_be_a_data_frame(new_lake, folder):
    patients = pd.DataFrame({"file": ["sim000001"], "mrn": ["0042"], "age": [61]})
    new_lake.ingest(folder, metadata=patients, metadata_map={"patient_id": "mrn"})
    query = "select patient_id, age_years from ecgs where record = 'sim000001'"
    assert new_lake.sql(query).to_dicts() == [{"patient_id": "0042", "age_years": 61}]


def test_a_job_takes_data_frames(lake, ids, tmp_path):
    frame = pd.DataFrame({"ECG_ID": ids[:2], "code": ["007", "008"]})
    query = "select code from ecgs join own using (ecg_id) order by 1"
    lake.export(sql=query, to=tmp_path / "out.parquet", tables={"own": frame})
    assert list(pd.read_parquet(tmp_path / "out.parquet").code) == ["007", "008"]
    lake.convert(ids[:1], format="edf", to=tmp_path / "edf")
    lake.save_plots(tmp_path / "plots", "sample_rate_hz = 250", format="svg")
    assert [len(os.listdir(tmp_path / name)) for name in ("edf", "plots")] == [1, 1]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("work", ["query", "job", "stack"])
def test_other_threads_run_and_ctrl_c_stops_the_work(lake, ids, tmp_path, work):
    ecg = lake.signals(ids=ids[0]).array
    works = {
        "query": lambda: lake.sql(ENDLESS),
        "job": lambda: ecglake.simulate(tmp_path, 10**7, duration=1),
        "stack": lambda: ecglake.analyze(np.broadcast_to(ecg, (10**6, 12, 5000)), 500),
    }
    # A shell starts a job in the background with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread needs the GIL.
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        works[work]()
    assert lake.sql("select count(*) as n from ecgs")["n"][0] == 7


def test_progress_is_shown_when_asked_for(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("ecglake._progress.DELAY_S", 0)
    ecglake.simulate(tmp_path, 3, progress=True)
    assert "3/3" in capfd.readouterr().err


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_is_refused_and_does_not_hang(lake):
    if (child := os.fork()) == 0:
        signal.alarm(20)
        try:
            lake.sql("select count(*) from ecgs")
        except ecglake.UsageError as error:
            os._exit(7 if "spawn" in str(error) else 1)
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7


def test_the_package_holds_the_command(lake):
    def run(*words):
        words = [sys.executable, "-m", "ecglake", *words]
        return subprocess.run(words, capture_output=True, text=True, check=False)

    assert run("--version").stdout == f"ecglake {ecglake.__version__}\n"
    assert (
        run("sql", "--lake", lake.location, "--output=csv", "select 1 a").stdout
        == "a\n1\n"
    )
    assert run("sql", "--nonsense").returncode == 2


def test_every_public_name_is_documented():
    for name in set(ecglake.__all__) - {"__version__"}:
        item = getattr(ecglake, name)
        members = [m for n, m in vars(item).items() if callable(m) and n[0] != "_"]
        assert all(each.__doc__ for each in [item, *members]), name
