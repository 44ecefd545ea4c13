"""Confidence intervals of 95% for a mean over independent draws, from its sums."""

import math

from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


def rate_interval(draws: int, total: float, squares: float, worst: float) -> tuple[float, float]:
    """Return the interval of an error rate, given the sums of the draws' rates and their squares.

    A few draws near a null can hold nearly all the errors, and a short run may have met none of
    them. So the upper end counts one more draw at the `worst` rate, and the lower end one more
    without errors. For draws that fail whole or not at all, this is Clopper and Pearson's interval.

    >>> round(rate_interval(1000, 0.0, 0.0, worst=1.0)[1], 5)
    0.00368
    """
    low = _weighted_mean_quantile(draws + 1, total, squares, _TAIL)
    high = _weighted_mean_quantile(draws + 1, total + worst, squares + worst**2, 1 - _TAIL)
    return min(low, total / draws), max(high, total / draws)


def mean_interval(draws: int, total: float, squares: float) -> tuple[float, float]:
    """Return Student's interval for the mean of a quantity that is never negative."""
    if draws < 2:
        return 0.0, math.inf
    mean = total / draws
    variance = max(squares - total * mean, 0.0) / (draws - 1)
    half_width = float(stdtrit(draws - 1, 1 - _TAIL)) * math.sqrt(variance / draws)
    return max(mean - half_width, 0.0), mean + half_width


def _weighted_mean_quantile(count: int, total: float, squares: float, level: float) -> float:
    """Return a quantile of the rates' mean under flat Dirichlet weights, by a matching beta law."""
    mean = total / count
    variance = (squares / count - mean**2) / (count + 1)
    if variance <= 0 or not 0 < mean < 1:
        return mean
    size = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * size, (1 - mean) * size, level))
