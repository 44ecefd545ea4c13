import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from sionna.phy import config
from sionna.phy.channel import AWGN
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint.theory.information import bit_information
from tests.theory.brute_force import panel
from tests.theory.test_tolerances import random_setting


def in_outage(gains, ebno_db, bits, rate):
    snr_db = 10 * np.log10(bits * rate * gains + 1e-300) + np.reshape(ebno_db, (-1, 1, 1))
    return bit_information(snr_db, bits).mean(axis=1) < rate


def even(count):
    return (np.arange(count) + 0.5) / count


@pytest.mark.parametrize("snr_db", [-60, -13.37, -3.1, 0.187, 4.55, 9.9, 70])
def test_qpsk_carries_the_capacity_of_a_binary_input(snr_db):
    mean = 2 * 10 ** (snr_db / 10)  # Of an LLR, whose variance is twice that.

    def loss(z):
        return np.exp(-(z**2) / 2) * np.logaddexp(0, -mean - z * np.sqrt(2 * mean))

    expected = 1 - quad(loss, -12, 12)[0] / np.sqrt(2 * np.pi) / np.log(2)
    assert bit_information(np.array(snr_db), 2) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("bits", "snr_db"), [(2, 1), (4, 0), (4, 10), (6, 5), (6, 15), (8, 18)])
def test_the_information_is_that_of_sionnas_llrs(bits, snr_db):
    config.seed, no = 1, 10 ** (-snr_db / 10)
    sent = BinarySource()([1, 20_000 * bits])
    llr = Demapper("app", "qam", bits)(AWGN()(Mapper("qam", bits)(sent), no), no)
    loss = np.logaddexp(0, sq.to_numpy(llr) * (1 - 2 * sq.to_numpy(sent))) / np.log(2)
    assert bit_information(np.array(snr_db), bits) == pytest.approx(1 - loss.mean(), abs=0.01)


def test_reference_values():
    levels = [-17, -15, -13, -9]
    dft = sq.outage_probability(sq.dft_codebook(128, 128), 0.05, levels)
    hybrid = sq.outage_probability(sq.load_codebook("cccp-hybrid-n128-l128-e0.05"), 0.05, levels)
    assert dft == pytest.approx([0.769, 0.654, 0.574, 0.393], abs=0.003)
    assert hybrid == pytest.approx([0.702, 0.465, 0.106, 0], abs=0.003)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_linear_array_is_as_near_as_promised(seed):
    codebook, squint, _, _, bits = random_setting(seed)
    rate = np.random.default_rng(seed).uniform(0.2, 0.94)
    levels = 1.5 * bits - 10 * np.log10(codebook.num_ant) + np.array([-1, 5, 15])
    phi, band = codebook.cells.quantile(even(12_007)), 1 + squint * (2 * even(200) - 1)
    beams = codebook.beam_index(phi)
    gains = [codebook.gain(beam, phi[beams == beam], band) for beam in np.unique(beams).tolist()]
    expected = in_outage(np.hstack(gains), levels, bits, rate).mean(axis=1)
    found = sq.outage_probability(codebook, squint, levels, num_bits_per_symbol=bits, coderate=rate)
    assert found == pytest.approx(expected, abs=0.002)
    assert expected.max() > 0.05


SAME_USERS = {
    "shared sums": {},
    "each user": {"delays": np.zeros((1, 32))},
    "near": {"rings": sq.Rings([1e5, 1e6], 28e9)},
    "planar": {"vertical_cells": sq.Cells([-1e-4, 1e-4])},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAME_USERS)
def test_a_high_rate_resolves_the_nulls(kind, monkeypatch):
    monkeypatch.setattr("sionna_squint.theory.outage._LEAST_USERS", 500)
    codebook = sq.dft_codebook(32, 1, sector_deg=(61, 90))
    gains = codebook.gain(0, codebook.cells.quantile(even(500)), 1 + 0.2 * (2 * even(1501) - 1))
    levels = [18.0, 19.25]
    expected = in_outage(gains, levels, 8, 0.85).mean(axis=1)
    codebook = codebook.replace(**SAME_USERS[kind])
    found = sq.outage_probability(codebook, 0.2, levels, num_bits_per_symbol=8, coderate=0.85)
    assert found == pytest.approx(expected, abs=0.004)  # With a user of slack, for so few.
    assert 0.05 < expected[1] < 0.95


