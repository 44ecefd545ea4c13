"""Further beams, beside a search that tries each one through the layers themselves."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, random_complex, ratios, ula
from tests.pairwise import cover, label
from tests.precoding.channels import clustered, lmmse_se

# isort: split
from sionna.phy.mimo import StreamManagement

NO = 0.1


def two_rays(rg, num_ant=64, num_rx_ant=2):
    rays = ((1, 0.6), (0.5, -0.3))
    ends = lambda phi: (ula([phi], n, ratios(rg))[0] for n in (num_rx_ant, num_ant))  # noqa: E731
    h = sum(gain * np.einsum("rm,nm->rnm", *ends(phi)) for gain, phi in rays)
    return h[None, None, :, None, :, None]


def se_of(h_eff, streams, no=NO):
    return lmmse_se(numpy(h_eff), streams.stream_association, no)


@pytest.fixture(scope="module")
def wide_beams():
    return sq.optimal_codebook(64, 64, 0.05)


def test_two_streams_take_both_rays(wide_beams):
    rg, streams = grid(64, 0.05, 1, num_streams_per_tx=2), StreamManagement([[1]], 2)
    h, se = two_rays(rg), {}
    for selection in ("joint", "separate"):
        mixed = sq.CodebookRZFPrecoder(rg, wide_beams, CARRIER, selection=selection)
        plain = sq.CodebookPrecoder(rg, wide_beams, CARRIER, selection=selection)
        channels = (
            mixed.effective_channel(h, mixed.design(h, NO)),
            plain.effective_channel(h, plain.select_beams(h, NO)),
        )
        se[selection] = [se_of(h_eff, streams).item() for h_eff in channels]
    np.testing.assert_allclose(se["joint"], 16.8, atol=0.05)
    np.testing.assert_allclose(se["separate"], [9.59, 2.75], atol=0.02)


@pytest.mark.slow
def test_a_combiner_and_a_pair_of_ends_take_both_rays(wide_beams):
    rg = grid(16, 0.05, 1, num_streams_per_tx=2)
    h, own = two_rays(rg, 64, 64), wide_beams.beam_index(np.array([0.6, -0.3]))
    precoder = sq.CodebookPrecoder(rg, wide_beams, CARRIER)
    combiner = sq.CodebookCombiner(rg, wide_beams, CARRIER)
    for index in (combiner.select_beams(h, NO), *precoder.select_pair(h, combiner, NO)):
        assert np.abs(numpy(index).ravel() - own).max() <= 1


FACTORS = {
    "layer": ["plain", "zero-forcing", "spare chain", "combiner"],
    "users": [1, 2],
    "antennas": [2, 3],
    "lines": [False, True],
}


@pytest.mark.parametrize("case", cover(FACTORS), ids=label)
@pytest.mark.slow
def test_the_last_beam_is_the_best_of_all(case):
    kind, num_users, num_ant = case["layer"], case["users"], case["antennas"]
    rg, streams = grid(6, 0.1, 1), StreamManagement(np.ones((num_users, 1), int), 2)
    codebook = sq.delay_steering_codebook(8, 10, 2) if case["lines"] else sq.dft_codebook(8, 10)
    h = clustered(range(3 * num_users), (2, 2, 5.0), 8, num_ant, 6, 0.1)[0]
    h = h.reshape(3, num_users, *h.shape[2:])
    if kind == "combiner":
        streams = StreamManagement(np.ones((1, num_users), int), 2 // num_users)
        h = h[:, :, : 2 // num_users].transpose(0, 3, 4, 1, 2, 5, 6)
    arguments, options = (rg, codebook, CARRIER), {"stream_management": streams}
    if kind in ("plain", "combiner"):
        layer = (sq.CodebookPrecoder if kind == "plain" else sq.CodebookCombiner)(
            *arguments, **options
        )
        index, through = numpy(layer.select_beams(h, NO)), layer.effective_channel
    else:
        count = 3 if kind == "spare chain" else 2
        layer = sq.CodebookRZFPrecoder(*arguments, num_rf_chains=count, **options)
        analog = numpy(layer.design(h, NO).analog)
        index = np.abs(codebook.weights.conj() @ analog).argmax(2)

        def through(h, index):
            pairs = zip(index[:, 0], h[:, None], strict=True)
            return np.concatenate([behind_all(rg, codebook, streams, *pair) for pair in pairs])

    ours = se_of(through(h, index), streams)
    for beam in range(10):
        other = index.copy()
        other[..., -1] = np.where((index == beam).any(-1), index[..., -1], beam)
        h_eff = numpy(through(h, other))
        is_better = se_of(h_eff, streams) > ours * 1.002
        if kind == "plain":  # Except by starving the last stream.
            is_better &= last_rate(h_eff, streams) >= last_rate(through(h, index), streams)
        assert not is_better.any()


def behind_all(rg, codebook, streams, index, h):
    """The channel through a few beams, all in use, and a fully digital stage on their span."""
    cycles = codebook.delays_or_zeros[index].T * (ratios(rg) - 1)[:, None, None]
    span = codebook.weights[index].T * np.exp(-2j * np.pi * cycles)
    reduced = np.einsum("biajntm,mnr->biajrtm", h, np.linalg.qr(span)[0])
    layer = sq.HybridPrecoder(rg, 2, CARRIER, method="digital", stream_management=streams)
    return numpy(layer.effective_channel(reduced, layer.design(reduced, NO)))


def last_rate(h_eff, streams):
    return numpy(sq.SpectralEfficiency(None, streams, per_stream=True)(h_eff, NO))[:, 0, -1]


@pytest.mark.slow
def test_no_user_is_given_up_for_the_sum():
    rg, streams = grid(8, 0.05, 1), StreamManagement([[1], [1]], 2)
    h = ula([0.1, 0.4], 16, ratios(rg)).reshape(1, 2, 1, 1, 16, 1, 8)
    layer = sq.CodebookPrecoder(rg, sq.dft_codebook(16, 12), CARRIER, stream_management=streams)
    metric = sq.SpectralEfficiency(rg, streams, per_stream=True)
    rates = [
        numpy(metric(layer.effective_channel(h, index), 1e-6))[0, 0, 1]
        for index in (layer.select_beams(h, 1e-6), *([[[6, i]]] for i in range(12)))
    ]
    assert rates[0] >= max(rates) / 2


def test_only_streams_that_meet_choose_jointly():
    rg, codebook = grid(16, 0.1, 2, num_streams_per_tx=2), sq.dft_codebook(16, 64)
    h = np.tile(two_rays(rg, 16), (3, 1, 1, 1, 1, 2, 1)) * 1e-7
    power = np.array([np.ones((2, 2)), np.eye(2), [[0, 0], [1, 1]]])[:, None]
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER)
    index = layer.select_beams(h, 1e-15, tx_power=power)
    first, second = codebook.beam_index(np.array([0.6, -0.3]))
    assert np.abs(numpy(index)[:, 0] - [[first, second], [first] * 2, [first] * 2]).max() <= 2


@pytest.mark.slow
def test_each_spare_chain_adds_to_the_se():
    rg, streams = grid(16, 0.1, 1), StreamManagement([[1]], 1)
    h, se = ula([0.8], 32, ratios(rg))[:, None, None, None, :, None], []
    for count in (1, 2, 6):
        layer = sq.CodebookRZFPrecoder(rg, sq.dft_codebook(32, 32), CARRIER, num_rf_chains=count)
        se.append(se_of(layer.effective_channel(h, layer.design(h, NO)), streams).item())
    assert se[0] + 0.5 < se[1] < se[2] - 0.5
    assert se[2] == pytest.approx(np.log2(1 + 32 / NO), abs=0.15)


def test_bad_settings_are_refused():
    arguments = (grid(4, num_streams_per_tx=2), sq.dft_codebook(4, 4), CARRIER)
    for count in (1, 5):
        with pytest.raises(ValueError, match="num_rf_chains must be an integer from 2 to 4"):
            sq.CodebookRZFPrecoder(*arguments, num_rf_chains=count)
    for kind in (sq.CodebookCombiner, sq.CodebookRZFPrecoder):
        with pytest.raises(ValueError, match="selection must be one of 'joint', 'separate'"):
            kind(*arguments, selection="zero-forcing")
    with pytest.raises(ValueError, match="h must be finite"):
        sq.CodebookPrecoder(*arguments).select_beams(
            np.nan * random_complex(1, 1, 2, 1, 4, 1, 4), NO
        )
