"""The certificate of the hybrid design, for both objectives."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import sionna_squint as sq
from tests.theory import brute_force


@given(
    num_ant=st.integers(1, 24),
    num_beams=st.integers(1, 24),
    squint=st.floats(0, 0.3),
    snr_db=st.sampled_from([-20, -3, 12, 30]),
    spacing=st.sampled_from([0.5, 0.3, 0.7]),
    users=st.sampled_from(["sine", "azimuth"]),
    sector=st.sampled_from([(-90, 90), (-60, 60), (-15, 80)]),
)
@example(24, 3, 0.3, 30, 0.5, "sine", (-90, 90))
@example(64, 20, 0.1, 30, 0.5, "sine", (-90, 90))
def test_the_gap_holds_for_the_true_integral(
    num_ant, num_beams, squint, snr_db, spacing, users, sector
):
    codebook = sq.optimal_codebook(
        num_ant, num_beams, squint, snr_db=snr_db, spacing=spacing, users=users, sector_deg=sector
    )
    assert codebook.design["certified"]
    assert codebook.gap.max() <= 1e-4
    for cell in {0, num_beams // 2}:
        channel, share = brute_force.cell_channels(codebook, cell, squint, (150, 80))
        gain = np.abs(channel @ codebook.weights[cell]) ** 2
        slope = share / (10 ** (-snr_db / 10) + gain) / np.log(2)
        gap = np.linalg.eigvalsh((channel.conj().T * slope) @ channel)[-1] - slope @ gain
        assert gap <= codebook.gap[cell] + 1e-6


def relaxed_gains(channel):
    beam = cp.Variable((channel.shape[1],) * 2, hermitian=True)
    gains = cp.real(cp.sum(cp.multiply(channel @ beam, channel.conj()), axis=1))
    return gains, [beam >> 0, cp.real(cp.trace(beam)) == 1]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_matches_a_semidefinite_program():
    codebook = sq.optimal_codebook(6, 3, 0.2, snr_db=10)
    channel, share = brute_force.cell_channels(codebook, 0, 0.2, (14, 10))
    gains, limits = relaxed_gains(channel)
    optimum = cp.Problem(cp.Maximize(share @ cp.log(1 + 10 * gains)), limits).solve("CLARABEL")
    assert brute_force.cell_se(codebook, 0, 0.2, 10) == pytest.approx(optimum / np.log(2), abs=1e-4)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_best_worst_gain_matches_a_semidefinite_program():
    codebook = sq.optimal_codebook(8, 3, 0.1, objective="min")
    gains, limits = relaxed_gains(sq.array_response(8, np.linspace(0.9 / 3, 1.1, 300)))
    optimum = cp.Problem(cp.Maximize(cp.min(gains)), limits).solve("CLARABEL")
    assert brute_force.least_gain(codebook, 0.1) == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize(("num_ant", "num_beams"), [(32, 12), (9, 1), (1, 2), (5, 16)])
def test_each_objective_wins_on_its_own_measure(num_ant, num_beams):
    mean, least = (
        sq.optimal_codebook(num_ant, num_beams, 0.1, objective=objective, snr_db=30)
        for objective in ("mean", "min")
    )
    assert least.design["certified"]
    assert sq.worst_gain(least, 0.1) > sq.worst_gain(mean, 0.1) - 1e-4
    assert sq.average_se(mean, 0.1, snr_db=30) > sq.average_se(least, 0.1, snr_db=30) - 1e-4


def test_reference_value():
    assert sq.average_se(sq.optimal_codebook(128, 128, 0.05), 0.05) == pytest.approx(
        5.2868, abs=1e-4
    )


@pytest.mark.parametrize("objective", ["mean", "min"])
def test_says_so_when_it_cannot_certify(monkeypatch, objective):
    monkeypatch.setattr("sionna_squint.theory.flat_beam._MAX_STEPS", 0)
    with pytest.warns(RuntimeWarning, match="could not be certified"):
        codebook = sq.optimal_codebook(16, 4, 0.1, objective=objective)
    assert not codebook.design["certified"]
    assert codebook.gap.max() > 1e-4


def test_the_design_record_rebuilds_the_codebook():
    codebook = sq.optimal_codebook(
        6, 3, 0.1, phase_bits=3, num_delays=2, delay_step=0.5, seed=4, sector_deg=(-30, 45)
    )
    record = dict(codebook.design)
    assert (record.pop("method"), record.pop("certified")) == ("optimal", False)
    assert sq.optimal_codebook(6, 3, **record) == codebook


@pytest.mark.parametrize(
    ("bad", "name"),
    [
        ({"num_delays": 9}, "num_delays"),
        ({"num_delays": 0}, "num_delays"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"phase_bits": 9}, "phase_bits"),
        ({"sector_deg": (10, 10)}, "sector_deg"),
        ({"objective": "max"}, "objective"),
        ({"max_delay": 2.0}, "max_delay"),
        ({"delay_step": 2.0}, "delay_step"),
        ({"num_delays": 2, "max_delay": -1}, "max_delay"),
        ({"num_delays": 2, "delay_step": 0}, "delay_step"),
        ({"num_delays": 2, "delay_step": 5e-12}, "not seconds"),
        ({"num_delays": 2, "max_delay": 2e-9}, "not seconds"),
        ({"squint_factor": [0.1, 0.2]}, "squint_factor"),
        ({"snr_db": np.inf}, "snr_db"),
        ({"num_ant": 8192, "num_beams": 1}, "beamwidths"),
        ({"num_ant": 1024, "num_beams": 2, "num_delays": 2}, "use more beams"),
    ],
)
def test_refuses_impossible_settings(bad, name):
    with pytest.raises(ValueError, match=name):
        sq.optimal_codebook(**{"num_ant": 8, "num_beams": 4, "squint_factor": 0.1, **bad})
