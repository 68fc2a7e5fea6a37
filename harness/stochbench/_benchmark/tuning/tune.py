"""`sb.tune`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._benchmark.results import Results
from stochbench._benchmark.run import run_experiment
from stochbench._benchmark.tuning import trial
from stochbench._benchmark.tuning.losses import WORST, Scale
from stochbench._benchmark.tuning.problem import FIRST_SEED, Tuned, TunedCase
from stochbench._benchmark.tuning.ranges import Ranges, Varied
from stochbench._benchmark.tuning.trial import DEFAULT, TUNED, Trial
from stochbench._decide.optimization.optimize import best_point
from stochbench._decide.setup import Setup
from stochbench._errors import InputError
from stochbench._experiment.experiment import DEFAULT_NOISE_MODEL, Experiment
from stochbench._experiment.seeds import Seeds
from stochbench._experiment.settings import Measure, Settings
from stochbench._plugins.arguments import NoiseLike, PathLike, PluginFiles, ProblemLike, SolverLike
from stochbench._plugins.definition import Definition, Spec
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._plugins.suite import Suite
from stochbench._report import cautions, notebook
from stochbench._run.record import Run
from stochbench._simulate.random.streams import stream
from stochbench._text.phrases import filled

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from matplotlib.figure import Figure

_RUNS = Parameter("runs", Annotated[int, Range(at_least=10, at_most=10**7)])
_NO_BETTER = "Tuning did not help: the search found nothing better than the default."
_PILOT_SHARE, _MOST_PILOT_SEEDS = 0.1, 5  # of the runs, to find the scale of each case


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found. Printing it gives the verdict in words, and the SPEC.

    Attributes:
        spec: The tuned solver as a SPEC.
        parameters: All of its parameters that are set, for `solver.using(**parameters)`.
        helped: Whether it is clearly better than the default in `seen`, and in `unseen` too.
        seen: Its trial on the problems of the search, at seeds that the search never saw.
        unseen: Its trial on the problems that were held out; None if there was only one.
        results: The runs of both trials, under the labels `default` and `tuned`.
        message: Runs of the trial that failed, and warnings about the models. It is usually empty.
    """

    spec: str
    parameters: dict[str, Any]
    helped: bool
    seen: Trial | None
    unseen: Trial | None
    results: Results
    message: str
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text

    def table(self, name: str = "winners", **options: Any) -> pd.DataFrame:
        """Make a table of the trial.

        Args:
            name: One of the names that `Results.table` takes.
            **options: As there.

        Returns:
            The table. If it has problems, a last column says which of them were `held_out`.
        """
        table = self.results.table(name, **options)
        if "problem" in table:
            table["held_out"] = table["problem"].isin(self.unseen.problems if self.unseen else [])
        return table

    def figure(self, name: str = "distribution", **options: Any) -> Figure:
        """Draw the trial.

        Args:
            name: One of the names that `Results.figure` takes.
            **options: As there.

        Returns:
            A matplotlib figure.
        """
        return self.results.figure(name, **options)

    def _repr_html_(self) -> str:
        shown = ["problem", "held_out", "noise", "budget", "solver", "verdict", "measure", "median"]
        notes = [trial.conclusion(self.seen, self.unseen) if self.seen else _NO_BETTER]
        parts = (
            notebook.frame_grid(self.table()[shown]),
            notebook.paragraphs([*notes, self.message]),
        )
        return notebook.as_html(f"The tuned setting: {self.spec}", *parts)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def tune(
    solver: SolverLike,
    vary: Varied,
    problems: ProblemLike | Iterable[ProblemLike] = (),
    *,
    suite: str | Suite | Iterable[str | Suite] = (),
    budget: int | str | Iterable[int | str] = 1000,
    runs: int = 300,
    seeds: int | str | Iterable[int] = 30,
    noise: float | Iterable[float] = 0,
    noise_model: NoiseLike = DEFAULT_NOISE_MODEL,
    crn: bool = False,
    score_replications: int = 200,
    by: Measure = "distance",
    seed: int = 0,
    jobs: int | None = None,
    cluster: Client | str | None = None,
    timeout: float | str | timedelta | None = None,
    out: PathLike | None = None,
    plugins: PluginFiles = (),
    progress: bool = True,
) -> Tuning:
    """Search a solver's parameters, then try the result on seeds and problems that were held out.

    Args:
        solver: A SPEC or a decorated function. Its setting is the default to beat.
        vary: Texts such as `"a=0.01..10:log"`, `"n=1..9"` or `"rule=this|that"`; or a mapping from
            parameters to `sb.Real`, `sb.Integer` or `sb.Choice`.
        problems: One or a list, as for `sb.run`. A third of them, rounded up, are held out, unless
            there is only one.
        suite: One or more suites, whose problems come before `problems`.
        budget: The replications that each run may use, as for `sb.run`.
        runs: The runs that the search may use. Those of the trial come on top.
        seeds: The seeds of the trial. The search uses none below a billion.
        noise: The levels of added noise.
        noise_model: What a noise level means.
        crn: Whether the runs have common random numbers.
        score_replications: The replications that estimate an answer with no exact mean.
        by: What a setting is judged by. Without a known optimum it is the objective.
        seed: Picks the problems that are held out, and the search's random numbers.
        jobs: The number of worker processes; by default one for each core.
        cluster: A Dask client, or the address of a Dask scheduler.
        timeout: How long one run may take.
        out: A folder that keeps the search and the trial. The same call resumes from it.
        plugins: Python files with further problems and solvers.
        progress: Whether to show progress on stderr.

    Returns:
        The tuned setting, and whether it helped.

    Raises:
        InputError: If an argument cannot be used, or the solver has no answer on any problem.
    """
    stop_if_importing()
    places = {"jobs": jobs, "timeout": timeout, "out": out}
    scoring = {"score_replications": score_replications, "score_final_only": True, "by": by}
    settings = Settings.read(noise=noise, seeds=seeds, budget=budget, crn=crn, **scoring, **places)
    setup = Setup.read(seed=seed, cluster=cluster, progress=progress, **places)
    registry = Registry(plugins)
    experiment = Experiment.of(registry, problems, [solver], noise_model, settings, suite)
    if len(experiment.solvers) > 1:
        raise InputError("Tune one setting of one solver. To vary a parameter, use vary.")
    ranges = Ranges.read(experiment.solvers[0], vary)
    return _Tuner(experiment, registry, setup).tune(ranges, _RUNS.convert(runs))


