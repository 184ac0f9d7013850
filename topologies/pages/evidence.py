"""The evidence for a key's alarms, cut down to what a chart can show."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streams.engine.events import Event
from streams.engine.update import Trace
from streams.formats.times import TimeFormat
from streams.monitor import Monitor
from streams.records import Observations

COMPONENTS_DRAWN = 3
CONTEXT = 100
"""Observations on either side of a change that are drawn in more detail."""

Series = NDArray[np.void]
"""One key's observations in order, in the layout of `series_type`."""


def series_type(dimension: int) -> np.dtype[np.void]:
    scalars = [("offset", "i8"), ("n", "i8"), ("time", "f8"), ("statistic", "f8")]
    return np.dtype([*scalars, *((name, "f8", (dimension,)) for name in ("value", "mean", "sd"))])


def series_of(seen: Observations, trace: Trace, at: Sequence[int] | NDArray[np.intp]) -> Series:
    series = np.empty(len(at), series_type(seen.values.shape[1]))
    columns = seen.offsets, trace.counts, seen.times, trace.statistics
    for name, column in zip(
        series.dtype.names or (), (*columns, seen.values, trace.means, trace.sds), strict=True
    ):
        series[name] = column[at]
    return series


def evidence(
    monitor: Monitor, series: Series, alarms: Sequence[Event], *, timed: bool, points: int
) -> dict[str, Any]:
    """What evidence.js draws, with about `points` values at most. Each is a real observation."""
    spans = [_span(series, alarm) for alarm in alarms]
    components = _most_changed(series, spans[0] if spans else None)
    kept = _thinned(series, components, spans, points // len(components))
    drawn = series[kept]
    # Times that stand still or run backwards would hide the order in which the detector read.
    steps = np.diff(drawn["time"])
    by_time = timed and bool((steps >= 0).all() and 2 * (steps >= 1e-3).sum() >= len(steps))
    counts = drawn["n"] if (np.diff(drawn["n"]) > 0).all() else kept + 1
    return {
        "observations": len(series),
        "dimension": monitor.detector.dimension,
        "threshold": monitor.chain.threshold,
        "timed": by_time,
        "x": (np.rint(drawn["time"] * 1000).astype(np.int64) if by_time else counts).tolist(),
        "statistic": np.round(drawn["statistic"], 4).tolist(),
        "components": [_component(monitor, drawn, index) for index in components],
        "alarms": [
            _mark(alarm, components, *np.searchsorted(kept, span).tolist())
            for alarm, span in zip(alarms, spans, strict=True)
        ],
    }


def _span(series: Series, alarm: Event) -> tuple[int, int]:
    """Where in the series the change began, and where it raised the alarm."""
    candidates = np.flatnonzero(series["n"] == alarm["n"])  # Counts start again after a ttl.
    if alarm["time"] is None:
        distances = series["offset"][candidates] - alarm["source"]["offset"]
    else:
        distances = series["time"][candidates] - TimeFormat().parse(alarm["time"])
    at = int(candidates[np.abs(distances).argmin()]) if len(candidates) else 0
    return max(0, at - (alarm["n"] - alarm["change"]["n"])), at


def _most_changed(series: Series, span: tuple[int, int] | None) -> list[int]:
    values = series["value"]
    if values.shape[1] <= COMPONENTS_DRAWN or span is None or span[0] == 0:
        return list(range(min(values.shape[1], COMPONENTS_DRAWN)))
    began, at = span
    before = values[max(0, began - 2 * CONTEXT) : began]
    after = values[max(began, at - 2 * CONTEXT) : at + 1]
    with np.errstate(all="ignore"):
        # The mean squared score grows with a change of level and with one of spread.
        moved = np.mean((after - before.mean(axis=0)) ** 2, axis=0) / before.var(axis=0)
    return sorted(np.argsort(-moved, kind="stable")[:COMPONENTS_DRAWN].tolist())


def _thinned(
    series: Series, components: list[int], spans: list[tuple[int, int]], points: int
) -> NDArray[np.intp]:
    """The extremes of each stretch, with shorter stretches around the changes."""
    length = len(series)
    if length <= points:
        return np.arange(length)
    stretches = points // (2 * len(components) + 1) // (2 if spans else 1)
    edges = [np.linspace(0, length, stretches + 1)]
    for began, at in spans:
        near = max(0, began - CONTEXT), min(length, at + CONTEXT)
        edges.append(np.linspace(*near, stretches // len(spans) + 1))
    values, statistics = series["value"], series["statistic"]
    kept = {0, length - 1, *(index for span in spans for index in span)}
    for start, stop in pairwise(np.unique(np.concatenate(edges).astype(np.intp)).tolist()):
        stretch = values[start:stop, components]
        peak = np.nan_to_num(statistics[start:stop], nan=-math.inf).argmax()
        kept.update(start + int(i) for i in (peak, *stretch.argmin(0), *stretch.argmax(0)))
    return np.array(sorted(kept))


def _component(monitor: Monitor, drawn: Series, index: int) -> dict[str, Any]:
    one_array = len(monitor.measure) < monitor.detector.dimension
    values = drawn["value"][:, index]
    watching = ~np.isnan(drawn["statistic"])
    baseline = {name: np.where(watching, drawn[name][:, index], np.nan) for name in ("mean", "sd")}
    return {
        "name": f"{monitor.measure[0]}[{index}]" if one_array else monitor.measure[index],
        "value": values.tolist(),
        **{name: _rounded(column, values) for name, column in baseline.items()},
    }


def _rounded(column: NDArray[np.float64], values: NDArray[np.float64]) -> list[float]:
    """Far finer than the values' steps, at whatever level, so that it packs well."""
    steps = np.abs(np.diff(np.clip(values, -1e100, 1e100)))
    typical = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    if typical < 1e-100:
        return list(column.tolist())
    return list(np.round(column, 3 - math.floor(math.log10(typical))).tolist())


def _mark(alarm: Event, components: list[int], began: int, at: int) -> dict[str, Any]:
    def levels(level: Any) -> list[float | None]:
        return [level[i] if isinstance(level, list) else level for i in components]

    change = alarm["change"]
    return {
        **{name: alarm[name] for name in ("type", "direction", "time", "n", "statistic")},
        **{name: alarm.get(name) for name in ("aspect", "recovers")},
        "change": {**change, "before": levels(change["before"]), "after": levels(change["after"])},
        "began": began,
        "at": at,
    }
