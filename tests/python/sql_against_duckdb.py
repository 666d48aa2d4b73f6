"""Random queries must give DuckDB's rows, or a refusal that docs/sql.md lists.

Usage: python tests/python/sql_against_duckdb.py [--cluster] [--count N] [--seed N],
with ecglake on the PATH. For --cluster it must be built with that feature.
"""

import argparse
import contextlib
import json
import os
import pty
import random
import re
import socket
import subprocess
import sys
import tempfile
import termios
import textwrap
import threading
from collections import Counter
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from sql_queries import LAKE, TABLES, Generator

PROJECT = Path(__file__).resolve().parents[2]
MOST_REFUSED = 0.03
PROMPT = b"ecglake> "


def ecglake(*words, allowed=(0,)):
    done = subprocess.run(
        ["ecglake", *words], capture_output=True, text=True, check=False
    )
    assert done.returncode in allowed, done.stderr


def make_lake():
    """Several files for each table, a patient with two ECGs, one without an id, a failure."""
    ecglake("simulate", "--to", "ecgs", "--count", "9")
    ecglake("simulate", "--to", "ecgs", "--duration", "0.2", "--seed", "70")
    for number, header in enumerate(sorted(Path("ecgs").glob("*.hea"))):
        patient = f"P{number % 6}" if number != 2 else ""
        header.write_text(re.sub(r"SIM\d{6}", patient, header.read_text()))
    ecglake("run", "ecgs", "--batch-size", "3", allowed=(0, 3))
    strict = ("--run", "strict", "--where", "sex = 'male'", "--set", "lowpass=0")
    ecglake("analyze", *strict, allowed=(0, 3))


def make_tables(duck, seed, in_lake):
    """Defines all tables in DuckDB. Gives ecglake's flags and first statements for them."""
    duck.sql("create schema strict")
    stored = ["ecgs", "results", "quality", "findings", "errors", "beats"]
    for table in [*stored, "strict.results"]:
        run, _, name = table.rpartition(".")
        folder = name if name == "ecgs" else f"{name}/{run or 'default'}"
        columns = "*" if name == "ecgs" else "* exclude (run)"
        duck.sql(
            f"create table {table} as select {columns} from 'lake/{folder}/*.parquet'"
        )
    duck.sql("create table verdicts (ecg_id text, segment int, verdict text)")
    for view in LAKE:
        if view != "verdicts" and (file := PROJECT / f"sql/views/{view}.sql").exists():
            query = file.read_text().replace("* except", "* exclude")
            duck.sql(f"create table {view} as {query}")
    duck.sql("""create table deaths as select ecg_id, nullif(age_years > 60, false) as died
        from ecgs where sex = 'male' union all values ('unknown', true), (null, false)""")
    duck.sql(
        "create table consent as from (values ('P1'), ('P3'), ('P1')) t(patient_id)"
    )
    files, statements, rows = ["deaths", "consent"], [], random.Random(seed)
    for table, columns in TABLES.items():
        count = {"d": 4, "e": 0}.get(table, 9)
        if in_lake:
            # Only what reads the lake goes to a cluster.
            values = []
            for column in columns:
                value = (
                    f"(r_peak + {rows.randrange(99)}) % {rows.choice([7, 11, 13])} % 5"
                )
                if column == "s":
                    value = f"case {value} when 0 then 'p' when 1 then 'q' when 2 then 'r' end"
                elif column not in "nm":
                    value = f"nullif({value}, {rows.randrange(5)})"
                values.append(f"{value} as {column}")
            chosen = f"beat = {rows.randint(2, 5)} and r_peak % 9 < {count}"
            statements.append(
                f"create view {table} as select {', '.join(values)} from beats where {chosen}"
            )
            duck.sql(statements[-1])
            continue
        types = [f"{c} {'text' if c == 's' else 'bigint'}" for c in columns]
        duck.sql(f"create table {table} ({', '.join(types)})")
        domains = {"s": ["p", "q", "r", None], "n": [0, 1, 2, 3]}
        for number in range(count):
            row = [rows.choice(domains.get(c, [0, 1, 1, 2, 3, None])) for c in columns]
            for _ in range(2 if number % 4 == 1 else 1):
                duck.execute(
                    f"insert into {table} values ({', '.join('?' * len(row))})", row
                )
        files.append(table)
    for table in files:
        arrow = duck.sql(f"from {table}").to_arrow_table()
        fields = [f.with_nullable(f.name not in ("n", "m")) for f in arrow.schema]
        pq.write_table(arrow.cast(pa.schema(fields)), f"{table}.parquet")
    return [f"--table={table}={table}.parquet" for table in files], statements


