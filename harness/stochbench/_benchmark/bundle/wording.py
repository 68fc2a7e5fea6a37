"""What `bundle` and `verify` say."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from stochbench._benchmark.bundle.audit import seeds_text
from stochbench._benchmark.bundle.contents import Bundle
from stochbench._benchmark.bundle.study import Place, Study
from stochbench._benchmark.bundle.verifying import IMPORTED, Verification
from stochbench._plan.fingerprint import build_fingerprint
from stochbench._text.phrases import count, listing, percent

_MOST_SHOWN = 10  # runs, in full
_RISK = 0.05


def printable(line: str) -> str:
    """Someone else's labels and names must not be able to redraw the terminal."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in line)


def about_bundle(path: Path, bundle: Bundle, study: Study) -> Iterator[str]:
    imported = len(study.places(filter(study.is_imported, study.cells)))
    yield f"{path} holds {count(len(study), 'run')}, the experiment and the versions."
    if bundle.code:
        yield f"It holds {count(len(bundle.code), 'file')} of yours:"
        yield from (f"  {name}" for name in bundle.code)
    if imported:
        yield f"Of the runs, {imported:,} came from an import, and cannot be rerun."
    yield "Libraries and interpreters are not included."


def about_verification(found: Verification, bundle: Bundle, every_run: bool) -> Iterator[str]:
    sections = (
        _table(found),
        _headed(
            "Agree to the bit", _by_cell(found.study, found.findings.agreeing) if every_run else ()
        ),
        _headed("Differ", _differing(found, every_run)),
        _headed("Missing", _by_cell(found.study, _missing(found))),
        _headed("Stored facts that differ", _facts(found)),
        _headed("Contradictions", dict.fromkeys(found.findings.faults)),
        _headed("Could not be rerun", _unrun(found, every_run)),
        _headed("Said when it was bundled", _warnings(bundle)),
        _headed("Remarks", found.remarks),
        _headed("Labels", _labels(found.study)),
        _headed("Versions", _versions(found)),
        _headed("Verdicts that change", found.changes),
    )
    for section in map(list, sections):
        if section:
            yield from [*section, ""]
    yield from _conclusion(found)


def _headed(heading: str, lines: Iterable[str]) -> list[str]:
    indented = [f"  {line}" for line in lines]
    return [f"{heading}:", *indented] if indented else []


def _table(found: Verification) -> Iterator[str]:
    study, findings = found.study, found.findings
    columns: dict[str, Iterable[Place]] = {
        "runs": study.places(study.cells),
        "agree": findings.agreeing,
        "differ": findings.differing,
        "cannot rerun": findings.unrun,
    }
    counts = {name: Counter(study.solver_of(c) for c, _ in one) for name, one in columns.items()}
    width = max(map(len, ["solver", *counts["runs"]]))
    yield "solver".ljust(width) + "".join(f"  {name:>6}" for name in counts)
    for solver in counts["runs"]:
        cells = (f"  {one[solver]:>{max(len(name), 6)},}" for name, one in counts.items())
        yield solver.ljust(width) + "".join(cells)


def _by_cell(study: Study, places: Iterable[Place]) -> Iterator[str]:
    seeds = defaultdict(list)
    for cell, seed in sorted(places):
        seeds[cell].append(seed)
    for cell, own in seeds.items():
        yield f"{study.name(cell)}: seed{'s' if len(own) > 1 else ''} {seeds_text(own)}"


def _missing(found: Verification) -> list[Place]:
    return [(cell, seed) for cell, seeds in found.missing.items() for seed in seeds]


def _differing(found: Verification, every_run: bool) -> Iterator[str]:
    differing = sorted(found.findings.differing.items())
    shown = differing if every_run else differing[:_MOST_SHOWN]
    for (cell, seed), one in shown:
        yield f"{found.study.name(cell)}, seed {seed}"
        yield from (f"  {name}: {how}" for name, how in one.fields.items())
    if rest := differing[len(shown) :]:
        fields = listing(list(dict.fromkeys(name for _, one in rest for name in one.fields)))
        yield f"{len(rest):,} more differ, in {fields}. --all shows how."
        yield from (f"  {line}" for line in _by_cell(found.study, dict(rest)))


