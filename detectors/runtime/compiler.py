"""The `kernel` decorator: numba compilation, with a disk cache that cannot go stale."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from detectors.runtime.disk_cache import KernelCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

OUR_PACKAGES = ("detectors", "streams", "topologies")
OPTIONS = {"nogil": True, "error_model": "numpy", "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives inf or NaN, as in numpy.

    In a plugin's kernel, an index that is out of bounds raises an error.
    """
    options = OPTIONS if is_built_in(function) else {**OPTIONS, "boundscheck": True}
    compiled = numba.njit(function, **options)
    folder = cache_folder()
    if folder and Path(function.__code__.co_filename).is_file():
        with suppress(RuntimeError):  # numba finds nowhere to write.
            compiled._cache = KernelCache(function, options, folder)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For a function that only kernels call. It compiles with them, in far less time."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def is_built_in(function: object) -> bool:
    return str(getattr(function, "__module__", "")).partition(".")[0] in OUR_PACKAGES
