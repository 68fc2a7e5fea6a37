import gc
import json
import os
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import stochbench as sb
from stochbench_problems.command import command
from support import assert_ended, build, run_once

PRELUDE = "import json, os, subprocess, sys, time\n"
BOWL = """
for line in sys.stdin:
    print(sum((v - 1) ** 2 for v in json.loads(line)["x"]), flush=True)
"""
CHILD = """
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(100)"])
with open("pids", "w") as file:
    print(os.getpid(), child.pid, file=file)
"""


@sb.solver("probe")
def probe(task):
    task.recommend(task.start)
    task.sample([task.start], task.budget)


@pytest.fixture
def program(tmp_path):
    """The problem whose simulator is a piece of Python, run in a temporary folder."""

    def write(code, **values):
        (tmp_path / "my model.py").write_text(PRELUDE + textwrap.dedent(code), encoding="utf-8")
        defaults = {"lower": [-4, -3], "upper": [3, 5], "folder": tmp_path}
        return command.using(args=[sys.executable, "-S", "my model.py"], **defaults | values)

    return write


def test_a_solver_finds_the_programs_optimum(program):
    row = run_once(program(BOWL, optimum=[1, 1]), "nelder-mead", budget=300, score_replications=2)
    assert row.distance < 0.05
    assert row.objective == pytest.approx(row.distance**2)


def test_one_process_serves_a_run_with_points_and_fresh_seeds(program, tmp_path):
    recorder = """
    with open("log", "a") as log:
        print("started", file=log)
        for line in sys.stdin:
            log.write(line)
            print(json.dumps({"value": 2}), flush=True)
    """
    problem = program(recorder, step=[1, 0], start=[2, 0.5], maximize=True)
    build(problem).close()
    assert not (tmp_path / "log").exists()
    assert run_once(problem, probe, budget=20, score_replications=2).objective == 2
    first = (tmp_path / "log").read_text(encoding="utf-8")
    started, *lines = first.splitlines()
    assert started == "started"
    assert all(line.startswith('{"x": [2, 0.5], "seed": ') for line in lines)
    seeds = {json.loads(line)["seed"] for line in lines}
    assert (
        len(seeds) == len(lines) == 20 + 2 + 2
    )  # the answer is scored, and again to pick the best
    assert all(0 < seed < 2**31 for seed in seeds)
    run_once(problem, probe, budget=20, score_replications=2)
    assert (tmp_path / "log").read_text(encoding="utf-8") == first * 2


