"""The manual's Python runs."""

import os
import re

import pytest

DATA = os.environ.get("ECGLAKE_DATA")
NEEDS_DATA = pytest.mark.skipif(not DATA, reason="needs ECGLAKE_DATA")


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/python.md", pytest.param("docs/study.md", marks=NEEDS_DATA)],
)
def test_a_pages_code_runs(page, project, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(project / "examples")
    if DATA:
        (tmp_path / "DATA").symlink_to(os.path.abspath(DATA))
    monkeypatch.chdir(tmp_path)
    text = (project / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks
    exec("\n".join(blocks), {})  # noqa: S102
