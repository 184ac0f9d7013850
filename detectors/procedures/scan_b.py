"""Scan-B: the maximum mean discrepancy between the latest observations and a reference."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from detectors.analysis.simulation import simulate_delay
from detectors.bases.detector import Detector
from detectors.calibration import arl_curves
from detectors.calibration.arl_curves import ArlCurve
from detectors.runtime.compiler import kernel
from detectors.runtime.pointers import part
from detectors.runtime.stage import SIGN, SURELY_SMALL, WARMING_UP, Change, Observation, Row, Stage
from detectors.runtime.tracker import Tracker
from detectors.settings.parameters import check_whole
from detectors.statistics import reference_pool, ring
from detectors.statistics.reference_pool import (
    COUNT,
    FIRST_POINT,
    MOMENT,
    SCALES,
    row,
    similarity,
)

WINDOW, BLOCKS, SIDE, WARMUP, RING_SIZE, GIVEN_POOL = range(6)
# Beside its place in the ring each point has its discrepancy with later ones, then its partners.
DISCREPANCY, PARTNERS = range(2)
# More components make the statistic less skewed, so simulating only this many is on the safe side.
MOST_COMPONENTS_SIMULATED = 12


@dataclass(frozen=True, kw_only=True)
class ScanB(Detector):
    """Detects any change of distribution, of a number or a vector, with no family assumed.

    Each of the last `window` observations is paired with `blocks` points of the reference: a file
    or an array of normal observations, or else each key's first `warmup`.

    >>> noise = np.random.default_rng(0).normal(size=700)
    >>> ScanB().run(np.append(noise, 4 * np.sign(noise[:20])), threshold=10).alarms[0].n > 700
    True

    Li, Xie, Dai and Song (2019), Scan B-statistic for kernel change-point detection.
    """

    kind = "scan_b"
    takes_vectors = True

    window: int = 20
    blocks: int = 5
    warmup: int = 500
    reference: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("window", self.window, 2, 500)
        check_whole("blocks", self.blocks, 1, 50)
        check_whole("warmup", self.warmup, reference_pool.MIN_POINTS, reference_pool.MAX_POINTS)
        _ = self._points

    @cached_property
    def _points(self) -> Row | None:
        return (
            None if self.reference is None else reference_pool.read(self.reference, self.dimension)
        )

    def meaning(self) -> dict[str, Any]:
        content = (
            None if self._points is None else hashlib.sha256(self._points.tobytes()).hexdigest()
        )
        return {**super().meaning(), "reference": content}

    @property
    def settling(self) -> int:
        return self.warmup if self._points is None else 0

    def stages(self, threshold: float) -> list[Stage]:
        ring_size = ring.size(self.window, self.dimension)
        params = np.array([self.window, self.blocks, SIGN[self.side], self.settling, ring_size])
        size = ring_size + self.window * (PARTNERS + self.blocks)
        points = self.warmup if self._points is None else len(self._points)
        counters = ring.counters() + [
            (
                slice(ring_size + PARTNERS + r, size, PARTNERS + self.blocks),
                FIRST_POINT + points - 1,
            )
            for r in range(self.blocks)
        ]
        if self._points is None:
            counters.append((size + COUNT, points))
            size += reference_pool.size(self.warmup, self.dimension)
        else:
            params = np.append(params, reference_pool.fitted(self._points))
        return [Stage(step, conclude, params, size, counters)]

    def arl_curve(self) -> ArlCurve:
        twin = replace(self, side="both", min_change=0.0)
        if self._points is None:
            twin = replace(twin, dimension=min(self.dimension, MOST_COMPONENTS_SIMULATED))
        cost = self.window * self.blocks * (6 + twin.dimension) / 700
        curve = arl_curves.simulated(twin, paths=min(max(round(800 / cost), 48), 800))
        return curve if self.side == "both" else curve.scaled(2)

    def cautions(self, threshold: float) -> list[str]:
        """The statistic is at its highest when a whole window is far from the reference."""
        pairs = self.window * (self.window - 1) / 2
        if threshold < 2 * math.sqrt(self.blocks * pairs / (self.blocks + 3)):
            return super().cautions(threshold)  # Any reference allows that much.
        usual = self.sample(np.random.default_rng(0), self.settling + self.window)
        far = np.full((20 * self.window, self.dimension), 1e50)
        if Tracker(replace(self, side="both", min_change=0.0), threshold).until_alarm(
            np.vstack([usual, far])
        ):
            return super().cautions(threshold)
        return [
            f'"{self.kind}" with window = {self.window} can never alarm: so few observations '
            f"cannot reach the threshold, {threshold:g}. Use a longer window or a lower arl."
        ]

    def delay(self, threshold: float) -> float:
        return simulate_delay(self, threshold, self.design_shift, 400, after=self.settling).mean

    def sample(self, rng: np.random.Generator, count: int, shift: float = 0.0) -> Row:
        if self._points is None:
            return super().sample(rng, count, shift)
        values = self._points[rng.integers(len(self._points), size=count)]
        if shift:
            values[:, 0] += shift * self._points[:, 0].std()
        return values


@kernel
def step(params: Row, state: Row, observation: Observation) -> float:
    """The mean discrepancy of the window's pairs, over its standard deviation with no change."""
    window, blocks, dimension = int(params[WINDOW]), int(params[BLOCKS]), int(observation.dimension)
    pool = _pool(params, state)
    if pool[COUNT] < params[WARMUP]:
        reference_pool.collect(pool, params[WARMUP], observation)
        return WARMING_UP
    reference_pool.show_baseline(pool, observation)
    ring.push(state, window, observation)
    held, slot = ring.extent(state, window)
    slot, total = ring.slot_before(slot, window), 0.0
    x, newest = ring.scores(state, slot, dimension), _pairing(params, state, slot)
    _draw_partners(newest, int(pool[COUNT]), observation)
    for _ in range(held - 1):
        slot = ring.slot_before(slot, window)
        other_x, other = ring.scores(state, slot, dimension), _pairing(params, state, slot)
        other[DISCREPANCY] += _discrepancy(pool, x, newest, other_x, other)
        total += other[DISCREPANCY]
    if held < window:
        return WARMING_UP
    pairs = window * (window - 1) / 2
    return total / pairs / math.sqrt((blocks + 3) * pool[MOMENT] / (blocks * pairs))


