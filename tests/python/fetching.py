"""Runs scripts/fetch_data.py against a loopback server that holds simulated ECGs.

Usage: python tests/python/fetching.py, with ecglake on the PATH.
"""

import csv
import hashlib
import http.server
import importlib
import io
import os
import re
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
import tomllib
import unittest
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import wfdb

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
sys.path.insert(0, str(SCRIPTS))
fetch_data = importlib.import_module("fetch_data")
importlib.import_module("physionet.download").WAITS_S = (0, 0, 0, 0)
os.environ["no_proxy"] = "*"

LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
RECORDS = """
ludb.records = "1-2"
ptbxl500.records = "1"
ptbxl100.records = "2"
chapman.records = "JS00002"
mitdb.records = "101"
mitdb_more.records = "102"
noise.records = "all"
qtdb.records = "all"
cinc2011.records = "all"
cinc2017.records = "2 1001"
"""
MITDB = "mitdb/1.0.0/101.dat"
PTBXL_HEADING = (
    "ecg_id,patient_id,age,sex,height,weight,report,scp_codes,heart_axis,baseline_drift,"
    "static_noise,burst_noise,electrodes_problems,extra_beats,pacemaker,strat_fold"
)


def ecglake(*words):
    command = ["ecglake", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


class Site:
    """The files of each project, by path, laid out as on PhysioNet."""

    def __init__(self, scratch):
        self.scratch, self.files = scratch, {}
        ecglake("simulate", "--to", scratch, "--count", 1, "--hr", 60)
        ecglake(
            "simulate",
            "--to",
            scratch / "long",
            "--count",
            1,
            "--hr",
            60,
            "--duration",
            120,
            "--sample-rate",
            250,
        )
        [self.short], [long] = scratch.glob("*.hea"), scratch.glob("long/*.hea")
        self.long = (
            wfdb.rdrecord(str(long.with_suffix("")), physical=False).d_signal[:, :2]
            // 5
        )
        self.ludb()
        self.ptbxl()
        self.qtdb()
        for name in ["JS00001", "JS00002"]:
            self.record(f"ecg-arrhythmia/1.0.0/WFDBRecords/01/010/{name}", "mat")
        self.files["ecg-arrhythmia/1.0.0/ConditionNames_SNOMED-CT.csv"] = (
            b"Acronym Name\nSR\n"
        )
        for name in ["100", "101", "102", "x_mitdb/x_101"]:
            self.record(f"mitdb/1.0.0/{name}")
            self.marks(f"mitdb/1.0.0/{name}.atr", [(500, "N")])
        for name in ["bw", "em", "ma", "118e06", "old/bw"]:
            self.record(f"nstdb/1.0.0/{name}")
        self.checksums()
        self.challenges()

    def record(self, path, extension="dat"):
        name = path.rpartition("/")[2]
        header = self.short.read_text().replace(self.short.stem, name)
        samples = self.short.with_suffix(".dat").read_bytes()
        if extension == "mat":
            header = header.replace(".dat 16 ", ".mat 16+24 ")
            samples = struct.pack("<5i4s", 30, 12, 5000, 0, 4, b"val") + samples
        self.files[f"{path}.hea"] = header.encode()
        self.files[f"{path}.{extension}"] = samples

    def marks(self, path, marks):
        samples, symbols = zip(*marks, strict=True)
        wfdb.wrann(
            "some", "marks", np.array(samples), list(symbols), write_dir=self.scratch
        )
        self.files[path] = (self.scratch / "some.marks").read_bytes()

    def ludb(self):
        def wave(symbol, onset, peak, end):
            return [(onset, "("), (peak, symbol), (end, ")")]

        for record in [1, 2, 3]:
            path = f"ludb/1.0.1/data/{record}"
            self.record(path)
            header = self.files[f"{path}.hea"]
            self.files[f"{path}.hea"] = re.sub(
                rb"(\.dat 16) \S+", rb"\1 751(-4)/mV", header
            )
            for k, lead in enumerate(LEADS):
                marks = []
                for r in [1000, 1500, 2000]:
                    # Record 2 has one P wave. One beat and one lead are marked far off.
                    if record == 1 or r == 1000:
                        marks += wave("p", r - 100, r - 75, r - 50)
                    marks += wave("N", r - 20, r, r + (60 if r == 1500 else 25))
                    marks += wave(
                        "t", r + 90, r + 130, r + (300 if k == 0 else 170 + k)
                    )
                # Too few leads have this beat.
                marks += wave("N", 2980, 3000, 3025) if k < 5 else []
                self.marks(f"{path}.{lead}", marks)
        rows = [f'{k},"F\n","Sinus rhythm\nBigeminy"\n' for k in [1, 2, 3]]
        self.files["ludb/1.0.1/ludb.csv"] = "".join(
            ["ID,Sex,Rhythms\n", *rows]
        ).encode()

    def ptbxl(self):
        table = [PTBXL_HEADING]
        for k in [1, 2, 3]:
            self.record(f"ptb-xl/1.0.1/records500/00000/{k:05}_hr")
            self.record(f"ptb-xl/1.0.1/records100/00000/{k:05}_lr")
            table.append(
                f"{k},{k}0.0,56.0,1,,,text,\"{{'NORM': 100.0, 'SR': 0.0}}\",,,,,,,,3"
            )
        self.files["ptb-xl/1.0.1/ptbxl_database.csv"] = "\n".join(table).encode()
        self.files["ptb-xl/1.0.1/scp_statements.csv"] = (
            b",description\nSR,sinus rhythm\n"
        )

    def qtdb(self):
        for name, last in [("sel100", 4000), ("sele0104", 29000)]:
            wfdb.wrsamp(
                name,
                250,
                ["mV"] * 2,
                ["MLII", "V5"],
                d_signal=self.long,
                fmt=["212"] * 2,
                adc_gain=[200, 185],
                baseline=[0, 0],
                write_dir=self.scratch,
            )
            header = (self.scratch / f"{name}.hea").read_bytes()
            self.files[f"qtdb/1.0.0/{name}.hea"] = header.replace(
                b" 250 ", b" 250/360 ", 1
            )
            self.files[f"qtdb/1.0.0/{name}.dat"] = (
                self.scratch / f"{name}.dat"
            ).read_bytes()
            self.marks(
                f"qtdb/1.0.0/{name}.q1c", [(2000, "("), (2010, "N"), (last, ")")]
            )

    def checksums(self):
        for path, content in list(self.files.items()):
            project, version, within = path.split("/", 2)
            listing = f"{project}/{version}/SHA256SUMS.txt"
            line = f"{hashlib.sha256(content).hexdigest()} {within}\n"
            self.files[listing] = self.files.get(listing, b"") + line.encode()

    def challenges(self):
        for name, verdict in [("1000002", "acceptable"), ("1000001", "unacceptable")]:
            self.record(f"challenge-2011/1.0.0/set-a/{name}")
            self.files[f"challenge-2011/1.0.0/set-a/RECORDS-{verdict}"] = (
                f"{name}\n".encode()
            )
        for name in ["A00001", "A00002", "A01001"]:
            self.record(f"challenge-2017/1.0.0/training/{name[:3]}/{name}", "mat")
        self.files["challenge-2017/1.0.0/REFERENCE-v3.csv"] = (
            b"A00001,N\r\nA00002,A\r\nA01001,~\r\n"
        )


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves `server.files`, and plays each path's `server.faults` one a request."""

    def do_GET(self):
        path, wanted = self.path[1:], self.headers["Range"]
        self.server.requests.append((path, wanted))
        faults = self.server.faults.get(path)
        fault = faults.pop(0) if faults else None
        content = self.server.files.get(path)
        start = int(wanted[6:-1]) if wanted and fault != "whole" else 0
        if content is None or fault == "busy":
            return self.send_error(503 if fault else 404)
        if start >= len(content):
            return self.send_error(416)
        body = content[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write({"cut": body[:1000], "wrong": body[::-1]}.get(fault, body))

    def log_message(self, *_):
        pass


class Fetching(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.site = Site(Path(cls.enterClassContext(tempfile.TemporaryDirectory())))

    def setUp(self):
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.data = self.scratch / "data"
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server = self.enterContext(server)
        server.files, server.faults, server.requests = dict(self.site.files), {}, []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        self.addCleanup(server.shutdown)

    def fetch(self, *only, status=0, records=RECORDS):
        self.server.requests.clear()
        (self.scratch / "records.toml").write_text(records)
        words = [self.data, "--records", self.scratch / "records.toml"]
        words += ["--server", f"http://127.0.0.1:{self.server.server_port}"]
        words += ["--only", *only] if only else []
        said = io.StringIO()
        with redirect_stdout(said), redirect_stderr(said):
            try:
                ended = fetch_data.main(list(map(str, words)))
            except SystemExit as usage:
                ended = usage.code
        self.assertEqual(ended, status, said.getvalue())
        return said.getvalue()

    def labels(self, name):
        with (self.data / "labels" / name).open() as file:
            return list(csv.reader(file))[1:]

    def ranges(self, path):
        return [wanted for asked, wanted in self.server.requests if asked == path]

    def assert_intact(self):
        self.assertEqual(
            (self.data / "mitdb/101.dat").read_bytes(), self.site.files[MITDB]
        )

    def test_every_set_is_laid_out_and_a_second_call_changes_nothing(self):
        said = self.fetch()
        self.assertIn("cinc2017: 2 record(s), for which no checksums", said)
        self.assertIn("not fetched: labels/chapman_cart.csv", said)
        headers = sorted(
            str(path.relative_to(self.data))[:-4] for path in self.data.glob("*/*.hea")
        )
        expected = """chapman/JS00002 cinc2011/1000001 cinc2011/1000002 cinc2017/A00002
            cinc2017/A01001 ludb/1 ludb/2 mitdb/101 mitdb_more/102 noise/bw noise/em noise/ma
            ptbxl100/00002_lr ptbxl500/00001_hr qtdb/sel100 qtdb/sele0104"""
        self.assertEqual(headers, expected.split())
        self.assertEqual(
            [row[:3] for row in self.labels("ptbxl.csv")],
            [["1", "10", "56.0"], ["2", "20", "56.0"]],
        )
        self.assertEqual(self.labels("ptbxl.csv")[0][6], "{'NORM': 100.0, 'SR': 0.0}")
        self.assertEqual(
            [row[:3] for row in self.labels("cinc2011.csv")],
            [["1000001", "unacceptable", ""], ["1000002", "acceptable", ""]],
        )
        self.assertEqual(
            self.labels("cinc2017.csv"), [["A00002", "A"], ["A01001", "~"]]
        )

        lake = self.scratch / "lake"
        ecglake(
            "ingest",
            *{self.data / header.split("/")[0] for header in headers},
            "--lake",
            lake,
        )
        query = "select count(*) from files where ecg_id is not null and source_path like '%.hea'"
        self.assertEqual(
            ecglake("sql", "--lake", lake, "--output=csv", query).split()[-1], "16"
        )

        def times():
            return {
                path: path.stat().st_mtime_ns for path in self.data.glob("[a-z]*/*")
            }

        before = times()
        self.fetch()
        self.assertEqual(times(), before)
        asked = [path for path, _ in self.server.requests if path in self.site.files]
        self.assertEqual(asked, [])

    def test_ludb_gets_its_gains_beats_and_intervals(self):
        self.fetch("ludb")
        fetched = wfdb.rdrecord(str(self.data / "ludb/1")).p_signal
        simulated = wfdb.rdrecord(str(self.site.short.with_suffix(""))).p_signal
        np.testing.assert_array_equal(fetched, simulated)
        beats = [
            [record, sample] for record in "12" for sample in ["1000", "1500", "2000"]
        ]
        self.assertEqual(self.labels("ludb_beats.csv"), beats)
        # T ends at 171 to 181 samples, and in one lead at 300, so the median is 176.5.
        self.assertEqual(
            [",".join(row) for row in self.labels("ludb_intervals.csv")],
            [
                "1,-200.0,-100.0,-40.0,50.0,353.0,100.0,160.0,90.0,393.0",
                "2,,,-40.0,50.0,353.0,,,90.0,393.0",
            ],
        )
        self.assertEqual(
            self.labels("ludb_diagnoses.csv"),
            [[record, "F", "Sinus rhythm Bigeminy"] for record in "12"],
        )

    def test_qtdb_is_cut_to_its_marks(self):
        self.fetch("qtdb")
        for name, end, samples in [
            ("sel100", 4750, [750, 760, 2750]),
            ("sele0104", 23750, [750, 760]),
        ]:
            path = str(self.data / "qtdb" / name)
            record = wfdb.rdrecord(path, physical=False)
            np.testing.assert_array_equal(record.d_signal, self.site.long[1250:end])
            self.assertEqual((record.fs, record.adc_gain), (250, [200, 185]))
            self.assertEqual(list(wfdb.rdann(path, "q1c").sample), samples)

    def test_a_broken_download_is_resumed_in_the_same_call_and_the_next(self):
        self.server.faults[MITDB] = ["cut", "busy", "cut", "cut"]
        self.assertIn("101.dat: the last", self.fetch("mitdb", status=1))
        self.assertEqual(
            self.ranges(MITDB), [None, "bytes=1000-", "bytes=1000-", "bytes=2000-"]
        )
        self.assertFalse((self.data / "mitdb/101.dat").exists())
        self.fetch("mitdb")
        self.assertEqual(self.ranges(MITDB), ["bytes=3000-"])
        self.assert_intact()

    def test_a_server_without_ranges_and_an_overlong_part_start_afresh(self):
        partial = self.data / ".downloads" / f"{MITDB}.part"
        partial.parent.mkdir(parents=True)
        partial.write_bytes(self.site.files[MITDB] + b"more")
        self.server.faults[MITDB] = [None, "cut", "whole"]
        self.fetch("mitdb")
        self.assert_intact()

    def test_a_cut_file_is_noticed_without_checksums(self):
        path = "challenge-2011/1.0.0/set-a/1000001.dat"
        self.server.faults[path] = ["cut"]
        self.fetch("cinc2011")
        self.assertEqual(
            (self.data / "cinc2011/1000001.dat").read_bytes(), self.site.files[path]
        )

    def test_a_wrong_file_is_refused_and_the_other_sets_go_on(self):
        self.server.faults[MITDB] = ["wrong"] * 4
        said = self.fetch("mitdb", "noise", status=1)
        self.assertIn("101.dat: its SHA-256 is not the published one", said)
        self.assertFalse((self.data / "mitdb/101.dat").exists())
        self.assertTrue((self.data / "noise/ma.dat").exists())

    def test_damage_on_disk_is_mended(self):
        self.fetch("mitdb")
        for path in [self.data / "mitdb/101.dat", self.data / ".downloads" / MITDB]:
            path.write_bytes(b"damaged")
        self.fetch("mitdb")
        self.assert_intact()

    def test_what_the_server_lacks_or_garbles_is_named(self):
        del self.server.files[MITDB], self.server.files["nstdb/1.0.0/SHA256SUMS.txt"]
        for path in [
            "qtdb/1.0.0/SHA256SUMS.txt",
            "challenge-2017/1.0.0/REFERENCE-v3.csv",
        ]:
            self.server.files[path] = b"<html>Sign in</html>"
        records = RECORDS.replace('"1-2"', '"1-4"')
        said = self.fetch(status=1, records=records)
        for cause in [
            "101.dat: the server answers 404",
            "nstdb/1.0.0/SHA256SUMS.txt does not exist",
            "qtdb/1.0.0/SHA256SUMS.txt is no list of checksums",
            "REFERENCE-v3.csv: '<html>Sign' names no record",
            "ludb: failed: 1 record(s) are not published: 4",
        ]:
            self.assertIn(cause, said)
        self.server.files = self.site.files
        self.fetch()

    def test_a_set_is_compared_with_its_fingerprint(self):
        known = hashlib.sha256(self.site.files[MITDB]).hexdigest()[:16]
        records = f'[mitdb]\nrecords = "101"\nfingerprints."mitdb/*.dat" = "{known}"'
        self.fetch(records=records)
        shutil.copy(self.data / "mitdb/101.dat", self.data / "mitdb/100.dat")
        self.assertIn("mitdb/*.dat differs", self.fetch(status=3, records=records))

    def test_a_wrong_list_of_records_is_refused_before_any_request(self):
        for records in ["[ludb", "[ludb]\nrecords = 1", '[other]\nrecords = "1"']:
            self.assertIn("records.toml", self.fetch(status=2, records=records))
            self.assertEqual(self.server.requests, [])

    def test_the_measured_records_cover_every_set(self):
        measured = tomllib.loads((SCRIPTS / "physionet/measured.toml").read_text())
        self.assertEqual(list(measured), list(tomllib.loads(RECORDS)))


if __name__ == "__main__":
    unittest.main(warnings="ignore")
