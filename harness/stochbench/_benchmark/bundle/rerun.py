"""Makes stored runs again, with `run`'s own plan and workers, and compares them."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stochbench._benchmark.bundle.differences import (
    between_facts,
    between_records,
    unlike_in_a_release,
)
from stochbench._benchmark.bundle.loading import Finder, experiment_of, is_as_stored, load_all
from stochbench._benchmark.bundle.study import Place, Study, is_release
from stochbench._benchmark.importing.runs import Scoring
from stochbench._benchmark.run import as_record
from stochbench._benchmark.work import payload_of, performing
from stochbench._errors import InputError
from stochbench._experiment.budgets import Budgets
from stochbench._experiment.settings import Settings
from stochbench._plan.facts import Facts, named_variables
from stochbench._plan.flaws import Flaws
from stochbench._plan.origin import NOWHERE
from stochbench._plan.plan import Plan
from stochbench._plugins.definition import Spec
from stochbench._run.record import FAILED, Record
from stochbench._simulate.instance import order_of
from stochbench._store.imported import ImportedRun
from stochbench._store.rows import stored_answers
from stochbench._workers.payload import Item, Work
from stochbench._workers.performer import Perform

_ABSENT = re.compile(
    r"(ModuleNotFound|Import|FileNotFound)Error.*|(No such file|Cannot find module|ENOENT"
    r"|Exec format error|error while loading shared libraries|there is no package called).*"
)
_SHARED = "Their answers agree, but 0.1 scored them on a stream that is no longer used."
_NOT_OF_ANSWERS = ("score_calls", "first_hits", "instance")  # scoring again does not repeat these
_LEAST_TIMEOUT = 1.0  # seconds


class Difference(NamedTuple):
    fresh: Record
    fields: dict[str, str]  # how each differs


@dataclass
class Findings:
    """A run is in at most one of `agreeing`, `differing` and `unrun`."""

    agreeing: set[Place] = field(default_factory=set)
    differing: dict[Place, Difference] = field(default_factory=dict)
    unrun: dict[Place, str] = field(default_factory=dict)  # why it could not be rerun
    rescored: set[Place] = field(default_factory=set)  # imported, with scores that fit its answers
    restored: dict[Place, Record] = field(default_factory=dict)  # those that were missing
    facts: dict[int, tuple[Facts, dict[str, str]]] = field(default_factory=dict)  # that differ
    faults: list[str] = field(default_factory=list)
    versions: list[str] = field(default_factory=list)  # that made the reruns


class _Conditions(NamedTuple):
    """Those that may differ among the runs of a folder."""

    score_final_only: bool
    first_hits: bool | None
    timeout: float | None


@dataclass(frozen=True)
class Rerunner:
    """`tick` is called after each run."""

    study: Study
    findings: Findings
    perform: Perform
    timeout: float | None
    tick: Callable[[], None]

    def rerun(self, cells: Sequence[int], find: Finder, wanted: Sequence[Place]) -> None:
        """The wanted runs of cells that share their surroundings, and their problems' facts."""
        study, plugins = self.study, self.study.plugins_of(cells)
        specs, reasons = load_all(plugins, find)
        for number, spec in specs.items():
            if not is_as_stored(spec, one := plugins[number]):
                self.findings.faults.append(f"{one.spec} is shown for the runs of {one.identity}.")
        ready = []
        for cell in cells:
            if lacking := [n for n in study.cells[cell][:3] if n in reasons]:
                one = plugins[lacking[0]]
                self._give_up(
                    [cell], f"The {one.kind} '{one.label}' cannot be used. {reasons[lacking[0]]}"
                )
            else:
                ready.append(cell)
        try:
            plan = Plan(experiment_of(specs, self._settings(ready)))
            self.findings.versions.append(plan.versions)
            self._check_facts(plan, specs, cells)
            chosen = set(ready)
            places = [place for place in wanted if place[0] in chosen]
            self._run(plan, specs, [one for one in places if not study.is_imported(one[0])])
            self._rescore(plan, specs, [one for one in places if study.is_imported(one[0])])
        except InputError as error:
            self._give_up(ready, str(error))

    def _give_up(self, cells: Sequence[int], reason: str) -> None:
        found = self.findings
        for place in self.study.places(cells):
            if place not in found.agreeing and place not in found.differing:
                found.unrun.setdefault(place, reason)

    def _settings(self, cells: Sequence[int]) -> Settings:
        study = self.study
        shared = {name: study.conditions.get(name) for name in ("crn", "score_replications")}
        own = [study.cells[cell] for cell in cells if not study.is_imported(cell)]
        if not own:
            return Settings.read(**shared)
        noise, budgets = sorted({one.noise for one in own}), sorted({one.budget for one in own})
        return replace(Settings.read(**shared), noise=tuple(noise), budget=Budgets(tuple(budgets)))

    def _results(
        self, plan: Plan, work: Work, items: Sequence[Item], timeout: float | None
    ) -> Iterator[tuple[Item, Any]]:
        with performing(self.perform, payload_of(work, plan, timeout), items, timeout) as outcomes:
            yield from outcomes

    def _check_facts(self, plan: Plan, specs: Mapping[int, Spec], cells: Sequence[int]) -> None:
        numbers = [number for number, spec in specs.items() if spec in plan.facts]
        problems = tuple(specs[number] for number in numbers)
        orders = tuple(order_of(named_variables(plan.facts[spec])) for spec in problems)
        items = [(index,) for index in range(len(problems))]
        is_recent = all(cell in self.study.planned for cell in cells)
        for (index,), flaw in self._results(plan, Flaws(problems, orders), items, self.timeout):
            stored: dict[str, Any] = dict(self.study.plugins[numbers[index]].facts or {})
            fresh: Any = {**plan.facts[problems[index]]}
            if not is_recent:  # a release stored fewer
                fresh = {name: value for name, value in fresh.items() if name in stored}
            if isinstance(flaw, str) and (is_recent or "flaw" in stored):
                fresh["flaw"] = flaw
                stored.setdefault("flaw", "")
            else:
                stored.pop("flaw", None)
            if differences := between_facts(stored, fresh):
                self.findings.facts[numbers[index]] = fresh, differences

    def _run(self, plan: Plan, specs: Mapping[int, Spec], places: Sequence[Place]) -> None:
        positions = {cell: position for position, cell in enumerate(plan.cells)}
        groups: dict[_Conditions, dict[Item, list[Place]]] = defaultdict(lambda: defaultdict(list))
        for cell, seed in sorted(places, key=lambda place: place[1]):
            own = self.study.cells[cell]
            position = positions[specs[own.problem], specs[own.solver], own.noise, own.budget]  # type: ignore[index]
            groups[self._conditions((cell, seed))][position, seed].append((cell, seed))
        for conditions, items in groups.items():
            settings = replace(plan.experiment.settings, **conditions._asdict())
            runs = replace(plan.runs, experiment=replace(plan.experiment, settings=settings))
            for item, result in self._results(plan, runs, list(items), conditions.timeout):
                for place in items[item]:
                    self._judge(place, as_record(plan, item[0], result))

    def _conditions(self, place: Place) -> _Conditions:
        """A missing run takes them from another of its cell."""
        cell, study = place[0], self.study
        others = (study.record((cell, seed)) for seed in study.seeds[cell][:1])
        stored = study.record(place) or next(others, None) or Record("ok")
        origin, timeout = study.origins.get(cell, NOWHERE), self.timeout
        if stored.status == "timeout":  # it may never end
            seconds = round(stored.seconds, 1) if isinstance(stored.seconds, float) else 0
            timeout = timeout or origin.timeout or max(seconds, _LEAST_TIMEOUT)
        # A release recorded none, even on COCO's problems.
        first_hits = stored.first_hits is not None or (cell in study.origins and origin.first_hits)
        return _Conditions(bool(stored.final_only), first_hits, timeout)

    def _judge(self, place: Place, fresh: Record) -> None:
        stored, found = self.study.record(place), self.findings
        self.tick()
        if stored is None:
            if fresh.status != "timeout" and not _absent(fresh):
                found.restored[place] = fresh
            return
        fields = between_records(stored, fresh, self._unstored(place, stored, fresh))
        if fresh.status == "timeout":
            found.unrun[place] = "The rerun ran out of time, which depends on the machine."
        elif (cause := _absent(fresh)) and (fields or not _absent(stored)):
            found.unrun[place] = f"The rerun lacks a library, a program or a file: {cause}"
        elif fields:
            found.differing[place] = Difference(fresh, fields)
        elif stored.scoring == "shared":
            found.unrun[place] = _SHARED
        else:
            found.agreeing.add(place)

    def _unstored(self, place: Place, stored: Record, fresh: Record) -> list[str]:
        return unlike_in_a_release(stored, fresh) if is_release(self.study.made_by(place)) else []

    def _rescore(self, plan: Plan, specs: Mapping[int, Spec], places: Sequence[Place]) -> None:
        """An imported answer cannot be made again, but its scores can."""
        problems, items = plan.experiment.problems, []
        for n, place in enumerate(places):
            problem = specs[self.study.cells[place[0]].problem]
            if run := self._imported(place, plan.facts[problem]):
                items.append((n, problems.index(problem), run))
        work = Scoring(problems, plan.experiment.settings.score_replications, final_only=False)
        for (n, *_), fresh in self._results(plan, work, items, self.timeout):
            place, stored = places[n], self.study.record(places[n])
            self.tick()
            if stored and isinstance(fresh, Record):
                skipped = [*_NOT_OF_ANSWERS, *self._unstored(place, stored, fresh)]
                if fields := between_records(stored, fresh, skipped):
                    self.findings.differing[place] = Difference(fresh, fields)
                else:
                    self.findings.rescored.add(place)

    def _imported(self, place: Place, facts: Facts) -> ImportedRun | None:
        """With the answers that its trace holds, or else its last."""
        stored, cell = self.study.record(place), self.study.cells[place[0]]
        if stored is None:
            return None
        answers, shape = [], (-1, facts["dim"]) if "objectives" in facts else (facts["dim"],)
        with contextlib.suppress(ValueError, TypeError):
            answers = [(stored.evaluations or 0, np.frombuffer(stored.x, "<f8").reshape(shape))]  # type: ignore[arg-type]
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            answers = stored_answers(stored, facts) or answers
        if not answers:
            return None
        ends = stored.evaluations, bool(stored.final_only), 0
        return ImportedRun(None, "", cell.noise, cell.budget, place[1], "ok", answers, *ends)  # type: ignore[arg-type]


def _absent(record: Record) -> str:
    """What a run failed for want of, if it did."""
    found = record.status in FAILED and _ABSENT.search(str(record.message))
    return found[0][:200] if found else ""