class _Tuner:
    def __init__(self, experiment: Experiment, registry: Registry, setup: Setup) -> None:
        self._experiment, self._registry, self._setup = experiment, registry, setup

    def tune(self, ranges: Ranges, runs: int) -> Tuning:
        seen = self._split()
        cases, spent = self._pilot(seen, runs)
        problem = Definition("problem", "tuning", Tuned(ranges, cases), module=__name__).using()
        setup = replace(self._setup, out=self._folder("search"))
        tuned = ranges.spec(best_point(problem, runs - spent, setup, self._registry, WORST))
        solvers = {DEFAULT: ranges.solver, TUNED: tuned}
        if tuned.identity == ranges.solver.identity:
            del solvers[TUNED]
        labelled = tuple(replace(s, label=name, typed=s.text) for name, s in solvers.items())
        analysis = self._run(replace(self._experiment, solvers=labelled), "trial")
        return _concluded(
            tuned, analysis, {spec.label for spec in seen}, self._experiment.settings.by
        )

    def _split(self) -> tuple[Spec, ...]:
        """The problems that the search sees."""
        problems = self._experiment.problems
        order = stream("held out", self._setup.seed).permutation(len(problems))
        return tuple(problems[n] for n in sorted(order[: max(2 * len(problems) // 3, 1)]))

    def _pilot(self, problems: tuple[Spec, ...], runs: int) -> tuple[tuple[TunedCase, ...], int]:
        """Each case with its scale under the default setting, and the runs that this took."""
        whole, settings = self._experiment, self._experiment.settings
        cells = len(problems) * len(settings.noise) * len(settings.budget.items)
        if runs < 2 * cells:
            raise InputError(
                f"The search has {cells:,} cases. Give it at least {2 * cells:,} runs."
            )
        count = min(max(int(_PILOT_SHARE * runs) // cells, 1), _MOST_PILOT_SEEDS)
        first = replace(settings, seeds=Seeds.read(range(FIRST_SEED, FIRST_SEED + count)))
        analysis = self._run(replace(whole, problems=problems, settings=first), "pilot")
        if not any(own["ok"].any() for case in analysis.cases for own in case.runs.values()):
            raise InputError(
                f"No run of the default setting finished. {analysis.messages[0].message}"
            )
        specs, fronts = {spec.label: spec for spec in problems}, analysis.snapshot.best_fronts
        cases = tuple(
            TunedCase(self._run_in(c, specs[c.problem]), Scale.of(c), fronts.get(c.problem))
            for c in analysis.cases
            if c.runs
        )
        return cases, len(analysis.snapshot)

    def _run_in(self, case: Case, problem: Spec) -> Run:
        """The search puts in its own solver and seed."""
        experiment = self._experiment
        return Run(
            problem=problem,
            solver=experiment.solvers[0],
            seed=0,
            budget=case.budget,
            noise=case.noise,
            noise_model=experiment.noise_model,
            crn=experiment.settings.crn,
            score_replications=experiment.settings.score_replications,
            score_final_only=True,
        )

    def _run(self, experiment: Experiment, name: str) -> Analysis:
        experiment = replace(
            experiment, settings=replace(experiment.settings, out=self._folder(name))
        )
        progress = self._setup.progress and name == "trial"
        snapshot = run_experiment(experiment, self._registry, self._setup.cluster, progress)
        return Analysis(snapshot, experiment.settings.by)

    def _folder(self, name: str) -> Path | None:
        return self._setup.out and self._setup.out / name


def _concluded(tuned: Spec, analysis: Analysis, searched: set[str], by: Measure) -> Tuning:
    whole = [len(analysis.snapshot.seeds)] * 2  # neither setting skipped any run
    cases = [case for case in analysis.cases if list(map(len, case.runs.values())) == whole]
    groups = ([c for c in cases if (c.problem in searched) == side] for side in (True, False))
    seen, unseen = (trial.trial(group) if group else None for group in groups)
    lines = [_NO_BETTER]
    if seen is not None:
        lines = [*trial.trial_lines("On new seeds", seen, analysis)]
        lines += trial.trial_lines("On new problems", unseen, analysis) if unseen else ()
        lines += ["", filled(trial.conclusion(seen, unseen))]
    remarks = [*trial.failure_lines(analysis), *cautions.about_models(analysis)]
    lines += [line for remark in remarks for line in ("", filled(remark))]
    helped = seen is not None and all(one.verdict == "better" for one in (seen, unseen) if one)
    text = "\n".join([*lines, "", "The tuned setting:", tuned.text])
    results = Results(analysis.snapshot, by)
    return Tuning(
        tuned.text, dict(tuned.values), helped, seen, unseen, results, " ".join(remarks), text
    )