def test_every_form_of_a_number_is_read(program):
    replies = ["3", "-1.5e2\r", "\ufeff 4 ", "\n.5E+01", '{"value": 6, "n": 1}', "null", "-nan"]
    replies.append("NA")
    echo = f"""
    for reply, line in zip({replies!a}, sys.stdin):
        os.write(1, reply.encode() + b"\\n")
    """
    problem = build(program(echo))
    values = [problem.simulate(np.zeros(2), np.random.default_rng(0)) for _ in replies]
    problem.close()
    np.testing.assert_equal(values, [3, -150, 4, 5, 6, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("code", "fault"),
    [
        ("sys.exit(3)", "exited with status 3"),
        ("input(); print(1, flush=True); input()", "exited with status 0"),
        ("input(); os.close(1); time.sleep(100)", "closed its output"),
        ("input(); print('hello', flush=True); input()", "answered 'hello'"),
        ("input(); print('true', flush=True); input()", "answered 'true'"),
        ("input(); print('[1, 2]', flush=True); input()", "answered '[1, 2]'"),
        ("input(); print('{\"y\": 1}', flush=True); input()", "instead of a number"),
        ("input(); os.write(1, b'\\xff\\xfe\\n'); input()", "instead of a number"),
        ("input(); os.write(1, b'x' * 3_000_000); input()", "answered 'xxx"),
        ("for line in sys.stdin: os.write(1, b'1\\n2\\n')", "a line too many"),
    ],
)
def test_a_fault_fails_the_run_with_the_end_of_stderr(program, code, fault):
    chatter = "print('first words', 'x' * 9000, 'last words', file=sys.stderr, flush=True)\n"
    row = run_once(program(chatter + code), probe, reraise=False)
    assert row.status == "error"
    assert fault in row.message
    assert row.message.endswith("last words")
    assert "first words" not in row.message


def test_silence_fails_the_run_even_if_the_request_is_never_read(program):
    wide = {"lower": [0] * 4000, "upper": [1] * 4000}  # more than a pipe holds
    with pytest.raises(RuntimeError, match=r"was silent for 0\.3 seconds"):
        run_once(program("time.sleep(100)", silence=0.3, **wide), probe, budget=1)


def test_a_chatty_stderr_never_blocks(program):
    chatty = "for line in sys.stdin: print('x' * 300_000, file=sys.stderr); print(1, flush=True)"
    assert run_once(program(chatty), probe, budget=10, score_replications=2).objective == 1


def test_close_ends_a_stubborn_program_and_its_children(program, tmp_path):
    assert run_once(program(CHILD + BOWL + "time.sleep(100)"), probe, budget=2).status == "ok"
    assert_ended(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot trace a dead parent's children")
def test_death_is_noticed_while_a_child_holds_the_pipes(program, tmp_path):
    row = run_once(program(CHILD + "os.kill(os.getpid(), 9)"), probe, reraise=False)
    assert "killed by signal 9" in row.message
    assert_ended(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups")
def test_a_hung_program_ends_when_its_caller_crashes(program, tmp_path):
    @sb.solver("crasher")
    def crasher(task):
        task.evaluate(task.start)
        os._exit(1)

    hangs = program(CHILD + BOWL + "time.sleep(100)")
    runs = sb.run([hangs], [crasher], seeds=1, jobs=1, progress=False).runs
    assert runs["status"].tolist() == ["crashed"]
    assert_ended(tmp_path)


def test_a_forgotten_problem_ends_its_program(program, tmp_path):
    build(program(CHILD + BOWL)).simulate(np.zeros(2), np.random.default_rng(0))
    gc.collect()
    assert_ended(tmp_path)


def test_a_spec_gives_arguments_that_no_shell_reads():
    code = "import sys; input(); print(len(sys.argv[1]))"
    python = Path(sys.executable).as_posix()
    problem = build(f"command:args=['{python}',-c,'{code}',$A;*],lower=0,upper=4,optimum=[[1],[3]]")
    assert problem.simulate(np.zeros(1), np.random.default_rng(0)) == 4
    assert problem.optimum.tolist() == [[1], [3]]
    problem.close()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("command:lower=0,upper=1", "needs args"),
        ("command:args=[],lower=0,upper=1", "needs the program"),
        ("command:args=[python model.py],lower=0,upper=1", "an item of its own"),
        ("command:args=[./absent],lower=0,upper=1", "not found"),
        ("command:args=[x],lower=0,upper=1,folder=absent", "does not exist"),
        ("command:args=[x],lower=0,upper=1,silence=0", "above 0"),
    ],
)
def test_bad_parameters_are_refused_before_anything_runs(spec, message):
    with pytest.raises(sb.InputError, match=message):
        build(spec)


def test_listed_files_count_from_the_programs_folder(program, tmp_path):
    (tmp_path / "demand.csv").touch()
    problem = build(program(BOWL, files=["demand.csv"]))
    assert list(problem.files[-2:]) == [tmp_path / "my model.py", tmp_path / "demand.csv"]


def test_a_program_without_noise_can_be_declared_exact(program):
    points = [[1, 1], [2, 3]]
    assert "fixes its own seed" in sb.evaluate(program(BOWL), points, replications=2).message
    found = sb.evaluate(program(BOWL, exact=True), points)
    assert [one.exact for one in found.points] == [0, 5]
    assert (found.contenders, found.message) == ([0], "")


NAMED = """
import random
for line in sys.stdin:
    asked = json.loads(line)
    rate, draw = asked["x"][0], random.Random(asked["seed"]).expovariate
    waits = [draw(rate) for _ in range(20)]
    print(json.dumps({"cost": rate, "waits": waits, "note": "ok", "gap": None}), flush=True)
"""


def test_a_program_may_answer_with_named_outputs(program):
    goals = {
        "objective": "ratio(waits, cost)",
        "requirements": ["late: quantile(waits, 0.9) <= 0.5", "1 <= cost <= 3"],
        "formulas": ["sum(x) + x[0]^2 <= 7.9 +- 0.1"],
    }
    spec = program(NAMED, lower=[1, None], upper=[None, 5], start=[2, 2], **goals)
    (found,) = sb.evaluate(spec, [2, 2], confidence=1 - 1e-7).points  # its folder sets the seeds
    assert 5 in found.interval and np.log(10) / 2 in found.requirements[0].interval
    assert [one.verdict for one in found.requirements] == ["broken", "met", "met"]
    assert found.outputs["cost"].mean == 2 and not found.outputs["gap"].n


@pytest.mark.parametrize(
    ("goals", "message"),
    [
        ({"requirements": ["wait < 3"]}, "Write it like"),
        ({"objective": "quantile(waits, 90)"}, "between 0 and 1"),
        ({"formulas": ["y <= 3"]}, "no variable 'y'"),
        ({"formulas": ["x <= 3"]}, "must give one number"),
        ({"formulas": ["x.sum() <= 3"]}, "may hold only"),
    ],
)
def test_goals_that_cannot_be_read_are_refused(program, goals, message):
    with pytest.raises(sb.InputError, match=message):
        build(program(NAMED, **goals))
