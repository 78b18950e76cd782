"""Compilation of the loops that BLAS cannot express."""

from collections.abc import Callable
from typing import cast

from bidsapp.runtime.caches import prepare_kernel_cache

prepare_kernel_cache()
import numba  # noqa: E402  (it reads its settings once)

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_OPTIONS["no_cfunc_wrapper"] = True  # no kernel is passed as a value, and it takes time to compile


def kernel[Function: Callable[..., object]](function: Function) -> Function:
    """Compile on first use, free of the GIL, and keep the result on disk where that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(Function, numba.njit(**_OPTIONS)(function))
