"""What a selection shows while it runs: who leads, and how much is still to do."""

import sys
import time

from stochbench._decide.selection.designs import Designs
from stochbench._decide.selection.rules import Ranking, Rules
from stochbench._simulate.replicator import Replicator
from stochbench._text.phrases import duration, filled

_WORTH_TELLING = 2  # seconds; a log that is replayed also goes this quickly, and tells nothing


class Forecaster:
    """Keeps a note under the progress bar, and prints a forecast after the first stage."""

    def __init__(self, replicator: Replicator, designs: Designs, rules: Rules, kn: bool) -> None:
        self._replicator, self._designs, self._rules, self._kn = replicator, designs, rules, kn
        self._since: tuple[float, int] | None = None  # a time, and the replications by then
        self._pace, self._told = 0.0, False
        self._show, replicator.show = replicator.show, self._tick

    def _tick(self, finished: int, failed: int, note: str) -> None:
        """The clock starts with the first reply, as the workers take a while to start."""
        if finished and self._since is None:
            self._since = time.monotonic(), finished
        self._show(finished, failed, note)

    def __call__(self, ranking: Ranking) -> None:
        if ranking.finished or ranking.remaining is None or not len(ranking.survivors):
            return
        self._measure_pace()
        likely, most = ranking.remaining(True), ranking.remaining(False)
        self._replicator.note = (
            f"{len(ranking.survivors):,} of {len(self._designs.points):,} designs left, about "
            f"{self._work(likely)} to go, led by {self._designs.text(ranking.survivors[0])}"
        )
        if most and not self._told:
            self._told = True
            print(filled(self._forecast(likely, most)), file=sys.stderr)

    def _measure_pace(self) -> None:
        """Over the last stage."""
        now, done = time.monotonic(), self._replicator.evaluations
        if self._since is not None and done > self._since[1]:
            self._pace = (now - self._since[0]) / (done - self._since[1])
        self._since = now, done

    def _forecast(self, likely: int, most: int) -> str:
        text = f"Forecast: about {self._work(likely)} to go"
        if most > 1.5 * likely:
            text += (
                f" if the means so far hold, and about {self._work(most)} if every call is close"
            )
        other = "" if self._kn else ", or use --procedure kn"
        flags = self._rules.zone_flags
        return f"{text}. To shorten it, widen {flags}, or list fewer designs{other}."

    def _work(self, replications: int) -> str:
        text = f"{float(f'{replications:.2g}'):,.0f} replications"
        seconds = replications * self._pace
        return f"{text} ({duration(seconds)})" if seconds >= _WORTH_TELLING else text
