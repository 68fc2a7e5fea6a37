"""Loops are compiled on first use, with or without a cache."""

import importlib.util
import subprocess
import sys

import numba
import pytest

SOURCE = """
from stochbench_problems._simulation import compiled

@compiled("(f8,)")
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a module with one loop afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "loops.py").write_text(SOURCE, encoding="utf-8")
    spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")

    def fresh():
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loops", module)
        spec.loader.exec_module(module)
        return module.double

    return fresh


def test_listing_the_problems_imports_nothing_heavy():
    code = (
        "import sys, stochbench_problems as p; assert len(p.stochbench_problems()) >= 12;"
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_loop_is_cached_on_first_use_and_survives_a_damaged_cache(load, tmp_path):
    double = load()
    assert not list(tmp_path.rglob("*.nbi"))
    assert double(2) == 4
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"damaged")
    assert load()(3) == 6


def test_a_loop_runs_where_no_cache_can_be_written(load, tmp_path, monkeypatch):
    def refuse(self):
        raise PermissionError("read-only")

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert load()(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))
