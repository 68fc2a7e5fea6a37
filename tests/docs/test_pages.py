"""Every `python` and `sh` block in the docs runs."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def steps(page):
    """The page's commands in order. Its Python is one script, run where the last block stands."""
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    python = [text for language, text in blocks if language == "python"]
    for language, text in blocks:
        if language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from filter(None, (shlex.split(line, comments=True) for line in lines))
        elif text is python[-1]:
            yield ["python", "-c", "\n".join(python)]


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps(p))], ids=os.path.basename)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    programs = {"python": [sys.executable], "stochbench": [sys.executable, "-m", "stochbench"]}
    for program, *arguments in steps(page):
        command = [*programs[program], *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
