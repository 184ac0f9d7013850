"""A hash of all the code and constants that something can reach, by which caches are keyed.

numba freezes globals into compiled code and inlines other files' kernels, yet notices edits only
to a function's own file. So this follows each name that a function uses to what it stands for.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy", "scipy"}
"""Known by name alone. The caches' keys have their versions."""
PLAIN = (int, float, complex, str, bytes, slice, range, Enum, np.generic, np.dtype, type(None))


def fingerprint(*roots: object) -> str:
    digest, waiting = hashlib.sha256(), list(roots)
    # Holding each object keeps its id from being used again.
    seen: dict[int, object] = {}
    while waiting:
        value = waiting.pop()
        if isinstance(value, PLAIN):
            digest.update(f"{value!r}\0".encode())
        elif isinstance(value, tuple | frozenset | CodeType) or id(value) not in seen:
            seen[id(value)] = value
            waiting += [type(value).__name__, *_parts(value)]
        else:
            digest.update(f"again {getattr(value, '__qualname__', '')}\0".encode())
    return digest.hexdigest()[:24]


def _parts(value: Any) -> Iterator[object]:
    if isinstance(value, np.ndarray):
        yield from (value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
    elif isinstance(value, tuple | list):
        yield from (len(value), *getattr(value, "_fields", ()), *value)
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, cached_property):
        yield value.func
    elif isinstance(value, type | FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if not _is_library(value.__module__):
            yield from _of_class(value) if isinstance(value, type) else _of_function(value)
    if callable(value) and not isinstance(value, type):
        yield getattr(value, "__wrapped__", None)  # As under a kernel or an intrinsic.


def _of_class(cls: type) -> Iterator[object]:
    yield cls.__bases__
    for name, member in vars(cls).items():
        if not name.startswith("__") or name == "__post_init__":
            yield name, member


def _of_function(function: FunctionType) -> Iterator[object]:
    code, names = function.__code__, sorted(set(_names(function.__code__)))
    yield from (_file_hash(code.co_filename), code, function.__defaults__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is not filled yet.
            used.append(cell.cell_contents)
    opened = set()
    while used:
        if not isinstance(value := used.pop(), ModuleType):
            yield value
        elif value not in opened and not _is_library(value.__name__):
            opened.add(value)
            used += [vars(value)[name] for name in names if name in vars(value)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES


@cache
def _file_hash(name: str) -> bytes | None:
    """It covers what no name leads to, such as a numba overload beside its stub."""
    try:
        return hashlib.sha256(Path(name).read_bytes()).digest()
    except OSError:
        return None
