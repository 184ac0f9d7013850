import numpy as np
import pytest
from scipy.signal import lfilter

from detectors import Auto, Cusum, Glr, ParameterError

DAY = 86_400
NOISES = {
    "AR(0.9)": lambda rng, n: lfilter([1], [1, -0.9], rng.normal(size=n)),
    "AR(-0.9)": lambda rng, n: lfilter([1], [1, 0.9], rng.normal(size=n)),
    "alternating": lambda rng, n: rng.normal(np.arange(n) % 2, 0.02),
    "Student-t(3)": lambda rng, n: rng.standard_t(3, n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
    "Poisson(0.1)": lambda rng, n: rng.poisson(0.1, n),
    "rounded": lambda rng, n: np.round(rng.normal(0, 0.5, n)),
}


def noise(count=1500, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def brief(run):
    return [(alarm.type, alarm.direction, alarm.change_n) for alarm in run.alarms]


def false_changes_per_thousand(runs):
    alarms = [alarm for run in runs for alarm in run.alarms if alarm.type == "change"]
    return 1000 * len(alarms) / sum(len(run.statistics) for run in runs)


def daily(seed, every=300, days=20):
    times = 1.9e9 + np.arange(0, days * DAY, every)
    return 50 + 10 * np.sin(2 * np.pi * times / DAY) + noise(len(times), seed), times


def test_the_statistic_is_close_to_the_best_split_by_brute_force():
    ratios = []
    for seed in range(30):
        values = noise(2000, seed) + 0.7 * (np.arange(2000) >= 1950)
        after = np.arange(3, 1970)
        sums = np.cumsum((values[20:] - values[20:].mean())[::-1])[after - 1]
        best = np.max(sums**2 * 1980 / (2 * after * (1980 - after)))
        ratios.append(Auto().run(values, threshold=99).statistics[-1] / best)

    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_on_mild_noise_the_statistic_is_close_to_the_glr_that_it_is_built_on():
    values = noise(3000) + 0.6 * (np.arange(3000) >= 2950)
    ours, textbook = (d.run(values, threshold=99).statistics[-1] for d in (Auto(), Glr(sd=1)))

    assert ours == pytest.approx(textbook, rel=0.15)


@pytest.mark.parametrize("name", NOISES)
def test_awkward_noise_raises_few_false_changes(name):
    runs = [Auto().run(NOISES[name](np.random.default_rng(seed), 5000)) for seed in range(40)]

    assert false_changes_per_thousand(runs) <= 0.1


@pytest.mark.parametrize("detector", [Cusum(robust=True), Glr(robust=True)], ids=["cusum", "glr"])
def test_other_kinds_can_prepare_their_values_the_same_way(detector):
    values = NOISES["AR(0.9)"](np.random.default_rng(0), 20_000)

    assert len(type(detector)().run(values).alarms) > 30
    assert len(detector.run(values).alarms) <= 1
    assert detector.run(noise() + 2 * (np.arange(1500) >= 1000)).alarms[0].direction == "up"


@pytest.mark.parametrize("arl", [1e3, 1e4])
def test_the_arl_on_gaussian_noise_is_within_a_factor_of_two(arl):
    alarms = Auto().run(noise(round(200 * arl)), arl=arl).alarms

    assert 100 <= len(alarms) <= 400


def test_a_step_of_one_sd_is_caught_soon():
    runs = [Auto().run(noise(seed=seed) + (np.arange(1500) >= 1000)) for seed in range(100)]

    assert np.median([run.alarms[0].n - 1000 for run in runs]) <= 35


def test_a_step_shows_sooner_in_noise_that_cancels_itself():
    """As when a counter is sampled unevenly, so that a high reading is followed by a low one."""
    jitter = [np.diff(noise(1501, seed)) / 2**0.5 for seed in range(100)]
    runs = [Auto().run(values + (np.arange(1500) >= 1000)) for values in jitter]

    assert np.median([run.alarms[0].n - 1000 for run in runs]) <= 20


@pytest.mark.parametrize("size", [3, 10, -100, 1e6])
def test_a_lasting_shift_is_one_change(size):
    (alarm,) = Auto().run(20 + noise() + size * (np.arange(1500) >= 500)).alarms

    assert (alarm.type, alarm.change_n) == ("change", 501)
    assert (alarm.before, alarm.after) == (
        pytest.approx(20, abs=0.2),
        pytest.approx(20 + size, abs=1),
    )


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e12, -1e15)])
def test_units_and_offsets_change_nothing(unit, offset):
    values = noise() + 2 * (np.arange(1500) >= 500)

    assert brief(Auto().run(values * unit + offset)) == brief(Auto().run(values)) != []


