import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sionna_squint.sweeps.intervals import mean_interval, rate_interval
from sionna_squint.sweeps.tally import Tally


def interval_of(rates, worst):
    return rate_interval(len(rates), np.sum(rates), np.sum(np.square(rates)), worst)


@pytest.mark.parametrize(
    ("draws", "failed"), [(1, 0), (1, 1), (50, 0), (50, 1), (50, 20), (50, 50), (10**9, 3)]
)
def test_whole_failures_give_clopper_and_pearsons_interval(draws, failed):
    low = stats.beta.ppf(0.025, failed, draws - failed + 1) if failed else 0
    high = stats.beta.ppf(0.975, failed + 1, draws - failed) if failed < draws else 1
    assert rate_interval(draws, failed, failed, 1.0) == pytest.approx((low, high), rel=1e-6)


def test_many_errors_give_students_interval():
    rates = np.random.default_rng(0).uniform(0, 0.5, 20_000)
    expected = stats.ttest_1samp(rates, 0).confidence_interval()
    assert interval_of(rates, 0.5) == pytest.approx(expected, rel=2e-4)
    assert mean_interval(len(rates), rates.sum(), np.sum(rates**2)) == pytest.approx(expected)
    assert mean_interval(1, 3.0, 9.0) == (0, np.inf)


@pytest.mark.parametrize("bursts_per_run", [0.3, 2, 5, 50])
@pytest.mark.parametrize("background", [0, 2e-4])
def test_rare_bursts_are_covered(bursts_per_run, background):
    rng, draws = np.random.default_rng(1), 500
    true_ber = background + bursts_per_run / draws * 0.25
    covered = []
    for _ in range(400):
        bursts = (rng.random(draws) < bursts_per_run / draws) * rng.uniform(0, 0.5, draws)
        low, high = interval_of(rng.binomial(512, background + bursts) / 512, 0.5)
        covered.append(low <= true_ber <= high)
    assert np.mean(covered) >= 0.94


def test_stopping_at_a_target_keeps_the_coverage():
    draws = 10 + np.random.default_rng(2).negative_binomial(10, 1e-3, 2000)
    ends = np.array([rate_interval(count, 10, 10, 1.0) for count in draws.tolist()])
    assert np.mean((ends[:, 0] <= 1e-3) & (ends[:, 1] >= 1e-3)) >= 0.94


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30), st.sampled_from([0.5, 1.0]))
def test_an_interval_holds_its_estimate(rates, worst):
    low, high = interval_of(rates, worst)
    assert 0 <= low <= np.sum(rates) / len(rates) <= high <= 1


def test_one_error_never_lowers_the_upper_end():
    assert interval_of([1e-3] + [0] * 999, 0.5)[1] >= interval_of([0] * 1000, 0.5)[1]


def test_a_draw_counts_once_however_many_blocks_it_holds():
    wrong = np.zeros((100, 8, 16), bool)
    wrong[:5] = True
    tally = Tally.of(wrong[:40], np.ones(40)) + Tally.of(wrong[40:], np.ones(60))
    assert (tally.bit_errors, tally.block_errors, tally.blocks) == (640, 40, 800)
    found = tally.estimates()
    assert (found["ber"], found["bler"], found["se"]) == (0.05, 0.05, 1.0)
    expected = stats.binomtest(5, 100).proportion_ci()
    assert (found["bler_low"], found["bler_high"]) == pytest.approx(expected)
