"""Types at the SQL shell: history, Ctrl-C, completion, help, and tables that fit the screen.

Usage: python tests/python/shell.py, with ecglake on the PATH.
"""

import os
import re
import subprocess
import tempfile

import pexpect

LINES, COLUMNS = 24, 80


def plain(text):
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text).replace("\r", "").strip("\n")


def spawn(*words):
    screen = (LINES, COLUMNS)
    return pexpect.spawn(
        "ecglake", list(words), 120, encoding="utf8", dimensions=screen
    )


def assert_fits(text):
    lines = text.split("\n")
    assert len(lines) < LINES and max(map(len, lines)) <= COLUMNS, text


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    os.environ.update(HOME=scratch, TERM="xterm", ECGLAKE_LAKE="lake")
    subprocess.run(["ecglake", "simulate", "--to", "ecgs", "--count=30"], check=True)
    subprocess.run(["ecglake", "run", "ecgs"], check=True)
    shell = spawn("sql")

    def answer(prompt, keys):
        shell.expect_exact(prompt)
        shell.sendline(keys)

    answer("ecglake> ", "select max(num_samples) + 1")
    answer("...> ", "from ecgs;")
    shell.expect_exact("5001")
    answer("ecglake> ", "\x1b[A")
    shell.expect_exact("5001")
    answer(
        "ecglake> ", "select 6 * 7; select sum(value % 7) from range(10000000000000);"
    )
    shell.expect_exact("42")
    shell.sendintr()
    shell.expect_exact("interrupted")
    shell.expect_exact("ecglake> ")

    def printed(keys):
        """What the shell prints between a line and its next prompt."""
        shell.sendline(keys)
        # The editor leaves the mode for pasting when it hands a line over.
        shell.expect_exact("\x1b[?2004l")
        shell.expect_exact("ecglake> ")
        return plain(shell.before)

    assert ".maxrows" in printed("help")
    assert "no such command" in printed(".frobnicate")
    text = printed("sele\t max(qtc_frid\t) > 0 as is_long from coho\t;")
    assert text.split()[-1] == "true", text

    text = printed("select * from cohort;")
    assert_fits(text)
    assert re.search(r"30 rows \(17 shown\), \d{3} columns \(\d shown\)", text), text
    text = printed("select patient_id, source_path from ecgs order by 1;")
    assert_fits(text)
    assert "SIM000000" in text and "sim000029.hea" in text, text
    text = printed("select * from range(10000000000000);")
    assert_fits(text)
    assert "over 10,000,000 rows" in text, text
    assert "shown" not in printed("select 1 as one;")
    assert printed("describe cohort;").count("\n") > 400

    printed(".maxrows all")
    assert printed("select patient_id from ecgs;").count("SIM") == 30
    printed(".mode line")
    assert re.search(r"\nqrs_int +\d", printed("select * from cohort limit 1;"))
    printed(".mode csv")
    assert printed("select 1 as a, 2 as b;") == "a,b\n1,2"
    shell.sendline("exit")
    shell.expect(pexpect.EOF)
    assert shell.wait() == 0

    # One query on a terminal is cut in the same way, and a pipe gets all.
    assert_fits(plain(spawn("sql", "select * from cohort").read()))
    piped = subprocess.check_output(["ecglake", "sql", "select * from cohort"])
    assert piped.count(b"-- row") == 30
