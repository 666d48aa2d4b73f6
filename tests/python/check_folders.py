"""For each lake named on standard input, says whether pyarrow finds its folders sound."""

import sys
from pathlib import Path

import pyarrow.parquet as pq

KEYS = {
    "ecgs": ["ecg_id"],
    "signals": ["ecg_id", "segment"],
    "files": ["source_path"],
    "annotations": ["ecg_id"],
    "results": ["run", "ecg_id", "segment"],
    "beats": ["run", "ecg_id", "segment", "beat"],
    "medians": ["run", "ecg_id", "segment"],
    "quality": ["run", "ecg_id", "segment"],
    "findings": ["run", "ecg_id", "segment"],
    "lead_waves": ["run", "ecg_id", "segment", "lead"],
    "holter": ["run", "ecg_id"],
    "events": ["run", "ecg_id", "kind", "start_s"],
    "hrv": ["run", "ecg_id", "start_s"],
    "errors": ["run", "source_path", "segment"],
    "reviews": ["ecg_id", "segment", "step"],
    "runs": ["name"],
    "rhythm": ["ecg_id", "segment"],
    "rhythm_beats": ["ecg_id", "segment", "beat"],
}


def verdict(lake):
    for name, key in KEYS.items():
        if not any(path.is_file() for path in (lake / name).rglob("*")):
            continue
        table = pq.read_table(lake / name)
        if table.group_by(key).aggregate([]).num_rows != table.num_rows:
            return f"{name} has a duplicate"
    return "sound"


for line in sys.stdin:
    print(verdict(Path(line.strip())), flush=True)
