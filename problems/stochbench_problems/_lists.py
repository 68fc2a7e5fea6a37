"""Parameters that have an entry for each part of a model, and are drawn unless they are given."""

from collections.abc import Mapping, Sequence

import stochbench as sb


def shared_length(
    lists: Mapping[str, Sequence[float] | None], wanted: int | None, default: int, limits: range
) -> int:
    """The length on which the given lists agree, with each other and with what `dim` wants."""
    lengths = {name: len(values) for name, values in lists.items() if values is not None}
    if not lengths:
        return wanted or default
    first = next(iter(lengths))
    for name, length in lengths.items():
        if length not in limits:
            raise sb.InputError(f"Give {name} {limits[0]} to {limits[-1]} entries, not {length}.")
        if wanted not in (None, length):
            raise sb.InputError(
                f"dim needs a list of {wanted} for {name}, not of {length}. Leave dim out."
            )
        if length != lengths[first]:
            raise sb.InputError(
                f"{first} and {name} must be equally long, not {lengths[first]} and {length}."
            )
    return lengths[first]
