"""`cusumer compare`: delay against cost, at equal ARL."""

import html
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detectors import Cusum, Detector, Tracker, create, kinds
from detectors.analysis import Estimate, simulate_delay
from detectors.bases.parametric import Parametric
from detectors.registry import detector_class
from streams.engine.rows import DETECTOR
from topologies.terminal import figure, plain, print_table, progress_bar, say

SHIFTS = (0.25, 0.5, 1.0, 2.0, 4.0)
RUNS, QUIET_BEFORE, LONGEST = 400, 300, 10_000
OBSERVATIONS_TIMED = 50_000
NEARLY_AS_GOOD = 1.1


@dataclass(frozen=True)
class Result:
    name: str
    delays: list[Estimate]
    over_oracle: list[float]
    nanoseconds: float
    bytes_a_key: int

    @property
    def worst(self) -> float:
        return float(np.max(self.over_oracle))


def with_defaults(chosen: Sequence[str] | None) -> dict[str, Detector]:
    """Those that can be told the baseline, N(0, 1), are told it."""
    told = {"mean": 0, "sd": 1}
    return {
        kind: create(
            {"kind": kind, **(told if issubclass(detector_class(kind), Parametric) else {})}
        )
        for kind in chosen or kinds()
    }


def show(
    entrants: Mapping[str, Detector], arl: float, shifts: Sequence[float], plot: Path | None
) -> None:
    oracles = [_delay(_oracle(shift), arl, shift).mean for shift in shifts]
    results = []
    with progress_bar("Simulating", len(entrants)) as show_progress:
        for name, detector in entrants.items():
            results.append(_measure(name, detector, arl, shifts, oracles))
            show_progress(len(results))
    results.sort(key=lambda result: result.worst)
    print(f"Mean delay at ARL {figure(arl)}, with its ratio to the oracle's in brackets.\n")
    print_table(
        ["Detector", *(f"{shift:g} sd" for shift in shifts), "ns", "Bytes"],
        [["oracle CUSUM", *map(figure, oracles), "", ""], *map(_row, results)],
    )
    print(f"\n{plain(_recommendation(results))}")
    if plot:
        _plot(results, arl, shifts, plot)


def _oracle(shift: float) -> Detector:
    """It knows the baseline, and the size and direction of the change."""
    return Cusum(mean=0, sd=1, side="up", shift=shift)


def _delay(detector: Detector, arl: float, shift: float) -> Estimate:
    after = detector.settling + QUIET_BEFORE
    signed = -shift if detector.side == "down" else shift
    threshold = detector.threshold(arl)
    return simulate_delay(detector, threshold, signed, RUNS, after=after, longest=LONGEST)


def _measure(
    name: str, detector: Detector, arl: float, shifts: Sequence[float], oracles: Sequence[float]
) -> Result:
    delays = [_delay(detector, arl, shift) for shift in shifts]
    threshold = detector.threshold(arl)
    for caution in detector.cautions(threshold):
        say(f"{name}: {caution}")
    tracker = Tracker(detector, threshold)
    values, seconds = detector.sample(np.random.default_rng(0), OBSERVATIONS_TIMED), []
    times = np.arange(1.0, len(values) + 1)
    for _ in range(3):
        began = time.perf_counter()
        tracker.update(values, times)
        seconds.append(time.perf_counter() - began)
    ratios = [delay.mean / oracle for delay, oracle in zip(delays, oracles, strict=True)]
    cost = 1e9 * min(seconds) / len(values), 8 * (DETECTOR + len(tracker.state))
    return Result(name, delays, ratios, *cost)


def _row(result: Result) -> list[str]:
    cells = [
        f"{'>' * (delay.unfinished > 0)}{figure(delay.mean)} ({ratio:.1f})"
        for delay, ratio in zip(result.delays, result.over_oracle, strict=True)
    ]
    return [result.name, *cells, figure(result.nanoseconds), f"{result.bytes_a_key:,}"]


def _recommendation(results: Sequence[Result]) -> str:
    """Of those whose worst case is about the best, the cheapest in time and memory."""
    near_best = [
        result for result in results if not result.worst > NEARLY_AS_GOOD * results[0].worst
    ]
    pick = min(near_best, key=lambda result: result.bytes_a_key * result.nanoseconds)
    return (
        f"Recommended for these shifts: {pick.name}, never over {pick.worst:.1f} times the "
        f"oracle's delay, at {pick.bytes_a_key:,} bytes a key. That is on independent data of a "
        "known family; for raw telemetry, begin with auto."
    )


def _plot(results: Sequence[Result], arl: float, shifts: Sequence[float], path: Path) -> None:
    from plotly.colors import qualitative
    from plotly.subplots import make_subplots

    chart = make_subplots(
        1, 2, subplot_titles=["Delay over the oracle's", "The worst of those, by cost"]
    )
    for index, result in enumerate(results):
        name = html.escape(result.name)
        style = {"name": name, "legendgroup": name, "marker_color": qualitative.Dark24[index % 24]}
        chart.add_scatter(x=shifts, y=result.over_oracle, row=1, col=1, **style)
        label = {"mode": "markers+text", "text": [name], "textposition": "top center"}
        point = {"x": [result.nanoseconds], "y": [result.worst], "showlegend": False}
        chart.add_scatter(row=1, col=2, **point, **label, **style)
    chart.update_xaxes(type="log", title="Shift, in standard deviations", tickvals=shifts, col=1)
    chart.update_xaxes(type="log", title="Nanoseconds an observation", dtick=1, col=2)
    chart.update_yaxes(type="log", tickvals=[1, 1.5, 2, 3, 5, 10, 20, 50])
    chart.update_layout(title=f"Detectors at ARL {figure(arl)}", template="plotly_white")
    chart.write_html(path, include_plotlyjs=True, config={"displaylogo": False})
