"""Ways to miss a change and say nothing, for the survey's kinds."""

from dataclasses import replace

import numpy as np
import pytest

from detectors import Cusum, create, kinds

THRESHOLD = 14
LEARNERS = [{"kind": kind} for kind in kinds() if kind != "auto"] + [
    {"kind": "cusum", "robust": True},
    {"kind": "cusum", "sd": 1},
    {"kind": "wl_glr", "dimension": 2, "window": 20},
]


def named(settings):
    return " ".join(map(str, settings.values()))


@pytest.fixture(params=LEARNERS, ids=named)
def detector(request):
    return create(request.param)


def series(detector, levels, lengths, seed):
    values = np.random.default_rng(seed).normal(size=(sum(lengths), detector.dimension))
    values[:, 0] += np.repeat(levels, lengths)
    return values


def alarms_after(n, detector, values):
    return [alarm for alarm in detector.run(values, threshold=THRESHOLD).alarms if alarm.n > n]


@pytest.mark.parametrize(("least", "step"), [(5, 10), (5, -6), (2, 3)])
def test_min_change_never_hides_a_larger_step(detector, least, step):
    watcher = replace(detector, min_change=least)
    for seed in range(15):
        assert alarms_after(600, watcher, series(detector, [0, step], [600, 60], seed))


def test_a_step_that_is_dated_early_is_still_reported_at_its_size():
    (alarm,) = Cusum(min_change=5).run([1, -1] * 150 + [1] * 10 + [10] * 1000).alarms

    assert 310 < alarm.n < 316
    assert (alarm.before, alarm.after) == (pytest.approx(0, abs=0.1), 10)


def test_a_small_change_is_silent_and_leaves_the_key_watching_from_its_new_level(detector):
    for seed in range(5):
        values = series(detector, [0, 2.5, 14], [600, 100, 40], seed)
        first = alarms_after(600, replace(detector, min_change=6), values)[0]

        assert first.n > 700
        assert np.ravel(first.before)[0] == pytest.approx(2.5, abs=0.8)


@pytest.mark.parametrize("glitch", [65535, -1e300])
def test_a_glitch_anywhere_in_the_warm_up_blinds_no_key(detector, glitch):
    for at in (0, 1, 4, 5, 6, 100, 199):
        values = series(detector, [20, 25], [600, 30], seed=at)
        values[at, 0] = glitch
        first = alarms_after(0, detector, values)[0]

        assert first.n > 600
        assert np.ravel(first.before)[0] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("kind", ["cusum", "glr"])
@pytest.mark.parametrize("family", ["poisson", "exponential", "variance"])
def test_nor_does_it_in_another_family(kind, family):
    levels, rng = np.repeat([4, 20], [600, 40]), np.random.default_rng(0)
    draw = {"poisson": rng.poisson, "exponential": rng.exponential}.get(family)
    for at in (0, 1, 4, 5, 6, 100, 199):
        values = draw(levels) if draw else rng.normal(9, levels)
        values[at] = 65535
        first = alarms_after(0, create({"kind": kind, "family": family, "side": "up"}), values)[0]

        assert first.n > 600
        assert first.before == pytest.approx(4, rel=0.2)


def test_a_real_move_in_the_warm_up_does_not_make_it_longer():
    values = series(Cusum(), [0, 1000], [50, 200], seed=0)

    assert np.isnan(Cusum().run(values, threshold=1e9).statistics).sum() == 200


@pytest.mark.parametrize(
    ("settings", "clue"),
    [
        ({"kind": "cusum", "robust": True, "shift": 8}, "shift = 8 .* robust"),
        ({"kind": "sr", "robust": True, "shift": 8}, "shift = 8"),
        ({"kind": "e_detector", "robust": True, "shift": 9}, "shift = 9"),
        ({"kind": "adaptive_cusum", "robust": True, "floor": 9}, "with floor = 9"),
        ({"kind": "shewhart", "period": "1d", "window": 1}, "window = 1 .* period"),
        ({"kind": "wl_glr", "robust": True, "window": 1}, "window = 1"),
        ({"kind": "shewhart", "family": "poisson", "mean": 0.1}, 'on a fall.*side = "up"'),
        ({"kind": "cusum", "family": "bernoulli", "min_change": 5}, "min_change = 5"),
        ({"kind": "scan_b", "window": 2}, "window = 2"),
    ],
)
def test_a_setting_that_can_never_alarm_is_warned_of_by_name(settings, clue):
    with pytest.warns(UserWarning, match=clue):
        create(settings).start(threshold=THRESHOLD)


@pytest.mark.parametrize(
    "settings",
    [
        *LEARNERS,
        {"kind": "cusum", "robust": True, "shift": 6},
        {"kind": "cusum", "robust": True, "shift": 0.05},
        {"kind": "cusum", "family": "bernoulli", "mean": 1e-4},
        {"kind": "shewhart", "robust": True, "window": 2},
        {"kind": "scan_b", "window": 6},
    ],
    ids=named,
)
def test_one_that_can_is_not(settings):
    assert create(settings).cautions(THRESHOLD) == []
