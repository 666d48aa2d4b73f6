"""Cuts a record of the QT Database to the stretch that a cardiologist marked."""

import tempfile
from pathlib import Path

import wfdb

from .files import write

ANNOTATOR = "q1c"
MARGIN_S, LONGEST_S = 3, 90


def write_excerpt(record: Path, folder: Path) -> None:
    """Writes the samples around the marks in format 16, and the marks that lie in them."""
    header, marks = wfdb.rdheader(str(record)), wfdb.rdann(str(record), ANNOTATOR)
    margin, longest = (round(seconds * header.fs) for seconds in (MARGIN_S, LONGEST_S))
    start = max(int(marks.sample[0]) - margin, 0)
    end = min(int(marks.sample[-1]) + margin, start + longest, header.sig_len)
    signal = wfdb.rdrecord(str(record), start, end, physical=False)
    kept = int((marks.sample < end).sum())
    with tempfile.TemporaryDirectory() as scratch:
        wfdb.wrsamp(
            record.name,
            header.fs,
            signal.units,
            signal.sig_name,
            d_signal=signal.d_signal,
            fmt=["16"] * signal.n_sig,
            adc_gain=signal.adc_gain,
            baseline=signal.baseline,
            write_dir=scratch,
        )
        # `wrann` refuses an extension that has a digit.
        wfdb.wrann(
            record.name,
            "marks",
            marks.sample[:kept] - start,
            marks.symbol[:kept],
            write_dir=scratch,
        )
        for file in Path(scratch).iterdir():
            write(
                folder / file.name.replace(".marks", f".{ANNOTATOR}"), file.read_bytes()
            )