@kernel
def _discrepancy(pool: Row, x: Row, pairing: Row, other_x: Row, other_pairing: Row) -> float:
    """k(x, x') + k(y, y') - k(x, y') - k(x', y), averaged over their partners y and y'."""
    scales, blocks, crossed = row(pool, SCALES, len(x)), len(pairing) - PARTNERS, 0.0
    for r in range(blocks):
        y = row(pool, int(pairing[PARTNERS + r]), len(x))
        other_y = row(pool, int(other_pairing[PARTNERS + r]), len(x))
        crossed += similarity(y, other_y, scales) - similarity(x, other_y, scales)
        crossed -= similarity(other_x, y, scales)
    return similarity(x, other_x, scales) + crossed / blocks


@kernel
def _draw_partners(pairing: Row, points: int, observation: Observation) -> None:
    pairing[DISCREPANCY] = 0
    for r in range(len(pairing) - PARTNERS):
        pairing[PARTNERS + r] = FIRST_POINT + _draw(observation.seed, observation.n, r) % points


@kernel
def conclude(params: Row, state: Row, observation: Observation, change: Change) -> None:
    """The change spans the latest points that differ from the reference most surely."""
    window, dimension = int(params[WINDOW]), int(observation.dimension)
    slot, total, best, span = ring.extent(state, window)[1], 0.0, 0.0, window
    for length in range(1, window + 1):
        slot = ring.slot_before(slot, window)
        total += _pairing(params, state, slot)[DISCREPANCY]
        if length > 1 and total / math.sqrt(length * (length - 1)) > best:
            best, span = total / math.sqrt(length * (length - 1)), length
    ring.describe(state, window, span, dimension, change)
    if dimension == 1:
        change.direction = math.copysign(1.0, change.after - change.before)
        change.muted = change.direction * params[SIDE] < 0
    state[: _pool_at(params) if change.small else len(state)] = 0
    if change.small == SURELY_SMALL and len(params) == GIVEN_POOL:
        reference_pool.move(_pool(params, state), change.afters, dimension)


@kernel
def _pool(params: Row, state: Row) -> Row:
    if len(params) > GIVEN_POOL:
        return params[GIVEN_POOL:]
    return state[_pool_at(params) :]


@kernel
def _pool_at(params: Row) -> int:
    return int(params[RING_SIZE] + params[WINDOW] * (PARTNERS + params[BLOCKS]))


@kernel
def _pairing(params: Row, state: Row, slot: int) -> Row:
    width = PARTNERS + int(params[BLOCKS])
    return part(state, int(params[RING_SIZE]) + slot * width, width)


@kernel
def _draw(seed: float, n: float, block: int) -> int:
    """A 31-bit hash of the key, its count and the block, by multiplying and folding."""
    mixed = np.uint64(seed) << np.uint64(32) ^ np.uint64(n * 64 + block)
    for _ in range(3):
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed >> np.uint64(33))  # type: ignore[return-value]
