"""One bad run does not stop the others."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from bidsapp.runtime.console import log
from bidsapp.runtime.errors import BUG, DataError, InputOutputError, UserError


class Outcome(NamedTuple):
    code: int
    """That of the first failure."""
    errors: Mapping[str, str | None]
    """Of every task, by its label."""


def run_all(tasks: Mapping[str, Callable[[], None]], *, quiet: bool = False) -> Outcome:
    """Do every task, and list those that failed."""
    failures: dict[str, tuple[int, str]] = {}
    for number, (label, task) in enumerate(tasks.items(), start=1):
        (log.debug if quiet else log.info)("%s (%d of %d)", label, number, len(tasks))
        try:
            _as_user_errors(task, label)
        except UserError as error:
            log.error("%s", error)
            failures[label] = error.exit_code, str(error)
        except Exception as error:
            log.exception("This is a bug in boldwhen. Please report it, with these lines")
            failures[label] = BUG, repr(error)
    if failures and len(tasks) > 1:
        listed = "".join(f"\n  {label}: {cause}" for label, (_, cause) in failures.items())
        log.error("%d of %d failed:%s", len(failures), len(tasks), listed)
    errors = {label: failures.get(label, (0, None))[1] for label in tasks}
    return Outcome(next((code for code, _ in failures.values()), 0), errors)


def _as_user_errors(task: Callable[[], None], label: str) -> None:
    try:
        task()
    except OSError as error:
        raise InputOutputError.of(error, label) from error
    except MemoryError as error:
        remedy = "Give the job more memory, or a smaller --mask"
        raise DataError(label, "memory ran out", remedy) from error
