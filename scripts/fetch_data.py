"""Fetches the public ECG sets from PhysioNet into a folder for ECGLAKE_DATA.

It can be stopped and run again. docs/data.md describes the folder.
"""

import argparse
import sys
from pathlib import Path

from physionet import FetchError
from physionet.download import Project
from physionet.selection import MEASURED, Selection, read_selections
from physionet.sets import NOT_ON_PHYSIONET, SETS, Job

PHYSIONET = "https://physionet.org/files"
DOWNLOADS = ".downloads"
FAILED, DIFFERS, INTERRUPTED = 1, 3, 130


def fetch(key: str, selection: Selection, data: Path, server: str) -> bool:
    """Fetches one set, and says whether that succeeded."""
    name, function = SETS[key]
    print(f"{key}: fetching from {name}", flush=True)
    try:
        project = Project(server, name, data / DOWNLOADS)
        records = function(Job(project, selection, data / key))
    except (FetchError, OSError) as error:
        print(f"{key}: failed: {error}", file=sys.stderr)
        return False
    except (LookupError, ValueError) as error:
        cause = f"the files of {name} are not laid out as expected ({error!r})"
        print(f"{key}: failed: {cause}", file=sys.stderr)
        return False
    check = "checked against the published checksums"
    if not project.checksums:
        check = "for which no checksums are published"
    print(f"{key}: {len(records)} record(s), {check}", flush=True)
    return True


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="the folder to fill")
    add("--only", nargs="+", choices=SETS, metavar="SET", help=", ".join(SETS))
    add(
        "--records",
        type=Path,
        default=MEASURED,
        metavar="TOML",
        help="the sets and their records; by default those that the manual measures",
    )
    add("--server", default=PHYSIONET, metavar="URL", help=f"default: {PHYSIONET}")
    args = parser.parse_args(arguments)

    if not args.server.startswith(("https://", "http://")):
        parser.error(f"--server {args.server} is no http:// or https:// URL")
    try:
        selections = read_selections(args.records)
    except FetchError as error:
        parser.error(str(error))
    if unknown := [key for key in selections if key not in SETS]:
        parser.error(f"{args.records}: [{unknown[0]}] is none of {', '.join(SETS)}")
    if absent := [key for key in args.only or [] if key not in selections]:
        parser.error(f"{args.records} has no [{absent[0]}]")

    keys = args.only or list(selections)
    done = [key for key in keys if fetch(key, selections[key], args.data, args.server)]
    differing = [
        files for key in done for files in selections[key].differences(args.data)
    ]
    for files in differing:
        print(
            f"warning: {files} differs from the copy that was measured, "
            "so figures from it may differ too",
            file=sys.stderr,
        )
    for path, content in NOT_ON_PHYSIONET.items():
        if not (args.data / path).exists():
            print(f"Not on PhysioNet, and so not fetched: {path} ({content})")
    if len(done) < len(keys):
        print("Some sets are incomplete. Run this again to go on.", file=sys.stderr)
        return FAILED
    return DIFFERS if differing else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        print("Interrupted. Run this again to go on.", file=sys.stderr)
        sys.exit(INTERRUPTED)
