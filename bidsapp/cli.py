"""The `boldwhen` command."""

import gc
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from types import ModuleType

from bidsapp.data.settings import Settings
from bidsapp.options import parse_settings
from bidsapp.runtime.caches import prepare_scratch
from bidsapp.runtime.console import console, log
from bidsapp.runtime.errors import INTERRUPTED, InputOutputError, UserError
from bidsapp.runtime.parallel import Workers, reuse_freed_memory
from bidsapp.runtime.resources import (
    default_threads,
    peak_megabytes,
    slurm_megabytes,
    threads_within,
)
from bidsapp.runtime.version import __version__

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a job, and return its exit code."""
    words = sys.argv[1:] if arguments is None else arguments
    return exit_code(lambda: run_job(parse_settings(words)))


def exit_code(command: Callable[[], int]) -> int:
    """Run a command, showing a user's mistake without a traceback."""
    try:
        try:
            return command()
        except OSError as error:
            raise InputOutputError.of(error, "input or output") from error
    except UserError as error:
        print(f"boldwhen: error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("boldwhen: interrupted. Run the same command to go on.", file=sys.stderr)
        return INTERRUPTED


@contextmanager
def threads(
    count: int | None = None, verbose: bool = False, megabytes: int | None = None
) -> Iterator[Workers]:
    """The job's threads, with its log and progress on the console."""
    # Blocks of series get the threads and BLAS gets none of its own, so --nprocs bounds them all
    # and sums never depend on it. The variables stop a pool from starting; the limit covers a
    # caller that has imported NumPy already.
    if "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    import scipy.linalg  # noqa: F401  (it brings a second BLAS, which the limit must find loaded)
    from threadpoolctl import threadpool_limits

    reuse_freed_memory()
    with console(verbose) as progress, threadpool_limits(1):
        yield Workers(threads_within(count or default_threads(), megabytes), progress)


def run_job(settings: Settings) -> int:
    level = settings.analysis_level
    prepare_scratch(settings.output_dir)
    with ExitStack() as stack:
        verbose = settings.verbose > 0
        workers = stack.enter_context(threads(settings.nprocs, verbose, settings.mem_mb))
        log.info("boldwhen %s, %s level, threads: %d", __version__, level, workers.threads)
        if settings.dask_scheduler:
            from bidsapp.platforms.dask import connect

            cluster = stack.enter_context(connect(settings.dask_scheduler))
            workers = replace(workers, cluster=cluster)
        stack.enter_context(_within_memory(settings))
        return int(_level_module(f"bidsapp.levels.{level}").run(settings, workers))


def _level_module(name: str) -> ModuleType:
    """Its libraries' objects never die, and looking through them for garbage costs a second."""
    if name not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import_module(name)
            gc.freeze()
        finally:
            gc.enable()
    return import_module(name)


@contextmanager
def _within_memory(settings: Settings) -> Iterator[None]:
    from bidsapp.runtime.memory import limited

    # Not a default for --mem-mb, which needs scratch space that a node may lack.
    if not settings.mem_mb and (allowed := slurm_megabytes()):
        log.info("Slurm allows %d MB. If the job is killed for memory, add --mem-mb", allowed)
    with limited(settings.mem_mb, settings.work_dir):
        yield
    if settings.mem_mb and (peak := peak_megabytes()) > settings.mem_mb:
        log.warning("The job took %.0f MB, since some of its work cannot be held on disk", peak)
