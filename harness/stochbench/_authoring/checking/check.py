"""`sb.check`: does a solver or a problem keep the contract?"""

import contextlib
import textwrap
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from stochbench._authoring.checking import problem_clauses, solver_clauses
from stochbench._authoring.checking.clause import Clause, Finding, place
from stochbench._authoring.checking.importing import require_importable
from stochbench._contract.problem import Problem
from stochbench._errors import InputError, unknown
from stochbench._experiment.settings import read_setting
from stochbench._plan.fingerprint import CodeReader
from stochbench._plugins.arguments import PluginFiles, ProblemLike, SolverLike
from stochbench._plugins.definition import Kind, Spec
from stochbench._plugins.files import plugin_paths, stop_if_importing
from stochbench._plugins.registry import Registry
from stochbench._plugins.syntax import normal_name, parse_spec
from stochbench._simulate.random.streams import globals_restored
from stochbench._workers.local import perform_locally
from stochbench._workers.payload import Payload
from stochbench._workers.worker import Lost

TIMEOUT = 30.0
_CLAUSES: dict[Kind, Sequence[Clause]] = {
    "solver": solver_clauses.CLAUSES,
    "problem": problem_clauses.CLAUSES,
}
_MARKS = {"passed": "ok", "failed": "FAILED", "skipped": "skipped"}


@dataclass(frozen=True, repr=False)
class Report:
    """What `sb.check` found. Its text is the report in words.

    Attributes:
        findings: The outcome of each clause, for each subject such as "solver 'mine'".
    """

    findings: dict[str, list[Finding]]

    @property
    def failures(self) -> list[Finding]:
        """The findings whose verdict is "failed"."""
        return [item for found in self.findings.values() for item in _failed(found)]

    def __repr__(self) -> str:
        return "\n\n".join(_in_words(subject, found) for subject, found in self.findings.items())


def check(
    item: SolverLike | ProblemLike,
    *,
    kind: Literal["solver", "problem"] | None = None,
    plugins: PluginFiles = (),
    timeout: float | str | None = TIMEOUT,
) -> Report:
    """Try a solver or a problem on every clause of the contract.

    Args:
        item: A SPEC, a decorated function, `function.using(...)` or an `sb.Problem`.
        kind: Which is meant, where a name is both. By default, each that the parameters fit.
        plugins: Python files in which to look for the name.
        timeout: The time for one clause, in seconds or as text such as "2m". The import of a
            plugin file gets as long, and at least 10 seconds. Each is tried in a worker process.
            None stays in this process, where a debugger works, but a plugin that hangs or crashes
            takes the check with it.

    Returns:
        The report, in which no clause has failed.

    Raises:
        AssertionError: A clause is broken. The message is the report.
        InputError: The item is unknown, an argument is bad, or a plugin file hangs or crashes on
            import.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line and the report
    stop_if_importing()
    report = examine(item, kind, plugins, timeout)
    if report.failures:
        raise AssertionError(str(report))
    return report


def examine(
    item: SolverLike | ProblemLike,
    kind: Kind | None,
    plugins: PluginFiles,
    timeout: float | str | None,
) -> Report:
    """The report, whatever it says."""
    seconds, paths = read_setting("timeout", timeout), plugin_paths(plugins)
    if kind is not None and kind not in _CLAUSES:
        raise unknown("kind", kind, _CLAUSES)
    if seconds is not None:
        require_importable([path for path in paths if path.is_file()], seconds)
    specs = _subjects(Registry(paths), item, [kind] if kind else list(_CLAUSES))
    return Report({f"{s.definition.kind} '{s.label}'": _findings(s, seconds) for s in specs})


def _subjects(registry: Registry, item: SolverLike | ProblemLike, kinds: list[Kind]) -> list[Spec]:
    """The solver or problem that `item` means, or both."""
    if not isinstance(item, str):
        declared = item.definition if isinstance(item, Spec) else item
        kind = "problem" if isinstance(item, Problem) else getattr(declared, "kind", None)
        if len(kinds) > 1 and kind not in kinds:
            raise InputError(f"Check a function with @sb.solver or @sb.problem, not {item!r}.")
        return [registry.resolve(kind if kind in kinds else kinds[0], item)]
    name = parse_spec(item)[0]
    offered = [definition for kind in kinds for definition in registry.definitions(kind)]
    specs, errors = [], []
    for definition in offered:
        if normal_name(definition.name) == normal_name(name):
            try:
                specs.append(registry.resolve(definition.kind, item))
            except InputError as error:
                errors.append(str(error))
    if specs:
        return specs
    if errors:
        raise InputError(" ".join(errors))
    refusal = unknown(" or ".join(kinds), name, {definition.name for definition in offered})
    raise InputError(f"{refusal} For one of your own, name its file with --plugin.")


def _findings(spec: Spec, timeout: float | None) -> list[Finding]:
    clauses = _CLAUSES[spec.definition.kind]
    if timeout is None:
        with globals_restored():
            return [clause.examine(spec) for clause in clauses]
    findings: list[Finding] = []
    with contextlib.closing(_in_worker(spec, clauses, timeout)) as results:
        for clause, result in zip(clauses, results, strict=True):
            if isinstance(result, Lost):  # the rest could each take as long again
                findings.append(clause.found("failed", _loss_in_words(result)))
                break
            findings.append(result)
    reason = f"Not tried until '{findings[-1].name}' is mended."
    return findings + [clause.found("skipped", reason) for clause in clauses[len(findings) :]]


def _in_worker(
    spec: Spec, clauses: Sequence[Clause], timeout: float
) -> Generator[Finding | Lost, None, None]:
    """Try the clauses in order where runs are done, so that a hang or a crash is contained."""
    code = CodeReader()
    code.fingerprint(spec)  # which gathers the plugin's source files and libraries
    payload = Payload.pack(lambda n: clauses[n].examine(spec), code.sources, code.slow_imports)
    items = [(index,) for index in range(len(clauses))]
    with contextlib.closing(perform_locally(payload, items, jobs=1, timeout=timeout)) as steps:
        for outcomes in steps:
            yield from (result for _, result in outcomes)


def _loss_in_words(lost: Lost) -> str:
    where = place(reversed(lost.stack.splitlines()))
    if lost.status == "crashed":
        return f"It crashed{where}: {lost.cause}."
    return (
        f"It was stopped{where}: {lost.cause}. Look for a loop that never ends or never "
        "evaluates; if it is only slow, raise the timeout."
    )


def _failed(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.verdict == "failed"]


def _in_words(subject: str, findings: Sequence[Finding]) -> str:
    if failed := _failed(findings):
        lines = [f"The {subject} breaks the contract: {', '.join(item.name for item in failed)}."]
    elif any(finding.verdict == "passed" for finding in findings):
        lines = [f"The {subject} keeps the contract."]
    else:
        lines = [f"The {subject} skips every trial, so nothing is known of it."]
    for finding in findings:
        lines.append(f"  {_MARKS[finding.verdict]:8} {finding.name}: {finding.promise}")
        if finding.detail:
            lines.append(textwrap.indent(finding.detail, " " * 13))
    return "\n".join(lines)
