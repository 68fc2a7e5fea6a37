"""An upgrade must not make a user's unchanged code look edited."""

import sys

import pytest

from release import notebook
from stochbench._plan.fingerprint import CodeReader
from support import registry

RELEASED = {
    "bare": "693a557ba32a",
    "batched": "9b35d3d6f1b3",
    "declared": "7e8a4cc4cf74",
    "spelt": "c82a1416db95",
    "powell": "7805ecc7b389",
    "asking": "9badd77e9aea",
}


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="bytecode differs between Pythons")
def test_a_notebooks_code_is_still_known_by_its_released_fingerprint():
    specs = notebook.specs(registry())
    assert {name: CodeReader().format_1_code(spec) for name, spec in specs} == RELEASED