@pytest.mark.parametrize("glitch_at", [0, 12, 25, 300])
def test_a_glitch_hides_neither_a_later_spike_nor_a_later_change(glitch_at):
    values = noise() + 2 * (np.arange(1500) >= 1200)
    values[glitch_at], values[800] = 1e300, 40
    later = [(kind, n) for kind, _, n in brief(Auto().run(values)) if n > glitch_at + 1]

    assert later == [("spike", 801), ("change", pytest.approx(1201, abs=3))]


def test_a_spike_is_reported_once_it_has_passed_unless_spikes_are_off():
    values = noise()
    values[700] = -30
    (alarm,) = Auto().run(values).alarms

    assert (alarm.type, alarm.n, alarm.change_n, alarm.after) == ("spike", 702, 701, -30)
    assert not Auto(spikes=False).run(values).alarms


def test_a_constant_key_that_moves_raises_one_change():
    assert brief(Auto().run([7] * 500 + [9] * 500)) == [("change", "up", 501)]


def test_it_watches_from_the_thirty_first_observation():
    assert np.isnan(Auto().run(noise(40)).statistics).tolist() == [True] * 30 + [False] * 10


def test_with_a_given_baseline_a_key_that_starts_away_from_it_is_one_change():
    detector = Auto(mean=20, sd=1)
    (alarm,) = detector.run(22 + noise()).alarms

    assert (alarm.type, alarm.change_n) == ("change", 1)
    assert alarm.n <= 30, "a key that learns its baseline is not yet watched"
    assert (alarm.before, alarm.after) == (pytest.approx(20), pytest.approx(22, abs=0.5))
    assert not detector.run(20 + noise()).alarms


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [({"mean": 1}, "Give both"), ({"mean": 1, "sd": 1, "period": "1d"}, "Leave out mean and sd")],
)
def test_a_baseline_that_cannot_be_used_is_refused(settings, remedy):
    with pytest.raises(ParameterError, match=remedy):
        Auto(**settings)


def test_a_muted_drop_is_still_learned():
    values = noise() - 6 * ((np.arange(1500) >= 500) & (np.arange(1500) < 1000))

    assert brief(Auto(side="up").run(values)) == [("change", "up", 1001)]


@pytest.mark.parametrize(("every", "days"), [(60, 5), (300, 20), (3600, 200)])
def test_a_daily_cycle_is_learned_and_a_shift_under_it_is_one_change(every, days):
    series = [daily(seed, every, days) for seed in range(20)]
    assert false_changes_per_thousand([Auto(period="1d").run(*pair) for pair in series]) <= 0.1

    values, times = series[0]
    start = len(values) * 3 // 5
    (alarm,) = Auto(period="1d").run(values + 3 * (np.arange(len(values)) >= start), times).alarms
    assert alarm.change_n == pytest.approx(start + 1, abs=3)
    assert (alarm.before, alarm.after) == (pytest.approx(50, abs=1), pytest.approx(53, abs=1.5))


@pytest.mark.parametrize("glitch_at", [0, 100, 1000])
def test_a_glitch_leaves_no_mark_on_the_cycle(glitch_at):
    values, times = daily(seed=0)
    values[glitch_at], times[2000] = 1e300, -6e10
    tracker = Auto(period="1d").start()
    alarms = tracker.update(values, times).alarms

    assert [alarm for alarm in alarms if alarm.n > 2010] == []
    assert np.isfinite(tracker.state).all()


@pytest.mark.parametrize("period", [None, "1d", "1w"])
def test_a_key_takes_at_most_two_kilobytes_with_its_header_and_frame(period):
    assert Auto(period=period).start().state.nbytes + 40 + 8 <= 2048
