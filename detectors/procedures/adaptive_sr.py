"""Adaptive Shiryaev-Roberts."""

from dataclasses import dataclass

from detectors.bases.parametric import Parametric
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.stage import Stage
from detectors.settings.parameters import check_whole
from detectors.statistics import mirror_descent


@dataclass(frozen=True, kw_only=True)
class AdaptiveSr(Parametric):
    """Sums the evidence of the last `window` change points, each learning its own new mean.

    >>> AdaptiveSr(mean=0, sd=1).run([0] * 50 + [2] * 10, threshold=12).alarms[0].change_n
    51

    Cao, Xie, Xie and Xu (2018), Sequential change-point detection via online convex optimization.
    """

    kind = "adaptive_sr"

    window: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("window", self.window, 2, mirror_descent.MAX_WINDOW)

    def stages(self, threshold: float) -> list[Stage]:
        return [
            *self.scoring(),
            mirror_descent.stage(self.model, self.side, self.window, sums=True),
        ]

    def arl_curve_for_any_mean(self) -> ArlCurve:
        return arl_curves.bound()

    @property
    def memory(self) -> int:
        return self.window
