"""`time` keeps to a clock and can be repeated; `more` goes on from a folder. The clock is fake."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import stochbench as sb
from decide.commands import QUIET
from stochbench._decide import clock
from stochbench._decide.job import Job
from stochbench._decide.optimization import page
from stochbench._simulate.replicator import Replicator
from support import ROOT, cli

write_page = page.write_page


class Killed(BaseException):
    pass


class Watch:
    """Time passes only for new replications, and for a solver that thinks."""

    def __init__(self):
        self.now, self.drawn, self.dies_at, self.cost = 0.0, 0, np.inf, lambda x: 1.0


@pytest.fixture(autouse=True)
def watch(monkeypatch):
    watch, keep, save = Watch(), Replicator._keep, Job.save

    def kept(self, batch, rows, reply):
        keep(self, batch, rows, reply)
        watch.now += sum(map(watch.cost, batch.points[rows]))
        watch.drawn += len(rows)
        if watch.drawn >= watch.dies_at:
            raise Killed

    def saved(self, finished=False):
        if watch.drawn < watch.dies_at:
            save(self, finished)

    monkeypatch.setattr(clock, "now", lambda: watch.now)
    monkeypatch.setattr(Replicator, "_keep", kept)
    monkeypatch.setattr(Job, "save", saved)
    monkeypatch.setattr(page, "write_page", lambda *arguments: None)
    return watch


@sb.problem("bowl")
def bowl(*, limit: float = 9.0, goal: str = "cost", step: float = 0.0):
    def simulate(x, rng):
        noise = rng.normal(size=3)
        cost, other = ((x - 3) ** 2).sum() + noise[0], ((x - 1) ** 2).sum() + noise[1]
        return {"cost": cost, "other": other, "load": x.sum() + 0.2 * noise[2]}

    space, needs = sb.Space([0, 0], [10, 10], step=step), [sb.Requirement("load", upper=limit)]
    return sb.Problem(space, simulate=simulate, objective=goal, requirements=needs)


def walker(watch, thinking=0.0, batch=10):
    @sb.solver("walker", requirements=True)
    def solve(task):
        x = task.start
        while task.remaining:
            watch.now += thinking
            points = task.space.snap(x + task.rng.normal(size=(min(batch, task.remaining), 2)))
            task.recommend(x := points[task.sample(points).argmin()])

    return solve


def answer(found):
    return str(found.x), found.value, found.interval, found.gain, found.requirements, found.repeat


def killed(watch, after, call):
    watch.dies_at = watch.drawn + after
    with pytest.raises(Killed):
        call()
    watch.dies_at = np.inf


SPEEDS = {  # the seconds of a replication at x; of the solver's thinking; and its batch
    "even": (lambda x: 1, 0, 10),
    "uneven": (lambda x: 0.2 + 8 * (x[0] * 1e4 % 1 < 0.1), 0, 10),
    "slower": (lambda x: 4 if x.sum() < 12 else 0.2, 0, 10),
    "quicker": (lambda x: 0.5 if x.sum() < 12 else 5, 0, 10),
    "thinking": (lambda x: 0.1, 15, 10),
    "one huge batch": (lambda x: 2 if x[0] != 9 else 0.3, 0, 10**6),
    "very slow": (lambda x: 25, 0, 10),
}


@pytest.mark.parametrize("speed", SPEEDS)
def test_it_ends_within_a_tenth_of_the_time_and_repeats_to_the_bit(watch, speed):
    watch.cost, *habits = SPEEDS[speed]
    settings = {"solver": walker(watch, *habits), "start": [9, 9], "crn": speed != "uneven"}
    found = sb.optimize(bowl, time="10m", **settings, **QUIET)
    assert (
        540 <= watch.now <= 660 and "It took" not in found.message and "early" not in found.message
    )
    assert f"--repeat {found.repeat} " in str(found)
    assert "-f0-" not in found.repeat
    again = sb.optimize(bowl, repeat=found.repeat, **settings, **QUIET)
    assert answer(again) == answer(found) and again.evaluations == found.evaluations


def test_the_default_solver_goes_on_when_its_plan_was_wrong(watch, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "write_page", write_page)
    watch.cost = lambda x: 0.2 if x[0] == 9 else 2
    found = sb.optimize(bowl, time=600, start=[9, 9], out=tmp_path, **QUIET)
    assert found.repeat.count("s") > 1 and found.x == pytest.approx([3, 3], abs=0.2)
    assert found.repeat in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert answer(sb.optimize(bowl, repeat=found.repeat, start=[9, 9], **QUIET)) == answer(found)


@pytest.mark.parametrize("after", [1, 150, 310, 380])
def test_a_killed_job_resumes_with_the_time_that_it_had_left(watch, tmp_path, after):
    settings = {"solver": walker(watch), "start": [9, 9], **QUIET}
    killed(watch, after, lambda: sb.optimize(bowl, time=400, out=tmp_path, **settings))
    watch.now += 1000
    found = sb.optimize(bowl, time=400, out=tmp_path, **settings)
    assert 360 <= watch.now - 1000 <= 440 and found.reused >= after
    before = watch.drawn
    assert answer(sb.optimize(bowl, time=400, out=tmp_path, **settings)) == answer(found)
    assert watch.drawn == before
    assert answer(sb.optimize(bowl, repeat=found.repeat, **settings)) == answer(found)


def test_more_adds_that_many_again_and_again_and_resumes(watch, tmp_path):
    settings, copy = {"solver": walker(watch), **QUIET}, tmp_path / "copy"
    sb.optimize(bowl, time=200, start=[9, 9], out=tmp_path / "log", **settings)
    held = watch.drawn
    shutil.copytree(tmp_path / "log", copy)
    for total in (held + 250, held + 500):
        found = sb.optimize(bowl, more=250, out=tmp_path / "log", **settings)
        assert (watch.drawn, found.evaluations, found.reused) == (total, total, total - 250)
        assert f"went on from {total - 250} replications" in found.message
        assert found.start.tolist() == [9, 9]
    sb.optimize(bowl, more=250, out=copy, **settings)
    killed(watch, 170, lambda: sb.optimize(bowl, more=250, out=copy, **settings))
    assert answer(sb.optimize(bowl, more=250, out=copy, **settings)) == answer(found)
    assert watch.drawn == held + 1000


def test_more_follows_a_new_bound_or_objective(tmp_path):
    sb.optimize(bowl, budget=200, out=tmp_path, **QUIET)
    for changes, best in (({"limit": 4}, [2, 2]), ({"goal": "other"}, [1, 1])):
        found = sb.optimize(bowl.using(**changes), more=120, out=tmp_path, **QUIET)
        assert found.reused >= 180 and found.x == pytest.approx(best, abs=0.25)


def test_more_keeps_the_best_point_of_a_grid(tmp_path):
    sb.optimize(bowl.using(step=1), budget=300, out=tmp_path, **QUIET)
    assert sb.optimize(bowl.using(step=1), more=100, out=tmp_path, **QUIET).x.tolist() == [3, 3]


def test_on_a_grid_the_estimate_grows_and_never_reaches_the_solver(watch, tmp_path):
    seen = []

    @sb.solver("spy", requirements=True)
    def spy(task):
        seen.append(task.earlier)
        task.sample([task.start], task.budget)
        task.recommend(task.start)

    settings = {"solver": spy, "out": tmp_path, **QUIET}
    first = sb.optimize(bowl.using(step=1), budget=200, start=[3, 3], **settings)
    then = sb.optimize(bowl.using(step=1), more=200, **settings)
    estimated = [one.requirements["load"].n for one in (first, then)]
    assert seen[0] is None and len(seen[1][0]) == 200 - estimated[0]
    assert estimated[1] > estimated[0] + 30 and then.evaluations == watch.drawn == 400


def test_another_budget_says_how_little_it_reused(watch, tmp_path):
    settings = {"solver": walker(watch), "out": tmp_path, **QUIET}
    first, then = (sb.optimize(bowl, budget=n, **settings) for n in (250, 120))
    assert f"reused {then.reused} of the {first.evaluations} " in then.message
    assert (
        "--more" in then.message
        and watch.drawn == first.evaluations + then.evaluations - then.reused
    )


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the script's bytecode is 3.11's")
def test_more_goes_on_from_a_folder_of_a_release(tmp_path):
    folder = shutil.copytree(ROOT / "tests/release/script-0.2.0", tmp_path / "copy")
    with (folder / "clinic.py").open("a", encoding="utf-8") as script:
        script.write('    print(sb.optimize(clinic, more=60, jobs=1, out="log-clinic").reused)\n')
    done = subprocess.run(
        [sys.executable, "clinic.py"], cwd=folder, capture_output=True, check=True
    )
    assert done.stdout.split()[-1] == b"250"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"more": 100}, "with --out"),
        ({"more": 100, "out": "empty"}, "holds no replications"),
        ({"more": 100, "budget": 1000, "out": "log"}, "--budget and --more"),
        ({"more": 100, "time": 5, "out": "log"}, "only one"),
        ({"more": 100, "seed": 1, "out": "log"}, "Give --seed 0"),
        ({"time": "soon"}, "time"),
        ({"repeat": "600"}, "what a result of --time gave"),
    ],
)
def test_bad_uses_are_refused(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    sb.optimize(bowl, budget=3, out="log", **QUIET)
    with pytest.raises(sb.InputError, match=words):
        sb.optimize(bowl, **arguments, **QUIET)
    assert not (tmp_path / "empty").exists()


def test_the_commands_take_the_flags_and_run_says_why_it_does_not():
    assert "budgets in replications" in cli("run", "--time", "5m").stderr
    code = "p4-s20:10-f0-n0-e6"
    found = json.loads(
        cli("optimize", "queue-rate", "--repeat", code, "--jobs", "1", "--json").stdout
    )
    assert found["repeat"] == code and found["reused"] == 0


POINTS = [[3, 3], [3, 3.01], [5, 3]]


def test_evaluate_keeps_to_its_time_and_goes_on(watch, tmp_path):
    killed(watch, 200, lambda: sb.evaluate(bowl, POINTS, time=600, out=tmp_path, **QUIET))
    found = sb.evaluate(bowl, POINTS, time=600, out=tmp_path, **QUIET)
    n = found.points[0].interval.n
    assert 540 <= watch.now <= 660 and f"--replications {n} in place" in found.message
    again = sb.evaluate(bowl, POINTS, replications=n)
    assert again.points[2].interval == found.points[2].interval
    more = sb.evaluate(bowl, POINTS, more=300, out=tmp_path, **QUIET)
    assert more.points[0].interval.n == n + 100


def test_select_ends_as_at_its_cap_and_goes_on(watch, tmp_path):
    settings = {"delta": 0.01, "crn": False, **QUIET}
    found = sb.select(bowl, POINTS, time=600, out=tmp_path, **settings)
    assert 540 <= watch.now <= 660 and not found.guaranteed
    before, cap = watch.drawn, int(found.message.split("--max-replications ")[-1].split()[0])
    more = sb.select(bowl, POINTS, more=1000, out=tmp_path, **settings)
    assert 800 < watch.drawn - before <= 1000 and more.evaluations == watch.drawn
    again = sb.select(bowl, POINTS, max_replications=cap, **settings)
    assert (again.interval, again.evaluations) == (found.interval, found.evaluations)


@pytest.mark.parametrize("first", [{"max_replications": 30}, {"tolerance": 0.5, "replications": 5}])
def test_select_on_other_terms_gets_its_time_again(watch, tmp_path, first):
    settings = {"delta": 0.01, "crn": False, "time": 400, "out": tmp_path, **QUIET}
    sb.select(bowl, POINTS, **first, **settings)
    before = watch.now
    sb.select(bowl, POINTS, **settings)
    assert 300 <= watch.now - before <= 440
