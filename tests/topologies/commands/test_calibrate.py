import os

import pytest

from tests.commands import cusumer, json_lines

CONFIG = """
[[monitor]]
name = "by arl"
arl = 1e6
detector = {kind = "cusum", mean = 20, sd = 0.5, shift = 2}

[[monitor]]
name = "by threshold"
threshold = 6.66926675
detector = {kind = "cusum", mean = 0, sd = 1, side = "up"}

[[monitor]]
name = "simulated"
detector = {kind = "shewhart", window = 3}
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "fleet.toml").write_text(CONFIG)
    return tmp_path / "fleet.toml"


def test_calibrate_gives_the_figures_of_spc_and_the_same_ones_without_a_cache(config, tmp_path):
    result = cusumer("calibrate", config, "--json")
    by_arl, by_threshold, simulated = json_lines(result.stdout)

    assert (by_arl["threshold"], by_arl["edd"]) == pytest.approx((12.92565, 7.21008), rel=1e-4)
    assert (by_threshold["arl"], by_threshold["edd"]) == pytest.approx((5000, 13.711), rel=1e-4)
    assert simulated["method"] == "importance sampling"
    elsewhere = {**os.environ, "CUSUMER_CACHE_DIR": str(tmp_path / "fleet.toml" / "unwritable")}
    assert cusumer("calibrate", config, "--json", env=elsewhere).stdout == result.stdout


def test_a_fleets_budget_becomes_an_arl():
    result = cusumer("calibrate", "--keys", 10_000, "--every", "10s", "--json")

    assert json_lines(result.stdout)[0]["arl"] == 10_000 * 8640


def test_compare_recommends_the_detector_that_is_never_far_from_the_oracle(tmp_path):
    options = ["--kind", "cusum", "--kind", "glr", "--shift", 0.25, "--shift", 3]
    result = cusumer("compare", *options, "--plot", tmp_path / "plot.html")

    assert "Recommended for these shifts: glr" in result.stdout
    assert '"name":"cusum"' in (tmp_path / "plot.html").read_text()


def test_compare_names_an_unknown_kind():
    result = cusumer("compare", "--kind", "glrr")

    assert (result.returncode, result.stderr) == (
        2,
        'Cannot compare: no detector "glrr". Did you mean "glr"?\n',
    )
