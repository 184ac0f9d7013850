import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from detectors import ParameterError, ScanB

pytestmark = pytest.mark.filterwarnings("ignore:.*can never alarm")
RNG = np.random.default_rng(0)
POOL, LATER = RNG.normal(size=(60, 2)) * [1, 50], RNG.normal(size=(9, 2)) * [1, 50]


def partner(n, block):
    """Stored rows hold such draws, so the hash is fixed. This is it for a seed of 0."""
    mixed = 64 * n + block
    for _ in range(3):
        mixed = (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15 % 2**64
    return mixed >> 33


def test_the_statistic_is_that_of_the_definition():
    window, blocks, size = 5, 3, len(POOL)
    pool, later = POOL / POOL.std(axis=0), LATER / POOL.std(axis=0)
    squares = pdist(pool, "sqeuclidean")
    bandwidth = np.sort(squares)[len(squares) // 2 - 1]

    def k(a, b):
        return np.exp(-np.sum((a - b) ** 2) / (2 * bandwidth))

    def h(i, j, r):
        y_i, y_j = (pool[partner(size + 1 + at, r) % size] for at in (i, j))
        return k(later[i], later[j]) + k(y_i, y_j) - k(later[i], y_j) - k(later[j], y_i)

    pairs = itertools.combinations(range(len(later) - window, len(later)), 2)
    discrepancy = np.mean([h(i, j, r) for i, j in pairs for r in range(blocks)])
    kernels = np.exp(-squares / (2 * bandwidth))
    matrix = squareform(kernels)
    shared = np.mean(
        [matrix[a, b] * matrix[a, c] for a, b, c in itertools.permutations(range(size), 3)]
    )
    moment = np.mean(kernels**2) - 2 * shared + kernels.mean() ** 2
    variance = 2 * (blocks + 3) * moment / (blocks * window * (window - 1))
    detector = ScanB(dimension=2, window=window, blocks=blocks, warmup=size)

    statistic = detector.run(np.vstack([POOL, LATER]), threshold=1e9).statistics[-1]
    assert statistic == pytest.approx(discrepancy / variance**0.5, rel=1e-4)


def test_a_change_of_spread_with_no_change_of_mean_is_caught():
    values = np.random.default_rng(1).normal(size=(700, 3)) * np.repeat([1, 5], [650, 50])[:, None]

    assert 650 < ScanB(dimension=3).run(values, threshold=10).alarms[0].n < 680


@pytest.mark.parametrize(
    ("encoding", "form"),
    [("utf-8", "{},{}"), ("utf-8-sig", "{};{};"), ("utf-16", "{}\t{}"), ("utf-16-be", '"{}"|"{}"')],
)
def test_a_reference_is_known_by_its_content_in_any_form(tmp_path, encoding, form):
    lines = [*(form.format(*row) for row in ["ab", *POOL.tolist()]), ""]
    (tmp_path / "pool.csv").write_text("\r\n".join(lines), encoding)
    np.save(tmp_path / "pool.npy", POOL)
    forms = [POOL, tmp_path / "pool.csv", str(tmp_path / "pool.npy")]
    meanings = [ScanB(dimension=2, reference=form).meaning() for form in forms]

    assert meanings == [meanings[0]] * 3
    assert ScanB(dimension=2, reference=POOL + 1).meaning() != meanings[0]


@pytest.mark.parametrize(("reference", "clue"), [(POOL[:10], "50 to"), (POOL[:, 0], "2 finite")])
def test_an_unfit_reference_is_refused(reference, clue):
    with pytest.raises(ParameterError, match=clue):
        ScanB(dimension=2, reference=reference)


def test_a_spreadsheet_error_in_a_reference_is_not_taken_for_a_comment(tmp_path):
    (tmp_path / "pool.csv").write_text("1\n2\n" * 30 + "#DIV/0!\n")

    with pytest.raises(ParameterError, match="#DIV/0!"):
        ScanB(reference=tmp_path / "pool.csv")
