"""Random streams, each a stable hash of names: never of position, worker or clock."""

import hashlib
import random

import numpy as np


def _digest(names: tuple[object, ...]) -> bytes:
    return hashlib.blake2b("\0".join(map(str, names)).encode(), digest_size=16).digest()


def stream(*names: object) -> np.random.Generator:
    """The generator that belongs to these names."""
    return np.random.Generator(np.random.PCG64(np.frombuffer(_digest(names), "<u4")))


def seed_globals(*names: object) -> None:
    """Seed the global generators, for plugins that use them."""
    seed = int.from_bytes(_digest(names), "little")
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
