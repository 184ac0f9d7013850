"""The settings shared by detectors that assume a family of distributions."""

from dataclasses import dataclass

from detectors import baseline
from detectors.detector import Detector
from detectors.parameters import ParameterError, check_choice, check_number, check_whole
from detectors.stage import Stage


@dataclass(frozen=True, kw_only=True)
class Parametric(Detector):
    """Without `mean`, or `mean` and `sd`, each key learns them, and is silent for `warmup`."""

    family: str = "gaussian"
    mean: float | None = None
    sd: float | None = None
    warmup: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("family", self.family, ["gaussian"])
        check_whole("warmup", self.warmup, baseline.MIN_WARMUP, 10**9)
        if self.sd is not None:
            check_number("sd", self.sd, 0, open=True)
        if self.mean is not None:
            check_number("mean", self.mean)
            if self.sd is None:
                raise ParameterError("mean needs sd. Give both, or leave out mean to learn them.")

    def baseline(self) -> Stage:
        if self.mean is None or self.sd is None:
            return baseline.self_starting(self.warmup, self.sd)
        return baseline.standardised(self.mean, self.sd)
