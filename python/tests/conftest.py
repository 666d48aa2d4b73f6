"""A lake that the package makes, and one that the command makes from the same files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import ecglake
import pytest

# The command that cargo built, if it is named, and else the package's own.
COMMAND = (
    [os.environ["ECGLAKE"]]
    if "ECGLAKE" in os.environ
    else [sys.executable, "-m", "ecglake"]
)


class Command:
    def __init__(self, lake):
        self.lake = lake

    def __call__(self, *words):
        words = [*COMMAND, *map(str, words), "--lake", self.lake]
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    def rows(self, query):
        return json.loads(self("sql", "--output", "json", query))


@pytest.fixture(scope="session")
def project():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Five ECGs of 10 s at 500 Hz, a shorter one at 250 Hz, and one in MUSE's XML."""
    folder = tmp_path_factory.mktemp("ecgs")
    ecglake.simulate(folder, 5)
    ecglake.simulate(folder, seed=5, sample_rate=250, duration=8)
    ecglake.simulate(folder, seed=6, format="muse_xml")
    return folder


@pytest.fixture(scope="session")
def lake(folder, tmp_path_factory):
    lake = ecglake.Lake(tmp_path_factory.mktemp("package") / "lake")
    lake.run(folder)
    return lake


@pytest.fixture(scope="session")
def command(folder, tmp_path_factory):
    command = Command(tmp_path_factory.mktemp("command") / "lake")
    command("run", folder)
    return command


@pytest.fixture(scope="session")
def ids(lake):
    """The ids in the order of the files."""
    return list(lake.sql("select ecg_id from ecgs order by source_path")["ecg_id"])


@pytest.fixture
def new_lake(tmp_path):
    return ecglake.Lake(tmp_path / "lake")
