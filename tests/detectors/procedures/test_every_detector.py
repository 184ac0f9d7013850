"""What must hold for every registered kind."""

from dataclasses import fields, replace

import numpy as np
import pytest

from detectors import ParameterError, create, kinds
from detectors.bases.parametric import Parametric
from detectors.registry import detector_class
from tests.detectors.procedures import definitions
from tests.detectors.procedures.definitions import Model

PARAMETRIC = [kind for kind in kinds() if issubclass(detector_class(kind), Parametric)]
THRESHOLD = 12.0
NEVER = 1e250
pytestmark = pytest.mark.filterwarnings("ignore:.*can never alarm")

# Settings, the same baseline as a model of scores, and how values become those scores.
FAMILIES = {
    "gaussian": ({"mean": 5, "sd": 2}, Model("gaussian", 0), lambda x: (x - 5) / 2),
    "poisson": ({"mean": 3}, Model("poisson", 3), lambda x: x),
    "bernoulli": ({"mean": 0.3}, Model("bernoulli", 0.3), lambda x: x),
    "gamma": ({"mean": 4, "shape": 3}, Model("gamma", 1, 3), lambda x: x / 4),
    "exponential": ({"mean": 4}, Model("gamma", 1), lambda x: x / 4),
    "variance": ({"mean": 5, "sd": 2}, Model("gamma", 1, 0.5), lambda x: (x - 5) ** 2 / 4),
    "bounded": ({"mean": 0.3}, Model("bernoulli", 0.3), lambda x: x),
}
VARIANTS = {
    "cusum": [{}, {"shift": (0.5, 2), "head_start": 2}],
    "sr": [{}, {"shift": (0.5, 2), "head_start": 10}],
    "wl_glr": [{"window": 7}],
    "shewhart": [{"window": 5}, {"window": 4, "stride": 3, "statistic": "score"}],
    "adaptive_cusum": [{}, {"floor": 0}, {"estimator": "mirror_descent", "window": 6}],
    "adaptive_sr": [{"window": 6}],
    "e_detector": [{}, {"form": "cusum"}],
}
CASES = [(kind, family) for kind in PARAMETRIC for family in detector_class(kind).families]


@pytest.fixture(params=[*kinds(), *(f"{kind} given" for kind in ["auto", *PARAMETRIC])])
def detector(request):
    kind, _, given = request.param.partition(" ")
    return create({"kind": kind, **({"mean": 0, "sd": 1} if given else {})})


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def stepped(size, seed=0):
    """Its first observation at the new level is the 1,001st."""
    return noise(1100, seed) + size * (np.arange(1100) >= 1000)


def changes(run):
    return [alarm for alarm in run.alarms if alarm.type == "change"]


