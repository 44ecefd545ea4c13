"""Freer hardware never gives a worse design."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import sionna_squint as sq
from sionna_squint.design.order import Hardware
from tests.theory import brute_force


def reached(num_ant, sector, squint, objective, **hardware):
    """Return the objective of a design for one cell, in bit/s/Hz."""
    codebook = sq.optimal_codebook(
        num_ant, 1, squint, sector_deg=sector, objective=objective, **hardware
    )
    if objective == "min":
        return np.log2(1 + sq.worst_gain(codebook, squint))
    return sq.average_se(codebook, squint)


def assert_rising(values, slack):
    assert (np.maximum.accumulate(values) - values <= slack).all(), values


@pytest.mark.parametrize("objective", ["mean", "min"])
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
@pytest.mark.slow
def test_each_step_to_freer_hardware_keeps_or_raises_the_objective(objective, seed):
    rng = np.random.default_rng(seed)
    low = rng.uniform(-20, 60)
    setting = int(rng.integers(6, 15)), (low, low + rng.uniform(5, 25)), rng.uniform(0.01, 0.2)
    hardware = {"architecture": "analog", "phase_bits": 1, "num_delays": 1, "max_delay": 1.0}
    steps = {
        "architecture": ["hybrid"],
        "phase_bits": [int(rng.integers(2, 5)), int(rng.integers(5, 9)), None],
        "num_delays": [2, 4 if objective == "mean" else 2],
        "max_delay": [rng.uniform(1, 3)],
    }
    values = [reached(*setting, objective, **hardware)]
    for name in rng.permutation([key for key in steps for _ in steps[key]]):
        if (value := steps[name].pop(0)) != hardware[name]:
            hardware[name] = value
            values.append(reached(*setting, objective, **hardware))
    assert_rising(values, 1e-4)  # The certified design is this near its optimum.


def test_the_order_holds_in_every_cell_of_a_codebook():
    def each_cell(**hardware):
        codebook = sq.optimal_codebook(14, 8, 0.15, architecture="analog", **hardware)
        return -codebook.gap  # All are distances to the same bound.

    assert_rising(np.array([each_cell(phase_bits=bits) for bits in (2, 3, 6, 7, 8, None)]), 0)


@pytest.mark.parametrize("objective", ["mean", "min"])
@pytest.mark.parametrize("phase_bits", [2, 5, None])
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
@pytest.mark.slow
def test_more_range_keeps_or_raises_the_objective(objective, phase_bits, seed):
    rng = np.random.default_rng(seed)
    low, num_ant = rng.uniform(20, 60), int(rng.integers(6, 13))
    setting = num_ant, (low, low + rng.uniform(3, 15)), rng.uniform(0.03, 0.2), objective
    hardware = {
        "architecture": str(rng.choice(["analog", "hybrid"])),
        "phase_bits": phase_bits,
        "num_delays": int(rng.integers(2, 4)),
        "delay_step": [None, None, 0.125][rng.integers(3)],
    }
    # Ranges that lie close together leave no slope to hide a loss behind.
    ranges = [0, *(rng.uniform(0.05, 0.25) * num_ant * np.array([1, 1.01, 1.1])), None]
    assert_rising([reached(*setting, **hardware, max_delay=x) for x in ranges], 1e-4)


@pytest.mark.parametrize(
    ("num_ant", "sector", "ranges"), [(15, (59, 76), (1.3, 2.1)), (21, (53, 68), (2.8, 4.0))]
)
def test_luck_on_a_coarse_phase_grid_does_not_favour_the_shorter_range(num_ant, sector, ranges):
    hardware = {"phase_bits": 1, "num_delays": 3}
    values = [reached(num_ant, sector, 0.2, "mean", **hardware, max_delay=x) for x in ranges]
    assert_rising(values, 0)


@pytest.mark.parametrize(("objective", "architecture"), [("mean", "hybrid"), ("min", "analog")])
@pytest.mark.slow
def test_finer_steps_help(objective, architecture):
    setting, lines = (10, (40, 70), 0.2, objective), {"architecture": architecture, "num_delays": 2}
    assert_rising([reached(*setting, **lines, delay_step=x) for x in (2, 0.5, None)], 1e-3)


@pytest.mark.parametrize("max_delay", [0.3, 1.1, 2.4])
def test_a_short_range_is_used_as_well_as_a_direct_search_uses_it(max_delay):
    num_ant, sector, squint = 8, (50, 62), 0.2
    codebook = sq.optimal_codebook(
        num_ant, 1, squint, sector_deg=sector, num_delays=4, max_delay=max_delay
    )

    def loss(point):
        weights = point[4:].copy().view(complex)[None]
        delays = np.repeat(point[:4], 2)[None]
        beam = sq.Codebook(weights / np.linalg.norm(weights), cells=codebook.cells, delays=delays)
        return -sq.average_se(beam, squint)

    start = np.concatenate([codebook.delays[0, ::2], codebook.weights[0].copy().view(float)])
    bounds = [(0, max_delay)] * 4 + [(None, None)] * 2 * num_ant
    assert codebook.delays.max() <= max_delay
    assert loss(start) - minimize(loss, start, bounds=bounds, options={"maxiter": 8}).fun < 2e-4


def test_a_planar_design_keeps_the_order():
    def se(architecture, bits):
        codebook = sq.planar_codebook(
            brute_force.panel(4, 3), (3, 2), 0.2, architecture=architecture, phase_bits=bits
        )
        return sq.average_se(codebook, 0.2)

    table = np.array([[se(kind, bits) for kind in ("analog", "hybrid")] for bits in (1, 3, None)])
    assert_rising(table, 1e-4)
    assert_rising(table.T, 1e-4)


def test_plainer_hardware_has_subarrays_that_nest():
    assert [plainer.num_lines for plainer in Hardware("analog", 3, 12).plainer()] == [6, 4, 3, 2, 1]


@pytest.mark.parametrize(("num_ant", "squint", "least_db"), [(12, 0.05, 6.25), (16, 0.02, 7.6)])
@pytest.mark.slow
def test_the_analog_worst_gain_reaches_the_best_known(num_ant, squint, least_db):
    codebook = sq.optimal_codebook(num_ant, 16, squint, architecture="analog", objective="min")
    assert 10 * np.log10(brute_force.least_gain(codebook, squint)) >= least_db


def test_delays_may_end_far_from_plain_steering():
    sector = (np.degrees(np.arcsin(0.75)), 90)
    codebook = sq.optimal_codebook(
        24, 1, 0.2, snr_db=10, architecture="analog", num_delays=2, sector_deg=sector
    )
    assert brute_force.mean_se(codebook, 0.2, 10) >= 5.39


@pytest.mark.slow
def test_unlimited_delays_reach_the_worst_gain_of_short_ones():
    setting, lines = (24, (50.79, 55.67), 0.2, "min"), {"architecture": "analog", "num_delays": 2}
    assert_rising([reached(*setting, **lines, max_delay=x) for x in (3.0, None)], 1e-4)
