"""CUSUM on a log-likelihood ratio of the user's own."""

from abc import abstractmethod
from dataclasses import dataclass

from detectors.bases.detector import Detector
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import LARGEST, Change, Observation, Row, Stage, Step, carry_on, clip
from detectors.settings.parameters import ParameterError
from detectors.statistics import page


@dataclass(frozen=True, kw_only=True)
class OwnRatio(Detector):
    """Subclass it with a `kind`, your settings as fields, and `log_ratio`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.side != "both":
            raise ParameterError("its likelihood ratio decides the side. Leave out side.")

    @abstractmethod
    def log_ratio(self) -> tuple[Step, list[float]]:
        """A kernel that returns log(f1(x) / f0(x)), and its params. It may set the baseline."""

    def stages(self, threshold: float) -> list[Stage]:
        ratio, params = self.log_ratio()
        return [
            Stage(ratio, carry_on, params),
            Stage(step, conclude, (), page.SIZE, page.counters()),
        ]

    def arl_curve(self) -> ArlCurve:
        return arl_curves.bound()


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    return page.step(state, clip(observation.score, LARGEST), observation)


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    page.describe(state, 1.0, change)
    change.direction = 1.0 * (change.after > change.before) - (change.after < change.before)
    state[:] = 0
