"""The methods paragraph. It states only what these runs and their analysis really used."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Literal

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.paired import LEVEL
from stochbench._contract.space.open_bounds import REACH
from stochbench._experiment.seeds import Seeds
from stochbench._report.paper.references import SOFTWARE, References, name_of
from stochbench._report.paper.table import PaperTable, all_of, runs_in_a_cell
from stochbench._report.tables.formats import latex_text, markdown_text
from stochbench._run.indicators import CORNER
from stochbench._store.plugins import StoredPlugin
from stochbench._text.phrases import count
from stochbench.stats._fronts import MOST_POINTS

_CITATION = re.compile("\0([^\0]*)\0")  # keys inside a sentence; no name holds this character
_MOST_SETTINGS = 3  # of one problem, that are spelt out
_MOST_SIDES = 6  # of a box that is spelt out
_SIGNED_RANK = "Wilcoxon's two-sided signed-rank test"


class Methods:
    def __init__(self, analysis: Analysis) -> None:
        self._references = references = References(analysis.snapshot)
        parts = _design(analysis, references), _scoring(analysis), _tests(analysis)
        ran = any(case.runs for case in analysis.cases)
        self._sentences = [one for part in parts for one in part] if ran else ["No run was made."]

    @property
    def text(self) -> str:
        """Without citations, for the page."""
        return self._written(str, lambda keys: "", " ")

    @property
    def markdown(self) -> str:
        """With Pandoc's citations."""
        return self._written(markdown_text, lambda keys: f" [@{'; @'.join(keys)}]", "\n") + "\n"

    @property
    def latex(self) -> str:
        def escape(text: str) -> str:  # a SPEC may break after each of its parts
            return re.sub(r"[:,](?=[A-Za-z])", r"\g<0>\\allowbreak{}", latex_text(text))

        body = self._written(escape, lambda keys: f"~\\cite{{{','.join(keys)}}}", "\n")
        return f"\\begin{{sloppypar}}\n{body}\n\\end{{sloppypar}}\n"

    @property
    def bibtex(self) -> str:
        cited = {
            key for keys in _CITATION.findall("".join(self._sentences)) for key in keys.split()
        }
        return "".join(f"\n{self._references.entries[key]}\n" for key in sorted(cited))

    def _written(
        self, escape: Callable[[str], str], cite: Callable[[list[str]], str], space: str
    ) -> str:
        def sentence(text: str) -> str:
            parts = enumerate(_CITATION.split(" ".join(text.split())))
            return "".join(cite(part.split()) if n % 2 else escape(part) for n, part in parts)

        return space.join(map(sentence, self._sentences))


def _cite(*keys: str) -> str:
    return f"\0{' '.join(dict.fromkeys(keys))}\0" if keys else ""


def _design(analysis: Analysis, references: References) -> Iterator[str]:
    problems, solvers = _plugins(analysis, "problem"), _plugins(analysis, "solver")
    listed = [_spelt(*pair) + _cite(*references.keys(pair[1])) for pair in solvers.items()]
    verb = "compared" if len(solvers) > 1 else "ran"
    yield f"We {verb} {all_of(listed)}, using stochbench{_cite(SOFTWARE)}."
    if not all(one.imported for one in solvers.values()):
        yield "Parameters that are not stated had their default values."
    were = f"{count(len(problems), 'problem')} were" if len(problems) > 1 else "problem was"
    yield f"The {were} {all_of(list(_families(problems, references)))}."
    if suites := analysis.snapshot.design.suites:
        whole = "They were chosen from an experiment that" if analysis.filter.problems else ""
        named = f"suite{'s' if len(suites) > 1 else ''} {all_of(suites)}"
        yield f"{whole or 'The experiment'} included the {named}."
    yield from _supplied_bounds(analysis)
    yield from _settings(analysis)
    yield from _seeds(analysis)
    if names := [name for name, one in solvers.items() if one.imported]:
        yield (
            f"The runs of {all_of(names)} were made elsewhere, without our random numbers, and "
            "their budgets and noise are as reported; their answers were imported and scored alike."
        )
    yield from _versions(analysis)


def _plugins(analysis: Analysis, kind: Literal["problem", "solver"]) -> dict[str, StoredPlugin]:
    snapshot = analysis.snapshot
    cells = {getattr(key, kind): cell for key, cell in snapshot.cells().items()}
    order = analysis.solvers if kind == "solver" else analysis.problems
    return {n: snapshot.plugins_of(cells[n])[kind == "solver"] for n in order if n in cells}


def _spelt(label: str, plugin: StoredPlugin) -> str:
    return label if plugin.imported or label == plugin.spec else f"{label} ({plugin.spec})"


def _families(problems: dict[str, StoredPlugin], references: References) -> Iterator[str]:
    families: dict[str, dict[str, StoredPlugin]] = {}
    for label, plugin in problems.items():
        families.setdefault(name_of(plugin), {})[label] = plugin
    for name, members in families.items():
        cited = _cite(*(key for one in members.values() for key in references.keys(one)))
        if len(members) > _MOST_SETTINGS:
            yield f"{len(members):,} settings of {name}{cited}"
        else:
            yield from (_spelt(*member) + cited for member in members.items())