class Shell:
    """`ecglake sql` on a terminal, where it goes on after an error."""

    def __init__(self, flags, statements):
        self.flags, self.statements = flags, statements
        self.start()

    def start(self):
        self.keyboard, terminal = pty.openpty()
        modes = termios.tcgetattr(terminal)
        modes[3] &= ~termios.ECHO
        termios.tcsetattr(terminal, termios.TCSANOW, modes)
        self.process = subprocess.Popen(
            ["ecglake", "sql", "--output", "json", *self.flags],
            stdin=terminal,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        os.close(terminal)
        self.read()
        for statement in self.statements:
            assert "lasts until" in (answer := self.ask(statement)), answer

    def stop(self):
        self.process.kill()
        self.process.wait()
        os.close(self.keyboard)

    def read(self):
        text = b""
        while not text.endswith(PROMPT):
            if not (more := os.read(self.process.stdout.fileno(), 1 << 16)):
                return f"the shell ended: {text.decode()}"
            text += more
        return text.removesuffix(PROMPT).decode().replace("     ...> ", "").strip()

    def ask(self, query):
        # A terminal takes only so long a line.
        lines = textwrap.wrap(f"{query};", 2000, break_on_hyphens=False)
        os.write(self.keyboard, "".join(f"{line}\n" for line in lines).encode())
        answer = self.read()
        if answer.startswith("the shell ended"):
            self.stop()
            self.start()
        return answer


class Relay:
    """Passes the client's bytes on to the scheduler, and counts them."""

    def __init__(self, port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"df://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sent = 0
        threading.Thread(target=self.accept, args=[port], daemon=True).start()

    def accept(self, port):
        while True:
            client, _ = self.listener.accept()
            server = socket.create_connection(("127.0.0.1", port))
            for ends in [(client, server, 1), (server, client, 0)]:
                ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self.copy, args=ends, daemon=True).start()

    def copy(self, source, target, weight):
        with contextlib.suppress(OSError):
            while block := source.recv(1 << 16):
                self.sent += weight * len(block)
                target.sendall(block)


def start_cluster(stack):
    def start(*words, **pipes):
        process = subprocess.Popen(["ecglake", "cluster", *words], text=True, **pipes)
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    url = start("scheduler", "--port", "0", **pipes).stdout.readline().strip()
    for threads in "12":
        flags = ("--threads", threads, "--scheduler", url)
        log = start("executor", *flags, stderr=subprocess.PIPE).stderr
        assert any("works for" in line for line in log)
        threading.Thread(target=log.read, daemon=True).start()
    return Relay(int(url.rsplit(":", 1)[1]))


def comparable(rows, is_ordered):
    def cell(value):
        is_number = value is not None and not isinstance(value, (str, bool))
        return round(float(value), 9) if is_number else value

    rows = [repr([cell(value) for value in row]) for row in rows]
    return rows if is_ordered else sorted(rows)


def judge(query, answer, expected):
    """Gives "same", "refused", or what is wrong."""
    if refusal := re.search(r"(?:: |^)([^:\n]*) is not supported; ", answer):
        form = refusal[1].lower()
        listed = (PROJECT / "docs/sql.md").read_text().replace("`", "").lower()
        return "refused" if form in listed else f"docs/sql.md does not list: {form}"
    if not answer.startswith("["):
        return answer[:700]
    # Two columns may have one name.
    rows = json.loads(answer, object_pairs_hook=lambda pairs: [v for _, v in pairs])
    is_ordered = re.search(r"limit \d( offset 1)?$", query)
    ours, theirs = comparable(rows, is_ordered), comparable(expected, is_ordered)
    if ours == theirs:
        return "same"
    extra, missing = Counter(ours) - Counter(theirs), Counter(theirs) - Counter(ours)
    return f"extra {list(extra.elements())[:4]}, missing {list(missing.elements())[:4]}"


def compare(options, stack):
    make_lake()
    duck = duckdb.connect(config={"threads": 1})
    flags, statements = make_tables(duck, options.seed, options.cluster)
    relay = start_cluster(stack) if options.cluster else None
    # The number of threads and a limit on memory each lead to other plans.
    settings = [["--threads", "1"], ["--threads", "3"], ["--memory-limit", "1G"]]
    settings = [["--scheduler", relay.url]] if relay else settings
    shells = [Shell(flags + more, statements) for more in settings]
    for shell in shells:
        stack.callback(shell.stop)

    tally, number = Counter(), options.first
    while tally["queries"] < options.count:
        query = Generator(f"{options.seed} {number}").query()
        shell, number = shells[number % len(shells)], number + 1
        try:
            expected = duck.execute(query).fetchall()
        except (duckdb.NotImplementedException, duckdb.BinderException):
            tally["passed over, since DuckDB refuses them"] += 1
            continue
        sent = relay.sent if relay else 0
        # ecglake writes IGNORE NULLS after the parenthesis, as the standard does.
        query = query.replace(" ignore nulls)", ") ignore nulls")
        verdict = judge(query, shell.ask(query), expected)
        if verdict not in ("same", "refused"):
            print(
                f"query {number - 1} {shell.flags[-2:]}: {query}\n  {verdict}\n",
                flush=True,
            )
            verdict = "wrong"
        tally.update(["queries", verdict])
        tally["with rows"] += bool(expected)
        # A plan is some kB, and all else that a client sends is far shorter.
        tally["on the cluster"] += bool(relay) and relay.sent - sent > 2000
    print(", ".join(f"{count} {what}" for what, count in tally.items() if count))
    return (
        tally["wrong"] == 0
        and tally["refused"] < MOST_REFUSED * options.count
        and tally["with rows"] > options.count / 2
        and (not relay or tally["on the cluster"] > options.count / 2)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cluster", action="store_true")
    parser.add_argument("--count", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the first query's number")
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        os.chdir(scratch)
        os.environ.update(
            HOME=scratch, TMPDIR=scratch, TERM="dumb", ECGLAKE_LAKE="lake"
        )
        is_right = compare(options, stack)
    sys.exit(not is_right)
