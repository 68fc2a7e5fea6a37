"""An argument that is true or false, given as text."""

import numpy as np
import pytest

import stochbench as sb
from stochbench._plan.fingerprint import CodeReader
from stochbench._plugins.registry import Registry

QUIET = {"jobs": 1, "progress": False}
BOX = sb.Space([0], [1])


def line(**flags):
    return sb.Problem(BOX, mean=lambda x: x[0], **flags)


@pytest.mark.parametrize(
    ("text", "best"),
    [*((text, 0) for text in ("no", "False", " off", "0", "", "min")), ("yes", 1), ("Max", 1)],
)
def test_the_direction_is_what_the_text_says(text, best):
    assert sb.select(line(maximize=text), [[0], [1]], delta=0.1, **QUIET).index == best


def test_text_that_means_yes_is_kept_so_that_the_problem_does_not_look_edited():
    def code(given):
        return CodeReader().fingerprint(Registry().resolve("problem", given)).own

    as_released = line()
    vars(as_released)["maximize"] = "yes"
    assert code(line(maximize="yes")) == code(as_released) != code(line(maximize=True))


def test_no_means_no_in_every_flag(capsys):
    assert line(optimum=[0], optimum_estimated="no").optimum_estimated is False
    assert line(simulate=lambda x, rng: rng.random(), centred="false").centred is False
    solver = sb.solver("mine", requirements="no", objectives="no")(lambda task: None)
    assert not solver.takes_requirements and not solver.takes_objectives
    assert not sb.problem("mine", objectives="no")(line).takes_objectives
    assert sb.evaluate(line(), [0.5], kkt="no").points[0].kkt is None
    assert sb.stats.pareto_front([[0, 0], [1, 1]], fill="no").tolist() == [0]
    samples = [[1, 5, 9], [2, 7, 10]]
    for compare in (sb.stats.compare_all_pairs, sb.stats.compare_to_standard):
        assert compare(samples, paired="no") == compare(samples, paired=False) != compare(samples)
    space = sb.Space([-np.inf], [np.inf], around=[0])
    assert space.snap([1e6], beyond="no") == space.repair([1e6], beyond="no") == space.upper
    sb.optimize(line(), solver="random-search", budget=20, jobs=1, progress="no")
    assert not capsys.readouterr().err


def test_no_neither_replaces_an_import_nor_writes_files(tmp_path):
    def imported(x):
        (tmp_path / "a.csv").write_text(f"problem,solver,noise,seed,budget,x\neoq,R,0,0,5,{x}")
        return sb.import_runs(tmp_path / "a.csv", into=tmp_path / "study", replace="no", **QUIET)

    imported(100).report(tmp_path / "page", files="no")
    assert [one.name for one in (tmp_path / "page").iterdir()] == ["report.html"]
    with pytest.raises(sb.InputError, match="--replace"):
        imported(200)


@pytest.mark.parametrize("name", ["maximize", "centred", "optimum_estimated"])
def test_other_text_is_true_as_released_with_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name}='profit' counts as True"):
        problem = line(optimum=[0], simulate=lambda x, rng: rng.random(), **{name: "profit"})
    assert getattr(problem, name)
