"""Keeps a solver's linear algebra on one thread, as it is in a worker.

Sums round by the number of threads. The answer would depend on the cores, and a search that was
resumed on other cores would ask for points that its log lacks.
"""

from typing import Self


class OneThread:
    """A context. Within it, `restore` and `limit` give the caller its threads back for a while."""

    def __init__(self) -> None:
        import scipy.linalg  # noqa: F401 (only a library that is loaded can be limited)
        from threadpoolctl import ThreadpoolController

        libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        self._threads = {one: one.num_threads for one in libraries if (one.num_threads or 1) > 1}

    def __enter__(self) -> Self:
        self.limit()
        return self

    def __exit__(self, *_: object) -> None:
        self.restore()

    def limit(self) -> None:
        for library in self._threads:
            library.set_num_threads(1)

    def restore(self) -> None:
        for library, threads in self._threads.items():
            library.set_num_threads(threads)
