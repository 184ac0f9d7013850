"""The `kernel` decorator: numba compilation, with a disk cache that cannot go stale."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use. Division by zero gives inf or NaN, as in numpy."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", forceinline=True)
    module = sys.modules.get(function.__module__)
    root = cache_folder()
    if module and root and Path(function.__code__.co_filename).is_file():
        # numba notices edits only to a function's own file, though it inlines code from others.
        users_choice = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / source_digest(module))
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_choice
    return cast(Function, compiled)


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept; None if that is not writable, so that each start compiles."""
    base = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(os.environ.get("CUSUMER_CACHE_DIR") or Path(base, "cusumer")).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@cache
def source_digest(module: ModuleType) -> str:
    """A hash of a module's source and that of every module whose kernels it can reach."""
    packages = {"detectors", module.__name__.partition(".")[0]}
    reached, frontier = {module.__name__: module}, [module]
    while frontier:
        for value in list(vars(frontier.pop()).values()):
            origin = value if inspect.ismodule(value) else _defining_module(value)
            if origin is None or origin.__name__ in reached or hasattr(origin, "__path__"):
                continue
            if origin.__name__.partition(".")[0] in packages:
                reached[origin.__name__] = origin
                frontier.append(origin)
    sources = (Path(inspect.getfile(reached[name])).read_bytes() for name in sorted(reached))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def _defining_module(value: object) -> ModuleType | None:
    return sys.modules.get(getattr(value, "__module__", None) or "")
