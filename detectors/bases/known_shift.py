"""What CUSUM and Shiryaev-Roberts share: a chart for each shift that they watch for."""

import math
from dataclasses import dataclass

from detectors.baselines.families import FIRST_SETTING, MAX_SHIFT
from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.stage import SIGNS
from detectors.settings.parameters import check_number, check_numbers

HEAD_START, SHIFTS = FIRST_SETTING, FIRST_SETTING + 1


@dataclass(frozen=True, kw_only=True)
class KnownShift(Parametric):
    shift: float | tuple[float, ...] = 1.0
    head_start: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("head_start", self.head_start, 0, 1e12)
        _ = self.sizes

    @property
    def sizes(self) -> list[float]:
        return check_numbers("shift", self.shift, 0.01, MAX_SHIFT, most=64)

    @property
    def shifts(self) -> list[float]:
        return [sign * size for sign in SIGNS[self.side] for size in self.sizes]

    @property
    def params(self) -> list[float]:
        return [*self.model, self.head_start, *self.shifts]

    @property
    def design_shift(self) -> float:
        return self.shifts[0]

    @property
    def is_plain(self) -> bool:
        """One Gaussian shift, large enough for the integral equations to be solved quickly."""
        return self.family == "gaussian" and len(self.sizes) == 1 and self.sizes[0] >= 0.1

    def plausible_shifts(self) -> tuple[float, float]:
        return min(min(self.sizes), 3) / 2, max(self.sizes) * 1.5

    @property
    def memory(self) -> int:
        return math.ceil(4 / min(self.sizes) ** 2)

    def arl_curve_for_any_mean(self) -> ArlCurve:
        return arl_curves.bound(charts=len(self.shifts))
