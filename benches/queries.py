"""Times ten study queries, and one over samples, beside DuckDB on the same files (Linux).

Each lake repeats one batch of simulated ECGs under new ids, in files of a batch each,
as `run` writes them. Both engines get two cores and a fresh process for every run.
ecglake's time is that of the command less that of `select 1`. DuckDB's is taken inside
Python, after its views are defined. The answers must agree.
"""

import argparse
import json
import math
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import hardware, measure

PROJECT = Path(__file__).resolve().parents[1]
CORES = sorted(os.sched_getaffinity(0))[:2]
COPIED = ["ecgs", "results", "quality", "findings", "beats"]
ECGS_PER_PATIENT = 3
STUDY = {
    "Count the cohort": "select count(*) from cohort",
    "Select by quality and QRS": """
        select count(*), avg(qt_int), avg(svg_area_mag) from cohort
        where usable and qrs_int >= 100""",
    "Medians by sex and age": """
        select sex, floor(age_years / 10) as decade, count(*), median(qtc_fridericia),
            median(qrst_angle_area)
        from cohort where usable group by 1, 2 order by 1, 2""",
    "Count the findings": """
        select rhythm, count(*), count(*) filter (where lvh), count(*) filter (where lbbb)
        from findings group by 1 order by 1""",
    "Findings by sex": """
        select sex, count(*) filter (where long_qtc), avg(qrs_int)
        from cohort join findings using (ecg_id, segment) where usable group by 1 order by 1""",
    "Each patient's first ECG": """
        select count(*), avg(hr) from first_ecgs join results using (ecg_id)""",
    "A window over beats": """
        select count(*), sqrt(avg(step * step)) from (
            select rr_ms - lag(rr_ms) over (partition by ecg_id, segment order by beat) as step
            from beats) steps
        where step is not null""",
    "A join with outcomes": """
        select died, count(*), avg(qrst_angle_area) from cohort join outcomes using (patient_id)
        where usable group by 1 order by 1""",
    "The longest QTc": """
        select ecg_id, patient_id, qtc_fridericia from cohort where qtc_fridericia is not null
        order by qtc_fridericia desc, ecg_id limit 20""",
    "Search by shape": "select similarity from similar_ecgs('{ecg_id}', 10) order by 1 desc",
}
SAMPLES = {"`max(mv)` of lead II": "select max(mv) from samples where lead = 'II'"}
# What DuckDB is asked where it lacks our table or function.
THEIRS = {
    "Search by shape": """
        with places as not materialized (
            select ecg_id, x, y, z,
                [q_on + k * 0.004 * sample_rate_hz for k in range(45)]
                || [q_off + (t_off - q_off) * (k + 0.5) / 30 for k in range(30)] as ts
            from medians),
        shapes as not materialized (
            select ecg_id, resampled(x, ts) || resampled(y, ts) || resampled(z, ts) as shape
            from places)
        select list_cosine_similarity(shape, (select shape from shapes where ecg_id = '{ecg_id}'))
        from shapes where ecg_id <> '{ecg_id}' order by 1 desc nulls last limit 10""",
    "`max(mv)` of lead II": "select max((list_max(ii) - ii_baseline) * ii_scale) from signals",
}
RESAMPLED = """
    create macro resampled(mv, ts) as list_transform(ts, lambda t:
        coalesce(mv[floor(t)::int + 1], 0) * (1 - t % 1) + coalesce(mv[floor(t)::int + 2], 0) * (t % 1))"""


def ecglake(*words: str | float | Path) -> tuple[float, str]:
    command = [os.environ["ECGLAKE"], *map(str, words)]
    timing, out = measure(command, 1, CORES, (0, 3))
    return timing.wall_s, out


def folder_of(table: str) -> str:
    return table if table in ("ecgs", "signals") else f"{table}/default"


