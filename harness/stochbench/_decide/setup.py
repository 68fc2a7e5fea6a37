"""Where the replications of `optimize` and `select` run, and where they are logged."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from stochbench._experiment.settings import read_setting
from stochbench._plugins.parameters import Parameter, Range

if TYPE_CHECKING:
    from distributed import Client

_SEED = Parameter("seed", Annotated[int, Range(at_least=0, below=2**63)])


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Each field is a flag and an argument of both. Only the seed changes the answer."""

    seed: int
    jobs: int | None
    cluster: Client | str | None
    timeout: float | None
    out: Path | None
    progress: bool

    @classmethod
    def read(
        cls,
        *,
        seed: object = 0,
        jobs: object = None,
        cluster: Client | str | None = None,
        timeout: object = None,
        out: object = None,
        progress: bool = True,
    ) -> Self:
        """From values as people give them."""
        folder = read_setting("out", out)
        return cls(
            seed=_SEED.convert(seed),
            jobs=read_setting("jobs", jobs),
            cluster=cluster,
            timeout=read_setting("timeout", timeout),
            out=folder and folder.expanduser(),
            progress=progress,
        )
