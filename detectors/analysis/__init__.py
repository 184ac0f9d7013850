"""Run lengths by formula and by simulation. The names in `__all__` are public API.

Thresholds are log-likelihood ratios, shifts are in standard deviations of Gaussian data, and a
delay counts the observation that alarms. Formulas are from Wang and Xie, Sequential change-point
detection: computation versus statistical performance.
"""

from detectors.analysis.bounds import (
    arl_bound,
    best_window,
    delay_limit,
    e_detector_delay_bound,
    wl_cusum_delay_bound,
)
from detectors.analysis.overshoot import nu
from detectors.analysis.recursions import cusum_run_length, sr_run_length
from detectors.analysis.renewal import DelayBounds, cusum_arl, cusum_delay_bounds, sr_arl
from detectors.analysis.scans import glr_arl, scan_b_arl, scan_b_skewness
from detectors.analysis.simulation import Estimate, simulate_arl, simulate_delay

__all__ = [
    "DelayBounds",
    "Estimate",
    "arl_bound",
    "best_window",
    "cusum_arl",
    "cusum_delay_bounds",
    "cusum_run_length",
    "delay_limit",
    "e_detector_delay_bound",
    "glr_arl",
    "nu",
    "scan_b_arl",
    "scan_b_skewness",
    "simulate_arl",
    "simulate_delay",
    "sr_arl",
    "sr_run_length",
    "wl_cusum_delay_bound",
]
