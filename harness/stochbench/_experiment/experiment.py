"""A checked experiment: every problem with every solver, at every noise level, budget and seed."""

import contextlib
import json
import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from stochbench._errors import InputError
from stochbench._experiment.seeds import MAX_RUNS
from stochbench._experiment.settings import MAX_COMBINATIONS, MAX_SPECS, SETTINGS, Settings
from stochbench._experiment.specs import specs_of
from stochbench._plugins.definition import Kind, Spec
from stochbench._plugins.registry import Registry
from stochbench._plugins.suite import Suite

DEFAULT_NOISE_MODEL = "gaussian"
_log = logging.getLogger("stochbench")


@dataclass(frozen=True)
class Experiment:
    problems: tuple[Spec, ...]
    solvers: tuple[Spec, ...]
    noise_model: Spec
    settings: Settings
    suites: tuple[str, ...] = ()  # the name and version of each that gave problems
    citations: tuple[tuple[str, str], ...] = ()  # names and BibTeX, from the user's plugins
    plugin_files: tuple[tuple[Kind, str, str], ...] = ()  # a kind, a name, and its file or ""

    @classmethod
    def of(
        cls,
        registry: Registry,
        problems: object,
        solvers: object,
        noise_model: object,
        settings: Settings,
        suites: object = None,
    ) -> Self:
        """Find and check the plugins that the user named: one of each kind, or a list."""
        named = [registry.suite(one) for one in listed(suites)]
        experiment = cls(
            _specs(registry, "problem", problems, named),
            _specs(registry, "solver", solvers),
            registry.resolve("noise model", noise_model or DEFAULT_NOISE_MODEL),
            settings,
            tuple(dict.fromkeys(f"{one.name} (version {one.version})" for one in named)),
            tuple(registry.citations(built_in=False).items()),
        )
        experiment._check_size()
        specs = *experiment.problems, *experiment.solvers, experiment.noise_model
        definitions = dict.fromkeys(spec.definition for spec in specs)
        files = ((one.kind, one.name, _from_home(registry.file_of(one))) for one in definitions)
        return replace(experiment, plugin_files=tuple(files))

    @classmethod
    def resolve(cls, registry: Registry, given: Mapping[str, Any]) -> Self:
        """The experiment that the keys of an experiment file describe."""
        settings = Settings.read(**{name: given[name] for name in SETTINGS if name in given})
        problems, solvers, suites = map(given.get, ("problems", "solvers", "suites"))
        return cls.of(registry, problems, solvers, given.get("noise_model"), settings, suites)

    @property
    def conditions(self) -> dict[str, Any]:
        """The settings that all runs in a folder share, because they change every result."""
        return {
            "noise_model": self.noise_model.identity,
            "crn": self.settings.crn,
            "score_replications": self.settings.score_replications,
        }

    def as_dict(self) -> dict[str, Any]:
        """The experiment with the keys of an experiment file."""
        return {
            "seeds": self.settings.seeds.plain,
            "budget": self.settings.budget.plain,
            **self.conditions,
            "noise": list(self.settings.noise),
            "problems": [spec.text for spec in self.problems],
            "solvers": [spec.text for spec in self.solvers],
        }

    def _check_size(self) -> None:
        settings, problems, solvers = self.settings, len(self.problems), len(self.solvers)
        cells = problems * solvers * len(settings.noise) * len(settings.budget.items)
        for count, limit, what in (
            (max(problems, solvers), MAX_SPECS, "problems or solvers"),
            (cells, MAX_COMBINATIONS, "combinations of problem, solver, noise level and budget"),
            (cells * (settings.until_clear or len(settings.seeds)), MAX_RUNS, "runs"),
        ):
            if count > limit:
                raise InputError(
                    f"The experiment has {count:,} {what}; the limit is {limit:,}. "
                    "Split or reduce it."
                )


def _from_home(file: Path | None) -> str:
    """With ~ for the home folder, as a page that others read will show it."""
    if file is None:
        return ""
    with contextlib.suppress(ValueError, RuntimeError):  # it lies elsewhere, or there is no home
        return str("~" / file.relative_to(Path.home()))
    return str(file)


def as_toml(experiment: Mapping[str, Any]) -> str:
    """The text of an experiment file. JSON's numbers, strings and lists are also TOML's."""
    lines = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in experiment.items()
    )
    return "\n".join(lines) + "\n"


def listed(items: Any) -> list[Any]:
    if items is None:
        return []
    is_several = isinstance(items, Iterable) and not isinstance(items, str | Mapping)
    return list(items) if is_several else [items]


def _specs(
    registry: Registry, kind: Kind, entries: object, suites: Iterable[Suite] = ()
) -> tuple[Spec, ...]:
    specs = [spec for entry in listed(entries) for spec in specs_of(registry, kind, entry)]
    # Suites may overlap with each other and with the problems that are named beside them.
    named = {spec.identity for spec in specs}
    of_suites = (
        s for one in suites for entry in one.problems for s in specs_of(registry, kind, entry)
    )
    specs[:0] = {spec.identity: spec for spec in of_suites if spec.identity not in named}.values()
    if not specs:
        raise InputError(f"The experiment has no {kind}. `stochbench list` shows the choices.")
    label, count = Counter(spec.label for spec in specs).most_common(1)[0]
    if count > 1:
        raise InputError(f"The {kind} '{label}' is listed {count} times. Remove or rename one.")
    distinct: dict[str, Spec] = {}
    for spec in specs:
        first = distinct.setdefault(spec.identity, spec)
        if first.definition is not spec.definition:
            raise InputError(
                f"'{first.label}' and '{spec.label}' are two {kind}s with one name. Rename one."
            )
        if first is not spec:
            _log.warning(
                "'%s' is the same %s as '%s', and runs once.", spec.label, kind, first.label
            )
    return tuple(distinct.values())
