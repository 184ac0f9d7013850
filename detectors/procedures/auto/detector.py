"""The default detector, for telemetry that fits no textbook family."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.baselines import preparation
from detectors.baselines.preparation import Period
from detectors.bases.detector import Detector, parse_min_change
from detectors.calibration.arl_curves import ArlCurve
from detectors.procedures.auto import key, migration, shift, verdict, watch
from detectors.procedures.glr import gaussian_arl_curve
from detectors.runtime.stage import LARGEST, SIGN, SIGNS, Row, Stage
from detectors.settings.parameters import ParameterError, check_number
from detectors.statistics import hull


@dataclass(frozen=True, kw_only=True)
class Auto(Detector):
    """Needs no settings, and copes with autocorrelation, heavy tails, skew and sparse counts.

    A lasting change of level or spread, or a value that sticks, is an alarm of type "change". An
    isolated extreme is one of type "spike", unless `spikes` is off. It finds a trend, and a daily
    or weekly cycle, by itself; `period`, such as "1d", makes it use a cycle of that length.
    With `mean` and `sd`, a key starts from that baseline, and then learns like any other.

    >>> values = np.random.default_rng(0).normal([20] * 300 + [29] * 100)
    >>> [(alarm.type, alarm.change_n) for alarm in Auto().run(values).alarms]
    [('change', 301)]
    """

    kind = "auto"

    period: Period = None
    spikes: bool = True
    mean: float | None = None
    sd: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        preparation.seconds_of(self.period)
        if not isinstance(self.spikes, bool | np.bool_):
            raise ParameterError(f"spikes must be true or false, not {self.spikes!r}.")
        if self._baseline:
            check_number("mean", self.mean, -LARGEST, LARGEST)
            check_number("sd", self.sd, 0, 1e50, open=True)
            if self.period is not None:
                raise ParameterError("period learns the baseline. Leave out mean and sd.")
        elif (self.mean, self.sd) != (None, None):
            raise ParameterError("mean and sd go together. Give both, or neither to learn them.")

    @property
    def _baseline(self) -> tuple[float, ...]:
        return () if self.mean is None or self.sd is None else (self.mean, self.sd)

    def meaning(self) -> dict[str, Any]:
        """Muting a side or a type changes no state, and a baseline bears on new keys alone."""
        return {"kind": self.kind, "period": preparation.seconds_of(self.period)}

    @property
    def settling(self) -> int:
        return 500

    def stages(self, threshold: float) -> list[Stage]:
        params = (
            threshold,
            preparation.seconds_of(self.period) or 0.0,
            SIGN[self.side],
            self.spikes,
            *parse_min_change(self.min_change),
            *(self._baseline or (0.0, 0.0)),
        )
        # The hulls come first in a key's state.
        counters = [c for at in (0, shift.HULL_SIZE) for c in hull.counters(at, shift.CANDIDATES)]
        return [Stage(watch.take, verdict.conclude, params, key.SIZE, counters)]

    def migrate(self, states: Row, version: int) -> Row:
        if version > 1:
            return states
        return migration.from_format_1(states, preparation.seconds_of(self.period) or 0.0)

    def arl_curve(self) -> ArlCurve:
        curve = gaussian_arl_curve(len(SIGNS[self.side]))
        return ArlCurve("the GLR's formula, on Gaussian noise", curve.log_arl)

    def delay(self, threshold: float) -> float:
        return Detector.delay(Auto(side=self.side), threshold)

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        return (self.mean or 0.0) + (self.sd or 1.0) * super().sample(rng, count, shift)
