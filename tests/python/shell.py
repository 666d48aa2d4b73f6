"""Types at the SQL shell: two lines, the history, and Ctrl-C during a query.

Usage: python tests/python/shell.py, with ecglake on the PATH.
"""

import os
import subprocess
import tempfile

import pexpect

with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    os.environ.update(HOME=scratch, TERM="xterm", ECGLAKE_LAKE="lake")
    subprocess.run(["ecglake", "simulate", "--to", "ecgs"], check=True)
    subprocess.run(["ecglake", "ingest", "ecgs"], check=True)
    shell = pexpect.spawn("ecglake sql", encoding="utf8", timeout=120)

    def answer(prompt, keys):
        shell.expect_exact(prompt)
        shell.sendline(keys)

    answer("ecglake> ", "select num_samples + 1")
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
    answer("ecglake> ", "exit")
    shell.expect(pexpect.EOF)
    assert shell.wait() == 0
