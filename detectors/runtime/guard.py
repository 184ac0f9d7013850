"""Runs a plugin's stage so that a mistake in it is an error with its name, and harms no key."""

import ctypes
import math
import pickle
from dataclasses import replace
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from detectors.runtime.compiler import is_built_in, kernel
from detectors.runtime.pointers import (
    CONCLUDE,
    STEP,
    address_of,
    attempt_conclude,
    attempt_step,
    part,
)
from detectors.runtime.stage import (
    DOWN,
    LEVEL,
    SPREAD,
    STUCK,
    UP,
    Change,
    Observation,
    Row,
    Stage,
)
from detectors.settings.parameters import ParameterError

STEP_AT, CONCLUDE_AT, PLUGIN, PARAMS = range(4)
"""The guard's params. The plugin's own follow twice: to hand over, and to compare with."""
AUDITED_A_STEP = 64
"""A stage with more slots than this is audited less often, so that its steps stay cheap."""
FENCE_SIZE, FENCE = 32, 0.8414709848

RAISED, OVERRAN, WROTE_PARAMS, NOT_FINITE, WROTE_OBSERVATION, BAD_CHANGE = range(6)
FAULTS = {
    OVERRAN: "wrote past the end of its state. Give its Stage a larger size.",
    WROTE_PARAMS: "wrote to its params, which all keys share. Keep such numbers in its state.",
    NOT_FINITE: "left NaN or infinity in its state, where every slot must stay finite.",
    WROTE_OBSERVATION: "changed observation.n or observation.dimension, which it may only read.",
    BAD_CHANGE: "described an impossible change. Its length must be from 1 to observation.n, "
    "its recovers from 0 to that, its time finite, its direction UP, DOWN or 0, and its aspect "
    "LEVEL, SPREAD or STUCK.",
}


@cache
def _plugins() -> list[str]:
    """Their names, as a kernel can hold only a number. A global would be in fingerprints."""
    return []


class PluginError(ParameterError):
    """A detector from another package broke the contract of a stage."""


def blame(plugin: str, fault: str) -> PluginError:
    return PluginError(f"the detector {plugin} {fault}")


def guarded(stage: Stage, plugin: str) -> Stage:
    """The stage itself if its kernels are built in; else one that checks what they do."""
    params = _declared(stage, plugin)
    if is_built_in(stage.step) and is_built_in(stage.conclude):
        return stage
    if plugin not in _plugins():
        _plugins().append(plugin)
    addresses = _compiled(stage.step, STEP, plugin), _compiled(stage.conclude, CONCLUDE, plugin)
    # Their bits, since an address may have more digits than a float.
    header = [*np.array(addresses, np.int64).view(np.float64), _plugins().index(plugin)]
    return replace(stage, step=_step, conclude=_conclude, params=np.r_[header, params, params])


def _declared(stage: Stage, plugin: str) -> Row:
    if not isinstance(stage, Stage):
        raise blame(plugin, f"must return a list of Stage from stages(), not of {stage!r}.")
    if not isinstance(stage.size, int | np.integer) or stage.size < 0:
        raise blame(plugin, f"has a Stage of size {stage.size!r}. Give a whole number from 0 up.")
    try:
        return np.array(stage.params, np.float64).reshape(len(stage.params))
    except (TypeError, ValueError):
        raise blame(plugin, "has a Stage whose params are not a flat list of numbers.") from None


@cache
def _with_bounds_checks(function: Any) -> Any:
    """The cache also keeps it alive for as long as its address may be in use."""
    if is_built_in(function) or getattr(function, "targetoptions", {}).get("boundscheck"):
        return function
    if not isinstance(source := getattr(function, "py_func", function), FunctionType):
        raise TypeError("it is not a function.")
    return kernel(source)


def _compiled(function: Any, signature: Any, plugin: str) -> int:
    try:
        return address_of(_with_bounds_checks(function), signature)
    except (NumbaError, TypeError) as error:
        name = getattr(function, "__name__", repr(function))
        raise blame(plugin, f"has a kernel, {name}, that does not compile: {error}") from None


