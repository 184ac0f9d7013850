"""A plugin's mistake is an error that names it."""

import math
import pickle
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytest

from detectors import Detector, PluginError, Stage, carry_on, kernel
from detectors.statistics import page

LATE = 500
OVERRUN, WRITE_PARAMS, LEAVE_NAN, RAISE, WIDEN, OVERRUN_UNCHECKED, READ_PAST_PARAMS = range(7)


@dataclass(frozen=True, kw_only=True)
class Faulty(Detector):
    kind = "faulty"

    made_of: Any

    def stages(self, threshold):
        return self.made_of


@kernel
def errs_late(params, state, observation):
    if observation.n == LATE:
        if params[0] == OVERRUN:
            state[1] = 1
        elif params[0] == WRITE_PARAMS:
            params[0] = 99
        elif params[0] == LEAVE_NAN:
            state[0] = math.nan
        elif params[0] == RAISE:
            raise ValueError("the moon is wrong")
        elif params[0] == WIDEN:
            observation.dimension = 1e6
        elif params[0] == OVERRUN_UNCHECKED:
            page.step(state, 1.0, observation)
        else:
            return params[1]
    return 0.0


@kernel
def value(params, state, observation):
    return observation.value


@kernel
def concludes_badly(params, state, observation, change):
    change.length, change.direction = params[0], params[1]
    state[int(params[2])] = 0


def counts_in_state(params, state, observation):
    state[0] += 1
    return state[0]


def returns_nothing(params, state, observation):
    pass


@pytest.mark.parametrize(
    ("fault", "clue"),
    [
        (OVERRUN, "out of bounds"),
        (WRITE_PARAMS, "wrote to its params"),
        (LEAVE_NAN, "left NaN"),
        (RAISE, "raised ValueError: the moon is wrong"),
        (WIDEN, "observation.dimension"),
        (OVERRUN_UNCHECKED, "past the end of its state"),
        (READ_PAST_PARAMS, "out of bounds"),
    ],
)
def test_a_step_that_errs_late_is_named_and_spares_the_next_stage(fault, clue):
    stages = [Stage(errs_late, carry_on, [fault], size=1), Stage(value, carry_on, size=3)]
    tracker = Faulty(made_of=stages).start(threshold=5)
    with pytest.raises(PluginError, match=f'"faulty".*observation {LATE}.*{clue}') as caught:
        tracker.update(np.ones(600))

    assert tracker.state.tolist() == [LATE, 0, 0, 0, 0]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("params", "clue"),
    [([1, 1, 1], "out of bounds"), ([3, 1, 0], "impossible"), ([1, 0.5, 0], "impossible")],
)
def test_a_conclusion_that_errs_is_named(params, clue):
    with pytest.raises(PluginError, match=f'"faulty".*{clue}'):
        Faulty(made_of=[Stage(value, concludes_badly, params, 1)]).run([0, 9], threshold=5)


@pytest.mark.parametrize("compiled", [kernel, numba.njit, lambda function: function])
def test_a_stage_needs_its_size_however_it_was_compiled(compiled):
    step = compiled(counts_in_state)
    with pytest.raises(PluginError, match="size"):
        Faulty(made_of=[Stage(step, carry_on)]).run([0], threshold=5)

    for size in (1, 1000):
        run = Faulty(made_of=[Stage(step, carry_on, size=size)]).run([0] * 40, threshold=99)
        assert run.statistics.tolist() == list(range(1, 41))


@pytest.mark.parametrize(
    ("stages", "clue"),
    [
        ([], "one Stage or more"),
        (Stage(value, carry_on), "one Stage or more"),
        ([value], "list of Stage"),
        ([Stage(value, carry_on, size=-1)], "size -1"),
        ([Stage(value, carry_on, size=1.5)], "size 1.5"),
        ([Stage(value, carry_on, [[1, 2]])], "flat list"),
        ([Stage(value, None)], "does not compile"),
        ([Stage(carry_on, value)], "does not compile"),
        ([Stage(returns_nothing, carry_on)], "returns_nothing, that does not compile"),
    ],
)
def test_stages_that_cannot_run_are_refused_before_any_value(stages, clue):
    with pytest.raises(PluginError, match=f'"faulty".*{clue}'):
        Faulty(made_of=stages).start(threshold=5)
