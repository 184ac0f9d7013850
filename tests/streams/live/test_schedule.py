from types import SimpleNamespace

from streams.live.schedule import Schedule

MB = 1 << 20


def holding(megabytes):
    """Partitions with this much unsaved, in rows too many to be cheap to save."""
    return [SimpleNamespace(monitors=[SimpleNamespace(unsaved=(10**8, megabytes * MB))])]


def test_the_first_save_begins_before_intake_must_wait_for_it():
    schedule = Schedule(None)

    assert not schedule.is_due(holding(3))
    assert schedule.is_due(holding(5))
    assert not schedule.is_overfull(holding(5))
    assert schedule.is_overfull(holding(9))


def test_then_intake_waits_only_for_what_would_take_too_long_to_save():
    schedule = Schedule(None)
    schedule.note_saved(5 * MB, seconds=1)

    assert not schedule.is_due(holding(200))
    assert not schedule.is_overfull(holding(200))
    assert schedule.is_overfull(holding(250))
