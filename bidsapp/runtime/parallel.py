"""Blocks of series over threads, or over a cluster.

Results never depend on the number of threads: blocks have a fixed size, come back in order, and
anything random is seeded by its block.
"""

import ctypes
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol

lazy from joblib import cpu_count

Progress = Callable[[str, int, int], None]
"""Told a task's label, the items done and the items in all."""


class Cluster(Protocol):
    def run[Result](
        self, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]: ...


def blocks(count: int, size: int) -> list[slice]:
    """Cut `count` rows into consecutive slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True)
class Workers:
    """Threads that share out work which releases the GIL: BLAS, NumPy and compiled kernels."""

    threads: int = 1
    progress: Progress | None = None
    cluster: Cluster | None = None

    def map[Item, Result](
        self, function: Callable[[Item], Result], items: Sequence[Item], label: str = ""
    ) -> Iterator[Result]:
        """Yield `function(item)` in order. Only labelled work shows its progress."""
        return self._shown(self._results(function, items), label, len(items))

    def share[Item, Result](
        self,
        function: Callable[..., Result],
        load: Callable[[Item], tuple[Any, ...]],
        items: Sequence[Item],
        label: str = "",
    ) -> Iterator[Result]:
        """`map` of `function(*load(item))`, with `function` on the cluster if there is one.

        It must need nothing but its arguments, and be a module's function or a partial of one.
        """
        if self.cluster is None:
            return self.map(lambda item: function(*load(item)), items, label)
        results = self.cluster.run(function, self._results(load, items))
        return self._shown(results, label, len(items))

    def _shown[Result](self, results: Iterable[Result], label: str, total: int) -> Iterator[Result]:
        for done, result in enumerate(results, start=1):
            if label and self.progress:
                self.progress(label, done, total)
            yield result

    def _results[Item, Result](
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        if self.threads == 1 or len(items) < 2:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(self.threads) as pool:
            # A short queue bounds the results that wait in memory, and the delay after Ctrl-C.
            pending: deque[Future[Result]] = deque()
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()


SERIAL = Workers()


def reuse_freed_memory() -> None:
    """Have glibc keep freed blocks, since getting their pages anew costs a sixth of a group job."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        trim_threshold, mmap_threshold = -1, -3
        libc.mallopt(trim_threshold, 2**27)
        libc.mallopt(mmap_threshold, 2**25)


def available_processors() -> int:
    """The processors that this process may use, under its affinity mask and its cgroup."""
    return int(cpu_count())
