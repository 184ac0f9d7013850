"""The contract that every detector meets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from detectors.analysis.simulation import simulate_delay
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.chain import Chain, link
from detectors.runtime.guard import blame, guarded
from detectors.runtime.stage import MAX_DIMENSION, SIGNS, Row, Stage
from detectors.runtime.support import Support
from detectors.runtime.tracker import Run, Tracker, warn
from detectors.settings.parameters import ParameterError, check_choice, check_number, check_whole

DEFAULT_ARL = 1e6
MIN_ARL, MAX_ARL = 10.0, 1e15
MAX_STATE_SLOTS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Detector(ABC):
    """Frozen parameters, and the stages that they make. Each field is also a config key.

    `side` is the direction to watch. A change smaller than `min_change`, in the values' units or
    as a percentage of the level before such as "5%", restarts the detector with no alarm.
    `dimension` is the length of one observation; a config sets it from the monitor's `value`.
    """

    kind: ClassVar[str]
    takes_vectors: ClassVar[bool] = False

    side: Literal["up", "down", "both"] = "both"
    min_change: float | str = 0.0
    dimension: int = 1

    def __init_subclass__(cls, **options: Any) -> None:
        """`law` is the earlier name of `arl_curve`, so overriding either overrides both."""
        super().__init_subclass__(**options)
        names = {"arl_curve", "law"}
        nearest = next(vars(base) for base in cls.__mro__ if names & vars(base).keys())
        for missing in names - nearest.keys():
            (present,) = names - {missing}
            setattr(cls, missing, nearest[present])

    def __post_init__(self) -> None:
        check_choice("side", self.side, SIGNS)
        check_whole("dimension", self.dimension, 1, MAX_DIMENSION)
        if self.dimension > 1 and not self.takes_vectors:
            raise ParameterError(
                f'"{self.kind}" watches one number, not a vector of {self.dimension}. '
                'Use "wl_glr" or "scan_b", or one monitor for each component.'
            )
        if self.dimension > 1 and self.side != "both":
            raise ParameterError("a vector has no up or down. Leave out side.")
        parse_min_change(self.min_change)

    @abstractmethod
    def stages(self, threshold: float) -> Sequence[Stage]:
        """The chain that turns an observation into this detector's statistic."""

    def arl_curve(self) -> ArlCurve:
        """How the ARL grows with the threshold. By default it is simulated, on `sample`."""
        return arl_curves.simulated(self)

    law = arl_curve

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        """Observations of the kind that the ARL is promised on, `shift` sd from the baseline."""
        values = rng.normal(size=(count, self.dimension))
        values[:, 0] += shift
        return values

    @property
    def design_shift(self) -> float:
        """The change, in standard deviations, at which a delay is quoted."""
        return -1.0 if self.side == "down" else 1.0

    @property
    def settling(self) -> int:
        """How many observations a simulated key is given to learn its baseline."""
        return 0

    @property
    def memory(self) -> int:
        """About how many observations bear on the statistic."""
        return 100

    def delay(self, threshold: float) -> float:
        """The mean delay at the design shift, counting the observation that alarms."""
        return simulate_delay(self, threshold, self.design_shift, after=self.settling).mean

    def threshold(self, arl: float) -> float:
        """The least threshold that gives at most one false alarm in `arl` observations.

        The same parameters give the very same number, in any process.
        """
        check_number("arl", arl, MIN_ARL, MAX_ARL)
        return self.arl_curve().threshold(arl)

    def arl(self, threshold: float) -> float:
        return math.exp(min(self.arl_curve().log_arl(threshold), 700))

    @property
    def support(self) -> Support:
        return Support()

    @property
    def needs_times(self) -> bool:
        return getattr(self, "period", None) is not None

    def cautions(self, threshold: float) -> list[str]:
        """A sentence for each setting that keeps this detector from ever alarming."""
        least, support = parse_min_change(self.min_change)[0], self.support
        if least <= support.high - support.low:
            return []
        return [
            f"min_change = {least:g} can never alarm, as each value is {support.description}. "
            "Use a smaller one."
        ]

    def meaning(self) -> dict[str, Any]:
        """The settings, as JSON values, that stored state cannot outlive a change of."""
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        del settings["min_change"]
        return {"kind": self.kind, **settings}

    def migrate(self, states: Row, version: int) -> Row:
        """Turn states that an older stored format wrote, a key a row, into today's layout.

        A row begins with the key's count. Raises ValueError if the rows cannot be such states.
        """
        return states

    def chain(self, threshold: float, recoveries: bool = False) -> Chain:
        """With `recoveries`, a change that undoes an alarm is reported on a muted side too."""
        check_number("threshold", threshold, 0, open=True)
        kind = getattr(self, "kind", type(self).__name__)
        plugin = f'"{kind}" ({type(self).__module__}.{type(self).__qualname__})'
        declared = self.stages(threshold)
        if not isinstance(declared, Sequence) or not declared:
            raise blame(plugin, "must return a list of one Stage or more from stages().")
        stages = [guarded(stage, plugin) for stage in declared]
        if (size := sum(stage.size for stage in stages)) > MAX_STATE_SLOTS:
            raise ParameterError(
                f'"{self.kind}" would keep {size:,} numbers for each key, and the limit is '
                f"{MAX_STATE_SLOTS:,}. Use a shorter window or fewer components."
            )
        return link(
            stages, self.dimension, threshold, parse_min_change(self.min_change), recoveries
        )

    def start(
        self, *, arl: float | None = None, threshold: float | None = None, recoveries: bool = False
    ) -> Tracker:
        """Begin to watch one series, which can then be fed in pieces."""
        threshold = self.choose_threshold(arl, threshold)
        tracker = Tracker(self, threshold, recoveries)
        for caution in self.cautions(threshold):
            warn(caution)
        return tracker

    def run(
        self,
        values: ArrayLike,
        times: ArrayLike | None = None,
        *,
        arl: float | None = None,
        threshold: float | None = None,
        recoveries: bool = False,
    ) -> Run:
        """Watch one whole series. Times are by default those of a pandas index, or the counts."""
        return self.start(arl=arl, threshold=threshold, recoveries=recoveries).update(values, times)

    def choose_threshold(self, arl: float | None, threshold: float | None) -> float:
        if threshold is None:
            return self.threshold(DEFAULT_ARL if arl is None else arl)
        if arl is not None:
            raise ParameterError("arl and threshold each decide the other. Give only one.")
        return threshold


def parse_min_change(setting: float | str) -> tuple[float, float]:
    """The least change worth an alarm: absolute, and as a fraction of the level before."""
    if not isinstance(setting, str):
        check_number("min_change", setting, 0)
        return float(setting), 0.0
    try:
        percent = float(setting.strip()[:-1]) if setting.strip().endswith("%") else math.nan
    except ValueError:
        percent = math.nan
    if not 0 <= percent < math.inf:
        raise ParameterError(
            f'min_change must be a number or a percentage such as "5%", not "{setting}".'
        )
    return 0.0, percent / 100
