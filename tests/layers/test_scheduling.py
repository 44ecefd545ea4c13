"""Scores, pairs of beams, and what system-level simulations need."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import RZFPrecodedChannel

import sionna_squint as sq
from tests.frameworks import (
    CARRIER,
    MODES,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
    run,
    tensor,
)
from tests.layers.test_precoder import random_codebook


def users(count, num_streams=1, num_tx=1):
    association = np.repeat(np.eye(num_tx, dtype=int), count, axis=0)
    return StreamManagement(association, count * num_streams)


@given(st.sampled_from([1, 40]), st.booleans(), st.sampled_from([1.0, 1e-20]))
def test_scores_are_each_beams_se_and_power(fft_size, with_delays, amplitude):
    rg, codebook = grid(fft_size), random_codebook(12, 3, with_delays)
    h = random_complex(2, 1, 2, 1, 3, 2, fft_size)
    through = np.einsum("mln,bantm->blatm", codebook.weights_at(ratios(rg)), h[:, 0, :, 0])
    gain = np.sum(np.abs(through) ** 2, 2)
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER)
    power, se = (layer.beam_scores(amplitude * h, no)[:, 0, 0] for no in (None, 0.5 * amplitude**2))
    assert relative_error(power, amplitude**2 * gain.mean((2, 3))) < 1e-5
    assert relative_error(se, np.log2(1 + 2 * gain).mean((2, 3))) < 1e-5
    combiner = sq.CodebookCombiner(rg, codebook, CARRIER)
    assert (
        relative_error(combiner.beam_scores(h.transpose(0, 3, 4, 1, 2, 5, 6), 0.5)[:, 0, 0], se)
        < 1e-5
    )


@pytest.mark.parametrize("mode", MODES)
def test_the_best_pair_is_that_of_a_brute_force_search(mode):
    rg, at_tx, at_rx = grid(8), random_codebook(6, 4), random_codebook(5, 3, with_delays=True)
    h = random_complex(30, 1, 3, 1, 4, 2, 8)
    precoder, combiner = (
        sq.CodebookPrecoder(rg, at_tx, CARRIER),
        sq.CodebookCombiner(rg, at_rx, CARRIER),
    )
    through = np.einsum(
        "kn,mla,bantm->bkltm", at_tx.weights, at_rx.weights_at(ratios(rg)), h[:, 0, :, 0]
    )
    se = np.log2(1 + np.abs(through) ** 2 / 0.3).mean((3, 4))
    assert relative_error(precoder.pair_scores(h, combiner, 0.3)[:, 0, 0], se) < 1e-5
    tx_index, rx_index = run(mode, lambda h: precoder.select_pair(h, combiner, 0.3), h)
    assert (numpy(tx_index * 5 + rx_index).ravel() == se.reshape(30, -1).argmax(1)).all()
    assert (numpy(precoder.select_beams(h, 0.3)) != numpy(tx_index)).any()


def test_pairs_of_several_streams_take_free_beams_and_come_in_each_layers_order():
    # Transmitter 0 serves receiver 1, and transmitter 1 serves receiver 0.
    streams, rg, codebook = (
        StreamManagement([[0, 1], [1, 0]], 2),
        grid(1, num_symbols=1),
        sq.Codebook(np.eye(3)),
    )
    h = np.zeros((1, 2, 3, 2, 3, 1, 1))
    h[0, 1, :, 0, :, 0, 0] = [[0, 9, 8], [0, 7, 0], [1, 0, 0]]
    h[0, 0, :, 1, :, 0, 0] = [[0, 0, 0], [0, 0, 5], [0, 4, 0]]
    ends = [
        end(rg, codebook, CARRIER, stream_management=streams)
        for end in (sq.CodebookPrecoder, sq.CodebookCombiner)
    ]
    tx_index, rx_index = map(numpy, ends[0].select_pair(h, ends[1]))
    assert (tx_index.tolist(), rx_index.tolist()) == ([[[1, 0], [2, 1]]], [[[1, 2], [0, 2]]])


def test_counts_come_from_stream_management_and_users_may_outnumber_beams():
    rg = grid(4, num_tx=5)  # As in Sionna's system-level tutorials, `num_tx` counts the users.
    h = sq.SquintedULAChannel(rg, 2, CARRIER)([0.5, 0.5, 0.5, -0.5, 0.5])[None, :, 0]
    layer = sq.CodebookPrecoder(rg, sq.dft_codebook(2, 2), CARRIER, stream_management=users(5))
    assert numpy(layer.select_beams(h)).ravel().tolist() == [1, 0, 1, 0, 1]
    with pytest.raises(ValueError, match="at least 3, one for each stream of a receiver"):
        sq.CodebookPrecoder(rg, sq.dft_codebook(2, 2), CARRIER, stream_management=users(2, 3))


@pytest.mark.parametrize("mode", MODES)
def test_streams_get_their_power_and_only_those_sent_together_compete(mode):
    rg, codebook = grid(6, num_guard_carriers=(1, 0)), sq.dft_codebook(4, 4)
    h = numpy(sq.SquintedULAChannel(rg, 4, CARRIER)([0.7] * 4))[None, :, 0]
    power = np.zeros((1, 1, 4, 2, 6))
    power[0, 0, 1, 0], power[0, 0, 2, 1], power[0, 0, 3, 1, 3:] = 4, 9, 1
    options = {"stream_management": users(4), "return_beam_index": True, "selection": "separate"}
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER, True, **options)
    x = random_complex(1, 1, 4, 2, 6)
    sent, h_eff, index = run(mode, lambda x, h, p: layer(x, h, 1.0, tx_power=p), x, h, power)
    assert numpy(index).ravel().tolist() == [3, 3, 3, 2]
    beams = codebook.weights[[3, 3, 3, 2]]
    assert (
        relative_error(sent[0, 0], np.einsum("sn,stm->ntm", beams, (power**0.5 * x)[0, 0])) < 1e-5
    )
    expected = np.einsum("sn,intm,stm->istm", beams, h[0, :, 0, 0], power[0, 0] ** 0.5)
    assert relative_error(h_eff[0, :, 0, 0], expected[..., 1:]) < 1e-5


def test_the_sweep_by_se_is_at_the_streams_power():
    rg, codebook = grid(16), random_codebook(40, 4)
    h, layer = random_complex(20, 1, 1, 1, 4, 2, 16), sq.CodebookPrecoder(rg, codebook, CARRIER)
    strong = numpy(layer.select_beams(h, 1e-3))
    assert np.array_equal(numpy(layer.select_beams(h, 1e3, tx_power=1e6)), strong)
    assert not np.array_equal(numpy(layer.select_beams(h, 1e3)), strong)


@pytest.mark.parametrize("mode", MODES)
def test_with_a_beam_for_every_antenna_the_stand_in_is_sionnas(mode):
    rg, streams = grid(5, dc_null=True), users(2, 2, num_tx=2)
    h, h_hat = (
        1e-7 * random_complex(3, 4, 2, 2, 4, 2, 5, seed=i).astype(np.complex64) for i in (0, 1)
    )
    power, alpha = np.random.default_rng(0).uniform(1, 2, (3, 2, 4)).astype(np.float32), 1e-14
    ours = sq.CodebookPrecodedChannel(rg, streams, sq.dft_codebook(4, 4), CARRIER)
    theirs = RZFPrecodedChannel(rg, streams)(tensor(h), tensor(power), tensor(h_hat), alpha)
    assert (
        relative_error(run(mode, lambda *x: ours(*x, alpha=alpha), h, power, h_hat), theirs) < 1e-4
    )


@pytest.mark.parametrize(
    ("with_delays", "alpha"), list(itertools.product([False, True], [0.0, 0.4]))
)
def test_the_stand_in_forces_zeros_among_the_scheduled_at_the_radiated_power(with_delays, alpha):
    rg, codebook = grid(3, num_symbols=1), random_codebook(5, 6, with_delays)
    h, power = random_complex(1, 3, 1, 1, 6, 1, 3), np.array([[2.0, 1, 0], [3, 0, 0], [0, 5, 0]])
    layer = sq.CodebookPrecodedChannel(rg, users(3), codebook, CARRIER, return_beam_index=True)
    h_eff, index = map(numpy, layer(h, power[None, None, :, None], alpha=alpha))
    for m, weights in enumerate(codebook.weights_at(ratios(rg))):
        on, rows = power[:, m] > 0, h[0, :, 0, 0, :, 0, m]
        beams = weights[index.ravel()[on]].T
        seen = rows[on] @ beams
        sent = (
            beams @ seen.conj().T @ np.linalg.inv(seen @ seen.conj().T + alpha * np.eye(on.sum()))
        )
        expected = np.zeros((3, 3), complex)
        expected[:, on] = rows @ sent * power[on, m] ** 0.5 / np.linalg.norm(sent, axis=0)
        assert h_eff[0, :, 0, 0, :, 0, m] == pytest.approx(expected, abs=1e-4)


def test_the_stand_in_survives_shared_beams_and_a_silent_channel():
    layer = sq.CodebookPrecodedChannel(grid(2), users(3), sq.dft_codebook(4, 1), CARRIER)
    h = random_complex(2, 3, 1, 1, 4, 2, 2) * np.reshape([1, 0], (2, 1, 1, 1, 1, 1, 1))
    h_eff = numpy(layer(h, 2.0))
    alone = np.abs(np.einsum("n,intm->itm", layer.codebook.weights[0], h[0, :, 0, 0]))
    assert np.abs(h_eff[0, :, 0, 0]) == pytest.approx(2**0.5 * np.stack([alone] * 3, 1), rel=1e-3)
    assert not h_eff[1].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tx_power": -3.0}, r"tx_power must be finite and at least 0 \(linear"),
        ({"tx_power": np.ones((1, 3))}, "the shape of tx_power must be leading axes"),
        ({"alpha": -1.0}, "alpha must be at least 0"),
        ({"h_hat": np.ones((2, 2, 1, 1, 4, 2, 2))}, "the shape of h_hat must be that of h"),
        (
            {"h": np.ones((1, 2, 3, 1, 4, 2, 2))},
            "must be 1, one for each stream, unless zero_forcing=False",
        ),
    ],
)
def test_bad_calls_of_the_stand_in_are_refused(change, message):
    layer = sq.CodebookPrecodedChannel(grid(2), users(2), sq.dft_codebook(4, 4), CARRIER)
    with pytest.raises(ValueError, match=message):
        layer(**{"h": np.ones((1, 2, 1, 1, 4, 2, 2)), "tx_power": 1.0} | change)


def test_without_zero_forcing_the_stand_in_is_the_precoders_channel():
    rg, codebook, h = grid(4), random_codebook(5, 4), random_complex(2, 2, 3, 1, 4, 2, 4)
    layer = sq.CodebookPrecodedChannel(rg, users(2), codebook, CARRIER, zero_forcing=False)
    precoder = sq.CodebookPrecoder(rg, codebook, CARRIER, stream_management=users(2))
    assert (
        relative_error(layer(h, 4.0), 2 * precoder.effective_channel(h, precoder.select_beams(h)))
        < 1e-6
    )
