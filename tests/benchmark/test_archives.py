"""Archives of COCO's and IOHprofiler's: reading, refusing, comparing and writing them.

ioh-logger/ is what the logger of ioh 0.4.2 wrote of a random search on Sphere and OneMax.
"""

import contextlib
import io
import shutil
import tarfile
import zipfile
from pathlib import Path

import cocoex
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochbench as sb
from stochbench._benchmark.importing import files as importing_files
from stochbench._benchmark.importing.formats import read_runs
from stochbench._report.export.coco import write_coco
from stochbench._report.export.ioh import write_ioh
from stochbench._store.snapshot import Snapshot
from support import cli

TARGETS, BUDGET = [10, 1, 0.1, 1e-3], 200
SPHERE = "bbob:function=1,dim=2"
OLD_HEADER = "% function evaluation | noise-free fitness - Fopt (7.9e+001) | best | a | b | x1\r\n"
OLD = {
    "a/f1.info": "funcId = 1, DIM = 2, Precision = 1.000e-008, algId = 'Old, <b>'\r\n% a, b\r\n"
    "data\\f1.dat, 1:40|-2.0e-009, 1:100|5.0e-001",
    "a/data/f1.dat": f"{OLD_HEADER}1 +2e+001 +2e+001 0 0 0\r\n40 +8e-009 +8e-009 0 0 0\r\n"
    f"{OLD_HEADER}1 +1.#INF0e+000 +1.#INF0e+000 0 0 0\r\n7 +5e-001 +5e-001 0 0 0\r\n",
}
OLD |= {"b/f1.info": OLD["a/f1.info"].replace("1:", "2:"), "b/data/f1.dat": OLD["a/data/f1.dat"]}


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    """A folder of COCO's observer, and the gap at each evaluation of each run."""
    place, rng, gaps = tmp_path_factory.mktemp("coco"), np.random.default_rng(0), {1: [], 8: []}
    with contextlib.chdir(place):
        observer = cocoex.Observer("bbob", "result_folder: rs algorithm_name: RS")
        for problem in cocoex.Suite(
            "bbob", "instances: 1-3", "dimensions: 2 function_indices: 1,8"
        ):
            problem.observe_with(observer)
            function, instance = problem.id_function, problem.id_instance
            least = cocoex.BareProblem("bbob", function, 2, instance).best_value()
            gaps[function].append([problem(x) - least for x in rng.uniform(-5, 5, (BUDGET, 2))])
            problem.free()
    return place / "exdata/rs", {function: np.array(own) for function, own in gaps.items()}


