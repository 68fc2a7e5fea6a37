"""`bundle` and `verify`: an honest study agrees elsewhere, and each kind of doctoring shows."""

import contextlib
import json
import math
import os
import runpy
import shutil
import sqlite3
import stat
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

import stochbench as sb
from stochbench._benchmark.bundle import audit, needs, verifying
from stochbench._benchmark.bundle.contents import Bundle
from stochbench._benchmark.bundle.differences import between_records, unlike_in_a_release
from stochbench._benchmark.bundle.gathering import gather
from stochbench._benchmark.bundle.study import Study
from stochbench._benchmark.bundle.wording import most_unseen
from stochbench._benchmark.importing import files as importing_files
from stochbench._cli.main import _stochbench
from stochbench._experiment.experiment import Experiment
from stochbench._experiment.settings import Settings
from stochbench._plan.origin import origin_of
from stochbench._plan.plan import Plan
from stochbench._plugins.registry import Registry
from stochbench._run.record import Record
from stochbench._workers.local import dismiss_idle_workers
from support import require_tool

RELEASES = Path(__file__).parents[1] / "release"
PLUGIN = """
import os
from pathlib import Path
import numpy as np
import stochbench as sb
import bundled_helper

DATA = Path(__file__).parent / "data" / "centre.csv"
if "BUNDLE_LOADED" in os.environ:
    print("LOADED")
    Path(os.environ["BUNDLE_LOADED"]).touch()

@sb.problem("bowl")
def bowl():
    centre = np.loadtxt(DATA, delimiter=",")
    mean = lambda x: float(((x - centre) ** 2).sum())
    return sb.Problem(sb.Space([-5, -5], [5, 5]), mean=mean, optimum=centre, files=[DATA])

@sb.solver("walk")
def walk(task, *, tries: int = 1):
    points = task.space.sample(task.rng, tries)
    task.recommend(min(points, key=task.evaluate) * bundled_helper.SCALE)
"""
RIVAL = "problem,solver,noise,seed,budget,x\n" + "".join(
    f'bowl,rival,0,{seed},40,"[{seed / 4}, 1]"\n' for seed in range(3)
)
ARCHIVE = {
    "f1.info": "suite = 'bbob', funcId = 1, DIM = 2, Precision = 1.000e-08, algId = 'old'\n%\n"
    "f1.dat, 1:5|1.0e-01\n",
    "f1.dat": "% f evaluations | g evaluations | best noise-free fitness - Fopt (7.948e+01) + sum "
    "g_i+ | measured fitness | best measured fitness | x1 | x2\n"
    "1 0 +2.0e+00 +8.148e+01 +8.148e+01 +1.0e+00 +1.0e+00\n"
    "5 0 +1.0e-01 +7.958e+01 +7.958e+01 +0.0e+00 +0.0e+00\n",
}


def stochbench(*words):
    """In this process. The text is on one line."""
    result = CliRunner().invoke(
        _stochbench, list(map(str, words)), standalone_mode=False, catch_exceptions=False
    )
    return result.return_value or 0, " ".join(result.output.split())


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def doctor(folder, *statements):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as db, db:
        for statement in statements:
            assert db.execute(statement).rowcount