def _facts(found: Verification) -> Iterator[str]:
    for number, (_, differences) in found.findings.facts.items():
        yield found.study.plugins[number].label
        yield from (f"  {name}: {how}" for name, how in differences.items())


def _unrun(found: Verification, every_run: bool) -> Iterator[str]:
    by_reason, rescored = defaultdict(list), len(found.findings.rescored)
    for place, reason in sorted(found.findings.unrun.items()):
        by_reason[reason].append(place)
    for reason, places in by_reason.items():
        solvers = listing(list(dict.fromkeys(found.study.solver_of(cell) for cell, _ in places)))
        if reason == IMPORTED and rescored:
            reason += f" The answers of {rescored:,} were scored again, and have the stored scores."
        yield f"{count(len(places), 'run')} of {solvers}. {reason}"
        yield from (f"  {line}" for line in _by_cell(found.study, places if every_run else ()))


def _warnings(bundle: Bundle) -> list[str]:
    """But for those that stand among the reasons."""
    reasons = tuple(reason for place in bundle.workplaces for reason in place.lacking.values())
    return [warning for warning in bundle.warnings if not warning.endswith(reasons)]


def _labels(study: Study) -> Iterable[str]:
    plugins = study.plugins_of(study.cells).values()
    return dict.fromkeys(f"{one.label} is {one.spec}" for one in plugins if one.label != one.spec)


def _versions(found: Verification) -> Iterator[str]:
    now = {name: n for text in found.findings.versions for name, n in _read_versions(text).items()}
    changed = Counter[str]()
    for (text, build), runs in found.study.versions.items():
        for name, then in _read_versions(text).items():
            if now.get(name, then) != then:
                changed[f"{name} {then}, and here it is {now[name]}"] += runs
            elif name == "stochbench" and build != build_fingerprint():
                changed[f"another build of stochbench {then}"] += runs
    yield from (f"{count(runs, 'run')} had {words}." for words, runs in changed.items())
    if changed and found.findings.differing:
        yield "Another version can change a run. Verify again with the author's."
    if now and not changed:
        yield f"The same as the author's: {', '.join(f'{k} {v}' for k, v in now.items())}."


def _read_versions(text: str) -> dict[str, str]:
    pairs = (item.partition(" ") for item in str(text).split("; "))
    return {name: version for name, _, version in pairs} if "; " in str(text) else {}


def _conclusion(found: Verification) -> Iterator[str]:
    study, findings = found.study, found.findings
    agree, differ, unrun = map(len, (findings.agreeing, findings.differing, findings.unrun))
    parts = {
        "agree to the bit": agree,
        "differ": differ,
        "could not be rerun": unrun,
        "not in the sample": len(study) - agree - differ - unrun,
    }
    always = "agree to the bit", "differ"
    said = [f"{n:,} {words}" for words, n in parts.items() if n or words in always]
    yield f"Of {count(len(study), 'run')}: {', '.join(said)}."
    if missing := len(_missing(found)):
        yield f"Missing: {count(missing, 'run')}, of which {len(findings.restored):,} made again."
    if found.sample and (unseen := parts["not in the sample"]):
        yield from _about_sample(found, agree + differ, unseen)
    if agree + differ:
        changes = "Verdicts change" if found.changes else "No verdict changes"
        yield f"{changes} when the reruns take the place of the stored runs."
    if found.is_contradicted:
        yield "The study does not verify."
    elif not agree:
        yield "Nothing could be rerun, so nothing is verified."
    elif unrun:
        yield "What could not be rerun rests on the author's word."


def _about_sample(found: Verification, drawn: int, unseen: int) -> Iterator[str]:
    assert found.sample is not None
    total = drawn + unseen
    chance = percent(unseen / total)
    text = f"A sample can miss a doctored run: a single one, with a chance of {chance}."
    if drawn and not found.findings.differing:
        text += (
            f" With 95% confidence, at most {most_unseen(total, drawn):,} of the {total:,} differ."
        )
    yield text
    yield f"To draw it again, give --sample {found.sample.size} --sample-seed {found.sample.seed}."


def most_unseen(total: int, drawn: int) -> int:
    """The most bad runs that a sample without replacement misses with a chance above the risk."""
    bad, chance = 0, 1.0
    while (chance := chance * (total - drawn - bad) / (total - bad)) > _RISK:
        bad += 1
    return bad