def packed(path, files):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
        return path
    with tarfile.open(path, "w" if path.suffix == ".tar" else "w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text or "")
            if text is None:
                member.type, member.linkname = tarfile.SYMTYPE, "../elsewhere"
            archive.addfile(member, io.BytesIO((text or "").encode()))
    return path


def imported(source, folder, **options):
    return sb.import_runs(source, into=folder, progress=False, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("form", ["folder", "gztar", "zip"])
def test_running_times_are_those_of_the_evaluations(observed, tmp_path, form):
    source, gaps = observed
    if form != "folder":
        source = shutil.make_archive(tmp_path / "rs", form, source)
    results = imported(source, tmp_path / "out")
    table = results.table("runtimes", targets=TARGETS)
    assert list(table)[:5] == ["problem", "solver", "target", "reached", "expected_evaluations"]
    for function, own in gaps.items():
        within = own[:, :, None] <= TARGETS
        hit = within.any(axis=1)
        with np.errstate(divide="ignore"):
            expected = np.where(hit, within.argmax(axis=1) + 1, BUDGET).sum(axis=0) / hit.sum(
                axis=0
            )
        rows = table[table.problem == f"bbob:function={function},dim=2"]
        assert rows.reached.tolist() == hit.sum(axis=0).tolist()
        assert rows.expected_evaluations.tolist() == expected.tolist()
    every = np.minimum.accumulate(np.vstack(list(gaps.values())), axis=1)
    assert results.runs.gap.tolist() == pytest.approx(every[:, -1])
    pooled = results.table("runtime-distribution", targets=TARGETS)
    shares = (every[:, :, None] <= TARGETS).mean(axis=(0, 2))
    assert pooled.share.tolist() == pytest.approx(shares[pooled.evaluations - 1])
    assert set(pooled.problems) == {"bbob f1, f8"} and pooled.evaluations.max() == BUDGET


def test_the_old_format_with_repeated_instances_in_several_folders(tmp_path):
    results = imported(packed(tmp_path / "old.tgz", OLD), tmp_path / "out")
    runs = results.runs.set_index("seed")
    assert runs.gap.to_dict() == {1: 8e-9, 2: 8e-9, 100_001: 0.5, 100_002: 0.5}
    table = results.table("runtimes", targets=[1, 1e-8])
    assert table.expected_evaluations.tolist() == [23.5, 140]
    page = results.report(tmp_path / "out").read_text(encoding="utf-8")
    assert "Old, &lt;b&gt;" in page and "Old, <b>" not in page


def test_what_iohs_logger_wrote(tmp_path):
    results = imported(Path(__file__).with_name("ioh-logger"), tmp_path / "out")
    assert results.runs.query("problem == @SPHERE").gap.tolist() == [
        *(0.30796553072635197, 0.02747091751933701, 0.2736004183421737)
    ]
    one_max = results.table("runtimes", targets=[1, 0], problem="OneMax")
    assert one_max.expected_evaluations.tolist() == [(43 + 2 + 31) / 3, 46 + 100 + 100]
    assert "best value found" in one_max.rule[0]


def test_iohprofilers_first_format(tmp_path):
    files = {
        "f.info": 'suite = "PBO", funcId = 2, funcName = "Ones", DIM = 9, maximization = "T", '
        'algId = "EA", algInfo = ""\n%\nd/f.dat, 1:30|9, 1:50|7',
        "d/f.dat": '"function evaluation" "current f(x)" "best-so-far f(x)"\n1 2 2\n30 9 9\n'
        '"function evaluation" "current f(x)" "best-so-far f(x)"\n1 7 7\n50 3 7\n',
    }
    results = imported(packed(tmp_path / "a.zip", files), tmp_path / "out")
    assert results.runs.objective.tolist() == [9, 7]
    assert results.table("runtimes", targets=[2, 0]).expected_evaluations.tolist() == [15.5, 80]


def test_a_repeat_adds_nothing_and_other_runs_need_a_name_or_replace(tmp_path):
    out, first = tmp_path / "out", packed(tmp_path / "a.zip", OLD)
    other = packed(tmp_path / "b.zip", {k: v.replace("8e-009", "9e-009") for k, v in OLD.items()})
    assert len(imported(first, out).runs) == len(imported(first, out).runs) == 4
    with pytest.raises(sb.InputError, match="--solver, or use --replace"):
        imported(other, out)
    assert sb.load(out).runs.gap.min() == 8e-9
    assert imported(other, out, replace=True).runs.gap.min() == 9e-9
    assert len(imported(first, out, solver="Other").runs) == 8


def test_one_name_for_two_solvers_is_not_given_in_silence(tmp_path, caplog):
    two = packed(tmp_path / "a.zip", OLD | {"b/f1.info": OLD["b/f1.info"].replace("Old", "New")})
    assert imported(two, tmp_path / "apart").runs.solver.nunique() == 2
    assert not caplog.text
    assert imported(two, tmp_path / "together", solver="Both").runs.solver.nunique() == 1
    assert "'New, <b>' and 'Old, <b>' count as those of one solver, 'Both'" in caplog.text


def cut(data):
    return data[: len(data) * 2 // 3]


@pytest.mark.parametrize(
    ("name", "change", "spoil", "cause"),
    [
        ("a.tgz", {"../up.txt": ""}, None, "leads out"),
        ("a.zip", {"..\\up.txt": ""}, None, "leads out"),
        ("a.zip", {"/root.dat": ""}, None, "leads out"),
        ("a.tgz", {"link": None}, None, "a link"),
        ("a.tgz", {"a/f1.info": OLD["a/f1.info"].replace("data", "../..")}, None, "leads out"),
        ("a.tgz", {"a/f1.info": OLD["a/f1.info"].replace("data", "no")}, None, "is missing"),
        ("a.tgz", {"a/f1.info": OLD["a/f1.info"] + ", 3:1|1"}, None, "fewer runs"),
        ("a.tgz", {"a/f1.info": OLD["a/f1.info"].rpartition(",")[0]}, None, "more runs"),
        ("a.tgz", {"a/f1.info": "suite = 'bbob-biobj', indicator = 'hyp'"}, None, "two objectives"),
        ("a.tgz", {"b/data/f1.dat": OLD["b/data/f1.dat"][:-12]}, None, "cut short"),
        ("a.tgz", {"b/data/f1.dat": OLD["b/data/f1.dat"].replace("40", "x")}, None, "be read"),
        ("a.tgz", {"a/data/f1.tdat": "%\n9 0 1e-9\n" * 2}, None, "lacks hits"),
        ("a.tgz", {"IOHprofiler_f1.json": "{}"}, None, "'function_id' is missing"),
        ("a.tgz", {"big.bin": "0" * 10**6}, None, "too large"),
        ("a.zip", {"big.bin": "0" * 10**6}, None, "too large"),
        ("a.tgz", {}, cut, "damaged"),
        ("a.zip", {}, cut, "damaged"),
        ("a.tar", {}, lambda data: data[:2048], "breaks off"),
        ("a.tgz", {}, lambda data: data[:-8] + bytes(4) + data[-4:], "CRC"),
    ],
)
def test_a_bad_archive_is_refused_whole(tmp_path, monkeypatch, name, change, spoil, cause):
    monkeypatch.setattr(importing_files, "MOST_BYTES", 10**6)
    imported(packed(tmp_path / "good.zip", OLD), tmp_path / "out", solver="Earlier")
    bad = packed(tmp_path / name, OLD | change)
    bad.write_bytes((spoil or bytes)(bad.read_bytes()))
    before = contents(tmp_path)
    for folder in ("out", "new"):
        with pytest.raises(sb.InputError, match=f"Nothing was imported.*{cause}"):
            imported(bad, tmp_path / folder)
    assert contents(tmp_path) == before and not (tmp_path / "new").exists()


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(sorted(OLD)), st.integers(0, 300), st.binary(max_size=4))
def test_any_slip_is_read_or_refused(name, at, slip):
    files = {name: text.encode() for name, text in OLD.items()}
    files[name] = files[name][:at] + slip + files[name][at + 3 :]
    with contextlib.suppress(importing_files.RefusedError):
        assert all((np.diff(run.hits[:, 1]) < 0).all() for run in read_runs(files))


@sb.solver("quitter")
def quitter(task):
    task.evaluate([5, 5])
    raise RuntimeError("gave up")


@pytest.fixture(scope="module")
def both(observed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    problems = [SPHERE, f"{SPHERE},instance=2"]
    solvers = ["random-search", quitter]
    sb.run(problems, solvers, seeds=2, budget=BUDGET, out=folder, jobs=1, progress=False)
    done = cli("import", observed[0], "--into", folder)
    assert done.returncode == 0 and "Imported 6 runs." in done.stdout, done.stderr
    return folder


def test_ours_and_an_archives_share_running_times_and_no_verdict(both):
    results = sb.load(both)
    table = results.table("runtimes", targets=[1e3, 1e-9], problem="bbob:function=1,instance=[1,2]")
    assert set(table.problem) == {SPHERE} and set(table.rule) == {"first evaluated point"}
    assert table.groupby("solver").runs.max().to_dict() == {
        "RS": 3,
        "quitter": 4,
        "random-search": 4,
    }
    assert table.expected_evaluations.tolist() == [1, np.inf] * 3
    assert "RS" not in set(results.table("winners").solver)
    figure = results.figure("runtimes")
    assert [len(ax.lines) for ax in figure.axes] == [3, 1]
    assert "Running times by COCO" in (both / "report.html").read_text(encoding="utf-8")


def test_an_archives_folder_joins_one_of_ours(observed, tmp_path):
    imported(observed[0], tmp_path / "theirs")
    options = {"seeds": "1-2", "budget": 9, "jobs": 1, "progress": False}
    sb.run("bbob:instance=seed", "random-search", out=tmp_path / "ours", **options)
    table = sb.load(tmp_path / "ours", tmp_path / "theirs").table("runtimes", problem=SPHERE)
    assert set(table.solver) == {"RS", "random-search"}


def test_an_export_gives_the_same_running_times(both, tmp_path):
    write_coco(Snapshot.of(both), tmp_path / "coco")
    assert len(list((tmp_path / "coco").iterdir())) == 3
    tables = (
        results.table("runtimes").sort_values(["problem", "solver", "target"]).to_numpy().tolist()
        for results in (sb.load(both), imported(tmp_path / "coco", tmp_path / "again"))
    )
    assert next(tables) == next(tables)


def test_a_solver_without_first_hits_is_not_judged_by_its_failures_alone(both, tmp_path):
    folder, table = shutil.copytree(both, tmp_path / "copy"), tmp_path / "answers.csv"
    rows = "".join(f"bbob,R,0,{seed},{BUDGET},{x}\n" for seed, x in enumerate(["1 1", "failed"]))
    table.write_text(f"problem,solver,noise,seed,budget,x\n{rows}", encoding="utf-8")
    results = imported(table, folder, jobs=1)
    assert "R" in set(results.runs.solver) - set(results.table("runtimes").solver)


def test_a_run_that_hit_nothing_is_exported_without_infinities(tmp_path):
    @sb.solver("idle")
    def idle(task):
        task.recommend(task.start)

    sb.run("bbob", idle, seeds=1, budget=5, out=tmp_path / "out", jobs=1, progress=False)
    write_coco(Snapshot.of(tmp_path / "out"), tmp_path / "coco")
    assert np.isfinite(np.loadtxt(next(tmp_path.rglob("*.dat")), comments="%")[:3]).all()
    assert imported(tmp_path / "coco", tmp_path / "again").first_hits.empty


def test_our_export_to_iohprofiler_keeps_its_gaps_and_says_what_they_are(both, tmp_path):
    write_ioh(Snapshot.of(both), tmp_path / "ioh")
    again, ours = imported(tmp_path / "ioh", tmp_path / "again"), sb.load(both).runs
    ours = ours[~ours.imported]
    assert sorted(again.runs.gap) == sorted(ours.gap)
    assert set(again.runs.problem) == set(ours.problem)
    assert set(again.table("runtimes").rule) == {"first recommendation that was kept"}
