import numpy as np

from topologies.pages.timeline import Timeline

MARCH = 1_772_323_200  # 2026-03-01T00:00Z
NONE = np.zeros(0)


def test_bars_count_the_alarms_in_them_however_the_span_grew():
    times = MARCH + np.sort(np.random.default_rng(1).uniform(0, 90 * 86400, 50_000))
    timeline = Timeline()
    for piece in np.split(times, 100):
        timeline.add(piece, piece[::10])
    bars = timeline.bars()
    expected, _ = np.histogram(times[::10], MARCH + 86400 * np.arange(91))
    assert (bars["start"], bars["width"], bars["outside"]) == (MARCH, 86400, 0)
    assert bars["counts"] == expected.tolist()


def test_a_wrong_clock_is_counted_apart_and_does_not_stretch_the_axis():
    timeline = Timeline()
    timeline.add(MARCH + np.arange(3600.0), np.array([MARCH + 45.0]))
    strays = np.array([0.0, 253_402_300_799.0])
    timeline.add(strays, strays)
    bars = timeline.bars()
    assert (bars["start"], bars["width"], bars["outside"]) == (MARCH, 30, 2)
    assert bars["counts"] == [0, 1] + [0] * 118


def test_times_all_over_history_still_fit():
    times = np.linspace(-62_135_596_800, 253_402_300_799, 20_000)
    timeline = Timeline()
    timeline.add(times, times)
    assert sum(timeline.bars()["counts"]) == 20_000


def test_no_observations_give_no_bars():
    timeline = Timeline()
    timeline.add(NONE, NONE)
    assert timeline.bars() is None
