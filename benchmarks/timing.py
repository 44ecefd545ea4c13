"""Timing for the layer benchmarks."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

SECONDS_PER_ROW = 3.0
MIN_ROUNDS = 7


def median_times(*functions: Callable[[], Any]) -> list[float]:
    """Return each function's median seconds. They take turns, so that noise hits them alike."""
    for function in functions:
        function()
    rounds: list[list[float]] = []
    while len(rounds) < MIN_ROUNDS or np.sum(rounds) < SECONDS_PER_ROW:
        rounds.append([_seconds(function) for function in functions])
    return np.median(rounds, axis=0).tolist()


def _seconds(function: Callable[[], Any]) -> float:
    function()  # Meanwhile the other side's threads stop spinning.
    start = time.perf_counter()
    function()
    return time.perf_counter() - start
