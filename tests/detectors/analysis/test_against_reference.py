"""Against figures computed elsewhere. reference.json names the source of each."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from detectors import Cusum, EDetector, Glr, Sr, analysis, create
from detectors.statistics.bet_grid import grid

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
STANDARD = {"mean": 0, "sd": 1}
SPC = {"cusum_one": (Cusum, "up"), "cusum_two": (Cusum, "both"), "sr": (Sr, "up")}


def spc_detector(name, shift, **more):
    cls, side = SPC[name]
    return cls(side=side, shift=shift, **STANDARD, **more)


def simulated_detector(row):
    name, w = row["detector"], row.get("w")
    settings = {
        "glr_two": {"kind": "glr"},
        "glr_one": {"kind": "glr", "side": "up"},
        "wl_glr_two": {"kind": "wl_glr", "window": w},
        "multi_chart": {"kind": "cusum", "shift": [0.25, 0.5, 1, 2]},
        "wl_cusum": {"kind": "wl_cusum", "window": w},
        "adaptive_ewma": {"kind": "adaptive_cusum", "floor": 0},
        "adaptive_sparks_two": {"kind": "adaptive_cusum"},
        "shewhart_glr_two": {"kind": "shewhart", "window": w},
        "omd_cusum": {"kind": "adaptive_cusum", "estimator": "mirror_descent", "window": w},
        "omd_sr": {"kind": "adaptive_sr", "window": w},
    }
    return create({**settings[name], **STANDARD})


def within_four_errors(estimate, mean, error):
    return abs(estimate.mean - mean) <= 4 * math.hypot(estimate.standard_error, error)


def test_thresholds_and_delays_are_those_of_spc():
    for name, shift, arl, threshold, delay in REFERENCE["spc"]["thresholds"]["rows"]:
        detector = spc_detector(name, shift)
        assert detector.threshold(arl) == pytest.approx(threshold, abs=0.001)
        assert detector.delay(threshold) == pytest.approx(delay, rel=0.001)


def test_run_lengths_are_those_of_spc_with_and_without_a_head_start():
    rows = [(*row[:3], 0, *row[3:]) for row in REFERENCE["spc"]["run_lengths"]["rows"]]
    for name, shift, b, start, true, length in rows + REFERENCE["spc"]["head_start"]["rows"]:
        if name != "cusum_two":
            solve = analysis.sr_run_length if name == "sr" else analysis.cusum_run_length
            assert solve(b, shift, true, start) == pytest.approx(length, rel=1e-4)
        if true == 0:
            arl = spc_detector(name, shift, head_start=start).arl(b)
            assert arl == pytest.approx(length, rel=1e-3)


def test_cusum_thresholds_hold_up_to_an_arl_of_a_billion():
    for shift, arl, exact, renewal in REFERENCE["cusum_large_arl"]["rows"]:
        assert spc_detector("cusum_one", shift).threshold(arl) == pytest.approx(exact, abs=2e-4)
        assert analysis.cusum_arl(renewal, shift) == pytest.approx(arl, rel=1e-5)


@pytest.mark.parametrize("case", REFERENCE["focus_traces"]["cases"], ids=lambda case: case["input"])
def test_focus_traces(case):
    family, mean = case["input"], case["pre_change_mean"]
    baseline = {
        "gaussian": {"mean": mean, "sd": 1},
        "gamma": {"mean": mean, "shape": 3},
        "variance": {"mean": 0, "sd": mean},
    }.get(family, {"mean": mean})
    detector = Glr(family=family, side=case["side"], warmup=0, **baseline)
    run = detector.run(REFERENCE["focus_traces"]["inputs"][family], threshold=1e9)

    np.testing.assert_allclose(run.statistics, case["statistic"], atol=1e-6, rtol=0)


@pytest.mark.parametrize("case", REFERENCE["e_detector_grids"]["cases"], ids=lambda c: c["family"])
def test_e_detector_grids(case):
    family = {"Normal": "gaussian", "Ber": "bernoulli", "Bounded": "bounded"}[case["family"]]
    bets, weights = grid(family, case["m"], case["shift_low"], case["shift_high"], case["b"])

    np.testing.assert_allclose([bets, weights], [case["lambda"], case["weight"]], atol=1e-6)


@pytest.mark.parametrize("form", REFERENCE["e_detector_runs"]["forms"], ids=lambda f: f["form"])
def test_e_detector_delays_and_their_bounds(form):
    detector, b = EDetector(form=form["form"], side="up", grid_arl=1000, **STANDARD), math.log(1000)
    for row in form["delays"]:
        delay = analysis.simulate_delay(detector, b, row["shift"], runs=1500)
        assert within_four_errors(delay, row["edd"], row["se"])
        bound = analysis.e_detector_delay_bound(b, row["shift"], 0.25, 2)
        assert bound == pytest.approx(row["bound"], rel=1e-3)


@pytest.mark.parametrize(
    "row", REFERENCE["edd_at_arl_5000"]["detectors"], ids=lambda r: r["detector"]
)
def test_simulated_thresholds_and_delays(row):
    detector = simulated_detector(row)

    assert detector.arl(row["b"]) == pytest.approx(5000, rel=0.1)
    for shift, fresh, fresh_error, later, later_error in row["delays"][1:]:
        delay = analysis.simulate_delay(detector, row["b"], shift, runs=1000)
        assert within_four_errors(delay, fresh, fresh_error)
        delay = analysis.simulate_delay(detector, row["b"], shift, runs=300, after=300)
        assert within_four_errors(delay, later, later_error)


def test_large_arls_agree_with_independent_importance_sampling():
    rows = {
        "glr_two": {"detector": "glr_two"},
        "wl_glr_two w=100": {"detector": "wl_glr_two", "w": 100},
        "wl_cusum w=15": {"detector": "wl_cusum", "w": 15},
        "adaptive_ewma 0.1": {"detector": "adaptive_ewma"},
        "shewhart w=20": {"detector": "shewhart_glr_two", "w": 20},
    }
    for name, threshold, arl, _ in REFERENCE["importance_sampled_arl"]["rows"]:
        if name in rows:
            assert simulated_detector(rows[name]).arl(threshold) == pytest.approx(arl, rel=0.15)


def test_formulas():
    for x, series, _ in REFERENCE["nu"]["rows"]:
        assert analysis.nu(x) == pytest.approx(series, abs=1e-9)
    for shift, b, arl, renewal, exact, *_, limit, lower, near, upper in REFERENCE["cusum_analysis"][
        "rows"
    ]:
        bounds = analysis.cusum_delay_bounds(b, shift)
        assert bounds[:3] == pytest.approx((lower, near, upper), rel=1e-4)
        assert bounds.lower < exact < bounds.upper
        assert analysis.cusum_arl(b, shift) == pytest.approx(renewal, rel=1e-5)
        assert analysis.delay_limit(arl, shift**2 / 2) == pytest.approx(limit, rel=1e-4)
        assert analysis.arl_bound(b) < arl
    for sides, window, b, formula, *_ in REFERENCE["glr_arl"]["rows"]:
        arl = analysis.glr_arl(b, window, sides=1 if sides == "one" else 2)
        assert arl == pytest.approx(formula, rel=1e-3)


def test_the_window_limited_cusum_bound_is_above_its_delay():
    for row in REFERENCE["edd_at_arl_5000"]["detectors"]:
        if row["detector"] == "wl_cusum":
            shift, delay, *_ = row["delays"][2]
            assert delay < analysis.wl_cusum_delay_bound(row["b"], shift, row["w"]) < 5 * delay


def test_the_scan_b_approximation_and_its_skewness():
    for case in REFERENCE["scan_b"]["cases"]:
        sample = np.random.default_rng(0).normal(size=(1000, case["dim"]))
        skewness, target = case["skewness"], pytest.approx(case["target"], rel=0.03)
        assert analysis.scan_b_skewness(sample, case["B"], case["N"]) == pytest.approx(
            skewness, rel=0.1
        )
        assert analysis.scan_b_arl(case["gaussian"]["b"], case["B"]) == target
        assert analysis.scan_b_arl(case["cubic"]["b"], case["B"], skewness) == target
