"""The random numbers that COCO's instances are made from."""

import numpy as np

from stochbench_adapters._cube import Array

_MODULUS, _MULTIPLIER = 2**31 - 1, 16_807
_SLOTS, _WARM_UP = 32, 8


def uniforms(count: int, seed: int) -> Array:
    """Park and Miller's generator, with Bays and Durham's shuffle."""
    states = []
    for _ in range(_WARM_UP + _SLOTS + count):
        seed = seed * _MULTIPLIER % _MODULUS
        states.append(seed)
    slots = states[_WARM_UP : _WARM_UP + _SLOTS][::-1]
    drawn = [slots[0]]
    for state in states[_WARM_UP + _SLOTS :]:
        slot = drawn[-1] // (2 + _MODULUS // _SLOTS)
        drawn.append(slots[slot])
        slots[slot] = state
    return np.asarray(np.divide(drawn[1:], _MODULUS))
