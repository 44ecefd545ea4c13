import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from sionna.phy.fec.ldpc import LDPC5GEncoder
from sionna.phy.utils import PlotBER, sim_ber

import sionna_squint as sq
from sionna_squint.layers.link.transceiver import codeword_sizes
from sionna_squint.tensors import backend
from tests.frameworks import CARRIER, grid, numpy, seed, tensor, tensorflow_only

SMALL = sq.dft_codebook(8, 8)


def measure(link, batch_size, ebno_db, **options):
    """Each user's BER and SE."""
    seed(7)
    b, b_hat, se = map(numpy, link.measure(batch_size, ebno_db, **options))
    return np.mean(b != b_hat, axis=(1, 2)), se


def assert_within_interval(samples, expected):
    """The 99.9% interval over independent users."""
    assert abs(samples.mean() - expected) < 3.3 * samples.std() / np.sqrt(len(samples))


def test_the_letters_setting_meets_its_theory_and_ranks_the_codebooks():
    names = [f"cccp-{architecture}-n128-l128-e0.05" for architecture in ("analog", "hybrid")]
    ebno_db, results = -5 - 10 * np.log10(2), []
    for codebook in [sq.dft_codebook(128, 128), *map(sq.load_codebook, names)]:
        link = sq.SquintLink(grid(255, num_symbols=1), codebook, CARRIER, coderate=None)
        ber, se = measure(link, 1500, ebno_db, snr_db=0.0)
        assert_within_interval(se, sq.average_se(codebook, 0.05))
        assert_within_interval(ber, sq.uncoded_ber(codebook, 0.05, ebno_db))
        results.append((ber.mean(), se.mean()))
    (dft_ber, analog_ber, hybrid_ber), (dft_se, analog_se, hybrid_se) = zip(*results, strict=True)
    assert hybrid_se > analog_se > dft_se
    assert max(analog_ber, hybrid_ber) < dft_ber / 5


@pytest.mark.parametrize(("bits", "precision"), [(4, "single"), (6, "double"), (8, "single")])
def test_delays_sector_and_spacing_meet_their_theory(bits, precision):
    deployment = {"spacing": 0.6, "sector_deg": (-20, 80), "users": "azimuth"}
    codebook = sq.delay_steering_codebook(32, 24, num_delays=2, **deployment)
    options = {"coderate": None, "num_bits_per_symbol": bits, "precision": precision}
    link = sq.SquintLink(grid(63, 0.15, 1), codebook, CARRIER, **options)
    ber, se = measure(link, 600, 0.0)
    assert_within_interval(ber, sq.uncoded_ber(codebook, 0.15, 0.0, num_bits_per_symbol=bits))
    assert_within_interval(se, sq.average_se(codebook, 0.15, snr_db=10 * np.log10(bits)))


def test_on_a_beams_axis_without_squint_the_link_is_awgn_with_array_gain():
    link = sq.SquintLink(grid(), SMALL, CARRIER, coderate=None, squint=False, phi=0.875)
    ber, se = measure(link, 300, -8.0)
    ebno = 8 * 10**-0.8
    assert_within_interval(ber, norm.sf(np.sqrt(2 * ebno)))
    assert se == pytest.approx(np.log2(1 + 2 * ebno), rel=1e-5)


def test_uncoded_qam_decides_for_the_nearest_symbol_even_in_deep_noise():
    one = sq.dft_codebook(1, 1)
    link = sq.SquintLink(grid(), one, CARRIER, coderate=None, num_bits_per_symbol=6)
    expected = sq.uncoded_ber(one, 0.0, -6.0, num_bits_per_symbol=6)
    assert_within_interval(measure(link, 400, -6.0)[0], expected)


def test_an_exact_null_gives_guessed_bits_and_no_nan():
    link = sq.SquintLink(grid(), sq.Codebook([[1, -1]]), CARRIER, coderate=None)
    ber, se = measure(link, 50, 10.0, phi=0.0)
    assert_within_interval(ber, 0.5)
    assert se.max() < 1e-6


def test_interleaved_codewords_all_survive_a_faded_half_of_the_band():
    codebook = sq.dft_codebook(64, 64)
    link = sq.SquintLink(grid(6001, 0.05, 1), codebook, CARRIER, coderate=1 / 3, phi=0.97)
    b, b_hat = map(numpy, link(2, -4.0))
    assert b.shape == (2, 2, 2000)
    assert np.array_equal(b, b_hat)
    uncoded = sq.SquintLink(grid(601, 0.05, 1), codebook, CARRIER, coderate=None, phi=0.97)
    assert measure(uncoded, 4, -4.0 + 10 * np.log10(1 / 3))[0].mean() > 0.1


