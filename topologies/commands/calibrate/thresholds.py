"""`cusumer calibrate`: from a budget to thresholds and delays."""

from collections.abc import Iterator
from typing import Any

import orjson

from detectors.settings.durations import parse_duration
from detectors.settings.parameters import ParameterError
from streams.errors import InputError
from topologies.config.loading import Config
from topologies.terminal import figure, print_table, say


def fleet_arl(keys: int, every: str, one_per: str) -> float:
    try:
        arl = keys * parse_duration("--one-per", one_per) / parse_duration("--every", every)
    except ParameterError as error:
        raise InputError(str(error)) from None
    say(f"{keys:,} keys, a reading every {every}, one false alarm per {one_per}: arl = {arl:.4g}")
    return arl


def calibrations(config: Config, arl: float | None) -> Iterator[dict[str, Any]]:
    for monitor, detector in config.detectors():
        budget = (monitor.arl, monitor.threshold) if arl is None else (arl, None)
        with config.blaming(monitor):
            threshold = detector.choose_threshold(*budget)
            for caution in detector.cautions(threshold):
                say(f'monitor "{monitor.label}": {caution}')
            yield {
                "monitor": monitor.label,
                "detector": detector.kind,
                "threshold": threshold,
                "arl": float(f"{detector.arl(threshold):.3g}"),
                "edd": float(f"{detector.delay(threshold):.5g}"),
                "shift": detector.design_shift,
                "method": detector.arl_curve().method,
            }


def show(config: Config, arl: float | None, as_json: bool) -> None:
    results = list(calibrations(config, arl))
    if as_json:
        print(b"\n".join(map(orjson.dumps, results)).decode())
        return
    print_table(
        ["Monitor", "Detector", "Threshold", "ARL", "Delay", "At shift", "Method"],
        [
            [
                *(found["monitor"], found["detector"], f"{found['threshold']:.10g}"),
                *(figure(found["arl"]), figure(found["edd"]), f"{found['shift']:g} sd"),
                found["method"],
            ]
            for found in results
        ],
    )