def cell(label):
    return f"(SELECT cells.id FROM cells JOIN plugins p ON solver = p.id WHERE label = '{label}')"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Made by two commands, with a table and an archive imported."""
    folder = tmp_path_factory.mktemp("project")
    own = {"mine.py": PLUGIN, "bundled_helper.py": "SCALE = 1\n", "data/centre.csv": "1,2\n"}
    write(folder, own | {"rival.csv": RIVAL, ".env": "KEY=1", "notes.txt": "private"})
    write(folder / "archive", ARCHIVE)
    options = {"plugins": "mine.py", "jobs": 1, "progress": False}
    with contextlib.chdir(folder):
        solvers = {"Ours": "walk:tries=1", "Theirs": "walk:tries=40"}
        sb.run("bowl", solvers, seeds=10, budget=40, out="study", first_hits=True, **options)
        sb.run("bowl", "random-search", seeds=3, budget=40, out="study", **options)
        sb.import_runs("rival.csv", into="study", **options)
        sb.import_runs("archive", into="study", progress=False)
    dismiss_idle_workers()
    return folder


@pytest.fixture
def project(original, tmp_path):
    return Path(shutil.copytree(original, tmp_path / "project"))


@pytest.fixture
def bundled(project, tmp_path):
    stochbench("bundle", project / "study", "--to", tmp_path / "study.zip")
    return tmp_path / "study.zip"


def test_a_bundle_has_what_the_study_needs_and_runs_none_of_it(project, tmp_path, monkeypatch):
    monkeypatch.setenv("BUNDLE_LOADED", str(tmp_path / "loaded"))
    _, said = stochbench("bundle", project / "study", "--to", tmp_path / "a.zip")
    os.utime(project / "mine.py", (10**9, 10**9))
    stochbench("bundle", project / "study", "--to", tmp_path / "b.zip")
    assert (tmp_path / "a.zip").read_bytes() == (tmp_path / "b.zip").read_bytes()
    assert Bundle.read(tmp_path / "a.zip").code == [
        *("bundled_helper.py", "data/centre.csv", "mine.py")
    ]
    assert "holds 27 runs" in said and "4 came from an import" in said and "Warning" not in said
    assert sb.load(tmp_path / "a.zip").runs.equals(sb.load(project / "study").runs)
    assert not (tmp_path / "loaded").exists()


def test_a_bundle_verifies_once_the_project_is_gone(project, bundled, tmp_path, monkeypatch):
    shutil.rmtree(project)
    monkeypatch.setenv("BUNDLE_LOADED", str(tmp_path / "loaded"))
    before = bundled.read_bytes()
    status, said = stochbench("verify", bundled, "--jobs", 1)
    assert said.startswith("This will run the code") and "LOADED" in said
    assert "Of 27 runs: 23 agree to the bit, 0 differ, 4 could not be rerun." in said
    assert "The answers of 3 were scored again" in said and "No verdict changes" in said
    assert status == 0 and bundled.read_bytes() == before


def test_each_kind_of_doctoring_is_named(project):
    ours, theirs = cell("Ours"), cell("Theirs")
    edits = {
        "gap": "gap * 1.0000000000000003",
        "x": "zeroblob(16)",
        "status": "'error'",
        "trace": "zeroblob(length(trace))",
        "excess": "0.5",
        "first_hits": "NULL",
    }
    doctor(
        project / "study",
        f"UPDATE runs SET distance = 1e-9 WHERE cell = {ours}",
        *(
            f"UPDATE runs SET {column} = {value} WHERE cell = {theirs} AND seed = {seed}"
            for seed, (column, value) in enumerate(edits.items())
        ),
        f"DELETE FROM runs WHERE cell = {theirs} AND seed = 9",
        f"UPDATE runs SET cell = {cell('random-search')} WHERE cell = {theirs} AND seed = 8",
        f"UPDATE runs SET seed = 11 WHERE cell = {theirs} AND seed = 7",
        f"UPDATE runs SET distance = 9 WHERE cell = {cell('rival')} AND seed = 0",
        "UPDATE plugins SET facts = replace(facts, '[[1.0, 2.0]]', '[[1.0, 2.5]]')",
    )
    before = contents(project)
    status, said = stochbench("verify", project / "study", "--jobs", 1, "--all")
    case = "on bowl, noise 0, budget 40"
    for seed, column in enumerate(edits):
        assert f"Theirs {case}, seed {seed} {column}: " in said
    assert f"Ours {case}, seed 9 distance: 1e-09 stored" in said
    assert f"random-search {case}, seed 8 " in said and f"Theirs {case}, seed 11 " in said
    assert f"rival (imported) {case}, seed 0 distance: 9 stored, {math.sqrt(2):.6g} now" in said
    assert f"Missing: Theirs {case}: seeds 7-9" in said
    assert "optimum: [[1.0, 2.5]] stored, [[1.0, 2.0]] now" in said
    assert "Of 26 runs: 4 agree to the bit, 19 differ, 3 could not be rerun." in said
    assert "Ours was best, and is worse" in said
    assert status == 1 and contents(project) == before


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (
            ["UPDATE plugins SET label = iif(label='Ours', 'Theirs', 'Ours') WHERE spec > 'w'"],
            "The label 'Ours' stands for the solver walk:tries=40, but in resolved.toml for",
        ),
        (["UPDATE plugins SET label = 'other' WHERE label = 'rival'"], "was imported as 'rival'"),
        (["UPDATE plugins SET imported = 1 WHERE label = 'random-search'"], "marked as imported"),
        ([f"DELETE FROM cells WHERE id = {cell('Theirs')}"], "have lost 10 runs"),
        (["DELETE FROM runs WHERE seed = 9"], "names seeds that no run has: 9"),
        (["""UPDATE settings SET value = '"relative"' WHERE name = 'noise_model'"""], "models"),
    ],
)
def test_contradictions_show_without_a_rerun(project, statements, words):
    experiment = audit.read_experiment((project / "study/resolved.toml").read_bytes())
    assert not list(audit.faults(Study(project / "study"), experiment))
    doctor(project / "study", *statements)
    assert words in " ".join(audit.faults(Study(project / "study"), experiment))


def test_a_run_that_was_deleted_from_an_archive_is_missed(project):
    doctor(project / "study", f"DELETE FROM runs WHERE cell = {cell('old')}")
    assert list(audit.missing_seeds(Study(project / "study"), {}).values()) == [[1]]


def test_every_field_but_the_times_and_the_traceback_is_compared():
    stored = Record(*[None] * len(Record._fields))
    seen = {
        name for name in Record._fields if between_records(stored, stored._replace(**{name: 1}))
    }
    assert set(Record._fields) - seen == {"seconds", "score_seconds", "traceback"}


def test_a_message_may_differ_only_in_labels_paths_and_addresses():
    def differ(first, second):
        return "message" in between_records(*(Record("error", message=m) for m in (first, second)))

    assert not differ("The solver 'a' at 0x7f in /a/b.py", "The solver 'B' at 0x8e in /t/c/b.py")
    assert differ("The solver 'a' raised ValueError", "The solver 'a' raised KeyError")


def test_edits_secrets_and_unlisted_files_are_told(project):
    def warnings():
        return " ".join(gather(project / "study", Study(project / "study")).warnings)

    write(project, {"mine.py": f"{PLUGIN}\n# a comment\ndef unused(): pass\n"})
    assert not warnings()
    write(project, {"bundled_helper.py": "SCALE = len('notes.txt')\n"})
    assert "bundled_helper.py has been edited" in warnings()
    assert "bundled_helper.py mentions notes.txt" in warnings()
    write(project, {"data/centre.csv": "-----BEGIN PRIVATE KEY-----"})
    assert "centre.csv is left out, as it may hold a secret" in warnings()
    assert "data/centre.csv" not in gather(project / "study", Study(project / "study")).code


def test_a_sample_is_fresh_unless_its_seed_is_given(bundled, monkeypatch):
    drawn = []
    monkeypatch.setattr(verifying.Rerunner, "rerun", lambda *given: drawn.append(given[-1]))

    def sample(*flags):
        said = stochbench("verify", bundled, "--sample", 8, *flags)[1]
        return drawn[-1], said.partition("--sample-seed ")[2].partition(".")[0]

    first, seed = sample()
    assert len(set(first)) == 8 + 3  # and the imported answers
    assert sample()[0] != first
    assert sample("--sample-seed", seed)[0] == first


def test_a_sample_misses_a_run_as_often_as_it_says(original):
    study, trials = Study(original / "study"), 4000
    samples = [verifying._drawn(study, {}, verifying.Sample(8, seed)) for seed in range(trials)]
    chance = 1 - 8 / 23
    for place in study.places(cell for cell in study.cells if not study.is_imported(cell)):
        missed = np.mean([place not in sample for sample in samples])
        assert abs(missed - chance) < 4.5 * math.sqrt(chance * (1 - chance) / trials)


@given(st.integers(1, 400), st.integers(1, 400))
def test_the_bound_of_a_clean_sample_is_hypergeometric(drawn, unseen):
    total, most = drawn + unseen, most_unseen(drawn + unseen, drawn)
    missed = hypergeom.pmf(0, total, [most, most + 1], drawn)
    assert missed[0] > 0.05 - 1e-9 and missed[1] <= 0.05 + 1e-9


def test_programs_are_found_again_wherever_they_were(tmp_path, monkeypatch):
    compiler, node = require_tool("cc"), shutil.which(require_tool("node"))
    (project := tmp_path / "project").mkdir()
    with contextlib.chdir(project):
        stochbench("new", "solver", "climb", "--language", "c")
        subprocess.run([compiler, "-o", "climb/climb", "climb/climb.c"], check=True)
        simulator = """require('readline').createInterface(process.stdin).on('line', line =>
            console.log(require('./square')(JSON.parse(line).x[0] - require(process.argv[2]))))"""
        files = {"sim.js": simulator, "square.js": "module.exports = x => x * x", "at.json": "1"}
        write(project / "model", files)
        args = f"[{node},sim.js,./at.json],folder=model,lower=[-3],upper=[3],exact=true"
        solvers = [f"C=command:args=[{project / 'climb/climb'}]"]
        sb.run(f"command:args={args}", solvers, seeds=2, budget=9, out="study", jobs=1)
        stochbench("bundle", "study", "--to", tmp_path / "study.zip")
    dismiss_idle_workers()
    shutil.rmtree(project)
    assert Bundle.read(tmp_path / "study.zip").code == [
        *("climb/climb", "climb/climb.c", "model/at.json", "model/sim.js", "model/square.js")
    ]
    status, said = stochbench("verify", tmp_path / "study.zip", "--jobs", 1)
    assert status == 0 and "Of 2 runs: 2 agree to the bit" in said


def test_a_python_program_brings_its_neighbours(tmp_path):
    own = dict.fromkeys(["util.py", "parts/__init__.py", "parts/step.py", "unused.py"], "")
    write(tmp_path, own | {"main.py": "import sys, util\nfrom parts import step\n"})
    assert sorted(needs.loaded_by(tmp_path / "main.py")) == [
        tmp_path / name for name in ("parts/__init__.py", "parts/step.py", "util.py")
    ]


SCRIPT = """
import numpy as np
import stochbench as sb

