"""The clauses of a problem's contract."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from stochbench._authoring.checking.clause import BreachError, Clause, NotApplicableError
from stochbench._authoring.checking.evidence import convincing
from stochbench._authoring.checking.front import refute_front
from stochbench._authoring.checking.gradients import refute_gradients
from stochbench._authoring.checking.optimum import refute_optimum
from stochbench._contract.arrays import Array, show
from stochbench._contract.problem import Problem, has_a_front, objectives_of
from stochbench._estimate.measure import Measure
from stochbench._estimate.verdict import ROUNDING
from stochbench._plan.flaws import flaw_of
from stochbench._plugins.definition import Spec
from stochbench._run.scoring import states_optimum
from stochbench._simulate.instance import open_instance, starting_point
from stochbench._simulate.model import exact_objectives, exact_outputs
from stochbench._simulate.model_check import warning
from stochbench._simulate.random.rowwise.simulator import DEPENDENT
from stochbench._simulate.random.streams import seed_globals, stream
from stochbench._simulate.source import Source

_ROUNDING = 1e-9


def _answers(spec: Spec) -> None:
    with open_instance(spec) as problem:
        points = _probes(spec, problem)
        source = Source(problem, ("check",))
        outputs = _drawn(source, points, 2)
        means = exact_objectives(problem, points)
        for estimator in problem.gradients:
            source.gradient(points[0], estimator)
        finite = np.isfinite(outputs.sum(axis=2)).sum(axis=1) > 0
        if problem.mean is not None:
            finite &= np.isfinite(means).all(axis=1)
        if problem.optimum is not None and not finite[0]:
            raise BreachError(f"It gives no finite value at its optimum {show(points[0])}.")
        if not finite.any():
            raise BreachError(f"It gives no finite value at any of {show(points)}.")


def _repeatable(spec: Spec) -> str:
    first, second = _behaviour(spec, "first"), _behaviour(spec, "first")
    for part, values in first.items():
        if not np.array_equal(values, second[part], equal_nan=True):
            raise BreachError(
                f"Built twice with one seed, it gave a different {part}. Draw random numbers from "
                "the rng that is passed in, and keep nothing from one run to the next."
            )
    other = _behaviour(spec, "second")
    if not np.array_equal(first["mean"], other["mean"], equal_nan=True):
        raise BreachError("Its mean is random. Make it exact, and move the noise to simulate.")
    with open_instance(spec) as problem:
        flaw = flaw_of(spec, problem)
    if flaw == "never repeats":
        raise BreachError(warning(flaw, "it"))
    return warning(flaw, "it")


def _mean(spec: Spec) -> None:
    with open_instance(spec) as problem:
        means = [problem.mean, *(need.mean for need in problem.requirements)]
        if problem.simulate is None or not any(means):
            raise NotApplicableError("It does not have both mean and simulate.")
        if not problem.centred:
            raise NotApplicableError("Its mean is the noise-free value, and not an average.")
        source, points = Source(problem, ("check",)), _probes(spec, problem)
        goals = [f"'{of}'" for of in objectives_of(problem)]
        names = goals if has_a_front(problem) else ["the objective"]
        names += [f"'{need.name}'" for need in problem.requirements]
        measures = [*source.outputs.objectives, *(one for _, one in source.outputs.requirements)]
        columns = zip(measures, names, exact_outputs(problem, points).T, strict=True)
        for measure, name, stated in columns:
            known = np.isfinite(stated) & (not measure.exact)
            rounding = ROUNDING * np.abs(stated[known]).max(initial=0)  # a mean may be 0
            for x, value in zip(points[known], stated[known], strict=True):
                _compare_mean(source, x, measure, name, value, rounding)


def _compare_mean(
    source: Source, x: Array, measure: Measure, name: str, stated: float, rounding: float
) -> None:
    def errors(count: int) -> Array:
        found = _difference(measure.influence(source.draw(x[None], each=count))[:, None], stated)
        return np.where(np.abs(found) <= rounding, 0, found)

    if (bias := convincing(errors, _any_differs)) is not None:
        raise BreachError(
            f"At {show(x)}, the stated mean of {name} is {stated:.8g}, but replications give "
            f"{stated + bias[0]:.8g}, which chance cannot explain. Correct mean or simulate."
        )


def _vectorised(spec: Spec) -> str:
    with open_instance(spec) as problem:
        if problem.mean_batch is None and problem.simulate_batch is None:
            raise NotApplicableError("It has neither mean_batch nor simulate_batch.")
        points = _probes(spec, problem)
        singly = dataclasses.replace(problem, mean_batch=None, simulate_batch=None, rowwise=False)
        if problem.mean_batch is not None:
            ones, batch = exact_objectives(singly, points), exact_objectives(problem, points)
            if not (same := _is_close(ones, batch)).all():
                row, column = np.argwhere(~same)[0]
                raise BreachError(
                    f"At {show(points[row])}, mean gives {ones[row, column]:.12g} but mean_batch "
                    f"gives {batch[row, column]:.12g} among other points. Make them agree."
                )
        remark = _compare_rows(problem, singly, points) if problem.rowwise else ""
        if problem.simulate_batch is not None:
            _compare_simulations(Source(singly, ("one",)), Source(problem, ("batch",)), points)
        return remark


def _compare_rows(problem: Problem, singly: Problem, points: Array) -> str:
    """Try the claim of `rowwise`: on a scenario, a row's result is the same in any batch."""
    scenarios = np.arange(7 * len(points)).reshape(len(points), 7)

    def outputs(source: Source) -> Array:
        return source.draw(points, scenarios, each=7).values

    source = Source(problem, ("check",), common=True)
    together = outputs(source)
    alone = outputs(Source(dataclasses.replace(problem, rowwise=1), ("check",), common=True))
    obstacle = source.model.rowwise.obstacle if source.model.rowwise else ""
    if obstacle not in ("", DEPENDENT):
        raise BreachError(
            f"simulate_batch is declared rowwise, but {obstacle}. Give every draw "
            "the rows as its first axis, as in rng.normal(size=(len(points), 12)), or drop rowwise."
        )
    if obstacle or not _is_close(together, alone).all():
        raise BreachError(
            f"simulate_batch is declared rowwise, but {DEPENDENT}. "
            "Let no value of x decide the number or the size of the draws, or drop rowwise."
        )
    simulated = outputs(Source(singly, ("check",), common=True))
    if not _is_close(simulated, alone).all():
        return "simulate draws otherwise than simulate_batch, which common random numbers use."
    if not np.array_equal(together, alone, equal_nan=True):
        return "A row's last digits depend on the size of its batch, as with a matrix product."
    return ""


