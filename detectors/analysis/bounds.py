"""Limits that hold for whole classes of detectors."""

import math

from detectors.settings.parameters import ParameterError


def delay_limit(arl: float, divergence: float) -> float:
    """log(ARL) / KL: the least delay as the ARL grows. At a finite ARL, CUSUM can be quicker."""
    return math.log(arl) / divergence


def arl_bound(threshold: float, charts: int = 1) -> float:
    """The least ARL of CUSUM, SR, their adaptive forms and e-detectors. Not of the GLR."""
    return math.exp(threshold) / charts


def best_window(arl: float, divergence: float, parameters: int = 1) -> int:
    """For window-limited CUSUM."""
    return max(1, round(math.sqrt(parameters * math.log(arl) / 2) / divergence))


def wl_cusum_delay_bound(threshold: float, shift: float, window: int) -> float:
    divergence = shift**2 / 2
    drift = divergence - 1 / (2 * window)
    if drift <= 0:
        raise ParameterError(f"window must be above {1 / shift**2:g} for a shift of {shift:g}.")
    moment = 2 * divergence + divergence**2 + (1 - divergence) / window + 3 / (4 * window**2)
    ratio, filling = moment / drift, window * divergence
    slack = ratio + math.sqrt(threshold * ratio) + filling + math.sqrt(filling * ratio)
    return (threshold + slack) / drift


def e_detector_delay_bound(threshold: float, shift: float, low: float, high: float) -> float:
    """For a sub-Gaussian grid built at this threshold, over shifts from `low` to `high`."""
    if not low <= shift <= high:
        raise ParameterError(f"shift must be from {low:g} to {high:g}, not {shift:g}.")
    spread, drift = (high / low) ** 2, shift**2 / 2
    boundary = min(spread ** (1 / j) * (threshold + math.log(1 + j)) for j in range(1, 10_001))
    return float(boundary / drift + shift**2 / drift**2 + 1)
