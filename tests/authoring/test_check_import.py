"""`check` on plugin files that go wrong before any clause is tried, and where it lays the blame."""

import pytest

import stochbench as sb
from stochbench._authoring.checking import importing


@pytest.mark.parametrize(
    ("code", "timeout", "words"),
    [
        ("while True: pass", "1s", r"hangs on import.*took more than 1 s"),
        ("import os; os._exit(3)", 30, "crashed on import.*status 3"),
        ("input()", 30, "waits for input"),
    ],
)
def test_an_import_that_would_never_return_is_named(code, timeout, words, tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "_LEAST_SECONDS", 0)
    plugin = tmp_path / "stuck.py"
    plugin.write_text(code, encoding="utf-8")
    with pytest.raises(sb.InputError, match=rf"stuck\.py {words}"):
        sb.check("mine", plugins=plugin, timeout=timeout)


def test_a_short_timeout_leaves_time_for_an_import(tmp_path):
    plugin = tmp_path / "slow.py"
    plugin.write_text("import time; time.sleep(0.3)", encoding="utf-8")
    with pytest.raises(sb.InputError, match=r"Unknown solver or problem 'mine'.*--plugin"):
        sb.check("mine", plugins=plugin, timeout=0.01)


def test_a_fault_inside_the_core_is_shown_at_the_plugins_line():
    @sb.problem("careless")
    def careless():
        space = sb.Space([0], [1])
        return sb.Problem(space, simulate=lambda x, rng: space.sample("no generator"))

    with pytest.raises(AssertionError, match=r"test_check_import\.py, line \d+"):
        sb.check(careless, timeout=None)