def _compare_simulations(singly: Source, batched: Source, points: Array) -> None:
    pilot = _drawn(singly, points, 30)
    for x, ones, batch in zip(points, pilot, _drawn(batched, points, 30), strict=True):
        objectives = range(len(singly.outputs.objectives))
        if any(len(set(ones[:, n])) > 15 and len(set(batch[:, n])) == 1 for n in objectives):
            raise BreachError(
                f"At {show(x)}, every row of simulate_batch is the same. Draw random numbers "
                "for each row, as in rng.normal(size=len(points))."
            )
    centres = np.median(pilot, axis=1, keepdims=True)

    def differences(count: int) -> Array:
        ones, batch = _drawn(singly, points, count), _drawn(batched, points, count)
        spread = np.abs(batch - centres) - np.abs(ones - centres)
        level = _difference(batch, ones)
        both = np.concatenate([level, np.where(level == 0, 0, spread)], axis=2)
        return np.where(np.isfinite(both), both, 0).swapaxes(0, 1).reshape(count, -1)

    if convincing(differences, _any_differs) is not None:
        raise BreachError(
            "Replications from simulate and simulate_batch differ in mean or spread, which chance "
            "cannot explain. Make them one source, or give simulate_batch alone."
        )


def _optimum(spec: Spec) -> str:
    doubt = ""
    for seed in range(2 if spec.definition.takes_rng else 1):
        with open_instance(spec, seed) as problem:
            if not states_optimum(problem):
                raise NotApplicableError("It states no optimum.")
            refute = refute_front if has_a_front(problem) else refute_optimum
            doubt = refute(problem, starting_point(problem, spec, seed)) or doubt
    return doubt


def _gradients(spec: Spec) -> str:
    with open_instance(spec) as problem:
        return refute_gradients(problem)


CLAUSES = (
    Clause("answers", "it builds, and gives numbers of the right shape", _answers),
    Clause("repeatable", "the same seed gives the same instance and replications", _repeatable),
    Clause("mean", "the simulated mean agrees with the stated one", _mean),
    Clause("vectorised", "the batch forms agree with the single ones", _vectorised),
    Clause("optimum", "nothing found beats the stated optimum", _optimum),
    Clause("gradients", "gradient estimates agree with differences of the mean", _gradients),
)


def _probes(spec: Spec, problem: Problem) -> Array:
    """The optimum if there is one, the start, and a few random points."""
    optimum = [] if problem.optimum is None else problem.optimum[:1]
    others = problem.space.sample(stream("check", "probes"), 3)
    return np.array([*optimum, starting_point(problem, spec, 0), *others])


def _behaviour(spec: Spec, global_seed: str) -> dict[str, Array]:
    """What a fresh instance does while the global generators have this seed."""
    with open_instance(spec) as problem:
        seed_globals(global_seed)
        points, source = _probes(spec, problem), Source(problem, ("check",))
        single = []
        if source.outputs.width == 1:  # `task.evaluate` then draws in a way of its own
            single = [source.outputs.read(source.objective(x)).values for x in points.copy()]
        return {
            "space, start or optimum": np.append(points, np.column_stack(problem.space.halfspaces)),
            "mean": exact_outputs(problem, points),
            "replication": np.append(single, source.draw(points, each=4).values),
        }


def _drawn(source: Source, points: Array, each: int) -> Array:
    """By point, replication and output."""
    return source.draw(points, each=each).values.reshape(len(points), each, -1)


def _difference(values: Array, reference: Array | float) -> Array:
    """`values - reference`, with rounding error counted as none."""
    return np.where(_is_close(values, reference), 0, values - reference)


def _is_close(values: Array, reference: Array | float) -> NDArray[np.bool_]:
    """Up to rounding, in any units: near 0, that of each output's largest value."""
    sizes = np.where(np.isfinite(values), np.abs(values), 0).reshape(-1, values.shape[-1])
    return np.isclose(values, reference, _ROUNDING, ROUNDING * sizes.max(axis=0), equal_nan=True)


def _any_differs(statistics: Array) -> float:
    return float(np.abs(statistics).max())
