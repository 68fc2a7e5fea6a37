"""Every `python` and `sh` block in the docs runs."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support import ROOT, tex_program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "paper.md"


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


def follow(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    programs = {"python": [sys.executable], "stochbench": [sys.executable, "-m", "stochbench"]}
    for program, *arguments in steps(page):
        command = [*(programs.get(program) or [tex_program(program)]), *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(steps(p)) and p != TUTORIAL], ids=os.path.basename
)
def test_the_examples_run(page, tmp_path):
    follow(page, tmp_path)


def test_the_tutorial_ends_in_a_paper_of_two_pages(tmp_path):
    follow(TUTORIAL, tmp_path)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert "paper.pdf (2 pages" in log
    assert not re.findall("Overfull.*|.*undefined.*|.*Warning.*", log)
    assert "Warning" not in (tmp_path / "paper.blg").read_text("latin-1")
    table = (tmp_path / "study" / "tables" / "paper.md").read_text("utf-8")
    assert table.startswith("| problem | Ours | Tuned search | DE (imported) |")
    assert "Mann–Whitney" in (tmp_path / "study" / "methods.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
