"""What keeps a process of tests quick. None of it changes a result."""

import fcntl
import gc
import shutil
from contextlib import contextmanager
from functools import wraps

import pytest
import scipy.linalg  # noqa: F401  (it brings a second BLAS, which the limit must find loaded)
from bids.layout.models import Config
from threadpoolctl import threadpool_limits

from bidsapp.models.compiled import numba


@contextmanager
def locked(path):
    """Keeps other processes out, but not this process."""
    with path.open("a") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        yield


def common_folder(tmp_path_factory):
    """The temporary folder that holds those of all workers."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if folder.name.startswith("popen-gw") else folder


def made_once(tmp_path_factory, name, make):
    """A folder that the first worker to ask fills with `make(folder)`, while the others wait."""
    folder = common_folder(tmp_path_factory) / f"shared-{name}"
    with locked(folder.with_suffix(".lock")):
        if not (done := folder.with_suffix(".done")).exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            make(folder)
            done.touch()
    return folder


def compile_in_turn(patch, folder):
    """A worker waits for a kernel that another is compiling, and then finds it in the cache."""
    dispatcher = numba.core.dispatcher.Dispatcher
    compile_now = dispatcher.compile

    @wraps(compile_now)
    def waiting(kernel, signature):
        if not kernel.py_func.__module__.startswith("bidsapp."):
            return compile_now(kernel, signature)
        lock = folder / f"{kernel.py_func.__module__}.{kernel.py_func.__name__}.lock"
        with numba.core.compiler_lock.global_compiler_lock, locked(lock):
            return compile_now(kernel, signature)

    patch.setattr(dispatcher, "compile", waiting)


def commit_entities_together(patch):
    """pybids commits each entity that it knows singly, which is most of a small index's cost."""
    create = Config.__init__

    @wraps(create)
    def uncommitted(config, *arguments, session=None, **options):
        create(config, *arguments, **options)

    patch.setattr(Config, "__init__", uncommitted)


@pytest.fixture(scope="session", autouse=True)
def quick_process(tmp_path_factory):
    """BLAS gets no threads, as in the command: those of several workers would fight for cores."""
    gc.freeze()
    gc.set_threshold(50_000)  # the libraries' objects never die, and the compiler makes millions
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        compile_in_turn(patch, common_folder(tmp_path_factory))
        commit_entities_together(patch)
        yield
