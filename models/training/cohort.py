"""Twelve-lead records with their patients, split so that no patient is on two sides."""

import csv
import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pipeline import Signal
from records import LEADS, is_well_formed, read_ecg

PARTS = ["training"] * 14 + ["validation"] * 3 + ["test"] * 3


@dataclass
class Record:
    header: Path
    source: str
    patient: str
    age_years: float
    male: float

    @property
    def part(self) -> str:
        """It follows from the patient alone, so more records move nobody."""
        digest = hashlib.sha256(self.patient.encode()).digest()
        return PARTS[int.from_bytes(digest[:8]) % len(PARTS)]

    def ecg(self) -> Signal:
        ecg = read_ecg(self.header)
        ecg.age_years, ecg.male = self.age_years, self.male
        return ecg


def find_records(folders: Iterable[Path], ptbxl_csv: Path | None) -> list[Record]:
    """The PTB-XL, Chapman-Shaoxing and LUDB records under these folders.

    Of a PTB-XL record that is there at both rates, the one at 500 Hz is taken.
    """
    table = {}
    if ptbxl_csv:
        with ptbxl_csv.open(encoding="utf-8") as file:
            table = {int(row["ecg_id"]): row for row in csv.DictReader(file)}
    records: dict[str, Record] = {}
    headers = [header for folder in folders for header in folder.rglob("*.hea")]
    for header in sorted(headers, key=lambda header: header.name):
        text = header.read_text()
        if not is_well_formed(text):
            continue
        names = [line.split()[-1].lower() for line in text.splitlines()[1:13]]
        if names != LEADS:
            raise SystemExit(f"{header} does not hold the 12 standard leads in order")
        if match := re.fullmatch(r"(\d+)_[hl]r", header.stem):
            if int(match[1]) not in table:
                raise SystemExit(f"{header} is of PTB-XL: give its table with --ptbxl")
            records.setdefault(f"{match[1]}_", _ptbxl(header, table[int(match[1])]))
        else:
            records.setdefault(header.stem, _from_comments(header, text))
    return list(_without_copies(records.values()))


def _ptbxl(header: Path, row: dict[str, str]) -> Record:
    # PTB-XL gives 300 for an age over 89, and 0 for a man.
    age_years = min(float(row["age"] or "nan"), 90.0)
    patient = f"PTB-XL {int(float(row['patient_id']))}"
    return Record(header, "PTB-XL", patient, age_years, 1 - float(row["sex"]))


def _from_comments(header: Path, text: str) -> Record:
    """Chapman-Shaoxing and LUDB have one record a patient."""
    source = "Chapman-Shaoxing" if header.stem.startswith("JS") else "LUDB"
    age = re.search(r"age>?: *>?(\d+)", text, re.IGNORECASE)
    sex = re.search(r"sex>?: *([MF])", text, re.IGNORECASE)
    return Record(
        header,
        source,
        f"{source} {header.stem}",
        float(age[1]) if age else np.nan,
        float(sex[1].upper() == "M") if sex else np.nan,
    )


def _without_copies(records: Iterable[Record]) -> Iterator[Record]:
    """Some ECGs were published twice, even under two patients."""
    seen = set()
    for record in records:
        samples = record.header.with_suffix(".dat")
        samples = samples if samples.exists() else samples.with_suffix(".mat")
        digest = hashlib.sha256(samples.read_bytes()).digest()
        if digest not in seen:
            seen.add(digest)
            yield record
