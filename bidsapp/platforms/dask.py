"""Blocks of work on a Dask cluster. This process still reads and writes every file."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

from bidsapp.runtime.console import log
from bidsapp.runtime.errors import InputOutputError, UsageError
from bidsapp.runtime.version import __version__

_OPTION = "--dask-scheduler"
_CONNECT_SECONDS = 4
_MOST_WAITING = 256
"""Blocks. The scheduler holds each until it is done, so that it can outlive a worker."""


@contextmanager
def connect(address: str) -> Iterator[DaskCluster]:
    if not (find_spec("dask") and find_spec("distributed")):
        raise UsageError(_OPTION, "Dask is not installed", "Install boldwhen[dask]")
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        cause = f"{address!r} is not an address ({error})"
        raise UsageError(_OPTION, cause, "Give one such as tcp://HOST:8786") from error
    except (OSError, RuntimeError) as error:
        cause = f"no Dask scheduler answered within {_CONNECT_SECONDS} s"
        raise InputOutputError(address, cause, "Check that it runs, and its address") from error
    with client:
        cluster = DaskCluster(client, address)
        cluster.check()
        yield cluster


@dataclass(frozen=True)
class DaskCluster:
    client: Any
    address: str

    def check(self) -> None:
        if not self._threads():
            log.info("Waiting for a worker to join %s", self.address)
            self.client.wait_for_workers(1)

        def installed() -> str | None:  # sent whole, since it must run without boldwhen
            from importlib import metadata

            return next((dist.version for dist in metadata.distributions(name="boldwhen")), None)

        for worker, version in self.client.run(installed).items():
            if version != __version__:
                cause = f"this worker has {f'boldwhen {version}' if version else 'no boldwhen'}"
                remedy = f"Start it where boldwhen {__version__} is installed"
                raise UsageError(worker, cause, remedy)
        log.info("Dask at %s, threads: %d", self.address, self._threads())

    def run[Result](
        self, function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        from distributed import KilledWorker

        try:
            # As a task's result it is sent once, yet can be made again if its worker dies.
            shared = self.client.submit(_Parcel(function), pure=False)
            pending: deque[Any] = deque()
            for block in arguments:
                pending.append(self.client.submit(_call, shared, _Parcel(block), pure=False))
                while len(pending) > min(2 * max(self._threads(), 1), _MOST_WAITING):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except (KilledWorker, CancelledError, ConnectionError) as error:
            remedy = "Check the scheduler and the workers' memory, then run the same command again"
            cause = f"the cluster failed ({error!r})"
            raise InputOutputError(self.address, cause, remedy) from error

    def _threads(self) -> int:
        return sum(self.client.nthreads().values())


class _Parcel:
    """Keeps Dask from searching a value for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self) -> Any:
        return self.content


def _call[Result](function: Callable[..., Result], arguments: _Parcel) -> Result:
    _limit_threads()
    return function(*arguments.content)


@cache
def _limit_threads() -> None:
    """As in a local job, so that sums come out the same."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
