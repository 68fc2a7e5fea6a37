"""The part of the stored runs that a reader asks for."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, Self

from stochbench._analysis.names import Names
from stochbench._errors import InputError
from stochbench._experiment.budgets import Budgets
from stochbench._experiment.settings import read_setting
from stochbench._plugins.definition import Definition, Spec
from stochbench._store.rows import CellKey
from stochbench._store.snapshot import Snapshot


class Filter(NamedTuple):
    """Labels and levels in the folder's order, however they were named. Empty stands for all."""

    problems: tuple[str, ...] = ()
    solvers: tuple[str, ...] = ()
    noise: tuple[float, ...] = ()
    budgets: tuple[int | str, ...] = ()  # a text is a formula

    @classmethod
    def read(cls, snapshot: Snapshot, problem: Any, solver: Any, noise: Any, budget: Any) -> Self:
        """Each is None, one item or several. An item that matches no run is refused."""
        chosen = cls(_labels(snapshot, "problem", problem), _labels(snapshot, "solver", solver))
        if noise is not None:
            chosen = chosen._replace(noise=_levels(chosen.cells(snapshot), noise))
        if budget is not None:
            chosen = chosen._replace(budgets=_budgets(snapshot, chosen, budget))
        if any(chosen) and not chosen.cells(snapshot):
            raise InputError("Those solvers have no runs on those problems. Choose others.")
        return chosen

    def cells(self, snapshot: Snapshot) -> dict[CellKey, int]:
        def passes(key: CellKey) -> bool:
            budgets = Budgets(self.budgets).at(snapshot.facts[key.problem]["dim"])
            wanted = self.problems, self.solvers, self.noise, budgets
            return all(not some or own in some for own, some in zip(key, wanted, strict=True))

        return {key: cell for key, cell in snapshot.cells().items() if passes(key)}

    @property
    def parts(self) -> list[str]:
        """Each thing that was chosen, in words."""
        levels = (f"noise {level:g}" for level in self.noise)
        return [*self.problems, *self.solvers, *levels, *map(budget_name, self.budgets)]


def budget_name(budget: int | str) -> str:
    return f"budget {budget:,}" if isinstance(budget, int) else f"budget {budget}"


def _labels(snapshot: Snapshot, kind: Literal["problem", "solver"], given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError(f"{kind} lists nothing. Name one or more, or leave it out for all.")
    names = Names(snapshot, kind)
    found = {label for item in items for label in names.matching(_text(item))}
    return tuple(label for label in names.settings if label in found)


def _text(item: object) -> str:
    if isinstance(item, Definition):
        return item.name
    return item.text if isinstance(item, Spec) else str(item)


def _levels(cells: Iterable[CellKey], given: Any) -> tuple[float, ...]:
    levels, stored = sorted(set(read_setting("noise", given))), {key.noise for key in cells}
    if not levels:
        raise InputError("noise lists nothing. Give one or more levels, or leave it out for all.")
    for level in levels:
        if stored and level not in stored:
            choices = ", ".join(f"{one:g}" for one in sorted(stored))
            raise InputError(f"There are no runs at noise {level:g}. Choose from: {choices}.")
    return tuple(levels)


def _budgets(snapshot: Snapshot, chosen: Filter, given: Any) -> tuple[int | str, ...]:
    budgets, stored = Budgets.read(given).items, {key.budget for key in chosen.cells(snapshot)}
    for budget in budgets:
        if stored and not chosen._replace(budgets=(budget,)).cells(snapshot):
            choices = ", ".join([*map(str, sorted(stored)), *snapshot.design.budget_formulas])
            raise InputError(f"There are no runs at {budget_name(budget)}. Choose from: {choices}.")
    return budgets
