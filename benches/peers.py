"""The same work done with the usual Python libraries.

`peers.py JOB SOURCE TARGET` prints the job's cost as JSON. The clock starts
after the imports and a warm-up, which favours the peer.
"""

import base64
import contextlib
import functools
import json
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]
import wfdb  # type: ignore[import-untyped]

LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
ROW_GROUP_ECGS = 128
WARM_UP_ECGS = 2
SCHEMA = pa.schema(
    [
        ("source_path", pa.string()),
        ("sample_rate_hz", pa.float64()),
        ("notes", pa.list_(pa.string())),
        *((lead, pa.list_(pa.int32())) for lead in LEADS),
        *((f"{lead}_scale", pa.float64()) for lead in LEADS),
        *((f"{lead}_baseline", pa.float64()) for lead in LEADS),
    ]
)

Row = dict[str, Any]
Signals = np.ndarray[Any, np.dtype[np.float64]]


def read_wfdb(header: Path) -> Row:
    """One record's counts, not converted to mV."""
    record = wfdb.rdrecord(str(header.with_suffix("")), physical=False, return_res=32)
    row = {"sample_rate_hz": record.fs, "notes": record.comments}
    for column, counts in enumerate(np.ascontiguousarray(record.d_signal.T)):
        lead = record.sig_name[column].lower()
        row[lead] = counts
        row[f"{lead}_scale"] = 1 / record.adc_gain[column]
        row[f"{lead}_baseline"] = record.baseline[column]
    return row


def read_muse(path: Path) -> Row:
    """One file's rhythm counts, unchecked against their CRCs."""
    root = ElementTree.parse(path).getroot()
    rhythm = root.findall("Waveform[WaveformType='Rhythm']")[0]
    notes = [*root.iterfind("PatientDemographics/*"), *root.iter("StmtText")]
    row: Row = {
        "sample_rate_hz": float(rhythm.findtext("SampleBase", "")),
        "notes": [note.text for note in notes],
    }
    for data in rhythm.iterfind("LeadData"):
        lead = data.findtext("LeadID", "").lower()
        counts = base64.b64decode(data.findtext("WaveFormData", ""))
        row[lead] = np.frombuffer(counts, "<i2").astype(np.int32)
        microvolts = float(data.findtext("LeadAmplitudeUnitsPerBit", ""))
        row[f"{lead}_scale"] = microvolts / 1000
        row[f"{lead}_baseline"] = -float(data.findtext("FirstSampleBaseline", "0"))
    return row


def ingest(read: Callable[[Path], Row], paths: Sequence[Path], target: Path) -> None:
    """Stores each lead as a list of counts, encoded and compressed as ours are."""
    with pq.ParquetWriter(
        target,
        SCHEMA,
        compression="zstd",
        compression_level=1,
        use_dictionary=False,
        write_statistics=False,
        column_encoding={
            f"{lead}.list.element": "DELTA_BINARY_PACKED" for lead in LEADS
        },
    ) as writer:
        for start in range(0, len(paths), ROW_GROUP_ECGS):
            rows = []
            for path in paths[start : start + ROW_GROUP_ECGS]:
                # One Chapman header is malformed, and we refuse it too.
                with contextlib.suppress(ValueError):
                    rows.append(read(path) | {"source_path": str(path)})
            columns = {name: [row.get(name) for row in rows] for name in SCHEMA.names}
            writer.write_table(pa.table(columns, schema=SCHEMA))


def clock(work: Callable[[Sequence[Any]], None], ecgs: Sequence[Any]) -> Row:
    work(ecgs[:WARM_UP_ECGS])
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    work(ecgs)
    return {
        "ecgs": len(ecgs),
        "wall_s": time.perf_counter() - wall_s,
        "cpu_s": time.process_time() - cpu_s,
    }


def time_wfdb(source: Path, target: Path) -> Row:
    headers = sorted(source.rglob("*.hea"))
    return clock(lambda paths: ingest(read_wfdb, paths, target), headers)


def time_muse(source: Path, target: Path) -> Row:
    files = sorted(source.rglob("*.xml"))
    return clock(lambda paths: ingest(read_muse, paths, target), files)


def in_memory(source: Path, work: Callable[[Signals, float], None]) -> Row:
    """Times the work on each record's millivolts. What the peer fails on is left out."""
    warnings.simplefilter("ignore")
    costs = []
    for header in sorted(source.rglob("*.hea")):
        with contextlib.suppress(ArithmeticError, LookupError, ValueError):
            record = wfdb.rdrecord(str(header.with_suffix("")))
            leads = np.ascontiguousarray(record.p_signal.T)
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            work(leads, record.fs)
            costs.append((time.perf_counter() - wall_s, time.process_time() - cpu_s))
    if len(costs) <= WARM_UP_ECGS:
        raise SystemExit("the peer failed on nearly every record")
    wall_s, cpu_s = map(sum, zip(*costs[WARM_UP_ECGS:], strict=True))
    return {"ecgs": len(costs) - WARM_UP_ECGS, "wall_s": wall_s, "cpu_s": cpu_s}


def time_neurokit(source: Path, _target: Path) -> Row:
    """`ecg_process` on lead II."""
    import neurokit2  # type: ignore[import-untyped]

    return in_memory(source, lambda mv, hz: neurokit2.ecg_process(mv[1], hz))


def time_delineation(source: Path, _target: Path) -> Row:
    """A band-pass on every lead, the beats of lead II, and the waves of every lead."""
    from prominence_delineator import ProminenceDelineator  # type: ignore
    from scipy.signal import butter, sosfiltfilt  # type: ignore
    from sleepecg import detect_heartbeats  # type: ignore

    @functools.cache
    def tools(hz: float) -> tuple[Signals, Any]:
        band = butter(2, [0.5, 40], "bandpass", fs=hz, output="sos")
        return band, ProminenceDelineator(sampling_frequency=hz)

    def delineate(mv: Signals, hz: float) -> None:
        band, delineator = tools(hz)
        leads = sosfiltfilt(band, mv)
        beats = detect_heartbeats(leads[1], hz)
        for lead in leads:
            delineator.find_waves(lead, rpeaks=beats)

    return in_memory(source, delineate)


def time_beats(source: Path, _target: Path) -> Row:
    """The beats of every lead."""
    from sleepecg import detect_heartbeats  # type: ignore

    def detect(mv: Signals, hz: float) -> None:
        for lead in mv:
            detect_heartbeats(lead, hz)

    return in_memory(source, detect)


def time_parsing(source: Path, _target: Path) -> Row:
    """Reads each record into memory, and stores nothing."""
    from ecgdatakit import FileParser  # type: ignore

    warnings.simplefilter("ignore")
    parser = FileParser()

    def parse(headers: Sequence[Path]) -> None:
        for header in headers:
            with contextlib.suppress(Exception):
                parser.parse(header)

    headers = sorted(source.rglob("*.hea"))
    # A peer that refused a whole set would look fast.
    for header in headers[0], headers[-1]:
        parser.parse(header)
    return clock(parse, headers)


JOBS = {
    "delineation": time_delineation,
    "parsing": time_parsing,
    "beats": time_beats,
    "wfdb": time_wfdb,
    "muse": time_muse,
    "neurokit": time_neurokit,
}

if __name__ == "__main__":
    job, source, target = sys.argv[1:]
    print(json.dumps(JOBS[job](Path(source), Path(target))))
