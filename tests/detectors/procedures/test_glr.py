import numpy as np
import pytest
from scipy import stats

from detectors import Cusum, Glr, ParameterError, WlGlr
from detectors.baselines import standardising

NOISE = np.random.default_rng(0).normal(size=(60, 3))


def test_past_its_cap_on_candidates_the_statistic_can_only_fall_short():
    trend = np.linspace(0, 3, 400)
    capped, exact = (
        Glr(mean=0, sd=1, candidates=cap).run(trend, threshold=1e9).statistics for cap in (8, 400)
    )

    assert (capped <= exact + 1e-9).all()
    assert 0.97 * exact[-1] < capped[-1] < exact[-1]


def test_with_nothing_given_the_mean_and_the_variance_are_both_fitted():
    xs = 10 + 3 * NOISE[:, 0]
    within = min(xs[:k].var() * k + xs[k:].var() * (60 - k) for k in range(1, 60))
    statistic = Glr(warmup=20).run(xs, threshold=1e9).statistics[-1]

    assert statistic == pytest.approx((60 - 3) / 2 * np.log(xs.var() * 60 / within))


def test_a_vector_is_measured_by_its_mahalanobis_distance():
    covariance, mean = np.array([[4, 1, 0], [1, 2, -1], [0, -1, 3]]), (1, 0, -1)
    detector = WlGlr(dimension=3, window=10, mean=mean, covariance=covariance.tolist())
    sums = [(NOISE[-n:] - mean).sum(axis=0) for n in range(1, 11)]
    expected = max(s @ np.linalg.solve(covariance, s) / (2 * n) for n, s in enumerate(sums, 1))

    assert detector.run(NOISE, threshold=1e9).statistics[-1] == pytest.approx(expected)


def test_a_learned_covariance_shows_a_small_move_against_the_correlation():
    values = np.random.default_rng(1).multivariate_normal([5, 5], [[1, 0.99], [0.99, 1]], 520)
    values[500:] += [0.3, -0.3]
    (alarm,) = WlGlr(dimension=2, window=20).run(values, threshold=18).alarms

    assert 500 < alarm.n < 510
    assert alarm.before == pytest.approx((5, 5), abs=0.15)


def test_student_scores_become_normal_ones():
    for t in (-6.0, 0.1, 2.5):
        exact = stats.norm.ppf(stats.t.cdf(t, 19))
        assert standardising.student_to_normal(t, 19.0) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: WlGlr(window=10_001), "window must be a whole number from 1 to 10,000"),
        (lambda: WlGlr(window=10_000, dimension=100).chain(9), "the limit is 1,000,000"),
        (lambda: WlGlr(dimension=2, mean=0, covariance=((1, 2), (2, 1))), "positive definite"),
        (lambda: Glr(family="bernoulli", mean=1), "mean must be a number above 0 and below 1"),
        (lambda: Glr(family="gamma"), "needs a shape"),
        (lambda: Cusum(head_start=9).chain(5), "head_start must be below the threshold"),
    ],
)
def test_a_limit_is_stated_when_it_is_passed(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
