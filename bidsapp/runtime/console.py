"""What the user sees: progress bars on a terminal, and plain log lines elsewhere."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

lazy from rich.console import Console
lazy from rich.progress import Progress as Bars
lazy from rich.progress import TaskID

from bidsapp.runtime.parallel import Progress

log = logging.getLogger("boldwhen")

_QUIET_SECONDS = 15
"""Without a terminal, a long task logs its progress this often."""


@contextmanager
def console(verbose: bool = False) -> Iterator[Progress]:
    """Send the log to standard error, and give the function that shows progress there."""
    with _bars() if sys.stderr.isatty() else _lines() as progress:
        # Made here, because the bars replace sys.stderr with a stream that prints above them.
        handler = logging.StreamHandler(sys.stderr)
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))
        log.setLevel(logging.DEBUG if verbose else logging.INFO)
        with _attached(handler):
            yield progress


@contextmanager
def collected_warnings(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """A list that receives every warning logged meanwhile, so that sidecars can keep them."""
    messages = list(earlier)

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    with _attached(Collector(logging.WARNING)):
        yield messages


@contextmanager
def muted() -> Iterator[None]:
    """For a look at a file whose warnings come when it is used."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


@contextmanager
def _attached(handler: logging.Handler) -> Iterator[None]:
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _bars() -> Iterator[Progress]:
    tasks: dict[str, TaskID] = {}
    terminal = Console(stderr=True, markup=False, highlight=False)
    with Bars(console=terminal, transient=True, redirect_stdout=False) as bars:

        def show(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total)
            if done == total:
                bars.remove_task(tasks.pop(label))

        yield show


@contextmanager
def _lines() -> Iterator[Progress]:
    last_shown: dict[str, float] = {}

    def show(label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done == total:
            last_shown.pop(label, None)
            log.debug("%s: done", label)
        elif now - last_shown.setdefault(label, now) > _QUIET_SECONDS:
            last_shown[label] = now
            log.info("%s: %d of %d", label, done, total)

    yield show