def test_leftover_bits_are_padded_and_paid_for():
    link = sq.SquintLink(grid(5003, num_symbols=2), SMALL, CARRIER, coderate=0.9)
    b, b_hat = map(numpy, link(1, 10.0, 0.1))
    assert b.shape == (1, 3, 6003)
    assert np.array_equal(b, b_hat)
    assert float(link.noise_variance(0.0)) == pytest.approx(5003 * 2 / b.size)


@settings(max_examples=12)
@given(st.integers(70, 60_000), st.sampled_from([0.2, 0.25, 0.3, 1 / 3, 0.341, 0.5, 0.75, 0.925]))
def test_sionna_accepts_every_split_into_codewords(num_bits, coderate):
    count, k, n = codeword_sizes(num_bits, coderate)
    assert num_bits - count < count * n <= num_bits
    assert abs(k - coderate * n) <= 1
    assert tuple(LDPC5GEncoder(k, n)(tensor(np.zeros((1, k)), "float32")).shape) == (1, n)


def test_ls_estimation_works_and_costs_something():
    nulled = {"num_guard_carriers": (3, 4), "dc_null": True}
    rg = grid(64, 0.05, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1], **nulled)
    perfect, estimated = (
        measure(sq.SquintLink(rg, SMALL, CARRIER, coderate=None, perfect_csi=known), 100, -2.0)[0]
        for known in (True, False)
    )
    assert 1.5 * perfect.mean() < estimated.mean() < 0.15


@pytest.mark.compiles
def test_sim_ber_and_plot_ber_take_the_link_as_it_is():
    link = sq.SquintLink(grid(), SMALL, CARRIER)
    mode = {"graph_mode": "xla"} if backend.IS_TENSORFLOW else {}
    ebno_dbs = np.array([-14.0, 5.0])
    for ber, bler in (
        sim_ber(link, ebno_dbs, 16, 1, verbose=False, **mode),
        PlotBER().simulate(link, ebno_dbs, 16, 1, verbose=False, show_fig=False),
    ):
        assert numpy(ber)[0] > 0.1
        assert numpy(bler).tolist() == [1, 0]


def test_sionnas_seed_fixes_the_draws():
    link = sq.SquintLink(grid(), SMALL, CARRIER, coderate=None)
    first, again = measure(link, 8, -5.0), measure(link, 8, -5.0)
    assert np.array_equal(first, again)
    assert not np.array_equal(first[1], numpy(link.measure(8, -5.0)[2]))


@tensorflow_only
def test_a_new_ebno_or_batch_size_causes_no_retrace():
    import tensorflow as tf

    link = sq.SquintLink(grid(), SMALL, CARRIER)
    graph = tf.function(lambda batch_size, ebno_db: link(batch_size, ebno_db))
    results = [graph(tf.constant(n), tf.constant(e)) for n, e in ((4, -20.0), (6, 10.0))]
    assert [bool(np.array_equal(*result)) for result in results] == [False, True]
    assert graph.experimental_get_tracing_count() == 1


@pytest.mark.parametrize("fft_size", [1000, 960, 130, 25])
def test_the_lowest_code_rate_decodes(fft_size):
    link = sq.SquintLink(grid(fft_size), sq.dft_codebook(4, 4), CARRIER, coderate=0.2)
    assert np.array_equal(*map(numpy, link(2, 15.0)))


def test_the_link_and_sweeps_state_one_range_of_code_rates_and_keep_it(tmp_path):
    codebook = sq.dft_codebook(4, 4)
    for rate in (0.1, 0.93, 0.95):
        with pytest.raises(ValueError, match=r"coderate must be from 0\.2 to 0\.9257"):
            sq.SquintLink(grid(), codebook, CARRIER, coderate=rate)
        with pytest.raises(ValueError, match=r"coderate must be from 0\.2 to 0\.9257"):
            sq.sweep(codebook, 1e9, 0, carrier_frequency=CARRIER, out=tmp_path, coderate=rate)
    link = sq.SquintLink(grid(), codebook, CARRIER, coderate=0.9257)
    assert np.array_equal(*map(numpy, link(2, 20.0)))
