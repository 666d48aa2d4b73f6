"""Where each set lies on PhysioNet, and what is made of it in the data folder."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import FetchError, ludb, qtdb
from .download import Project
from .files import read_table, write, write_table
from .selection import Selection, name, number

PTBXL_COLUMNS = [
    *("ecg_id", "patient_id", "age", "sex", "height", "weight", "scp_codes"),
    *("heart_axis", "baseline_drift", "static_noise", "burst_noise"),
    *("electrodes_problems", "extra_beats", "pacemaker", "strat_fold"),
]
STANDARD_LEADS = [
    "I",
    "II",
    "III",
    "aVR",
    "aVL",
    "aVF",
    *(f"V{k}" for k in range(1, 7)),
]


@dataclass(frozen=True)
class Job:
    """The fetching of one set into its folder."""

    project: Project
    selection: Selection
    folder: Path

    @property
    def labels(self) -> Path:
        return self.folder.parent / "labels"

    def choose(self, pattern: str) -> list[str]:
        return self.selection.choose(self.project.records(pattern))

    def download(self, records: list[str], extensions: Sequence[str]) -> list[Path]:
        paths = (f"{record}.{end}" for record in records for end in extensions)
        return self.project.get_all(paths)

    def copy(self, records: list[str], extensions: Sequence[str]) -> None:
        for file in self.download(records, extensions):
            write(self.folder / file.name, file.read_bytes())

    def copy_labels(self, path: str, to: str) -> None:
        write(self.labels / to, self.project.get(path).read_bytes())

    def lines(self, path: str, pattern: str) -> list[re.Match[str]]:
        """The lines of a list of records, each of which must match."""
        matches = []
        for line in self.project.get(path).read_text(errors="replace").split():
            if not (match := re.fullmatch(pattern, line)):
                self.project.get(path).unlink()
                url = f"{self.project.url}/{path}"
                raise FetchError(f"{url}: {line[:40]!r} names no record")
            matches.append(match)
        return matches


def fetch_ludb(job: Job) -> list[str]:
    records = job.choose(r"data/\d+")
    job.copy(records, ["dat", *ludb.LEADS])
    beats, intervals = [], []
    for header in job.download(records, ["hea"]):
        write(job.folder / header.name, ludb.corrected_header(header.read_bytes()))
        leads = [ludb.read_waves(header.with_suffix(""), lead) for lead in ludb.LEADS]
        peaks = ludb.beats(leads)
        beats += [(header.stem, peak) for peak in peaks]
        points = ludb.global_points_ms(leads, peaks)
        values = points + ludb.intervals_ms(points)
        intervals.append([header.stem, *("" if math.isnan(x) else x for x in values)])
    write_table(job.labels / "ludb_beats.csv", ["record", "sample"], beats)
    heading = ["record", *ludb.POINTS, *ludb.INTERVALS]
    write_table(job.labels / "ludb_intervals.csv", heading, intervals)

    # The published cells hold a diagnosis on each line, and end in a line break.
    table, names = read_table(job.project.get("ludb.csv")), set(map(name, records))
    chosen = (row for row in table if row["ID"].strip() in names)
    rows = ([" ".join(cell.split()) for cell in row.values()] for row in chosen)
    write_table(job.labels / "ludb_diagnoses.csv", list(table[0]), rows)
    return records


def fetch_ptbxl(job: Job, pattern: str) -> list[str]:
    records = job.choose(pattern)
    job.copy(records, ["hea", "dat"])
    job.copy_labels("scp_statements.csv", "ptbxl_scp_statements.csv")
    # One table serves the folders of both rates.
    present = {number(file.name) for file in job.folder.parent.glob("ptbxl*/*.hea")}
    rows = []
    for row in read_table(job.project.get("ptbxl_database.csv")):
        if int(row["ecg_id"]) in present:
            row["patient_id"] = row["patient_id"].removesuffix(".0")
            rows.append([row[column] for column in PTBXL_COLUMNS])
    write_table(job.labels / "ptbxl.csv", PTBXL_COLUMNS, rows)
    return records


def fetch_chapman(job: Job) -> list[str]:
    records = job.choose(r"WFDBRecords/\d+/\d+/JS\d+")
    job.copy(records, ["hea", "mat"])
    job.copy_labels("ConditionNames_SNOMED-CT.csv", "chapman_snomed.csv")
    return records


def fetch_mitdb(job: Job) -> list[str]:
    records = job.choose(r"\d+")
    job.copy(records, ["hea", "dat", "atr"])
    return records


def fetch_noise(job: Job) -> list[str]:
    records = job.choose("bw|em|ma")
    job.copy(records, ["hea", "dat"])
    return records


def fetch_qtdb(job: Job) -> list[str]:
    records = job.choose(r"sele?\d+")
    job.download(records, ["hea", "dat", qtdb.ANNOTATOR])
    for record in records:
        qtdb.write_excerpt(job.project.folder / record, job.folder)
    return records


def fetch_cinc2011(job: Job) -> list[str]:
    quality = {
        f"set-a/{line[0]}": verdict
        for verdict in ("acceptable", "unacceptable")
        for line in job.lines(f"set-a/RECORDS-{verdict}", r"\d+")
    }
    records = job.selection.choose(quality)
    job.copy(records, ["hea", "dat"])
    # The marks of bad leads are not on PhysioNet. A blank means that a lead was not judged.
    heading = ["record", "quality", *(f"bad_{lead}" for lead in STANDARD_LEADS)]
    blanks = [""] * len(STANDARD_LEADS)
    rows = ([name(record), quality[record], *blanks] for record in records)
    write_table(job.labels / "cinc2011.csv", heading, rows)
    return records


def fetch_cinc2017(job: Job) -> list[str]:
    lines = job.lines("REFERENCE-v3.csv", r"((A\d\d)\d+),([NAO~])")
    rhythms = {f"training/{line[2]}/{line[1]}": line[3] for line in lines}
    records = job.selection.choose(rhythms)
    job.copy(records, ["hea", "mat"])
    rows = ([name(record), rhythms[record]] for record in records)
    write_table(job.labels / "cinc2017.csv", ["record", "label"], rows)
    return records


# This version has all 21,837 records. Later ones drop the duplicates, which were measured too.
PTBXL = "ptb-xl/1.0.1"

# By folder: the project, and the function that fetches the set and gives its records.
SETS: dict[str, tuple[str, Callable[[Job], list[str]]]] = {
    "ludb": ("ludb/1.0.1", fetch_ludb),
    "ptbxl500": (PTBXL, lambda job: fetch_ptbxl(job, r"records500/\d+/\d+_hr")),
    "ptbxl100": (PTBXL, lambda job: fetch_ptbxl(job, r"records100/\d+/\d+_lr")),
    "chapman": ("ecg-arrhythmia/1.0.0", fetch_chapman),
    "mitdb": ("mitdb/1.0.0", fetch_mitdb),
    "mitdb_more": ("mitdb/1.0.0", fetch_mitdb),
    "noise": ("nstdb/1.0.0", fetch_noise),
    "qtdb": ("qtdb/1.0.0", fetch_qtdb),
    "cinc2011": ("challenge-2011/1.0.0", fetch_cinc2011),
    "cinc2017": ("challenge-2017/1.0.0", fetch_cinc2017),
}

# What tests and training scripts read besides, by its path in the data folder.
NOT_ON_PHYSIONET = {
    "children": "ZZU pECG's children, with labels/children*.csv",
    "formats": "files of real devices, with labels/formats_*.csv",
    "reference": "BRAVEHEART's example ECGs and expected values",
    "labels/chapman_cart.csv": "the GE cart's measurements of Chapman-Shaoxing",
}
