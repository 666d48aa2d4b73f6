"""Runs `examples/findings_pipe`, which computes features and findings as the product does."""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
FIELDS = ["source", "leads", "from_s", "seconds", "age", "male"]


def parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments that the scripts of the findings share."""
    found = argparse.ArgumentParser(description=description)
    found.add_argument("data", type=Path, help="the folder that ECGLAKE_DATA names")
    found.add_argument(
        "--pipe", type=Path, help="findings_pipe, if it is built already"
    )
    return found


def build() -> Path:
    command = "cargo build --release --workspace --example findings_pipe --message-format json"
    done = subprocess.run(command.split(), cwd=ROOT, stdout=subprocess.PIPE, check=True)
    messages = map(json.loads, done.stdout.splitlines())
    return next(Path(m["executable"]) for m in messages if m.get("executable"))


def run(
    pipe: Path, command: str, ecgs: pd.DataFrame, folder: Path
) -> dict[str, pd.DataFrame]:
    """The command's tables. The index of a row is that of its ECG in `ecgs`."""
    requests = ecgs.reindex(columns=FIELDS).astype({"male": "Int64"})
    text = requests.to_csv(sep="\t", header=False, index=False)
    for old in folder.glob("*.names"):
        old.unlink()
    subprocess.run([pipe, command, folder], input=text, text=True, check=True)
    tables = {}
    for path in folder.glob("*.names"):
        names = path.read_text().split(",")
        rows = np.fromfile(path.with_suffix(".f32"), "<f4").reshape(-1, len(names))
        index = ecgs.index[rows[:, 0].astype(int)]
        tables[path.stem] = pd.DataFrame(rows[:, 1:], index, names[1:])
    return tables