def renamed(table: Any, copy: int) -> Any:
    """The rows under ids, and for `ecgs` patients, that no other copy has."""
    import pyarrow as pa
    import pyarrow.compute as pc

    tails = pc.utf8_slice_codeunits(table["ecg_id"], 0, 26)
    columns = {"ecg_id": pc.binary_join_element_wise(tails, f"{copy:06x}", "")}
    if "patient_id" in table.column_names:
        numbers = (row // ECGS_PER_PATIENT for row in range(len(table)))
        columns["patient_id"] = pa.array([f"P{copy}-{number}" for number in numbers])
    for name, values in columns.items():
        place = table.column_names.index(name)
        table = table.set_column(place, table.schema.field(name), values)
    return table


def enlarge(seed: Path, lake: Path, copies: int, with_signals: bool) -> str:
    """Makes a lake of so many copies of the seed, and gives the id of one of its ECGs."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def write(rows: Any, path: Path, compression: str, group_rows: int | None) -> None:
        texts = [field.name for field in rows.schema if field.type == pa.string()]
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(
            rows, path, group_rows, compression=compression, use_dictionary=texts
        )

    def read(table: str) -> Any:
        return pq.read_table(sorted((seed / folder_of(table)).glob("*.parquet")))

    outcomes = []
    for table in COPIED:
        rows = read(table)
        for copy in range(copies):
            again = renamed(rows, copy)
            write(again, lake / folder_of(table) / f"{copy:08}.parquet", "zstd", None)
            if table == "ecgs":
                outcomes += again["patient_id"].unique().to_pylist()
    died = [number % 7 == 0 for number in range(len(outcomes))]
    table = pa.table({"patient_id": outcomes, "died": died})
    pq.write_table(table, lake / "outcomes.parquet")

    # Waveforms would fill the disk, so their files are links to the same ones. Only the
    # first copy of `medians` has ids of its own, among which the search finds its ECG.
    medians = renamed(read("medians"), 0)
    first = min((seed / folder_of("medians")).glob("*.parquet"))
    group_rows = pq.read_metadata(first).row_group(0).num_rows
    write(medians, lake / folder_of("medians") / "first.parquet", "none", group_rows)
    for name, start in [("medians", 1)] + [("signals", 0)] * with_signals:
        (lake / folder_of(name)).mkdir(parents=True, exist_ok=True)
        for file in (seed / folder_of(name)).glob("*.parquet"):
            for copy in range(start, copies):
                os.link(file, lake / folder_of(name) / f"{copy:08}-{file.name}")

    parts = [
        {
            "path": str(file.relative_to(lake)),
            "rows": pq.read_metadata(file).num_rows,
            "bytes": file.stat().st_size,
            "checksum": "",
        }
        for file in sorted(lake.glob("*/**/*.parquet"))
    ]
    newest = max((seed / "_lake/manifests").iterdir())
    manifest = json.loads(newest.read_text()) | {"parts": parts, "replaced": []}
    del manifest["checksum"]
    (lake / "_lake/manifests").mkdir(parents=True)
    (lake / newest.relative_to(seed)).write_text(json.dumps(manifest))
    shutil.copy(seed / "ecglake.json", lake)
    return str(medians["ecg_id"][0])


def ask_duckdb(lake: Path, query: str) -> None:
    """Prints the seconds and the rows. It is run in a process of its own."""
    import duckdb

    connection = duckdb.connect(config={"threads": len(CORES)})
    connection.execute("set enable_progress_bar = false")
    for table in [*COPIED, "medians", "signals"]:
        if (folder := lake / folder_of(table)).exists():
            columns = "* exclude (run)" if folder.name == "default" else "*"
            files = f"'{folder}/*.parquet'"
            connection.execute(f"create view {table} as select {columns} from {files}")
    connection.execute(f"create view outcomes as from '{lake}/outcomes.parquet'")
    for view in ["cohort", "first_ecgs"]:
        text = (PROJECT / f"sql/views/{view}.sql").read_text()
        text = text.replace("* except", "* exclude")
        connection.execute(f"create view {view} as {text}")
    connection.execute(RESAMPLED)
    start = time.perf_counter()
    rows = connection.execute(query).fetchall()
    print(json.dumps([time.perf_counter() - start, rows]))


def agree(ours: list[Any], theirs: list[Any]) -> bool:
    def same(a: Any, b: Any) -> bool:
        are_numbers = all(isinstance(value, float | int) for value in (a, b))
        return math.isclose(a, b, rel_tol=1e-6) if are_numbers else bool(a == b)

    pairs = (pair for rows in zip(ours, theirs) for pair in zip(*rows, strict=True))
    return len(ours) == len(theirs) > 0 and all(same(*pair) for pair in pairs)


def compare(lake: Path, name: str, query: str, peer: str, repeats: int) -> float:
    """Prints a row of the table, and gives our time over DuckDB's."""
    flags = ["sql", "--lake", str(lake), "--output=json"]
    command = (sys.executable, __file__, "--duckdb", lake, peer)
    # Loading a user's table is part of the query that needs it, as it is for DuckDB.
    table = [f"--table=outcomes={lake}/outcomes.parquet"] * ("outcomes" in query)
    start_s = min(ecglake(*flags, "select 1")[0] for _ in range(repeats + 2))
    ours, theirs = [], []
    for _ in range(repeats):
        ours.append(ecglake(*flags, *table, query))
        theirs.append(json.loads(measure(command, 1, CORES)[1]))
        if ours[-1][0] + theirs[-1][0] > 20:
            break
    rows = [list(row.values()) for row in json.loads(ours[0][1])]
    if not agree(rows, theirs[0][1]):
        raise SystemExit(f"{name}: the answers differ:\n{rows}\n{theirs[0][1]}")
    our_s = max(min(ours)[0] - start_s, 1e-3)
    their_s = float(min(seconds for seconds, _ in theirs))
    times = f"{our_s * 1000:,.0f} | {their_s * 1000:,.0f} | {our_s / their_s:.2f}"
    print(f"| {name} | {times} |", flush=True)
    return our_s / their_s


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run queries", description=__doc__)
    add = parser.add_argument
    sizes = [20_000, 1_000_000]
    add("--ecgs", type=int, nargs="+", default=sizes, help="default: 20000 1000000")
    add("--batch", type=int, default=4000, help="the ECGs of one file; default: 4000")
    add("--signals", type=int, default=20_000, help="the largest lake with signals")
    add("--repeats", type=int, default=5, help="the fastest counts; default: 5")
    add("--only", default="", metavar="REGEX", help="the queries whose names match")
    add("--keep", type=Path, metavar="FOLDER", help="keep the lakes for another run")
    add("--duckdb", nargs=2, help=argparse.SUPPRESS)
    add("--check-usage", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.check_usage:
        return
    if arguments.duckdb:
        ask_duckdb(Path(arguments.duckdb[0]), arguments.duckdb[1])
        return
    with tempfile.TemporaryDirectory(prefix="ecglake-bench-") as temporary:
        scratch = (arguments.keep or Path(temporary)).resolve()
        seed = scratch / f"seed-{arguments.batch}"
        if not seed.exists():
            source = Path(temporary) / "ecgs"
            ecglake("simulate", "--to", source, "--count", arguments.batch)
            ecglake("run", source, "--lake", seed)
        for size in arguments.ecgs:
            copies = max(round(size / arguments.batch), 1)
            lake = scratch / f"lake-{copies}x{arguments.batch}"
            if not lake.exists():
                ecg_id = enlarge(seed, lake, copies, size <= arguments.signals)
                (lake / "searched").write_text(ecg_id)
            print(
                f"\n| {copies * arguments.batch:,} ECGs | ecglake, ms | DuckDB, ms | Ratio |"
            )
            print("|---|---|---|---|")
            ecg_id, ratios = (lake / "searched").read_text(), []
            queries = STUDY | (SAMPLES if (lake / "signals").exists() else {})
            for name, query in queries.items():
                if re.search(arguments.only, name):
                    both = (query, THEIRS.get(name, query))
                    ours, peer = (text.format(ecg_id=ecg_id) for text in both)
                    ratio = compare(lake, name, ours, peer, arguments.repeats)
                    ratios += [ratio] * (name in STUDY)
            if ratios:
                mean = math.prod(ratios) ** (1 / len(ratios))
                print(
                    f"| Geometric mean of {len(ratios)} study queries | | | {mean:.2f} |"
                )
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