def _settings(analysis: Analysis) -> Iterator[str]:
    experiment = analysis.experiment
    items = dict.fromkeys(item for case in analysis.cases for item in case.budget_items)
    items = {item: None for item in items if item in analysis.filter.budgets} or items
    budgets = [item if isinstance(item, str) else f"{item:,}" for item in items]
    formula = (
        ", where d is the number of variables" if any(isinstance(one, str) for one in items) else ""
    )
    each = "Separate runs had budgets" if budgets[1:] else "Each run had a budget"
    yield f"{each} of {all_of(budgets)} evaluations{formula}."
    levels = sorted({case.noise for case in analysis.cases})
    if any(levels):
        known = experiment["solvers"] and "noise_model" in experiment  # not of imported runs
        model = f" ({experiment['noise_model']})" if known else ""
        noun = "levels" if len(levels) > 1 else "level"
        shown = f"{noun} {all_of([f'{level:g}' for level in levels])}"
        yield f"Independent noise{model} was added to each evaluation, at the {shown}."
    else:
        yield "No noise was added to the problems' own."
    if experiment.get("crn"):
        yield "Within a run, simulations used common random numbers."


def _seeds(analysis: Analysis) -> Iterator[str]:
    runs = f"A solver made {runs_in_a_cell(analysis)} for each problem, noise level and budget"
    seeds = analysis.snapshot.seeds.plain
    yield f"{runs}, each with its own seed ({seeds if isinstance(seeds, str) else 'from 0'})."
    if design := analysis.snapshot.design.sequential:
        sizes = [len(own) for case in analysis.cases for own in case.first_seeds.values()]
        sizes = sizes or [len(Seeds.read(design.first_seeds))]
        first = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
        yield (
            f"After the first {first}, seeds were added where the verdict was still open, up to "
            f"{design.most:,}."
        )
    if skipping := list(dict.fromkeys(s for case in analysis.cases for s in case.skipped)):
        yield f"Some cases were skipped by {all_of(skipping)}."
    if missing := analysis.snapshot.missing_runs:
        yield f"The full design lacks {count(missing, 'run')}."


def _versions(analysis: Analysis) -> Iterator[str]:
    used: dict[str, dict[str, None]] = {}
    for versions, _ in analysis.snapshot.versions:
        for name, _, number in (item.partition(" ") for item in versions.split("; ") if item):
            used.setdefault("Python" if name == "python" else name, {})[number] = None
    yield f"The software was {all_of([f'{name} {_either(own)}' for name, own in used.items()])}."
    if mixed := analysis.snapshot.mixed_versions:
        yield f"The runs used more than one version of {all_of(mixed)}."


def _either(names: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(names))


def _point_scores(cases: list[Case], opening: str) -> Iterator[str]:
    measures = _either(f"its {case.label()}" for case in cases if case.has_optimum)
    fallback = "its gap to the best answer found in the experiment"
    if not all(case.has_optimum for case in cases):
        measures = f"{measures} or, where none is known, {fallback}" if measures else fallback
    yield f"{opening} run's last recommendation was scored outside the budget, by {measures}."
    if any(case.measure == "gap" for case in cases):
        yield "A gap is the shortfall of the mean objective."
    if valued := {c.problem: None for c in cases if c.has_optimum and not c.has_distance}:
        yield f"On {_some(valued)}, it is measured from a stated optimal value."


def _front_scores(cases: list[Case]) -> Iterator[str]:
    yield (
        f"With several objectives, a run's last recommendation was a set of up to {MOST_POINTS} "
        "points, of which the feasible ones were scored outside the budget."
    )
    yield f"The reference front was the {_either(case.goal for case in cases)}."
    if not all(case.has_optimum for case in cases):
        yield "The best front found is that of all final answers in the experiment."
    yield "Each objective was scaled so that the reference front spans 0 to 1."
    measures = {
        "distance": f"IGD+{_cite('ishibuchi2015modified')} to that front",
        "gap": f"the share of that front's hypervolume{_cite('zitzler1998multiobjective')}, up to "
        f"{CORNER} in each objective, that they missed",
    }
    used = (measures[name] for name in sorted({case.measure for case in cases}))
    yield f"Answers were judged by {' or, where no true front is known, by '.join(used)}."
    yield (
        f"These scores and the attainment surfaces{_cite('fonseca2001inferential')} were computed "
        f"with moocore{_cite('moocore')}."
    )
    if any(case.facts["objective_estimated"] for case in cases):
        yield (
            "Estimated points were weighted on one stream of replications and valued on another, "
            "so that the luckiest gain nothing."
        )


