from dataclasses import dataclass

from detectors import Cusum, Detector, Stage, kernel


@kernel
def size(params, state, observation):
    return abs(observation.value)


@kernel
def mute_falls(params, state, observation, change):
    """A fall is muted, and undoes the rise before it if there was one."""
    if observation.value > 0:
        state[0] = observation.n
    else:
        change.muted, change.recovers, state[0] = 1.0, state[0], 0.0


@dataclass(frozen=True, kw_only=True)
class Rises(Detector):
    kind = "rises"

    def stages(self, threshold):
        return [Stage(size, mute_falls, size=1)]


def test_a_muted_change_is_reported_only_if_it_is_a_recovery_and_those_are_asked_for():
    def alarms(**options):
        run = Rises().run([-9, 0, 9, 0, -9, -9], threshold=5, **options)
        return [(alarm.n, alarm.recovers) for alarm in run.alarms]

    assert alarms() == [(3, None)]
    assert alarms(recoveries=True) == [(3, None), (5, 3)]


def test_the_variance_family_reports_spread_and_the_others_level():
    runs = [
        Cusum(family=family, mean=0, sd=1).run([1, -1, 30], threshold=12)
        for family in ("gaussian", "variance")
    ]

    assert [run.alarms[0].aspect for run in runs] == ["level", "spread"]