@pytest.mark.parametrize(("kind", "family"), CASES)
def test_the_statistic_is_that_of_the_definition(kind, family):
    settings, model, to_scores = FAMILIES[family]
    rng = np.random.default_rng(1)
    for variant in VARIANTS.get(kind, [{}]):
        for side in ("both", "up", "down"):
            detector = create({"kind": kind, "family": family, "side": side, **settings, **variant})
            values = np.concatenate([detector.sample(rng, 8, shift) for shift in (0, 1, -1)])[:, 0]
            values = values * rng.uniform(0.5, 1, 24) if family == "bounded" else values
            statistics = detector.run(values, threshold=NEVER).statistics
            for n in (1, 3, 8, 13, 16, 24):
                expected = getattr(definitions, kind)(detector, model, to_scores(values[:n]))
                assert statistics[n - 1] == pytest.approx(expected, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(("kind", "family"), CASES)
@pytest.mark.parametrize("learns", [False, True])
def test_an_alarm_gives_the_levels_in_the_units_of_the_values(kind, family, learns):
    given = create({"kind": kind, "family": family, **FAMILIES[family][0]})
    watcher = replace(given, mean=None, sd=None) if learns else given
    before = given.sd if family == "variance" else given.mean
    firsts = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        values = np.concatenate([given.sample(rng, 1000), given.sample(rng, 200, 3)])[:, 0]
        for alarm in [a for a in watcher.run(values, threshold=THRESHOLD).alarms if a.n > 1000][:1]:
            firsts.append(alarm)
            since = values[alarm.change_n - 1 : alarm.n]
            if family == "variance":
                assert alarm.after == pytest.approx(np.mean((since - 5) ** 2) ** 0.5, rel=0.1)
            else:
                assert alarm.after == pytest.approx(since.mean())

    assert len(firsts) >= 12
    assert {alarm.direction for alarm in firsts} == {"up"}
    assert np.median([alarm.before for alarm in firsts]) == pytest.approx(before, rel=0.1)
    assert np.median([alarm.change_n for alarm in firsts]) == pytest.approx(1001, abs=6)


def test_splits_and_a_save_and_restore_at_any_point_change_nothing(detector):
    values = np.concatenate([stepped(3), stepped(-2, seed=1)])
    whole = detector.run(values, threshold=THRESHOLD)
    cuts, state, pieces = np.random.default_rng(2).integers(len(values), size=60), None, []
    for piece in np.split(values, np.sort(cuts)):
        tracker = detector.start(threshold=THRESHOLD)
        tracker.state = tracker.state if state is None else np.frombuffer(state).copy()
        pieces.append(tracker.update(piece))
        state = tracker.state.tobytes()

    assert whole.alarms
    assert [alarm for piece in pieces for alarm in piece.alarms] == whole.alarms
    np.testing.assert_array_equal(np.concatenate([p.statistics for p in pieces]), whole.statistics)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_step_is_dated_and_side_keeps_the_other_direction_quiet(detector, direction):
    size = 3 if direction == "up" else -3
    alarm = changes(replace(detector, side=direction).run(stepped(size), threshold=THRESHOLD))[0]

    assert (alarm.direction, alarm.change_time) == (direction, alarm.change_n)
    assert 1001 <= alarm.n <= 1025
    assert (alarm.change_n, alarm.before) == (pytest.approx(1001, abs=6), pytest.approx(0, abs=0.2))
    assert alarm.after == pytest.approx(size, abs=1.3)
    assert not replace(detector, side=direction).run(stepped(-size), threshold=THRESHOLD).alarms


def test_a_change_below_min_change_raises_no_alarm(detector):
    assert not replace(detector, min_change=8).run(stepped(3), threshold=THRESHOLD).alarms
    assert replace(detector, min_change=1).run(stepped(3), threshold=THRESHOLD).alarms


def test_min_change_in_percent_is_of_the_level_before():
    alarms = [create({"min_change": least}).run(100 + stepped(4)).alarms for least in ("10%", "2%")]

    assert [bool(raised) for raised in alarms] == [False, True]


def test_constant_input_is_quiet_and_finite(detector):
    tracker = detector.start(threshold=THRESHOLD)

    assert not tracker.update(np.zeros(3000)).alarms
    assert np.isfinite(tracker.state).all()


def test_a_mean_of_a_billion_loses_no_accuracy(detector):
    values = np.round(stepped(3) * 1024) / 1024  # So that adding 1e9 rounds nothing.
    moved = replace(detector, mean=1e9) if getattr(detector, "mean", None) is not None else detector
    near, far = (
        detector.run(values, threshold=THRESHOLD),
        moved.run(values + 1e9, threshold=THRESHOLD),
    )

    np.testing.assert_allclose(far.statistics, near.statistics, atol=1e-3)
    assert far.alarms[0].after - 1e9 == pytest.approx(near.alarms[0].after, abs=1e-4)


@pytest.mark.parametrize("glitch", [1e300, -1e300])
def test_a_huge_reading_leaves_the_state_finite_and_the_key_watchful(detector, glitch):
    tracker = detector.start(threshold=THRESHOLD)
    for values in (noise(700), [glitch], noise(700, seed=1)):
        statistics = tracker.update(values).statistics
        assert np.isfinite(tracker.state).all()
        assert not np.isinf(statistics).any()

    assert changes(tracker.update(stepped(3, seed=2)))[-1].n > 1401 + 1000


@pytest.mark.parametrize("steps", [200_000, pytest.param(10**8, marks=pytest.mark.soak)])
def test_a_long_quiet_stream_leaves_the_state_finite_and_accurate(detector, steps):
    tracker = detector.start(threshold=40)
    for seed in range(steps // 200_000):
        tracker.update(noise(200_000, seed))
    alarm = changes(tracker.update(stepped(6)))[0]

    assert np.isfinite(tracker.state).all()
    assert alarm.change_n == pytest.approx(steps + 1001, abs=8)
    assert (alarm.before, alarm.after) == (pytest.approx(0, abs=0.2), pytest.approx(6, abs=2))


def test_stored_state_fits_any_threshold(detector):
    assert detector.chain(3.0).size == detector.chain(30.0).size


def test_every_setting_refuses_nonsense_by_name(detector):
    for field in fields(detector):
        for nonsense in ("?", float("nan"), -1e200, [], {"a": 1}):
            if (field.name, nonsense) != ("mean", -1e200):
                with pytest.raises(ParameterError, match=field.name):
                    replace(detector, **{field.name: nonsense})


def test_an_unfit_value_is_refused_and_changes_nothing(detector):
    tracker = detector.start(threshold=THRESHOLD)
    with pytest.raises(ValueError, match="index 1"):
        tracker.update([0.0, np.nan])

    assert not tracker.state.any()
