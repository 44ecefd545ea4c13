import numpy as np
import pytest
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mapping import QAMSource
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, ResourceGridMapper

import sionna_squint as sq
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    relative_error,
    tensor,
)
from tests.layers.test_precoder import NULLED, random_codebook


def test_an_uplink_mirrors_the_downlink():
    rg, codebook = grid(24, **NULLED), random_codebook(7, 5, with_delays=True)
    down, x = random_complex(4, 1, 1, 1, 5, 2, 24), random_complex(4, 1, 1, 2, 24, seed=1)
    up = down.transpose(0, 3, 4, 1, 2, 5, 6)
    options = {"return_effective_channel": True, "return_beam_index": True}
    _, expected, beams = sq.CodebookPrecoder(rg, codebook, CARRIER, **options)(x, down, 1.0)
    combiner = sq.CodebookCombiner(rg, codebook, CARRIER, **options)
    y, h_eff, index = combiner(up[:, :, :, 0, 0] * x, up, 1.0)
    assert np.array_equal(numpy(index), numpy(beams))
    assert relative_error(h_eff, expected) < 1e-5
    used = list(rg.effective_subcarrier_ind)
    assert relative_error(numpy(y)[..., used], numpy(expected)[:, :, :, 0, 0] * x[..., used]) < 1e-5


@pytest.mark.parametrize("with_delays", [False, True])
def test_overlapping_beams_leave_the_noise_white_and_lose_nothing(with_delays):
    rg, codebook = grid(4, num_tx=3, num_symbols=6), random_codebook(5, 6, with_delays)
    combiner = sq.CodebookCombiner(rg, codebook, CARRIER, precision="double")
    # One antenna on each symbol reads out the combining matrix.
    y = np.broadcast_to(np.eye(6)[None, None, :, :, None], (1, 1, 6, 6, 4))
    matrix = numpy(combiner(y, np.ones((1, 1, 6, 3, 1, 6, 4)), beam_index=[[4, 0, 2]]))[
        0, 0, ..., 0
    ]
    assert matrix @ matrix.conj().T == pytest.approx(np.eye(3), abs=1e-12)
    beams = codebook.weights_at(0.95)[0, [4, 0, 2]]
    assert beams @ matrix.conj().T @ matrix == pytest.approx(beams, abs=1e-12)


def test_a_repeated_beam_adds_no_second_look_at_the_signal():
    combiner = sq.CodebookCombiner(grid(4, num_tx=2), random_codebook(3, 6), CARRIER)
    y = combiner(random_complex(1, 1, 6, 2, 4), np.ones((1, 1, 6, 2, 1, 2, 4)), beam_index=[[1, 1]])
    assert numpy(y)[0, 0, 0].all()
    assert not numpy(y)[0, 0, 1].any()


@pytest.mark.parametrize("num_tx_ant", [1, 2])
def test_each_uplink_user_gets_the_beam_of_its_angle(num_tx_ant):
    rg, phi, codebook = grid(16, 0.01, num_tx=3), [0.7, -0.45, 0.05], sq.dft_codebook(16, 16)
    h = numpy(sq.SquintedULAChannel(rg, 16, CARRIER)(phi)).transpose(1, 2, 4, 0, 3, 5, 6)
    index = sq.CodebookCombiner(rg, codebook, CARRIER).select_beams(h.repeat(num_tx_ant, 4))
    assert numpy(index).ravel().tolist() == codebook.beam_index(phi).tolist()


def test_arrays_at_both_ends_carry_two_streams_into_sionnas_equaliser():
    rg, streams = grid(24, num_streams_per_tx=2, **NULLED), StreamManagement(np.ones((1, 1)), 2)
    h = tensor(random_complex(3, 1, 4, 1, 8, 2, 24), "complex64")
    symbols = QAMSource(2)([3, 1, 2, int(rg.num_data_symbols)])
    precoder = sq.CodebookPrecoder(rg, sq.dft_codebook(8, 8), CARRIER, True)
    combiner = sq.CodebookCombiner(rg, sq.dft_codebook(4, 8), CARRIER, True)
    x, h_eff = precoder(ResourceGridMapper(rg)(symbols), h)
    y, h_eff = combiner(ApplyOFDMChannel()(x, h), h_eff)
    no = tensor(1e-7, "float32")
    assert relative_error(LMMSEEqualizer(rg, streams)(y, h_eff, 0 * no, no)[0], symbols) < 1e-3
