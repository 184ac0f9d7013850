"""What detectors that assume a family of distributions have in common."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from detectors.analysis.simulation import simulate_delay
from detectors.baselines import preparation, standardising
from detectors.baselines.families import BERNOULLI, GAMMA, GAUSSIAN, POISSON, VARIANCE, shifted
from detectors.baselines.preparation import Period
from detectors.baselines.robust import LIMIT, limiter
from detectors.bases.detector import Detector
from detectors.calibration import arl_curves, reach
from detectors.calibration.arl_curves import ArlCurve
from detectors.calibration.importance import draw_many
from detectors.runtime.stage import SIGNS, Row, Stage
from detectors.runtime.support import Support
from detectors.settings.parameters import ParameterError, check_choice, check_number, check_whole

FAMILIES = {
    "gaussian": GAUSSIAN,
    "poisson": POISSON,
    "bernoulli": BERNOULLI,
    "gamma": GAMMA,
    "exponential": GAMMA,
    "variance": VARIANCE,
}
SUPPORTS = {
    POISSON: Support("a count (0, 1, 2, ...)", low=0, whole=True),
    BERNOULLI: Support("0 or 1", low=0, high=1, whole=True),
    GAMMA: Support("a number of 0 or more", low=0),
}
REMEDIES = {"shift": "a smaller shift", "window": "a longer window", "floor": "a lower floor"}
TYPICAL_MEANS = {POISSON: 4.0, BERNOULLI: 0.2}


@dataclass(frozen=True, kw_only=True)
class Parametric(Detector):
    """Without `mean`, or `mean` and `sd`, each key learns them, and is silent for `warmup`.

    With `robust` or `period`, it learns the level, autocorrelation and scale of rough values.
    """

    families: ClassVar[dict[str, int]] = FAMILIES

    family: str = "gaussian"
    mean: float | None = None
    sd: float | None = None
    shape: float | None = None
    warmup: int = 200
    robust: bool = False
    period: Period = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, self.families)
        if (self.shape is None) == (self.family == "gamma"):
            raise ParameterError('family = "gamma" needs a shape, and no other family takes one.')
        if self.shape is not None:
            check_number("shape", self.shape, 0.01, 1e6)
        self._check_baseline()
        if not isinstance(self.robust, bool):
            raise ParameterError(f"robust must be true or false, not {self.robust!r}.")
        preparation.seconds_of(self.period)
        told = (self.family, self.dimension, self.mean, self.sd) != ("gaussian", 1, None, None)
        if self.prepares and told:
            raise ParameterError(
                "robust and period learn the baseline of one number. Leave out family, mean and sd."
            )

    def _check_baseline(self) -> None:
        family = self.model[0]
        learns_sd = family == GAUSSIAN and self.sd is None
        check_whole("warmup", self.warmup, standardising.MIN_WARMUP if learns_sd else 0, 10**9)
        if self.sd is not None:
            check_number("sd", self.sd, 0, 1e50, open=True)
        if self.sd is not None and family not in (GAUSSIAN, VARIANCE):
            raise ParameterError(f"the mean of a {self.family} family fixes its sd. Leave out sd.")
        if self.mean is not None:
            support = self.support
            check_number("mean", self.mean, support.low, support.high, open=True)
            if learns_sd:
                raise ParameterError("mean needs sd. Give both, or leave out mean to learn them.")

    @property
    def model(self) -> tuple[int, float]:
        """The family and its shape, as a procedure's params begin."""
        return self.families[self.family], 0.5 if self.family == "variance" else self.shape or 1.0

    @property
    def support(self) -> Support:
        return SUPPORTS.get(self.model[0], Support())

    @property
    def learns(self) -> bool:
        return (self.sd if self.family == "variance" else self.mean) is None

    @property
    def prepares(self) -> bool:
        return self.robust or self.period is not None

    @property
    def discrete(self) -> bool:
        return self.model[0] in TYPICAL_MEANS

    @property
    def null_mean(self) -> float:
        """Of the scores. Simulations of a learned count or rate take a typical one."""
        if self.discrete:
            return self.mean or TYPICAL_MEANS[self.model[0]]
        return 0.0 if self.family == "gaussian" else 1.0

    def lead(self) -> list[Stage]:
        """The stages that come before the baseline's."""
        if self.family != "variance":
            return []
        return [standardising.squared_deviation(self.mean, self.settling)]

    def scoring(self) -> list[Stage]:
        """The stages that turn a value into a score."""
        if self.prepares:
            return [*preparation.stages(self.period), limiter()]
        if self.family == "gaussian":
            if self.mean is None or self.sd is None:
                return [standardising.self_starting(self.warmup, self.sd)]
            return [standardising.standardised(self.mean, self.sd)]
        mean = self.sd and self.sd**2 if self.family == "variance" else self.mean
        if mean is None:
            return [*self.lead(), standardising.learned_mean(*self.model, self.warmup)]
        return [*self.lead(), standardising.given_mean(*self.model, mean)]

    def standard(self) -> Self:
        """The detector whose values are this one's scores, and so whose run lengths are too."""
        unit: dict[str, Any] = {"mean": self.null_mean}
        if self.family in ("gaussian", "variance"):
            unit = {"mean": 0.0, "sd": 1.0}
        return replace(self, min_change=0.0, warmup=200, robust=False, period=None, **unit)

    def arl_curve(self) -> ArlCurve:
        if self.discrete and self.learns:
            return self.arl_curve_for_any_mean()
        return arl_curves.importance_sampled(self.standard())

    def arl_curve_for_any_mean(self) -> ArlCurve:
        """For counts and flags, whose run lengths depend on a mean that a key is yet to learn."""
        return arl_curves.bound(charts=len(SIGNS[self.side]))

    def cautions(self, threshold: float) -> list[str]:
        deaf = [sign for sign in SIGNS[self.side] if not self._can_alarm(threshold, sign)]
        if not deaf:
            return super().cautions(threshold)
        sized = [field for field in fields(self) if field.name in REMEDIES]
        chosen = [field for field in sized if getattr(self, field.name) != field.default]
        named = [field.name for field in chosen or sized]
        settings = " and ".join(f"{name} = {getattr(self, name)}" for name in named)
        moves = " or ".join("a rise" if sign > 0 else "a fall" for sign in deaf)
        cause = f'family = "{self.family}" limits how far a value can go'
        if self.prepares:
            cause = f"{'robust' if self.robust else 'period'} limits each score to {LIMIT:g} sd"
        remedies = " or ".join([*(REMEDIES[name] for name in named), "a lower arl"])
        if len(deaf) < len(SIGNS[self.side]):
            remedies += f', or set side = "{"down" if deaf[0] > 0 else "up"}"'
        return [
            *super().cautions(threshold),
            f'"{self.kind}" with {settings or "these settings"} can never alarm on {moves}: '
            f"{cause}, so the statistic stays below the threshold, {threshold:g}. Use {remedies}.",
        ]

    def _can_alarm(self, threshold: float, sign: float) -> bool:
        if self.prepares:
            return reach.alarms_soon(self.standard(), threshold, sign * LIMIT)
        farthest = self.support.high if sign > 0 else self.support.low
        if self.family == "variance" and sign < 0:
            farthest = 0.0
        # How far a count or a flag can go from its mean is known only if that mean is given.
        if math.isinf(farthest) or (self.discrete and self.learns):
            return True
        return reach.alarms_ever(self.standard(), threshold, farthest)

    def plausible_shifts(self) -> tuple[float, float]:
        """The range of shifts, in sd, that this detector's false alarms look like."""
        return 0.15, 7.0

    @property
    def settling(self) -> int:
        return self.warmup if self.learns else 0

    def delay(self, threshold: float) -> float:
        return simulate_delay(self.standard(), threshold, self.design_shift).mean

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        if self.family == "gaussian":
            return (self.mean or 0.0) + (self.sd or 1.0) * super().sample(rng, count, shift)
        mean = shifted(*self.model, self.null_mean, float(shift))
        scores = draw_many(rng, *self.model, mean, count)[:, np.newaxis]
        if self.family == "variance":
            signs = rng.choice([-1.0, 1.0], scores.shape)
            return np.asarray((self.mean or 0.0) + (self.sd or 1.0) * signs * np.sqrt(scores))
        return scores if self.discrete else scores * (self.mean or 1.0)
