import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sionna_squint as sq


def test_one_probe_points_each_subcarrier_at_its_own_angle():
    probes = sq.rainbow_codebook(64, 0.05)
    assert probes.num_beams == 1
    # A sample lasts ten carrier periods, and each antenna adds one.
    assert probes.delays[0] == pytest.approx(10.0 * np.arange(64))
    ratio = np.linspace(0.95, 1.05, 21)
    angles = np.clip((10 * (ratio - 1) + 0.025) / (ratio / 2), -1, 1)
    assert np.diag(probes.gain(0, angles, ratio)) == pytest.approx(64)
    assert angles[[0, -1]] == pytest.approx([-1, 1])


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"num_delays": 32}, 2),
        ({"num_delays": 8}, 8),
        ({"num_delays": 8, "sector_deg": (0, 30)}, 2),
        ({"max_delay": 160.0}, 4),
        ({"max_delay": 0.0}, 64),
        ({"num_delays": 1}, 64),
    ],
)
def test_less_hardware_takes_more_probes(options, count):
    assert sq.rainbow_codebook(64, 0.05, **options).num_beams == count


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    num_ant=st.integers(1, 40),
    share=st.floats(0, 1),
    squint=st.sampled_from([0.0, 0.01, 0.05, 0.2]),
    max_delay=st.none() | st.floats(0.5, 300),
    spacing=st.sampled_from([0.3, 0.5, 0.7]),
    low=st.integers(-90, 60),
    width=st.integers(5, 180),
)
def test_every_angle_is_lit_within_the_hardwares_limits(
    num_ant, share, squint, max_delay, spacing, low, width
):
    lines, sector = max(1, round(share * num_ant)), (low, min(90, low + width))
    probes = sq.rainbow_codebook(
        num_ant, squint, num_delays=lines, max_delay=max_delay, spacing=spacing, sector_deg=sector
    )
    assert probes.delays.max() <= (max_delay or np.inf)
    assert all(len(set(row)) <= lines for row in probes.delays)
    angles, band = (
        np.sin(np.radians(np.linspace(*sector, 60))),
        1 + squint * np.linspace(-1, 1, 161),
    )
    best = np.max([probes.gain(i, angles, band).max(0) for i in range(probes.num_beams)], 0)
    # Half a beamwidth off its peak, a beam keeps 4 / pi^2 of its gain.
    assert best.min() >= 0.3 * num_ant


def test_phases_and_delays_keep_to_their_grids():
    probes = sq.rainbow_codebook(16, 0.05, num_delays=4, delay_step=1.5, phase_bits=2)
    assert (probes.weights * 4) ** 4 == pytest.approx(1)
    assert probes.delays / 1.5 == pytest.approx(np.rint(probes.delays / 1.5))


@pytest.mark.parametrize(
    "bad", [{"num_delays": 17}, {"max_delay": 1e-9}, {"phase_bits": 0}, {"sector_deg": (5, 5)}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        sq.rainbow_codebook(16, 0.05, **bad)


def test_steps_too_coarse_for_a_sweep_leave_no_user_in_the_dark():
    probes = sq.rainbow_codebook(32, 0.05, num_delays=4, delay_step=100.0)
    angles, band = np.linspace(-1, 1, 201), np.linspace(0.95, 1.05, 41)
    best = np.max([probes.gain(i, angles, band).max(0) for i in range(probes.num_beams)], 0)
    assert best.min() >= 0.3 * 32
