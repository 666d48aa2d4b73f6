"""The main job from an installed package and from its command, in the current folder."""

import shutil
import subprocess
import sys

import ecglake

QUERY = "select qrs_int from results order by ecg_id"


def command(*words):
    words = [shutil.which("ecglake"), *words]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


assert "site-packages" in ecglake.__file__, ecglake.__file__
command("simulate", "--to", "ecgs", "--count", "6")
command("run", "ecgs", "--lake", "by-command")
printed = command("sql", "--lake", "by-command", "--output", "csv", QUERY).split()[1:]

lake = ecglake.Lake("by-package")
assert lake.run("ecgs").analyzed == 6
assert list(lake.sql(QUERY).to_pandas().qrs_int) == list(map(float, printed))
assert len(ecglake.analyze(lake.signals())) == 6
print(
    f"ecglake {ecglake.__version__} does the main job on Python {sys.version.split()[0]}"
)