LONG = sq.dft_codebook(2, 1).replace(delays=[[0, 1e6]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sq.outage_probability(sq.dft_codebook(65536, 1), 0.05, 0), "the widest cell"),
        (lambda: sq.outage_probability(LONG, 0.005, 0), "the number of gains"),
        (lambda: sq.outage_probability(LONG, 0.05, 0), "delays times the bandwidth"),
        (lambda: sq.average_se(LONG, 0.05), "delays times the bandwidth"),
        (lambda: sq.worst_gain(LONG, 0.05), "delays times the bandwidth"),
        (lambda: sq.uncoded_ber(LONG, 0.05, 0), "delays times the bandwidth"),
        (lambda: sq.average_se(LONG, sq.Bands([24e9, 29e9], 1e9)), "delays times the bandwidth"),
        (lambda: sq.average_se(LONG.replace(rings=sq.Rings([1, 9], 28e9)), 0.05), "delays times"),
        (
            lambda: sq.worst_gain(LONG.replace(vertical_cells=sq.Cells([-1, 1])), 0.05),
            "delays times",
        ),
    ],
)
def test_sizes_that_cannot_finish_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("has_cells", [True, False])
def test_a_planar_array_is_as_near_as_promised(has_cells):
    codebook = sq.planar_dft_codebook(panel(4, 3), (4, 2))
    if not has_cells:
        codebook = sq.Codebook(codebook.weights, layout=codebook.layout)
    phi, psi = np.meshgrid(2 * even(301) - 1, 2 * even(299) - 1)
    phi, psi = (axis[phi**2 + psi**2 <= 1] for axis in (phi, psi))
    beams, band = codebook.beam_index(phi, psi), 1 + 0.2 * (2 * even(16) - 1)
    gains = [
        codebook.gain(beam, phi[beams == beam], band, psi=psi[beams == beam])
        for beam in np.unique(beams).tolist()
    ]
    expected = in_outage(np.hstack(gains), [-9, -6], 2, 0.5).mean(axis=1)
    assert sq.outage_probability(codebook, 0.2, [-9, -6]) == pytest.approx(expected, abs=0.005)
    assert 0.02 < expected[1] < expected[0] < 0.9


def test_one_antenna_fails_below_the_limit_of_its_code_rate():
    # A binary input needs 0.187 dB at rate 1/2.
    assert sq.outage_probability(sq.dft_codebook(1, 1), 0.1, [0.18, 0.195]).tolist() == [1, 0]


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(2, 8), st.sampled_from([2, 4, 6, 8]), st.floats(0.2, 0.9), st.floats(0, 0.3))
def test_outage_falls_from_one_to_zero_whatever_else_is_in_the_call(size, bits, rate, squint):
    codebook, code = sq.dft_codebook(size, size), {"num_bits_per_symbol": bits, "coderate": rate}
    curves = sq.outage_probability(codebook, [[0.0], [squint]], np.arange(-40, 90, 2), **code)
    assert (np.diff(curves) <= 0).all()
    assert curves[:, [0, -1]].tolist() == [[1, 0], [1, 0]]
    assert curves[1, 20] == sq.outage_probability(codebook, squint, 0, **code)


@pytest.mark.parametrize(("bits", "rate", "ebno_db"), [(2, 0.5, -6.0), (4, 0.7, -1.0)])
def test_the_links_bler_follows_it_within_two_decibels(bits, rate, ebno_db):
    config.seed, codebook = 1, sq.dft_codebook(32, 32)
    code = {"num_bits_per_symbol": bits, "coderate": rate}
    link = sq.SquintLink(ResourceGrid(1, 256, 8.4e9 / 256), codebook, 28e9, **code)
    bler = np.not_equal(*map(sq.to_numpy, link(300, ebno_db))).any(axis=2).mean()
    ideal, later = sq.outage_probability(codebook, 0.15, [ebno_db, ebno_db - 2], **code)
    assert ideal < bler < later + 0.05


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coderate": None}, "coderate must be a code's rate"),
        ({"coderate": 1.0}, "coderate"),
        ({"num_bits_per_symbol": 3}, "num_bits_per_symbol"),
        ({"ebno_db": np.nan}, "ebno_db"),
        ({"squint_factor": [0.1, 0.2, 0.3], "ebno_db": [1, 2]}, "the shape of squint_factor"),
        ({"codebook": "dft"}, "codebook must be a Codebook"),
    ],
)
def test_bad_input_is_refused(change, message):
    good = {"codebook": sq.dft_codebook(2, 2), "squint_factor": 0.1, "ebno_db": 0}
    with pytest.raises(ValueError, match=message):
        sq.outage_probability(**good | change)