bowl = sb.Problem(sb.Space([-1], [1]), simulate=lambda x, rng: x[0] ** 2 + rng.normal())

def plain(task):
    task.recommend(task.space.sample(task.rng))

def reads(task):
    task.recommend(np.loadtxt("unlisted.txt", ndmin=1))

if __name__ == "__main__":
    def hidden(task):
        task.recommend(task.start)

    sb.run(bowl, [plain, reads, hidden], seeds=2, until_clear=4, budget=5, out="study", jobs=1)
"""


def test_a_script_is_rerun_as_far_as_it_can_be(tmp_path):
    write(tmp_path, {"script.py": SCRIPT, "unlisted.txt": "0.5"})
    with contextlib.chdir(tmp_path):
        runpy.run_path("script.py", run_name="__main__")
    dismiss_idle_workers()
    status, said = stochbench("verify", tmp_path / "study", "--jobs", 1)
    assert "4 runs of hidden. The solver 'hidden' cannot be used. No file defines it" in said
    assert "4 runs of reads. The rerun lacks a library, a program or a file" in said
    assert status == 0 and "Of 12 runs: 4 agree to the bit, 0 differ, 8 could not" in said


def test_the_files_of_each_instance_are_listed(tmp_path):
    write(tmp_path, {f"{n}.csv": str(n) for n in range(3)})

    def drawn(rng):
        files = [tmp_path / f"{rng.integers(3)}.csv"]
        return sb.Problem(sb.Space([0], [1]), mean=sum, files=files)

    experiment = Experiment.of(Registry(), drawn, "random-search", None, Settings())
    with contextlib.chdir(tmp_path):
        assert list(origin_of(Plan(experiment)).listed["problem drawn"]) == [
            *("0.csv", "1.csv", "2.csv")
        ]


def test_the_folder_of_a_release_verifies():
    status, said = stochbench("verify", RELEASES / "format-2", "--jobs", 1)
    assert "had stochbench 0.2.0" in said and "Name it with --plugin" in said
    assert status == 0 and "4 agree to the bit, 0 differ, 8 could not be rerun" in said


def test_a_release_may_keep_fewer_answers_but_no_better_ones():
    def run(*rows):
        return Record("ok", x=np.array([3.0]).tobytes(), trace=np.array(rows, float).tobytes())

    fresh = run([0, 9, 9, 9, 1], [4, 5, 5, 5, 2], [7, 1, 1, 1, 3])
    assert "trace" in unlike_in_a_release(run([0, 9, 9, 9, 1], [8, 1, 1, 1, 3]), fresh)
    for last in ([6, 1, 1, 1, 3], [8, 0.5, 1, 1, 3], [8, 1, 1, 1, 4]):
        assert "trace" not in unlike_in_a_release(run([0, 9, 9, 9, 1], last), fresh)


def rezipped(path, changes):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (files | changes).items():
            if content is not None:
                archive.writestr(name, content)


def manifest_with(path, **keys):
    with zipfile.ZipFile(path) as archive:
        return {"bundle.json": json.dumps(json.loads(archive.read("bundle.json")) | keys)}


def bzip2():
    entry = zipfile.ZipInfo("packed")
    entry.compress_type = zipfile.ZIP_BZIP2
    return entry


def link():
    entry = zipfile.ZipInfo("code/link")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), "damaged"),
        (lambda path: rezipped(path, {"../escaped": "x"}), "leads out"),
        (lambda path: rezipped(path, {str(path.parent / "escaped"): "x"}), "leads out"),
        (lambda path: rezipped(path, manifest_with(path, folders=["code/../../x"])), "leads out"),
        (lambda path: rezipped(path, {link(): ".."}), "is a link"),
        (lambda path: rezipped(path, {bzip2(): "x"}), "unusual way"),
        (lambda path: rezipped(path, {"large": bytes(2_000_000)}), "too large"),
        (lambda path: rezipped(path, {"code/mine.py": None}), "lacks 'code/mine.py'"),
        (lambda path: rezipped(path, {"bundle.json": None}), "has no bundle.json"),
        (lambda path: rezipped(path, manifest_with(path, workplaces=[7])), "cannot be read"),
        (lambda path: rezipped(path, manifest_with(path, format=99)), "newer format"),
        (lambda path: rezipped(path, {"results.sqlite": "text"}), "damaged"),
    ],
)
def test_a_bad_bundle_is_refused_whole(bundled, tmp_path, monkeypatch, spoil, cause):
    monkeypatch.setattr(importing_files, "MOST_BYTES", 10**6)
    monkeypatch.setenv("BUNDLE_LOADED", str(tmp_path / "loaded"))
    spoil(bundled)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(sb.InputError, match=cause):
        stochbench("verify", bundled)
    assert sorted(tmp_path.iterdir()) == before


def test_a_file_that_was_changed_after_bundling_is_named(bundled):
    rezipped(bundled, {"code/bundled_helper.py": "SCALE = 1.0\n"})
    assert Bundle.read(bundled).altered == ("code/bundled_helper.py",)