def _scoring(analysis: Analysis) -> Iterator[str]:
    cases = [case for case in analysis.cases if case.runs]
    fronts = [case for case in cases if case.has_front]
    if points := [case for case in cases if not case.has_front]:
        yield from _point_scores(points, "With one objective, a" if fronts else "A")
    if fronts:
        yield from _front_scores(fronts)
    replications = f"{analysis.experiment.get('score_replications', 0):,} fresh replications"
    if estimated := [case for case in cases if case.facts["objective_estimated"]]:
        where = "Means" if estimated == cases else "Where no exact mean is known, means"
        yield f"{where} were estimated from {replications}."
    if any(c.facts.get("requirements_estimated", c.facts["requirements"]) for c in cases):
        yield (
            f"Requirements without an exact mean were estimated from at least {replications}, and "
            "count as broken beyond two standard errors."
        )
    yield from _tolerances(cases)
    empty = ", as do sets with no feasible point" if fronts else ""
    yield f"Failed runs and infeasible answers count as infinitely far{empty}."
    if any(case.testable is not case.runs for case in cases):
        yield "Runs that were scored on one shared stream are in no test or interval."


def _tolerances(cases: list[Case]) -> Iterator[str]:
    tolerant = [case for case in cases if "requirement_tolerances" in case.facts]
    if not tolerant:
        return
    groups: dict[tuple[float, ...], dict[str, None]] = {}
    for case in filter(lambda case: case.facts["requirements"], cases):
        own = case.facts.get("requirement_tolerances", [0.0])
        groups.setdefault(tuple(sorted({min(own), max(own)})), {})[case.problem] = None
    parts = [
        " to ".join(f"{one:g}" for one in span) + (f" on {_some(names)}" if len(groups) > 1 else "")
        for span, names in groups.items()
    ]
    yield (
        "A requirement counted as met if it was missed by no more than its absolute tolerance, "
        f"which was {all_of(parts)}."
    )
    if any(case.has_optimum and not case.has_front for case in tolerant):
        yield "What an answer gained on the optimum by using a tolerance counted as a gap."


def _supplied_bounds(analysis: Analysis) -> Iterator[str]:
    opened = {name: own[0].facts for name, own in analysis.problems.items()}
    opened = {name: facts for name, facts in opened.items() if "open" in facts}
    if not opened:
        return
    yield (
        f"Some variables of {_some(opened)} lack a bound. Solvers that need a box were given one, "
        f"with each missing bound at {REACH} max(1, |a|, step) from a, where a is the variable's "
        "value at the problem's typical point, within its own bounds, and step that of any grid."
    )
    if len(opened) <= _MOST_SETTINGS:
        for name, facts in opened.items():
            if facts["dim"] <= _MOST_SIDES and not facts.get("instance_is_drawn"):
                sides = zip(facts["lower"], facts["upper"], strict=True)
                box = " × ".join(f"[{low:g}, {high:g}]" for low, high in sides)
                yield f"For {name}, that box was {box}."
    yield "Points beyond the supplied bounds were still feasible."


def _some(problems: Collection[str]) -> str:
    few = len(problems) <= _MOST_SETTINGS
    return all_of(list(problems)) if few else count(len(problems), "problem")


def _tests(analysis: Analysis) -> Iterator[str]:
    used = dict.fromkeys(
        _test(case, paired=not test.unpaired_runs)
        for case, verdict in analysis.verdicts.items()
        for test in verdict.tests.values()
    )
    yield from sorted(used, reverse=True)
    tested = [case for case, verdict in analysis.verdicts.items() if verdict.tests]
    if any(c.measure == "distance" and c.facts["gap_to"] == "estimated optimum" for c in tested):
        yield "Where the optimum is an estimate, the test by gap had to agree."
    if any(c.has_front and c.facts["objective_estimated"] and not c.has_optimum for c in tested):
        yield (
            "Where the best front found is an estimate, the same test on the gaps to the front of "
            "each seed's own answers had to agree."
        )
    if used:
        yield (
            f"Holm's correction{_cite('holm1979simple')} over all pairs of solvers keeps the "
            f"chance of any false difference within {LEVEL:.0%} for each problem, noise level and "
            "budget."
        )
    entries = (entry for row in PaperTable(analysis).rows for entry in row.entries)
    if analysis.statistic == "median" and any(entry.spread for entry in entries):
        if analysis.snapshot.design.sequential:
            source = f", and hold at any number of seeds{_cite('robbins1970statistical')}"
        else:
            source = _cite("conover1999practical")
        yield f"The 95% intervals of medians lie between order statistics{source}."


def _test(case: Case, paired: bool) -> str:
    """It follows the choice in `_analysis/verdict.py`."""
    if not paired:
        first = ", on our first seeds only" if case.sequential else ""
        test = f"the unpaired two-sided Mann–Whitney test{_cite('mann1947test')}{first}"
        return f"Imported runs that share no instance with ours were compared by {test}."
    opening = "Solvers were compared seed by seed with"
    if case.sequential:
        return (
            f"{opening} a sequential betting test on the signs and ranks of their differences, "
            f"which is valid at any number of seeds{_cite('ramdas2023game')}."
        )
    test = _SIGNED_RANK + _cite("wilcoxon1945individual")
    if case.measure == "gap" and case.facts["objective_estimated"]:
        return f"Paired by seed, the plain differences of estimated gaps went into {test}."
    return f"{opening} {test}, after ranking the results of each pair together."
