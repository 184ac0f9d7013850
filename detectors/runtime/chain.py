"""A detector's stages, linked and ready to run on state rows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import (
    CONCLUDE,
    STEP,
    address_of,
    borrow,
    call_conclude,
    call_step,
    part,
)
from detectors.runtime.stage import (
    CHANGE,
    LARGEST,
    OBSERVATION,
    SEEMS_SMALL,
    SPREAD,
    STUCK,
    SURELY_SMALL,
    Change,
    Observation,
    Row,
    Stage,
    clip,
)

COUNT = 0
"""The slot of a state row that counts observations. The stages' slices follow it."""

STEP_AT, CONCLUDE_AT, PARAMS_AT, PARAMS_SIZE, STATE_AT, STATE_SIZE = range(6)

ESTIMATE_ERRORS, VALUE_ERRORS = 2.0, 2.5
"""How far below `min_change`, in standard errors, counts as surely below it."""


class Chain(NamedTuple):
    """Holds addresses, so it is good in this process only."""

    links: NDArray[np.int64]
    params: Row
    size: int
    dimension: int
    threshold: float
    min_change: float
    min_relative_change: float
    recoveries: bool
    """Whether a change that undoes an alarm is reported even where it is muted."""


def link(
    stages: Sequence[Stage],
    dimension: int,
    threshold: float,
    min_change: tuple[float, float],
    recoveries: bool = False,
) -> Chain:
    links, params_at, state_at = [], 0, COUNT + 1
    for stage in stages:
        kernels = address_of(stage.step, STEP), address_of(stage.conclude, CONCLUDE)
        links.append((*kernels, params_at, len(stage.params), state_at, stage.size))
        params_at, state_at = params_at + len(stage.params), state_at + stage.size
    params = np.concatenate([np.asarray(stage.params, np.float64) for stage in stages])
    return Chain(
        np.array(links),
        params,
        state_at,
        dimension,
        float(threshold),
        *min_change,
        bool(recoveries),
    )


def scratch() -> tuple[Any, Any]:
    """An observation and a change to work in, each as an array of one record."""
    return np.zeros(1, OBSERVATION), np.zeros(1, CHANGE)


@kernel
def borrowed(chain: Chain) -> Chain:
    """The chain as a hot loop should hold it."""
    return Chain(
        borrow(chain.links),
        borrow(chain.params),
        chain.size,
        chain.dimension,
        chain.threshold,
        chain.min_change,
        chain.min_relative_change,
        chain.recoveries,
    )


@kernel
def observe(chain: Chain, row: Row, observation: Observation, values: Row) -> float:
    """Update a row and return its statistic, NaN in warm-up. The caller sets time and seed."""
    row[COUNT] += 1
    observation.n = row[COUNT]
    observation.dimension = chain.dimension
    observation.value = observation.score = clip(values[0], LARGEST)
    observation.mean, observation.sd, observation.offset = math.nan, math.nan, 0.0
    for i in range(1, chain.dimension):  # Apart, so that a scalar pays for no loop.
        observation.values[i] = observation.scores[i] = clip(values[i], LARGEST)
        observation.means[i] = observation.sds[i] = math.nan
    links = chain.links
    for i in range(len(links)):
        params = part(chain.params, links[i, PARAMS_AT], links[i, PARAMS_SIZE])
        state = part(row, links[i, STATE_AT], links[i, STATE_SIZE])
        observation.score = call_step(links[i, STEP_AT], params, state, observation)
        if math.isnan(observation.score):
            break
    return observation.score


@kernel
def conclude(chain: Chain, row: Row, observation: Observation, change: Change) -> bool:
    """Describe the change and restart the row. Returns whether the change merits an alarm."""
    change.small = 0.0
    if chain.min_change or chain.min_relative_change:
        # How the stages restart depends on the change's size, which only they can tell.
        _conclude_stages(chain, row[: chain.size].copy(), observation, change)
        change.small = _smallness(chain, observation, change)
    _conclude_stages(chain, row, observation, change)
    wanted = not change.muted or (chain.recoveries and change.recovers > 0)
    return wanted and not change.small


@kernel
def _conclude_stages(chain: Chain, row: Row, observation: Observation, change: Change) -> None:
    change.length, change.time = 1.0, observation.time
    change.direction = change.spike = change.muted = change.aspect = change.recovers = 0.0
    for i in range(chain.dimension):
        change.befores[i], change.afters[i] = observation.means[i], observation.values[i]
    links = chain.links
    for i in range(len(links) - 1, -1, -1):
        params = part(chain.params, links[i, PARAMS_AT], links[i, PARAMS_SIZE])
        state = part(row, links[i, STATE_AT], links[i, STATE_SIZE])
        call_conclude(links[i, CONCLUDE_AT], params, state, observation, change)


@kernel
def _smallness(chain: Chain, observation: Observation, change: Change) -> float:
    """A change that is dated too early seems smaller than it is. The latest value shows that."""
    if change.aspect == STUCK or change.recovers:
        return 0.0
    verdict = SURELY_SMALL
    for i in range(chain.dimension):
        before, sd, latest = change.befores[i], observation.sds[i], observation.values[i]
        latest = math.sqrt(abs(latest)) if change.aspect == SPREAD else latest + observation.offset
        least = max(chain.min_change, chain.min_relative_change * abs(before))
        size = abs(change.afters[i] - before)
        if not size < least:
            return 0.0
        may_be_chance = size + ESTIMATE_ERRORS * sd / math.sqrt(change.length) >= least
        may_be_diluted = abs(latest - before) > max(size, least - VALUE_ERRORS * sd)
        if may_be_chance or may_be_diluted:
            verdict = SEEMS_SMALL
    return verdict
