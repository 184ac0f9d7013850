"""Likelihood ratios against the baseline, in the terms that the survey's formulas use."""

from typing import NamedTuple

from detectors.baselines import families
from detectors.baselines.families import FAMILY, SHAPE
from detectors.runtime.compiler import kernel
from detectors.runtime.stage import LARGEST, Observation, Row, clip


class Null(NamedTuple):
    """How an observation's score is distributed if nothing has changed."""

    family: float
    shape: float
    mean: float


@kernel
def null_of(params: Row, observation: Observation) -> Null:
    return Null(params[FAMILY], params[SHAPE], families.null_mean_of(params[FAMILY], observation))


@kernel
def log_ratio(null: Null, x: float, mean: float) -> float:
    """log(f1(x) / f0(x)), where f1 has this mean."""
    return families.log_ratio(null.family, null.shape, x, mean, null.mean)


@kernel
def log_ratio_at(shift: float, params: Row, observation: Observation) -> float:
    """log(f1(x) / f0(x)) of the score, where f1 is `shift` standard deviations from f0."""
    null = null_of(params, observation)
    return log_ratio(null, observation.score, shifted(null, shift))


@kernel
def divergence(null: Null, mean: float) -> float:
    return families.divergence(null.family, null.shape, mean, null.mean)


@kernel
def distance(null: Null, mean: float) -> float:
    """In standard deviations of one score."""
    return clip((mean - null.mean) / families.sd_at(null.family, null.shape, null.mean), LARGEST)


@kernel
def shifted(null: Null, shift: float) -> float:
    return families.shifted(null.family, null.shape, null.mean, shift)


@kernel
def allowed(null: Null, sign: float, least_shift: float) -> tuple[float, float]:
    return families.allowed_means(null.family, null.shape, null.mean, sign, least_shift)


@kernel
def project(mean: float, onto: tuple[float, float]) -> float:
    return min(max(mean, onto[0]), onto[1])
