"""An axis that shows one variable by its name, in its user's units."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator

from stochbench._contract.arrays import Array
from stochbench._contract.value_text import label
from stochbench._contract.variables import Variable

_MOST_OPTIONS = 12  # that get a tick
_ROOM = 30  # the characters that fit along an axis
_LONGEST_OPTION = 18


@dataclass(frozen=True)
class VariableAxis:
    """If `relative`, coordinates are measured from the optimum's: on a log scale, a ratio."""

    variable: Variable
    relative: bool = False

    def place(self, coordinates: Array) -> Array:
        """Where coordinates lie on the axis."""
        return 10 ** np.clip(coordinates, -305, 305) if self.variable.log else coordinates

    def apply(self, ax: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
        """Set the scale, the ticks and the title, for a view from `low` to `high`."""
        variable, axis = self.variable, ax.xaxis if which == "x" else ax.yaxis
        if variable.options:
            low, high = -0.5, len(variable.options) - 0.5
            _tick_options(axis, [label(option) for option in variable.options], which == "x")
        elif variable.log:
            ax.set(**{f"{which}scale": "log"})
            axis.set(major_locator=_log_ticks(high - low), minor_locator=NullLocator())
            axis.set_major_formatter("{x:g}")
        else:
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=variable.whole))
        suffix = (" / optimum" if variable.log else " − optimum") * self.relative
        axis.set_label_text(variable.name + suffix, parse_math=False)
        ax.set(**{f"{which}lim": self.place(np.array([low, high]))})


def _tick_options(axis: Axis, names: list[str], side_by_side: bool) -> None:
    places = range(0, len(names), math.ceil(len(names) / _MOST_OPTIONS))
    shown = [_shortened(names[place]) for place in places]
    crowded = side_by_side and len(shown) * max(map(len, shown)) > _ROOM
    axis.set_ticks(places, shown, parse_math=False)
    if crowded:
        axis.set_ticklabels(shown, rotation=40, ha="right", rotation_mode="anchor")


def _shortened(name: str) -> str:
    """Its two ends, since options often differ only in the last characters."""
    half = _LONGEST_OPTION // 2
    return name if len(name) <= _LONGEST_OPTION else f"{name[:half]}…{name[1 - half :]}"


def _log_ticks(decades: float) -> Locator:
    if decades > 2:
        return LogLocator(numticks=6)
    return LogLocator(subs=(1, 2, 5)) if decades > 0.8 else MaxNLocator(4, steps=[1, 2, 5, 10])