class _BreachError(PluginError):
    """As a kernel raises it, from numbers. `at` and `length` locate the plugin's own exception."""

    def __init__(self, plugin: int, fault: int, n: int, at: int, length: int) -> None:
        what = FAULTS.get(fault) or _explain(at, length)
        super().__init__(
            f"the detector {_plugins()[plugin]}, at observation {n:,} of a key, {what}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return PluginError, self.args


def _explain(at: int, length: int) -> str:
    if not at:
        return "raised an exception."
    kind, arguments, *_ = pickle.loads(ctypes.string_at(at, length))
    if kind is IndexError:
        return (
            "used an index that is out of bounds. Check that its Stage's size covers every slot "
            "of state that it uses, and that its params are as many as it reads."
        )
    said = ": ".join(text for text in (kind.__name__, *(arguments or ())) if isinstance(text, str))
    return f"raised {said.rstrip('.')}."


@kernel
def _step(params: Row, state: Row, observation: Observation) -> float:
    n, dimension = observation.n, observation.dimension
    audited = (n - 1) % (1 + (len(state) + len(params)) // AUDITED_A_STEP) == 0
    fenced = _fenced(state) if audited else state
    score, failed, at, length = attempt_step(
        _address(params, STEP_AT), _handed(params), part(fenced, 0, len(state)), observation
    )
    if failed:
        _fail(params, RAISED, n, at, length)
    if observation.n != n or observation.dimension != dimension:
        _fail(params, WROTE_OBSERVATION, n, 0, 0)
    if audited:
        _audit(params, fenced, state, n)
    return score


@kernel
def _conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    n, dimension, fenced = observation.n, observation.dimension, _fenced(state)
    handed = _handed(params), part(fenced, 0, len(state))
    _, failed, at, length = attempt_conclude(
        _address(params, CONCLUDE_AT), handed[0], handed[1], observation, change
    )
    if failed:
        _fail(params, RAISED, n, at, length)
    if observation.n != n or observation.dimension != dimension:
        _fail(params, WROTE_OBSERVATION, n, 0, 0)
    is_dated = 1 <= change.length <= n and 0 <= change.recovers <= n and math.isfinite(change.time)
    is_named = change.direction in (UP, DOWN, 0.0) and change.aspect in (LEVEL, SPREAD, STUCK)
    if not (is_dated and is_named):
        _fail(params, BAD_CHANGE, n, 0, 0)
    _audit(params, fenced, state, n)


@kernel
def _fenced(state: Row) -> Row:
    """A copy with spare slots after it, which catch what code with no bounds checks writes."""
    fenced = np.full(len(state) + FENCE_SIZE, FENCE)
    for i in range(len(state)):
        fenced[i] = state[i]
    return fenced


@kernel
def _audit(params: Row, fenced: Row, state: Row, n: float) -> None:
    """Only state that passes is copied back to the key's row."""
    for i in range(len(fenced)):
        if i >= len(state) and fenced[i] != FENCE:
            _fail(params, OVERRAN, n, 0, 0)
        if not math.isfinite(fenced[i]):
            _fail(params, NOT_FINITE, n, 0, 0)
    handed = _handed(params)
    for i in range(len(handed)):
        declared = params[PARAMS + len(handed) + i]
        if handed[i] != declared and not (math.isnan(handed[i]) and math.isnan(declared)):
            _fail(params, WROTE_PARAMS, n, 0, 0)
    for i in range(len(state)):
        state[i] = fenced[i]


@kernel
def _handed(params: Row) -> Row:
    return part(params, PARAMS, (len(params) - PARAMS) // 2)


@kernel
def _address(params: Row, slot: int) -> int:
    return np.float64(params[slot]).view(np.int64)  # type: ignore[return-value]


@kernel
def _fail(params: Row, fault: int, n: float, at: int, length: int) -> None:
    raise _BreachError(int(params[PLUGIN]), int(fault), int(n), int(at), int(length))
