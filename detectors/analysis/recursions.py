"""Exact mean run lengths of one-sided Gaussian CUSUM and SR, from their integral equations."""

import math
from functools import cache

import numpy as np

from detectors.analysis.overshoot import normal_tail
from detectors.runtime.stage import Row

_legendre = cache(np.polynomial.legendre.leggauss)
_tails = np.vectorize(normal_tail, otypes=[float])


def nodes_needed(width: float, shift: float) -> int:
    return 20 * max(2, math.ceil(3 * width / shift / 20))


def cusum_run_length(
    threshold: float, shift: float, true_shift: float = 0.0, head_start: float = 0.0
) -> float:
    """The ARL where `true_shift` is 0, and otherwise the delay."""
    drift = shift * (true_shift - shift / 2)
    nodes, weights = _quadrature(0.0, threshold, shift)
    starts = np.append(nodes, [0.0, head_start])
    moves = _moves(starts + drift, nodes, weights, shift)
    # For one excursion from each start: its mean length, and its chance of ending in an alarm.
    direct = np.column_stack([np.ones_like(starts), _tails((threshold - starts - drift) / shift)])
    at_nodes = np.linalg.solve(np.eye(len(nodes)) - moves[:-2], direct[:-2])
    (length, chance), (first_length, first_chance) = direct[-2:] + moves[-2:] @ at_nodes
    return float(first_length + (1 - first_chance) * length / chance) if chance > 1e-300 else 1e300


def sr_run_length(
    threshold: float, shift: float, true_shift: float = 0.0, head_start: float = 0.0
) -> float:
    """As `cusum_run_length`, with `head_start` as R0. Above about 1e9, use `sr_arl`."""
    drift, floor = shift * (true_shift - shift / 2), -max(6, shift**2 / 2 + 6 * shift)
    nodes, weights = _quadrature(floor, threshold, shift)
    centres = np.append(np.logaddexp(0, nodes), [0.0, math.log1p(head_start)]) + drift
    below = _tails((centres - floor) / shift)  # Down there, R is as good as 0.
    moves = np.column_stack([_moves(centres, nodes, weights, shift), below])
    lengths = np.linalg.solve(np.eye(len(nodes) + 1) - moves[:-1], np.ones(len(nodes) + 1))
    return float(1 + moves[-1] @ lengths)


def _quadrature(low: float, high: float, shift: float) -> tuple[Row, Row]:
    nodes, weights = _legendre(nodes_needed(high - low, shift))
    half = (high - low) / 2
    return low + half * (nodes + 1), half * weights


def _moves(centres: Row, nodes: Row, weights: Row, sd: float) -> Row:
    gaps = (nodes - centres[:, np.newaxis]) / sd
    return np.asarray(weights * np.exp(-(gaps**2) / 2) / (sd * math.sqrt(2 * math.pi)))
